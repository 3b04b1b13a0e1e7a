"""The policy, compiled: from states and an outlook to a choice.

It works in two halves, so that the multiplier can be chosen between them. `weigh` finds the cheapest plan
and the cheapest that complies; `settle` takes the second unless it costs more than λ extra.
All tables have one column a path, and the same width.
"""

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    Lanes,
    aligned_table,
    aligned_zeros,
    lane_index,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from hpcgreen.model.bus import SCRATCH_AN_OFFER, Bus, ask_station, lay_out
from hpcgreen.model.choice import CHOICE_ROWS, DARK, DRAW, OUTFLOW, RATE, RUNS, VIOLATED
from hpcgreen.model.cost_to_come import TERMS, Curves, value_at
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import demand_at
from hpcgreen.model.landing import Plan, Step, either
from hpcgreen.model.modes import best_plans, is_dark
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, RUNNING, Tables
from hpcgreen.simulation.outlook import Outlook, blend, find_corners, scratch_to_read

# The rows of the options: two plans, each as the first rows of a choice and then its total; then Δ, what
# complying costs more an hour, which is ∞ where it cannot be done; and whether the station is dark.
_TOTAL, _FREE, _COMPLYING, EXTRA_COST, _IS_DARK = 4, 0, 5, 10, 11
_MARGIN = 1e-6  # in cells, around all that a step can reach


@inline
def _keep_cheaper(
    options: Floats, first: int, path: int, plan: Plan, mode: int, start: Lanes, hours: float
) -> None:
    at, stride = first * options.shape[1] + path, options.shape[1]
    plan = Plan(plan.total + start, plan.rate + start * (1.0 / hours), plan.draw, plan.outflow)
    runs = spread(0.0)
    if mode:
        total, rate = load(options, at + _TOTAL * stride), load(options, at + RATE * stride)
        off = Plan(total, rate, load(options, at + DRAW * stride), load(options, at + OUTFLOW * stride))
        plan, runs = either(plan.total < total, plan, off), where(plan.total < total, 1.0, 0.0)
    store(options, at + _TOTAL * stride, plan.total)
    store(options, at + RATE * stride, plan.rate)
    store(options, at + DRAW * stride, plan.draw)
    store(options, at + OUTFLOW * stride, plan.outflow)
    store(options, at + RUNS * stride, runs)


@kernel
def _weigh(
    tables: Tables,
    time: int,
    hours: float,
    outlook: Outlook,
    paths: int,
    states: Floats,
    options: Floats,
    scratch: Floats,
) -> None:
    now, offers, stride = tables.steps[time], tables.offers[time], states.shape[1]
    room, reading = scratch[: now.offers * SCRATCH_AN_OFFER], scratch[now.offers * SCRATCH_AN_OFFER :]
    cells, moved = outlook.cells, hours * outlook.per_charge
    for path in range(0, paths, WIDTH):
        charge, demand = load(states, CHARGE * stride + path), demand_at(now, states, path)
        take, give = power_limits(now, charge, hours)
        position = clip((charge - outlook.lowest) * outlook.per_charge, 0.0, cells)
        corners = find_corners(outlook, states, path, reading)
        for mode in range(outlook.modes):
            bus = Bus(now, offers, room, *lay_out(now, offers, states, path, mode > 0, room))
            if now.has_radio:
                ask_station(bus, demand)
            lowest = position - minimum(give, demand.most - bus.lowest) * (moved * now.per_wh_out) - _MARGIN
            highest = position + minimum(take, bus.intake) * (moved * now.per_wh_in) + _MARGIN
            if outlook.is_tangent:
                lowest = highest = position
            first = blend(outlook, corners, mode, lowest, highest, reading)
            curves = Curves(reading, first, cells, outlook.per_charge, outlook.is_linear, 0)
            start = position
            if outlook.is_tangent:
                store(reading, TERMS * WIDTH, 0.0 - value_at(curves, position))
                for lane in range(WIDTH):
                    reading[TERMS * lane], reading[TERMS * lane + 1] = 0.0, reading[TERMS * WIDTH + lane]
                curves, start = Curves(reading, lane_index() * TERMS, 1, 1.0, True, 0), spread(0.0)
            step = Step(demand, curves, start, take, give, hours)
            free, complying = best_plans(bus, step)
            starting = (1.0 - load(states, RUNNING * stride + path)) * (now.starting * mode)
            _keep_cheaper(options, _FREE, path, free, mode, starting, hours)
            _keep_cheaper(options, _COMPLYING, path, complying, mode, starting, hours)
            store(options, _IS_DARK * stride + path, where(is_dark(bus, step), 1.0, 0.0))
        extra = load(options, (_COMPLYING + _TOTAL) * stride + path) - load(options, _TOTAL * stride + path)
        store(options, EXTRA_COST * stride + path, maximum(extra * (1.0 / hours), 0.0))


@kernel
def settle(multiplier: float, paths: int, options: Floats, choice: Floats) -> None:
    """A tie complies, and the plan that is taken says whether the threshold is met."""
    stride = options.shape[1]
    for path in range(0, paths, WIDTH):
        violated = load(options, EXTRA_COST * stride + path) > multiplier
        for row in range(_TOTAL):
            free, complying = (_FREE + row) * stride + path, (_COMPLYING + row) * stride + path
            store(choice, row * stride + path, where(violated, load(options, free), load(options, complying)))
        store(choice, VIOLATED * stride + path, where(violated, 1.0, 0.0))
        store(choice, DARK * stride + path, load(options, _IS_DARK * stride + path))


class Decider:
    """Room for the decisions of so many paths, whose `states` the caller sets."""

    def __init__(self, site: Site, paths: int) -> None:
        self.site, self.paths, self.states = site, paths, site.new_states(paths)
        self.options, self.choice = aligned_table(_IS_DARK + 1, paths), aligned_table(CHOICE_ROWS, paths)
        self._scratch = np.zeros(0)

    @property
    def extra_cost(self) -> Floats:
        return self.options[EXTRA_COST, : self.paths]

    def weigh(self, time: int, outlook: Outlook, hours: float | None = None) -> None:
        """For flows that last `hours`, by default a decision step."""
        site, needed = self.site, len(self.site.offers) * SCRATCH_AN_OFFER + scratch_to_read(outlook)
        if len(self._scratch) < needed:
            self._scratch = aligned_zeros(needed)
        lasting = hours or site.hours
        _weigh(site.tables, time, lasting, outlook, self.paths, self.states, self.options, self._scratch)

    def decide(self, time: int, outlook: Outlook, multiplier: float, hours: float | None = None) -> Floats:
        """Gives the choice."""
        self.weigh(time, outlook, hours)
        settle(float(multiplier), self.paths, self.options, self.choice)
        return self.choice
