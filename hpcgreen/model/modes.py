"""The minimiser's choice of the station's draw: the cheapest plan of all, and the cheapest that complies."""

import math

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import Lanes, Mask, any_lane, maximum, minimum, spread, where
from hpcgreen.model.bus import Bus
from hpcgreen.model.landing import SLACK, Draw, Plan, Step, best_flow, either

_INFINITY = float("inf")
_SCAN_POINTS, _ZOOM_ROUNDS = 24, 44
_GOLDEN = (3 - math.sqrt(5)) / 2


@inline
def is_dark(bus: Bus, step: Step) -> Mask:
    """Whether all sources together cannot carry the station's least draw through the step."""
    return bus.utmost + step.give < step.demand.least * (1.0 - 0.5 * SLACK)


@outline
def _at_fixed_draw(bus: Bus, step: Step, draw: Lanes) -> Plan:
    return best_flow(bus, step, Draw(draw, draw, False))


@outline
def _at_any_draw(bus: Bus, step: Step, low: Lanes, high: Lanes) -> Plan:
    return best_flow(bus, step, Draw(low, high, True))


@outline
def _with_convex_revenue(bus: Bus, step: Step, low: Lanes, high: Lanes) -> Plan:
    """Below a path-loss exponent of 2 the first watts earn ever more, so no price settles the draw there.

    That stretch is scanned, and searched around its deepest dip.
    """
    demand = step.demand
    high = maximum(minimum(high, bus.highest + step.give), low)
    bend = clip(demand.least + bus.now.concave_reach * demand.inverse_gain, low, high)
    best, span = _at_any_draw(bus, step, bend, high), (bend - low) * (1.0 / _SCAN_POINTS**2)
    if not any_lane(span > 0.0):
        return best
    before = here = least = spread(_INFINITY)
    dip = spread(0.0)
    for point in range(_SCAN_POINTS + 2):
        after = spread(_INFINITY)
        if point <= _SCAN_POINTS:
            plan = _at_fixed_draw(bus, step, low + span * point**2)
            best, after = either((plan.total < best.total) & (span > 0.0), plan, best), plan.total
        # The first point is left out: a dip further on may be deeper than it looks so far.
        deeper = (here <= before) & (here <= after) & (here < least) & (point > 1)
        dip, least, before, here = where(deeper, point - 1.0, dip), where(deeper, here, least), here, after
    left, right = maximum(dip - 1.0, 0.0), minimum(dip + 1.0, _SCAN_POINTS)
    for _ in range(_ZOOM_ROUNDS):
        trial = dip + where(right - dip > dip - left, right - dip, left - dip) * _GOLDEN
        plan = _at_fixed_draw(bus, step, low + span * trial * trial)
        best, better = either((plan.total < best.total) & (span > 0.0), plan, best), plan.total < least
        dropped, dip, least = where(better, dip, trial), where(better, trial, dip), minimum(plan.total, least)
        left, right = where(dropped < dip, dropped, left), where(dropped > dip, dropped, right)
    return best


@inline
def best_plans(bus: Bus, step: Step) -> tuple[Plan, Plan]:
    """With the generator as the bus has it. Either costs ∞ where the bus cannot carry it."""
    now, demand, dark = bus.now, step.demand, is_dark(bus, step)
    possible = minimum(bus.utmost + step.give, demand.most)
    if now.exact_threshold or not now.has_radio:
        free = _at_fixed_draw(bus, step, where(dark, 0.0, minimum(demand.threshold, possible)))
    else:
        low, high = where(dark, 0.0, minimum(demand.worst, possible)), where(dark, 0.0, demand.most)
        is_convex = now.concave_reach > 0.0 and now.revenue > 0.0
        free = _with_convex_revenue(bus, step, low, high) if is_convex else _at_any_draw(bus, step, low, high)
    downtime = where(dark, now.downtime, 0.0)
    free = Plan(free.total + downtime * step.hours, free.rate + downtime, free.draw, free.outflow)
    complies = (free.draw >= demand.threshold * (1.0 - 0.5 * SLACK)) & (dark ^ True)
    complying = Plan(where(complies, free.total, _INFINITY), free.rate, free.draw, free.outflow)
    could = (demand.threshold <= possible) & (complies ^ True)
    if any_lane(could):
        low = minimum(demand.threshold, possible)
        if now.concave_reach > 0.0 and now.revenue > 0.0:
            held = _with_convex_revenue(bus, step, low, demand.most)
        else:
            held = _at_fixed_draw(bus, step, low)
        complying = either(could, held, complying)
    return free, complying
