"""c(f): the least cost an hour of a step in which f W flow out of the battery, for one state of the drivers.

With the station's draw d held to a range, c(f) = min over d of [supply(d − f) − revenue(d)] + wear·max(f, 0).
It is convex, and does not depend on the charge, which only limits f. Without the wear, its slope is minus
the price on the bus. The solver sees a site's devices through the functions of this module alone.
"""

from typing import Any

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import Lanes, Mask, broadcast, maximum, minimum, where
from hpcgreen.compiled.records import Record, lane_record, nth
from hpcgreen.model.bus import BUS, best_draw, given_at, stop_shedding, supply_cost
from hpcgreen.model.devices.demand import draw_at_price, draw_response, revenue_at
from hpcgreen.model.tables import MOST_OFFERS

# A supply counts as enough if it is short by no more than this share of the draw, which is rounding.
SLACK, _INFINITY = 1e-10, float("inf")
ENOUGH = 1.0 - 0.5 * SLACK
# The range of f in which one offer is the marginal one. If its price is flat, c is linear there.
SEGMENT = lane_record("least", "most", "price", is_flat=bool)
STEP_COST = lane_record(
    "least_draw",
    "most_draw",
    "fixed_rate",  # what a draw that does not vary adds to the cost
    bus=BUS,
    segments=(SEGMENT, MOST_OFFERS),  # in no order
    segment_count=np.int64,
    varies=bool,  # whether the draw does
    bends=bool,  # whether c is curved anywhere
)


@inline
def is_dark(bus: Record, give: Lanes) -> Mask:
    """Whether all sources together cannot carry the station's least draw through the step."""
    return bus.utmost + give < bus.demand.least * ENOUGH


@inline
def complies(bus: Record, draw: Lanes, give: Lanes) -> Mask:
    return (draw >= bus.demand.threshold * ENOUGH) & (is_dark(bus, give) ^ True)


@inline
def flow_limits(cost: Record, take: Lanes, give: Lanes) -> tuple[Lanes, Lanes, Mask]:
    """The least and most f for a battery that can take and give so much, and whether there is any such f."""
    bus = cost.bus
    least, high = minimum(cost.least_draw, bus.utmost + give), minimum(cost.most_draw - bus.lowest, give)
    low = maximum(least - bus.highest, 0.0 - minimum(bus.intake, take))
    return minimum(low, high), high, low <= high + least * SLACK


@inline
def spare_power(now: Any, cost: Record, charge: Lanes, hours: float, take: Lanes, give: Lanes) -> Lanes:
    """What the reserve leaves of `give`. Below the reserve it is negative: the battery must charge."""
    if not now.reserve:
        return give
    bus, above = cost.bus, charge - now.reserve
    to_reserve = above * where(above > 0.0, 1.0 / (now.per_wh_out * hours), 1.0 / (now.per_wh_in * hours))
    intake = minimum(bus.own_for_reserve if now.charges_from_own_only else bus.for_reserve, take)
    fastest = maximum(cost.least_draw - bus.for_reserve, 0.0 - intake)
    return where(bus.is_up > 0.0, minimum(maximum(to_reserve, fastest), give), give)


@outline
def cost_at(now: Any, cost: Record, outflow: Lanes) -> tuple[Lanes, Lanes]:
    """c(f), and the station's draw that attains it."""
    bus, draw, rate = cost.bus, cost.least_draw, cost.fixed_rate
    if cost.varies:
        draw = minimum(clip(best_draw(now, bus, outflow, False), draw, cost.most_draw), outflow + bus.highest)
        rate = 0.0 - revenue_at(now, bus.demand, draw)
    return rate + maximum(outflow, 0.0) * now.wear + supply_cost(now, bus, draw, outflow), draw


@inline
def cost_rise(now: Any, cost: Record, start: Lanes, end: Lanes) -> Lanes:
    """c(end) − c(start), where c does not bend."""
    rise = (maximum(end, 0.0) - maximum(start, 0.0)) * now.wear
    for index in range(cost.segment_count):
        each = nth(cost.segments, index)
        rise += each.price * (clip(start, each.least, each.most) - clip(end, each.least, each.most))
    return rise


@inline
def flow_at(now: Any, cost: Record, price: Lanes) -> tuple[Lanes, Lanes]:
    """The f at which the price on the bus is this, and how fast it falls as that price rises."""
    bus, draw = cost.bus, cost.least_draw
    own = bought = price_response = broadcast(0.0)
    if cost.varies:
        wanted = draw_at_price(now, bus.demand, price)
        is_free, draw = (wanted > draw) & (wanted < cost.most_draw), clip(wanted, draw, cost.most_draw)
        price_response = where(is_free, draw_response(now, bus.demand, draw, price), 0.0)
    for index in range(bus.count):
        supply, given = nth(bus.supplies, index), given_at(now, bus, index, price, False)
        own, bought = (own + given, bought) if supply.is_own else (own, bought + given)
        if index == bus.rising:
            price_response += where((given > supply.low) & (given < supply.high), 0.5 / now.curvature, 0.0)
    if bus.any_is_dearer:
        is_split = (bus.own_is_dearer > 0.0) & (bought > draw)
        bought, price_response = where(is_split, draw, bought), where(is_split, 0.0, price_response)
    return draw - bought - own, price_response


@inline
def _find_segments(now: Any, cost: Record) -> None:
    bus = cost.bus
    cost.segment_count, cost.bends = bus.count, cost.varies or bus.rising >= 0
    for index in range(bus.count):
        supply, segment = nth(bus.supplies, index), nth(cost.segments, index)
        draw = clip(supply.answer, cost.least_draw, cost.most_draw) if cost.varies else cost.least_draw
        least, most = draw - supply.start - supply.high, draw - supply.start - supply.low
        if bus.any_is_dearer:  # the battery takes no more than the own offers give at this price
            before = supply.start_in_group if supply.is_own else supply.start - supply.start_in_group
            before = where(bus.own_is_dearer > 0.0, before, _INFINITY)
            least = maximum(least, 0.0 - before - supply.high * supply.is_own)
            most = maximum(most, 0.0 - before - supply.low * supply.is_own)
        segment.least, segment.most, segment.price, segment.is_flat = (
            least,
            most,
            supply.price,
            index != bus.rising,
        )


@outline
def hold_draw(now: Any, cost: Record, draw: Lanes, dark: Mask) -> None:
    """Set `cost` up for a fixed draw. In the lanes that are `dark` the station draws nothing."""
    if cost.bus.shed >= 0:
        stop_shedding(now, cost.bus, dark)
    cost.least_draw = cost.most_draw = where(dark, 0.0, draw)
    cost.fixed_rate, cost.varies = (
        where(dark, now.downtime, 0.0 - revenue_at(now, cost.bus.demand, draw)),
        False,
    )
    _find_segments(now, cost)


@outline
def free_draw(now: Any, cost: Record, least: Lanes, most: Lanes) -> None:
    """Set `cost` up for a radio that chooses its draw in a range, in which its revenue must be concave."""
    bus = cost.bus
    for index in range(bus.count):
        supply = nth(bus.supplies, index)
        supply.answer = draw_at_price(now, bus.demand, supply.price)
    if bus.any_is_dearer:  # what the mains alone would serve never competes with the battery
        least = where(
            bus.own_is_dearer > 0.0, clip(best_draw(now, bus, broadcast(0.0), True), least, most), least
        )
    cost.least_draw, cost.most_draw, cost.varies = least, most, True
    _find_segments(now, cost)
