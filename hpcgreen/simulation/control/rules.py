"""The two controllers that plan nothing, against which every saving is measured.

Both transmit just what the outage threshold needs. On a mains that never fails, the site's own production
serves the station first, then the battery does, and then the mains. Where the mains can be off, the battery
is kept full, and a cut uses it first and then the generator. They differ in what a started generator does.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, Lanes, broadcast, load, maximum, minimum, store, where
from hpcgreen.compiled.records import new_records, nth
from hpcgreen.model.choice import DARK, VIOLATED, is_equal
from hpcgreen.model.confining import WISHED_DRAW, WISHED_OUTFLOW, WISHED_RUNNING, confine
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import DEMAND, set_demand
from hpcgreen.model.devices.generator import ON
from hpcgreen.model.site import Site
from hpcgreen.model.step_cost import ENOUGH, SLACK
from hpcgreen.model.tables import CHARGE, SWITCH, Tables
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.paths import ForwardMarch, Parallelism, Paths, run
from hpcgreen.simulation.statistics.sample import Sample
from hpcgreen.simulation.statistics.tally import Counter

RULE, CYCLE_CHARGING = RULES = "rule", "cycle-charging"
_CYCLE_END = 0.8
_MOST_PATHS = 2048


def mains_can_be_off(scenario: Scenario) -> bool:
    """By how the keys are given, not by their values in some period: a rule does not know the future."""
    mains = scenario.mains
    series = [each for each in (mains.available, mains.actual) if each is not None]
    is_steady = all(each.is_constant and each.values[0] for each in series)
    return bool(mains.failure_rate or not mains.initial or not is_steady)


@inline
def supplies(offers: np.ndarray, of_generator: np.ndarray, states: Floats, path: int) -> tuple[Lanes, ...]:
    """The most from the weather, the mains and other sources; then the generator's least and most."""
    free = bought = other = least = most = broadcast(0.0)
    for index, offer in enumerate(offers):
        high = maximum(load(states, offer.scaled_by * states.shape[1] + path), 0.0) * offer.high
        if of_generator[index]:
            least, most = least + high * offer.spills, most + high
        elif offer.is_shed:
            continue  # a last resort, which the limits call on
        elif offer.is_weather:
            free += high
        elif offer.is_own:
            other += high
        else:
            bought += high
    return free, bought, other, least, most


class _Terms(NamedTuple):
    hours: float
    keeps_full: bool
    cycle_end: float  # the charge up to which a started generator goes on in a cut
    of_generator: np.ndarray  # by offer
    running: Floats  # by state of the switch
    held_on: np.ndarray  # the same: whether its least run time is not yet over


@kernel
def _wish(tables: Tables, time: int, terms: _Terms, states: Floats, room: np.ndarray, wishes: Floats) -> None:
    now, stride, demand = tables.steps[time], states.shape[1], nth(room, 0)
    for path in range(0, stride, WIDTH):
        set_demand(now, states, path, demand)
        charge, state = load(states, CHARGE * stride + path), load(states, SWITCH * stride + path)
        (take, give), ran = power_limits(now, charge, terms.hours), state < 0.0
        must_run = ran
        for index, is_running in enumerate(terms.running):
            ran |= is_equal(state, index) & (is_running > 0.0)
            must_run |= is_equal(state, index) & terms.held_on[index]
        free, bought, other, least, most = supplies(tables.offers[time], terms.of_generator, states, path)
        wanted, without = minimum(demand.threshold, demand.most), free + bought + other + give
        dark = without + most < demand.least * ENOUGH
        draw = where(dark, 0.0, minimum(wanted, without + most))
        cycles = ran & (bought <= 0.0) & (charge < terms.cycle_end - SLACK)
        runs = ((without < wanted * ENOUGH) | cycles | must_run) & (most > 0.0)
        least, most = where(runs, least, 0.0), where(runs, most, 0.0)
        to_fill = (terms.cycle_end - charge) * (1.0 / (now.per_wh_in * terms.hours))
        outflow = draw - free - least
        outflow = where(runs & (to_fill > 0.0), minimum(outflow, 0.0 - to_fill), outflow)
        if terms.keeps_full:
            # The generator charges only in a cycle, or to end the dark.
            outflow = minimum(outflow, draw - free - where(dark, most, least) - bought)
        fastest = minimum(take, free + most) if now.charges_from_own_only else take
        store(wishes, WISHED_DRAW * stride + path, draw)
        store(wishes, WISHED_OUTFLOW * stride + path, clip(outflow, 0.0 - fastest, give))
        store(wishes, WISHED_RUNNING * stride + path, where(runs, 1.0, 0.0))


class Rule:
    """One of `RULES`, as a controller."""

    def __init__(self, name: str, site: Site, keeps_full: bool | None = None) -> None:
        keeps_full = mains_can_be_off(site.scenario) if keeps_full is None else keeps_full
        of_generator = np.array([offer.flow == "generator_power" for offer in site.offers], bool)
        cycle_end = _CYCLE_END if name == CYCLE_CHARGING else 0.0
        held_on = (site.generator_states > ON) & ~site.broken
        self._terms = _Terms(site.hours, keeps_full, cycle_end, of_generator, site.running, held_on)
        self._demand = new_records(DEMAND, 1)

    def __call__(self, time: int, paths: Paths) -> None:
        site, wishes = paths.site, np.empty((3, paths.states.shape[1]))
        _wish(site.tables, time, self._terms, paths.states, self._demand, wishes)
        confine(site, time, paths.count, paths.states, wishes, paths.options)
        paths.settle(time, 0.0)


class Saving(NamedTuple):
    better_rule: str
    saving: float
    standard_error: float
    rule_hours_dark: float
    rule_hours_in_violation: float


class _Service(Counter):
    """Also adds up the hours that the paths are dark, and in violation."""

    def __init__(self, paths: Paths) -> None:
        super().__init__(paths)
        self.hours = np.zeros(2)

    def __call__(self, time: int, paths: Paths) -> None:
        super().__call__(time, paths)
        if time < len(paths.site.times) - 1:
            self.hours += paths.choice[[DARK, VIOLATED], : paths.count].mean(axis=1) * paths.site.hours


def saving_over_rules(site: Site, sample: Sample, costs: Floats, threads: int = 1) -> Saving:
    """Of a policy with these costs on the sample's paths, against the cheaper rule, path by path."""
    costs, keys = costs[:_MOST_PATHS], site.keys(sample.purpose, sample.repeat)
    groups = {name: Paths(site, len(costs), keys) for name in RULES[: 1 + site.has_generator]}
    services = {name: _Service(paths) for name, paths in groups.items()}
    marches = [ForwardMarch(paths, Rule(name, site), [services[name]]) for name, paths in groups.items()]
    run(marches, range(len(site.times)), parallelism=Parallelism(threads=threads))
    name = min(services, key=lambda name: services[name].tally().costs.mean())
    saved = services[name].tally().costs - costs
    error = saved.std(ddof=1) / math.sqrt(len(saved)) if len(saved) > 1 else 0.0
    return Saving(name, float(saved.mean()), float(error), *services[name].hours.tolist())
