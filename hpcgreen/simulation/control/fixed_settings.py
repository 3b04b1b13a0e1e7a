"""A controller with fixed thresholds: f charges up to `charge_to`, and discharges down to `discharge_to`.

In a cut the generator runs from one level of a to another. Each path may have its own settings, so one march
tries many.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_table, load, maximum, minimum, store, where
from hpcgreen.compiled.random import Purpose
from hpcgreen.compiled.records import new_records, nth
from hpcgreen.model.choice import is_equal
from hpcgreen.model.confining import WISHED_DRAW, WISHED_OUTFLOW, WISHED_RUNNING, confine
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import DEMAND, set_demand
from hpcgreen.model.devices.device import UNLIMITED
from hpcgreen.model.devices.generator import ON
from hpcgreen.model.site import Site
from hpcgreen.model.step_cost import ENOUGH, SLACK
from hpcgreen.model.tables import CHARGE, SWITCH, Tables
from hpcgreen.scenario.keys.controller import Settings
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.calendars import LocalTimes
from hpcgreen.simulation.control.rules import RULES, Rule, Saving, supplies
from hpcgreen.simulation.forward import paths_of
from hpcgreen.simulation.paths import ForwardMarch, Paths, Stage, run
from hpcgreen.simulation.statistics.sample import BLOCK, Sample
from hpcgreen.simulation.statistics.tally import Counter, Tally, joined

_CHARGE_TO, _DISCHARGE_TO, _START, _STOP, _CAP = range(5)
_BLOCKS_A_MARCH = 4


class _Terms(NamedTuple):
    hours: float
    of_generator: np.ndarray  # by offer
    running: Floats  # by state of the switch
    held_on: np.ndarray  # the same: whether its least run time is not yet over
    broken: np.ndarray


@kernel
def _wish(
    tables: Tables, time: int, terms: _Terms, levels: Floats, states: Floats, room: np.ndarray, wishes: Floats
) -> None:
    now, stride, demand = tables.steps[time], states.shape[1], nth(room, 0)
    for path in range(0, stride, WIDTH):
        set_demand(now, states, path, demand)
        charge, state = load(states, CHARGE * stride + path), load(states, SWITCH * stride + path)
        take, give = power_limits(now, charge, terms.hours)
        ran = must_run = is_broken = state < 0.0
        for index, is_running in enumerate(terms.running):
            is_in_it = is_equal(state, index)
            ran |= is_in_it & (is_running > 0.0)
            must_run |= is_in_it & terms.held_on[index]
            is_broken |= is_in_it & terms.broken[index]
        free, bought, other, least, most = supplies(tables.offers[time], terms.of_generator, states, path)
        wanted, without = minimum(demand.threshold, demand.most), free + bought + other + give
        most, is_off = where(is_broken, 0.0, most), bought <= 0.0
        is_low = charge <= load(levels, _START * stride + path) + SLACK
        cycles = is_off & (charge < load(levels, _STOP * stride + path) - SLACK)
        is_called = (without < wanted * ENOUGH) | must_run | (is_off & is_low) | (ran & cycles)
        runs = is_called & (most > 0.0)
        least, most = where(runs, least, 0.0), where(runs, most, 0.0)
        draw = where(without + most < demand.least * ENOUGH, 0.0, minimum(wanted, without + most))
        lacking = draw - free - least
        spare = (charge - load(levels, _DISCHARGE_TO * stride + path)) * (
            1.0 / (now.per_wh_out * terms.hours)
        )
        missing = (load(levels, _CHARGE_TO * stride + path) - charge) * (1.0 / (now.per_wh_in * terms.hours))
        outflow = minimum(lacking, where(missing > 0.0, 0.0 - missing, maximum(spare, 0.0)))
        outflow = maximum(outflow, lacking - other - minimum(bought, load(levels, _CAP * stride + path)))
        outflow = where(cycles, draw - free - most, outflow)
        fastest = minimum(take, free + most) if now.charges_from_own_only else take
        store(wishes, WISHED_DRAW * stride + path, draw)
        store(wishes, WISHED_OUTFLOW * stride + path, clip(outflow, 0.0 - fastest, give))
        store(wishes, WISHED_RUNNING * stride + path, where(runs, 1.0, 0.0))


def why_not_tunable(scenario: Scenario) -> str | None:
    if scenario.has_radio:
        return "fixed settings are for a metered site, and say nothing of a radio: give station.load"
    return None if scenario.battery.capacity else "battery.capacity is 0, so there are no levels to tune"


def hours_of_the_week(site: Site) -> np.ndarray:
    """At each decision time, from Monday's first."""
    local = LocalTimes.at(site.scenario.horizon, site.times)
    return 24 * local.weekdays + local.minutes // 60


