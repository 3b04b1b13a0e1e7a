"""The policy, compiled: from states and a value function to controls.

It works in two halves, so that the multiplier can be chosen between them. `weigh` finds the cheapest plan
and the cheapest that meets the outage threshold; `settle` takes the second unless it costs more than λ extra.
All arrays have one length, a multiple of `WIDTH`.
"""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Mask,
    aligned_rows,
    floor,
    gather_pairs,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.battery import power_limits
from hpcgreen.model.dispatch import Bus, balances, best_lossless_plans, best_plans, power_bounds
from hpcgreen.model.moment import Moment, is_lossless, is_usual, moment_of, usual
from hpcgreen.model.outage import link_at
from hpcgreen.model.plans import Plan
from hpcgreen.model.supply import sale


class States(NamedTuple):
    charge: Floats
    renewable: Floats
    excess: Floats  # z = ξ − floor


class Plans(NamedTuple):
    power: Floats
    outage: Floats
    from_bus: Floats
    outflow: Floats


class Options(NamedTuple):
    extra_cost: Floats  # Δ, in EUR/h: what complying costs more, ∞ where the threshold is out of reach
    free: Plans
    complying: Plans


class Flows(NamedTuple):
    """In W, but for the last two."""

    transmitted: Floats  # to all users together
    from_bus: Floats  # P_A
    bought: Floats  # P_F
    sold: Floats  # P_S
    curtailed: Floats
    outflow: Floats  # the battery's net power out
    outage: Floats  # φ_out
    violated: Floats  # 1 or 0


class Slopes(NamedTuple):
    """−∂u/∂a at one time, in the middle of each cell of the charge axis."""

    values: Floats
    top: float  # of the excess axis
    squared: bool


def empty_states(count: int) -> States:
    return States._make(aligned_rows(len(States._fields), count))


def empty_options(count: int) -> Options:
    rows = aligned_rows(9, count)
    return Options(rows[0], Plans._make(rows[1:5]), Plans._make(rows[5:]))


def empty_flows(count: int) -> Flows:
    return Flows._make(aligned_rows(len(Flows._fields), count))


def slopes_of(grid: Grid, value: Floats) -> Slopes:
    slopes = np.subtract(value[..., :-1], value[..., 1:], order="C")
    slopes *= len(grid.charge) - 1
    return Slopes(slopes, float(grid.excess[-1]), grid.squared)


@inline
def _cell(position: Lanes, nodes: int) -> tuple[Lanes, Lanes]:
    index = clip(floor(position), 0.0, nodes - 2.0)
    return index, clip(position - index, 0.0, 1.0)


@inline
def _between(low: Lanes, high: Lanes, fraction: Lanes) -> Lanes:
    return low + fraction * (high - low)


@inline
def _along_charge(values: Floats, start: int, corner: Lanes, fraction: Lanes) -> Lanes:
    low, high = gather_pairs(values, start, corner)
    return _between(low, high, fraction)


@inline
def _worth(slopes: Slopes, charge: Lanes, renewable: Lanes, excess: Lanes) -> Lanes:
    """Trilinear interpolation; a state beyond the grid reads its edge."""
    values = slopes.values
    planes, rows, cells = values.shape
    height = clip(excess * (1.0 / slopes.top), 0.0, 1.0)
    if slopes.squared:
        k, _ = _cell(sqrt(height) * (planes - 1.0), planes)
        up = clip((height * (planes - 1.0) ** 2 - k * k) / (2.0 * k + 1.0), 0.0, 1.0)
    else:
        k, up = _cell(height * (planes - 1.0), planes)
    j, across = _cell(renewable * (rows - 1.0), rows)
    i, along = _cell(charge * cells - 0.5, cells)
    corner, plane = (k * rows + j) * cells + i, rows * cells
    lower = _between(
        _along_charge(values, 0, corner, along), _along_charge(values, cells, corner, along), across
    )
    upper = _between(
        _along_charge(values, plane, corner, along),
        _along_charge(values, plane + cells, corner, along),
        across,
    )
    return _between(lower, upper, up)


@inline
def _keep(plans: Plans, path: int, plan: Plan) -> None:
    store(plans.power, path, plan.power)
    store(plans.outage, path, plan.outage)
    store(plans.from_bus, path, plan.from_bus)
    store(plans.outflow, path, plan.outflow)


@inline
def _weigh(moment: Moment, hours: float, states: States, options: Options, lossless: bool) -> None:
    battery = moment.battery
    for path in range(0, len(states.charge), WIDTH):
        wind = load(states.renewable, path) * moment.renewable_capacity
        take, give = power_limits(battery, load(states.charge, path), hours)
        bus = Bus(wind, minimum(take, wind), give)
        link = link_at(moment.radio, load(states.excess, path) + moment.fading_floor)
        bounds, worth = power_bounds(moment, link), load(options.extra_cost, path)
        worth_in, worth_out = worth * battery.charge_per_wh_in, worth * battery.charge_per_wh_out
        if lossless:
            free, complying = best_lossless_plans(moment, link, bounds, bus, worth_in)
        else:
            table = balances(moment, link, bounds, bus)
            free, complying = best_plans(moment, link, bus, table, worth_in, worth_out)
        store(options.extra_cost, path, maximum(complying.cost - free.cost, 0.0))
        _keep(options.free, path, free)
        _keep(options.complying, path, complying)


@kernel
def weigh(
    moments: np.ndarray, time: int, hours: float, slopes: Slopes, states: States, options: Options
) -> None:
    """Fill `options` for flows that last `hours`, at the moment `moments[time]`."""
    # A loop of its own lets the processor overlap the scattered reads; `extra_cost` lends the room.
    for path in range(0, len(states.charge), WIDTH):
        state = load(states.charge, path), load(states.renewable, path), load(states.excess, path)
        store(options.extra_cost, path, _worth(slopes, state[0], state[1], state[2]))
    moment = moment_of(moments[time])
    if is_usual(moment) and is_lossless(moment):
        _weigh(usual(moment), hours, states, options, True)
    else:
        _weigh(moment, hours, states, options, False)


@inline
def _chosen(violated: Mask, free: Floats, complying: Floats, path: int) -> Lanes:
    return where(violated, load(free, path), load(complying, path))


@kernel
def settle(
    moments: np.ndarray, time: int, multiplier: float, states: States, options: Options, flows: Flows
) -> None:
    """Fill `flows`. A tie complies, and the branch taken says whether the threshold is met."""
    moment, free, complying = moment_of(moments[time]), options.free, options.complying
    for path in range(0, len(states.charge), WIDTH):
        violated = load(options.extra_cost, path) > multiplier
        power = _chosen(violated, free.power, complying.power, path)
        from_bus = _chosen(violated, free.from_bus, complying.from_bus, path)
        outflow = _chosen(violated, free.outflow, complying.outflow, path)
        wind = load(states.renewable, path) * moment.renewable_capacity
        sold, curtailed = sale(moment.prices, wind, outflow, from_bus)
        store(flows.transmitted, path, power)
        store(flows.from_bus, path, from_bus)
        store(flows.bought, path, maximum(moment.radio.offset + moment.radio.scaling * power - from_bus, 0.0))
        store(flows.sold, path, sold)
        store(flows.curtailed, path, curtailed)
        store(flows.outflow, path, outflow)
        store(flows.outage, path, _chosen(violated, free.outage, complying.outage, path))
        store(flows.violated, path, where(violated, 1.0, 0.0))
