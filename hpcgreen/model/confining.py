"""The projection of a controller's wish onto the feasible controls.

A wish is a draw d, an outflow f, and whether the generator runs. In each setting, (d, f) is clipped to its
limits, and the plan's total is the distance by which it had to move. So the nearest setting is chosen.
"""

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, absolute, load, maximum, minimum, store, where
from hpcgreen.compiled.records import new_records, nth
from hpcgreen.model.bus import lay_out
from hpcgreen.model.choice import COMPLYING, FREE, INFINITY
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import DEMAND, set_demand
from hpcgreen.model.site import Site
from hpcgreen.model.step_cost import (
    ENOUGH,
    STEP_COST,
    complies,
    cost_at,
    flow_limits,
    hold_draw,
    is_dark,
    spare_power,
)
from hpcgreen.model.tables import CHARGE, Tables

WISHED_DRAW, WISHED_OUTFLOW, WISHED_RUNNING = range(3)
# The generator's state counts first, then the watts that are missed, and then the cost.
_PER_STATE, _PER_WATT, _MOST_WATTS = 1e12, 1e4, 1e6


@kernel
def _confine(
    tables: Tables,
    time: int,
    hours: float,
    paths: int,
    states: Floats,
    wishes: Floats,
    room: np.ndarray,
    options: np.ndarray,
) -> None:
    now, stride, cost, settings = tables.steps[time], states.shape[1], nth(room, 0), len(tables.limits)
    bus = cost.bus
    for path in range(0, paths, WIDTH):
        set_demand(now, states, path, bus.demand)
        charge = load(states, CHARGE * stride + path)
        take, give = power_limits(now, charge, hours)
        wished_draw = minimum(load(wishes, WISHED_DRAW * stride + path), bus.demand.most)
        wished_outflow = load(wishes, WISHED_OUTFLOW * stride + path)
        for setting in range(settings):
            lay_out(tables, time, setting, states, path, bus)
            dark = is_dark(bus, give)
            least = where(dark, 0.0, minimum(bus.demand.worst, bus.utmost + give))
            hold_draw(now, cost, clip(wished_draw, least, maximum(bus.highest + give, least)), dark)
            low, high, is_possible = flow_limits(
                cost, take, spare_power(now, cost, charge, hours, take, give)
            )
            outflow = clip(wished_outflow, low, high)
            rate, draw = cost_at(now, cost, outflow)
            missed = minimum(absolute(draw - wished_draw) + absolute(outflow - wished_outflow), _MOST_WATTS)
            is_other = absolute(load(wishes, WISHED_RUNNING * stride + path) - tables.setting_runs[setting])
            # The station is never dark by choice, so a generator that it needs is started.
            total = is_other * _PER_STATE + missed * _PER_WATT + rate * hours
            total = where(bus.highest + give < least * ENOUGH, INFINITY, total)
            if now.reserve:
                total = where(is_possible, total, INFINITY)
            option = nth(options, path // WIDTH * settings + setting)
            option.is_dark = where(dark, 1.0, 0.0)
            for slot in (FREE, COMPLYING):
                plan = nth(option.plans, slot)
                plan.total = where(complies(bus, draw, give) | (slot == FREE), total, INFINITY)
                plan.rate, plan.draw, plan.outflow = rate, draw, outflow


def confine(site: Site, time: int, paths: int, states: Floats, wishes: Floats, options: np.ndarray) -> None:
    """Set the `options`, which are then to be settled with λ = 0."""
    _confine(site.tables, time, site.hours, paths, states, wishes, new_records(STEP_COST, 1), options)


@kernel
def _thresholds(tables: Tables, time: int, states: Floats, room: np.ndarray, draws: Floats) -> None:
    for path in range(0, states.shape[1], WIDTH):
        set_demand(tables.steps[time], states, path, nth(room, 0))
        store(draws, path, nth(room, 0).threshold)


def threshold_draw(site: Site, time: int, states: Floats) -> Floats:
    """The metered load, or what the radio draws to just meet the outage threshold; ∞ if it cannot."""
    _thresholds(site.tables, time, states, new_records(DEMAND, 1), draws := np.zeros(states.shape[1]))
    return draws