def _week_of(settings: Settings) -> Floats:
    """By hour of the week, the rows of the levels."""
    start, stop, cap, windows = settings
    week = np.empty((7 * 24, 5))
    week[:, _START:] = -1.0 if start is None else start, stop or 0.0, UNLIMITED if cap is None else cap
    for window in reversed(windows):
        week[window.fits, :_START] = window.charge_to, window.discharge_to
    return week


class FixedSettings:
    """The paths are dealt out in order, `each` to each of the `candidates`."""

    def __init__(self, site: Site, candidates: Sequence[Settings], each: int) -> None:
        of_generator = np.array([offer.flow == "generator_power" for offer in site.offers], bool)
        held_on = (site.generator_states > ON) & ~site.broken
        self._terms = _Terms(site.hours, of_generator, site.running, held_on, site.broken)
        self._weeks, self._each = np.stack([_week_of(one) for one in candidates], axis=2), each
        self._hours, self._hour = hours_of_the_week(site).tolist(), -1
        self._levels, self._wishes = (aligned_table(rows, len(candidates) * each) for rows in (5, 3))
        self._demand = new_records(DEMAND, 1)

    def __call__(self, time: int, paths: Paths) -> None:
        if self._hour != self._hours[time]:
            self._hour = self._hours[time]
            self._levels[:, : paths.count] = self._weeks[self._hour].repeat(self._each, axis=1)
        site = paths.site
        _wish(site.tables, time, self._terms, self._levels, paths.states, self._demand, self._wishes)
        confine(site, time, paths.count, paths.states, self._wishes, paths.options)
        paths.settle(time, 0.0)


def _tally(
    site: Site, sample: Sample, controller_for: Callable[[int], Stage], recorders: Sequence[Stage] = ()
) -> Tally:
    def tally(first: int) -> Tally:
        counter = Counter(paths := paths_of(site, sample, range(first, first + _BLOCKS_A_MARCH)))
        run([ForwardMarch(paths, controller_for(paths.count), [counter, *recorders])], range(len(site.times)))
        return counter.tally()

    return joined(map(tally, range(0, sample.blocks, _BLOCKS_A_MARCH)))


def settings_tally(site: Site, settings: Settings, sample: Sample, recorders: Sequence[Stage] = ()) -> Tally:
    return _tally(site, sample, lambda paths: FixedSettings(site, [settings], paths), recorders)


def rule_costs(site: Site, sample: Sample) -> dict[str, Floats]:
    """By path. With no generator the two rules are one."""

    def costs(name: str) -> Floats:
        return _tally(site, sample, lambda _: Rule(name, site)).costs

    return {name: costs(name) for name in RULES[: 1 + site.has_generator]}


def saving_over_settings(site: Site, settings: Settings, over_rule: Saving) -> tuple[float, float]:
    """From a policy's saving over the better rule to that over these settings, and its standard error."""
    sample = Sample(Purpose.TUNED, 0, _BLOCKS_A_MARCH * BLOCK if site.is_random else 1)
    extra = settings_tally(site, settings, sample).costs - rule_costs(site, sample)[over_rule.better_rule]
    return over_rule.saving + extra.mean(), math.hypot(
        over_rule.standard_error, extra.std() / math.sqrt(len(extra))
    )
