"""The battery's best flow in one mode: the least sum of the step's cost and the cost from where it lands.

Where the cost to come is smooth, the flow is found at which the bus leaves open just that much, at the
worth of stored energy where it lands. That flow is only the best nearby. A dent in the curve can hold it
back, and a backward solve whose steps cross many cells would deepen the dent at each step. So where it lands
in one, the search is repeated on the curve's convex hull. Where the cost to come may jump, every cell within
reach is compared instead.
"""

from typing import NamedTuple

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Lanes, Mask, absolute, any_lane, floor, maximum, minimum, spread, where
from hpcgreen.model.bus import ANSWER, HIGH, LOW, START, Bus, best_draw, commit, left_open, read, supply_cost
from hpcgreen.model.cost_to_come import Curves, value_at, worth_at
from hpcgreen.model.devices.battery import charge_rate
from hpcgreen.model.devices.demand import Demand, draw_at_price, outage

_INFINITY = float("inf")
# In cells: enough to read the cell on one side of a node, and how closely the best landing is found.
# A miss costs in proportion on straight lines, which meet at an angle, and only its square on a cubic.
_NUDGE, _CLOSE_ON_LINES, _CLOSE_ON_CUBICS = 1e-9, 1 / 32, 1 / 8
_UNKNOWN = -1.0  # a draw
# Of the worth of stored energy: a curve whose slope is further than this from its hull's has a dent.
_DENT = 1e-3
_MOST_ITERATIONS = 24
# Of the draw, by which rounding may make a supply that is just enough look short.
SLACK = 1e-10


class Step(NamedTuple):
    """What a step starts from, and how long it lasts."""

    demand: Demand
    curves: Curves
    position: Lanes
    take: Lanes  # the battery's limits
    give: Lanes
    hours: float


class Draw(NamedTuple):
    """Between what the station may draw. Unless it `varies`, the two are equal."""

    low: Lanes
    high: Lanes
    varies: bool


class Plan(NamedTuple):
    total: Lanes  # of the step and all that follows, without λ; ∞ if there is no such plan
    rate: Lanes  # of the step's own cost, an hour
    draw: Lanes
    outflow: Lanes


@inline
def either(mask: Mask, chosen: Plan, otherwise: Plan) -> Plan:
    return Plan(
        where(mask, chosen.total, otherwise.total),
        where(mask, chosen.rate, otherwise.rate),
        where(mask, chosen.draw, otherwise.draw),
        where(mask, chosen.outflow, otherwise.outflow),
    )


@inline
def _landing(bus: Bus, step: Step, outflow: Lanes) -> Lanes:
    return step.position + charge_rate(bus.now, outflow) * (step.hours * step.curves.per_charge)


@inline
def _outflow_to(bus: Bus, step: Step, position: Lanes) -> Lanes:
    cells, now = step.hours * step.curves.per_charge, bus.now
    fall = step.position - position
    return fall * where(fall > 0.0, 1.0 / (cells * now.per_wh_out), 1.0 / (cells * now.per_wh_in))


@inline
def _revenue(bus: Bus, step: Step, draw: Lanes) -> Lanes:
    if bus.now.revenue == 0.0:
        return spread(0.0)
    return step.demand.revenue * (1.0 - outage(bus.now, step.demand, draw))


@inline
def _plan(bus: Bus, step: Step, draw: Draw, outflow: Lanes, known: Lanes) -> Plan:
    """The best with this flow, whose draw may be `known`. Revenue is left out unless the draw varies."""
    commit(bus, outflow)
    drawn, rate = draw.low, maximum(outflow, 0.0) * bus.now.wear
    if draw.varies:
        drawn = where(known < 0.0, clip(best_draw(bus, step.demand, outflow), draw.low, draw.high), known)
        rate -= _revenue(bus, step, drawn)
    rate += supply_cost(bus, drawn - outflow)
    return Plan(rate * step.hours + value_at(step.curves, _landing(bus, step, outflow)), rate, drawn, outflow)


