"""The best plans under one offer of the merit order."""

from typing import NamedTuple

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import Lanes, Mask, any_lane, maximum, minimum, spread, where
from hpcgreen.model.moment import Moment, Prices, Radio
from hpcgreen.model.outage import Link, concave_from, outage
from hpcgreen.model.supply import Offer, cover, grid_power_at

_INFINITY = float("inf")
_SCAN_POINTS = 8
_SCAN_ROUNDS = 12


class Plan(NamedTuple):
    cost: Lanes  # the Hamiltonian's controlled part in EUR/h, without λ and before the full revenue
    power: Lanes  # total transmit power
    outage: Lanes
    from_bus: Lanes  # P_A
    outflow: Lanes  # the battery's net power out


@inline
def transmit_power_for(radio: Radio, demand: Lanes) -> Lanes:
    return (demand - radio.offset) * (1.0 / radio.scaling)


@inline
def _plan(radio: Radio, prices: Prices, offer: Offer, power: Lanes, share_out: Lanes) -> Plan:
    cost, from_bus = cover(prices, offer, radio.offset + radio.scaling * power)
    return Plan(cost + radio.revenue * share_out, power, share_out, from_bus, spread(0.0))


@inline
def either(mask: Mask, chosen: Plan, otherwise: Plan) -> Plan:
    return Plan(
        where(mask, chosen.cost, otherwise.cost),
        where(mask, chosen.power, otherwise.power),
        where(mask, chosen.outage, otherwise.outage),
        where(mask, chosen.from_bus, otherwise.from_bus),
        where(mask, chosen.outflow, otherwise.outflow),
    )


@outline
def _search_convex_revenue(moment: Moment, link: Link, offer: Offer, lowest: Lanes, best: Plan) -> Plan:
    """Improve on `best` with powers from `lowest` up to where revenue turns concave.

    Where the merit order is flat the cost is concave there, so only the ends count; each of its three
    rising stretches is scanned, and scanned again around the best point.
    """
    radio, prices = moment.radio, moment.prices
    highest = maximum(minimum(concave_from(radio) * link.inverse_gain, radio.max_power), lowest)
    first, second = grid_power_at(prices, offer.cheap_price), grid_power_at(prices, offer.dear_price)
    starts = (spread(0.0), first + offer.cheap_power, second + offer.total_power)
    ends = (first, second + offer.cheap_power, spread(_INFINITY))
    for stretch in range(3):
        start = clip(transmit_power_for(radio, starts[stretch]), lowest, highest)
        end = clip(transmit_power_for(radio, ends[stretch]), lowest, highest)
        low, high = start, end
        for _ in range(_SCAN_ROUNDS if any_lane(end > start) else 1):
            step = (high - low) * (1.0 / _SCAN_POINTS)
            centre, least = low, spread(_INFINITY)
            for point in range(_SCAN_POINTS + 1):
                power = minimum(low + step * point, end)
                plan = _plan(radio, prices, offer, power, outage(radio, link, power))
                best = either(plan.cost < best.cost, plan, best)
                # The first point is left out: a dip further on may be deeper than it looks so far.
                inner = (plan.cost < least) & (point > 0)
                centre, least = where(inner, power, centre), where(inner, plan.cost, least)
            low, high = maximum(centre - step, start), minimum(centre + step, end)
    return best


@inline
def _barred_out_of_reach(radio: Radio, link: Link, plan: Plan) -> Plan:
    cost = where(link.threshold_power > radio.max_power, _INFINITY, plan.cost)
    return Plan(cost, plan.power, plan.outage, plan.from_bus, plan.outflow)


@inline
def offer_plans(moment: Moment, link: Link, offer: Offer, power: Lanes) -> tuple[Plan, Plan]:
    """The best plan of all, and the best that meets the threshold: that costs ∞ where none does."""
    radio, prices = moment.radio, moment.prices
    free = _plan(radio, prices, offer, power, outage(radio, link, power))
    if radio.exact_threshold:
        return free, _barred_out_of_reach(radio, link, free)
    at_threshold = _plan(radio, prices, offer, link.threshold_power, spread(radio.threshold))
    complying = either(power >= link.threshold_power, free, at_threshold)
    if radio.exponent > 1.0:
        if radio.threshold_reach < concave_from(radio):
            complying = _search_convex_revenue(moment, link, offer, link.threshold_power, complying)
        free = _search_convex_revenue(moment, link, offer, spread(0.0), free)
    return free, _barred_out_of_reach(radio, link, complying)
