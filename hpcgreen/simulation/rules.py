"""The two controllers that plan nothing, against which every saving is measured.

Both transmit just what the outage threshold needs. On a mains that never fails, the site's own production
serves the station first, then the battery does, and then the mains. Where the mains can be off, the battery
is kept full, and a cut uses it first and then the generator. They differ in what a started generator does.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    Lanes,
    aligned_table,
    aligned_zeros,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from hpcgreen.model.bus import SCRATCH_AN_OFFER, Bus, commit, lay_out, supply_cost
from hpcgreen.model.choice import CHOICE_ROWS, DARK, DRAW, OUTFLOW, RATE, RUNS, VIOLATED, advance
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import demand_at, outage
from hpcgreen.model.landing import SLACK
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, ONE, RUNNING, Tables
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.sample import Sample

RULE, CYCLE_CHARGING = RULES = "rule", "cycle-charging"
_CYCLE_END = 0.8
_MOST_PATHS = 2048
_ENOUGH = 1.0 - 0.5 * SLACK


def mains_can_be_off(scenario: Scenario) -> bool:
    """By how the keys are given, not by their values in some period: a rule does not know the future."""
    mains = scenario.mains
    series = [each for each in (mains.available, mains.actual) if each is not None]
    is_steady = all(each.is_constant and each.values[0] for each in series)
    return bool(mains.failure_rate or not mains.initial or not is_steady)


@inline
def _supplies(now: Any, offers: Any, states: Floats, path: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The most from the wind and the sun, and from the mains; the generator's least and most."""
    own = bought = least = most = spread(0.0)
    for index in range(now.offers):
        high = load(states, offers[index].scaled_by * states.shape[1] + path) * offers[index].high
        if index >= now.unswitched_offers:
            least, most = high if index == now.unswitched_offers else least, most + high
        elif offers[index].is_own:
            own += high
        else:
            bought += high
    return own, bought, least, most


@kernel
def _choose(
    tables: Tables,
    time: int,
    terms: tuple[float, bool, float],
    states: Floats,
    choice: Floats,
    scratch: Floats,
) -> None:
    now, offers, stride = tables.steps[time], tables.offers[time], states.shape[1]
    hours, keeps_full, cycle_end = terms
    for path in range(0, stride, WIDTH):
        demand, charge = demand_at(now, states, path), load(states, CHARGE * stride + path)
        ran, (take, give) = load(states, RUNNING * stride + path), power_limits(now, charge, hours)
        own, bought, least, most = _supplies(now, offers, states, path)
        wanted, possible = minimum(demand.threshold, demand.most), own + bought + most + give
        dark, is_cut = possible < demand.least * _ENOUGH, bought <= 0.0
        draw = where(dark, 0.0, minimum(wanted, possible))
        cycles = (ran > 0.5) & is_cut & (charge < cycle_end - SLACK)
        runs = ((own + bought + give < wanted * _ENOUGH) | cycles) & (most > 0.0)
        least, most = where(runs, least, 0.0), where(runs, most, 0.0)
        to_fill = (cycle_end - charge) * (1.0 / (now.per_wh_in * hours))
        outflow = draw - own - least
        outflow = where(runs & (to_fill > 0.0), minimum(outflow, 0.0 - to_fill), outflow)
        if keeps_full:
            # The generator charges only in a cycle, or to end the dark.
            outflow = minimum(outflow, draw - own - where(dark, most, least) - bought)
        fastest = minimum(take, own + most) if now.charges_from_own_only else take
        outflow = minimum(maximum(outflow, maximum(draw - own - most - bought, 0.0 - fastest)), give)
        rate = maximum(outflow, 0.0) * now.wear + where(dark, now.downtime, 0.0)
        rate += where(runs, (1.0 - ran) * (now.starting / hours), 0.0)
        if now.has_radio:
            rate -= where(dark, 0.0, demand.revenue * (1.0 - outage(now, demand, draw)))
        for mode in range(1 + (now.offers > now.unswitched_offers)):
            bus = Bus(now, offers, scratch, *lay_out(now, offers, states, path, mode > 0, scratch))
            commit(bus, outflow)
            rate += where(runs ^ (mode == 0), supply_cost(bus, draw - outflow), 0.0)
        violated = dark | (draw < demand.threshold * _ENOUGH)
        for row, value in ((DRAW, draw), (OUTFLOW, outflow), (RATE, rate)):
            store(choice, row * stride + path, value)
        for row, mask in ((RUNS, runs), (VIOLATED, violated), (DARK, dark)):
            store(choice, row * stride + path, where(mask, 1.0, 0.0))


class Rule:
    """One of `RULES`, with room for the choices of so many paths."""

    def __init__(self, name: str, site: Site, paths: int, keeps_full: bool | None = None) -> None:
        keeps_full = mains_can_be_off(site.scenario) if keeps_full is None else keeps_full
        self._tables, self._choice = site.tables, aligned_table(CHOICE_ROWS, paths)
        self._terms = site.hours, keeps_full, _CYCLE_END if name == CYCLE_CHARGING else 0.0
        self._scratch = aligned_zeros(len(site.offers) * SCRATCH_AN_OFFER + 1)

    def __call__(self, time: int, states: Floats) -> Floats:
        _choose(self._tables, time, self._terms, states, self._choice, self._scratch)
        return self._choice


def rule_costs(site: Site, sample: Sample, paths: int) -> dict[str, Floats]:
    """Each rule's objective, hours dark and hours in violation, by path. Without a generator there is one."""
    names, keys = RULES[: 1 + site.has_generator], site.keys(sample.purpose, sample.repeat)
    rules = [(Rule(name, site, paths), site.new_states(paths)) for name in names]
    drawn = rules[0][1]
    costs = np.zeros((len(names), 3, drawn.shape[1]))
    for time in range(len(site.times) - 1):
        site.draw(time, keys, 0, drawn)
        for cost, (rule, states) in zip(costs, rules, strict=True):
            if states is not drawn:
                states[ONE:] = drawn[ONE:]
            choice = rule(time, states)
            cost += choice[[RATE, DARK, VIOLATED]]
            advance(site.tables, time, site.hours, paths, choice, states)
    costs *= site.hours
    costs[:, 0] -= site.full_battery_worth * np.array([states[CHARGE] for _, states in rules])
    return dict(zip(names, costs[..., :paths], strict=True))


class Saving(NamedTuple):
    better_rule: str
    saving: float
    standard_error: float
    rule_hours_dark: float
    rule_hours_in_violation: float


def saving_over_rules(site: Site, sample: Sample, costs: Floats) -> Saving:
    """Of a policy with these costs on the sample's paths, against the cheaper rule, path by path."""
    costs = costs[:_MOST_PATHS]
    by_rule = rule_costs(site, sample, len(costs))
    name = min(by_rule, key=lambda name: by_rule[name][0].mean())
    saved = by_rule[name][0] - costs
    error = saved.std(ddof=1) / math.sqrt(len(saved)) if len(saved) > 1 else 0.0
    return Saving(name, float(saved.mean()), float(error), *by_rule[name][1:].mean(axis=1).tolist())