@inline
def _wish(bus: Bus, step: Step, draw: Draw, worth: Lanes, discharges: Mask) -> tuple[Lanes, Lanes]:
    """What the bus leaves open if a whole battery's charge is worth this, and what the station draws."""
    now = bus.now
    price = where(discharges, worth * now.per_wh_out + now.wear, worth * now.per_wh_in) + now.thrift
    drawn = draw.low
    if draw.varies:
        drawn = clip(draw_at_price(now, step.demand, price), draw.low, draw.high)
    return left_open(bus, drawn, price), drawn


@inline
def _search(bus: Bus, step: Step, draw: Draw, tried: Lanes, wished: Lanes, on_hull: bool) -> Lanes:
    """The best flow between one that was tried and the one wished for there, on one side of rest.

    The wish falls as the flow rises, so the answer always lies between the two. A wish is tried next where
    it narrows the bracket: that finds a kink of the bus exactly. Otherwise the bracket is halved.
    """
    low, high, at = minimum(tried, wished), maximum(tried, wished), wished
    discharges = high > 0.0
    inward = where(discharges, _NUDGE, -_NUDGE)
    close = _CLOSE_ON_LINES if step.curves.is_linear else _CLOSE_ON_CUBICS
    close /= step.hours * step.curves.per_charge * bus.now.per_wh_out
    for iteration in range(_MOST_ITERATIONS):
        moving = high - low > close
        if not any_lane(moving):
            break
        worth = worth_at(step.curves, _landing(bus, step, at) + inward, on_hull)
        wish, _ = _wish(bus, step, draw, worth, discharges)
        wish, further = clip(wish, low, high), wish > at
        narrows = (wish > low) & (wish < high)
        low = where(moving, where(further, at, wish), low)
        high = where(moving, where(further, wish, at), high)
        trusted = narrows & ((iteration < 2 or iteration % 2 == 1) | (high - low <= close))
        at = where(moving, where(trusted, wish, 0.5 * (low + high)), at)
    return at


@inline
def _special_flow(bus: Bus, draw: Draw, number: int, low: Lanes, high: Lanes) -> Lanes:
    """Rest, the two limits, and then for each offer the three flows at which the step's cost has a kink."""
    if number < 3:
        return spread(0.0) if number == 0 else low if number == 1 else high
    offer, kind = divmod(number - 3, 3)
    if kind == 2:  # the battery takes the site's own production, up to this offer
        own = spread(0.0)
        for earlier in range(offer + 1):
            if bus.offers[earlier].is_own:
                own -= read(bus, earlier, HIGH)
        return where(bus.own_is_dearer, own, 0.0)
    commit(bus, spread(0.0))
    drawn = clip(read(bus, offer, ANSWER), draw.low, draw.high) if draw.varies else draw.low
    return drawn - read(bus, offer, START) - read(bus, offer, HIGH if kind else LOW)


@inline
def _wish_in_cell(bus: Bus, step: Step, draw: Draw, cell: Lanes, discharges: Mask) -> Lanes:
    """The flow that is wished for at this cell's worth, if it lands there; otherwise rest."""
    wish, _ = _wish(bus, step, draw, worth_at(step.curves, cell + 0.5, False), discharges)
    landing = _landing(bus, step, wish)
    return where((landing > cell) & (landing < cell + 1.0), wish, 0.0)


@inline
def _scan(bus: Bus, step: Step, draw: Draw, low: Lanes, high: Lanes) -> Lanes:
    """The best flow lands on a node, or is one at which the step's cost has a kink.

    Where that cost also bends between its kinks, each cell adds its wish; the cell of rest has one to
    discharge and one to charge.
    """
    cell, last = floor(_landing(bus, step, high)), _landing(bus, step, low)
    specials, tie_breaker = 3 + 3 * bus.present, bus.now.thrift * step.hours
    bends = draw.varies or bus.now.rising >= 0
    best, least, number, turn = low, spread(_INFINITY), 0, 0
    while number < specials or any_lane(cell < last):
        holds_rest = (cell < step.position) & (cell + 1.0 > step.position)
        if number < specials:
            outflow = _special_flow(bus, draw, number, low, high)
        elif bends and (turn == 0 or (turn == 1 and any_lane(holds_rest))):
            wish = _wish_in_cell(bus, step, draw, cell, (cell < step.position) ^ (turn == 1))
            outflow, turn = where(holds_rest | (turn == 0), wish, 0.0), turn + 1
        else:
            cell, turn = cell + 1.0, 0
            outflow = _outflow_to(bus, step, cell)
        is_new = (outflow > low) & (outflow < high) & (outflow * outflow > 0.0) | (number < 3)
        if any_lane(is_new):
            outflow = clip(outflow, low, high)
            total = _plan(bus, step, draw, outflow, spread(_UNKNOWN)).total + outflow * tie_breaker
            is_better = is_new & (total < least)
            best, least = where(is_better, outflow, best), where(is_better, total, least)
        number += 1
    return best


@inline
def _from_centre(bus: Bus, step: Step, draw: Draw, flows: tuple[Lanes, Lanes, Lanes], on_hull: bool) -> Plan:
    """The best plan that a search finds from the second of these flows toward the other two."""
    (low, centre, high), now, curves = flows, bus.now, step.curves
    up = down = (centre, spread(_UNKNOWN))
    if any_lane(high > low):
        position = _landing(bus, step, centre)
        worth = worth_at(curves, position - _NUDGE, on_hull)
        up = down = _wish(bus, step, draw, worth, centre >= 0.0)
        if curves.is_linear:
            worth = worth_at(curves, position + _NUDGE, on_hull)
        if curves.is_linear or now.per_wh_in != now.per_wh_out or now.wear > 0.0:
            down = _wish(bus, step, draw, worth, centre > 0.0)
    more, less = clip(up[0], centre, high), clip(down[0], low, centre)
    # Where the cost to come is not convex, more and less can both be better than the centre.
    both = (more > centre) & (less < centre)
    best, wished = Plan(spread(_INFINITY), centre, centre, centre), where(more > centre, more, less)
    for _ in range(2 if any_lane(both) else 1):
        outflow = _search(bus, step, draw, centre, wished, on_hull)
        # A wish that is granted has its draw in closed form, unless the rule on charging bent it.
        wish, drawn = where(outflow > centre, up[0], down[0]), where(outflow > centre, up[1], down[1])
        is_plain = (outflow > 0.0) | ((outflow > low) & (bus.own_is_dearer ^ True))
        known = where((outflow <= wish) & (outflow >= wish) & is_plain, drawn, _UNKNOWN)
        plan = _plan(bus, step, draw, outflow, known)
        best, wished = either(plan.total < best.total, plan, best), where(both, less, wished)
    return best


@inline
def _is_in_a_dent(curves: Curves, position: Lanes) -> Mask:
    worth = worth_at(curves, position, False)
    return absolute(worth_at(curves, position, True) - worth) > absolute(worth) * _DENT


@inline
def best_flow(bus: Bus, step: Step, draw: Draw) -> Plan:
    now, high = bus.now, minimum(draw.high - bus.lowest, step.give)
    low = maximum(draw.low - bus.highest, 0.0 - minimum(step.take, bus.intake))
    is_possible = low <= high + draw.low * SLACK
    low = minimum(low, high)
    centre = maximum(low, 0.0)
    if now.is_rough:
        low = centre = high = _scan(bus, step, draw, low, high)
    best, is_open = Plan(spread(_INFINITY), centre, centre, centre), centre <= centre
    for attempt in range(2):
        plan = _from_centre(bus, step, draw, (low, centre, high), attempt > 0)
        best = either(is_open & (plan.total < best.total), plan, best)
        if attempt or not step.curves.hulls:
            break
        is_open = _is_in_a_dent(step.curves, _landing(bus, step, best.outflow))
        if not any_lane(is_open):
            break
    earned = spread(0.0) if draw.varies else _revenue(bus, step, draw.low)
    total = where(is_possible, best.total - earned * step.hours, _INFINITY)
    return Plan(total, best.rate - earned, best.draw, best.outflow)
