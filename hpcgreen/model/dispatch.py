"""The Hamiltonian's exact minimum, shared by the HJB kernel and the policy.

For each of the two offers of `supply`, the best transmit power lies where marginal revenue meets the
merit order. That leaves two plans: the best of all, and the best that meets the outage threshold.
"""

from typing import NamedTuple

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import Lanes, Mask, any_lane, maximum, minimum, spread, where
from hpcgreen.model.moment import Moment, Prices, Radio
from hpcgreen.model.outage import Link, concave_from, outage, power_at_price, power_at_rising_price
from hpcgreen.model.supply import (
    Offer,
    charging_offer,
    charging_outflow,
    cover,
    discharging_offer,
    discharging_outflow,
    grid_power_at,
    is_curtailing,
)

_INFINITY = float("inf")
_SCAN_POINTS = 8
_SCAN_ROUNDS = 12


class Bus(NamedTuple):
    """The wind, and the battery's limits, in W."""

    wind: Lanes
    intake: Lanes  # the grid never charges the battery, so this is at most the wind
    discharge: Lanes


class Balances(NamedTuple):
    """The best transmit power if the battery charges fully, rests or discharges fully.

    They do not depend on the value function, so the HJB kernel tabulates them.
    """

    charging: Lanes
    resting: Lanes
    discharging: Lanes


class Plan(NamedTuple):
    cost: Lanes  # the Hamiltonian's controlled part in EUR/h, without λ and before the full revenue
    power: Lanes  # total transmit power
    outage: Lanes
    from_bus: Lanes  # P_A
    outflow: Lanes  # the battery's net power out


@inline
def _transmit_power(radio: Radio, demand: Lanes) -> Lanes:
    return (demand - radio.offset) * (1.0 / radio.scaling)


@inline
def _balance(moment: Moment, link: Link, bus_power: Lanes, at_grid_price: Lanes, ceiling: Lanes) -> Lanes:
    radio, prices = moment.radio, moment.prices
    power = _transmit_power(radio, bus_power)
    buys = power < at_grid_price
    if any_lane(buys):
        slope = 2.0 * prices.grid_curvature * radio.scaling
        paid_to_take = _transmit_power(radio, bus_power + grid_power_at(prices, spread(0.0)))
        rising = power_at_rising_price(radio, link, prices.grid, slope, power)
        power = where(buys, maximum(rising, paid_to_take), power)
    return clip(power, 0.0, ceiling)


@inline
def power_bounds(moment: Moment, link: Link) -> tuple[Lanes, Lanes]:
    """The best transmit power at the grid's first price, and at that of spare wind."""
    radio, prices = moment.radio, moment.prices
    paid_to_take = _transmit_power(radio, grid_power_at(prices, spread(prices.wind)))
    ceiling = maximum(power_at_price(radio, link, spread(prices.wind)), paid_to_take)
    return power_at_price(radio, link, spread(prices.grid)), clip(ceiling, 0.0, radio.max_power)


@inline
def balances(moment: Moment, link: Link, bounds: tuple[Lanes, Lanes], bus: Bus) -> Balances:
    return Balances(
        _balance(moment, link, bus.wind - bus.intake, bounds[0], bounds[1]),
        _balance(moment, link, bus.wind, bounds[0], bounds[1]),
        _balance(moment, link, bus.wind + bus.discharge, bounds[0], bounds[1]),
    )


@inline
def _plan(radio: Radio, prices: Prices, offer: Offer, power: Lanes, share_out: Lanes) -> Plan:
    cost, from_bus = cover(prices, offer, radio.offset + radio.scaling * power)
    return Plan(cost + radio.revenue * share_out, power, share_out, from_bus, spread(0.0))


@inline
def _either(mask: Mask, chosen: Plan, otherwise: Plan) -> Plan:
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
        start = clip(_transmit_power(radio, starts[stretch]), lowest, highest)
        end = clip(_transmit_power(radio, ends[stretch]), lowest, highest)
        low, high = start, end
        for _ in range(_SCAN_ROUNDS if any_lane(end > start) else 1):
            step = (high - low) * (1.0 / _SCAN_POINTS)
            centre, least = low, spread(_INFINITY)
            for point in range(_SCAN_POINTS + 1):
                power = minimum(low + step * point, end)
                plan = _plan(radio, prices, offer, power, outage(radio, link, power))
                best = _either(plan.cost < best.cost, plan, best)
                # The first point is left out: a dip further on may be deeper than it looks so far.
                inner = (plan.cost < least) & (point > 0)
                centre, least = where(inner, power, centre), where(inner, plan.cost, least)
            low, high = maximum(centre - step, start), minimum(centre + step, end)
    return best


@inline
def _offer_plans(moment: Moment, link: Link, offer: Offer, power: Lanes) -> tuple[Plan, Plan]:
    """The best plan of all under one offer, and the best that meets the threshold if any does."""
    radio, prices = moment.radio, moment.prices
    free = _plan(radio, prices, offer, power, outage(radio, link, power))
    if radio.exact_threshold:
        return free, free
    at_threshold = _plan(radio, prices, offer, link.threshold_power, spread(radio.threshold))
    complying = _either(power >= link.threshold_power, free, at_threshold)
    if radio.exponent > 1.0:
        if radio.threshold_reach < concave_from(radio):
            complying = _search_convex_revenue(moment, link, offer, link.threshold_power, complying)
        free = _search_convex_revenue(moment, link, offer, spread(0.0), free)
    return free, complying


@inline
def _with_outflow(plan: Plan, outflow: Lanes) -> Plan:
    return Plan(plan.cost, plan.power, plan.outage, plan.from_bus, outflow)


@inline
def best_plans(
    moment: Moment, link: Link, bus: Bus, table: Balances, worth_in: Lanes, worth_out: Lanes
) -> tuple[Plan, Plan]:
    """The cheapest plan, and the cheapest that meets the threshold: that costs ∞ where none does.

    `worth_in` is what a Wh sent into the battery gains, and `worth_out` what a Wh taken out loses.
    """
    radio, prices = moment.radio, moment.prices
    if radio.exact_threshold:
        power_in = power_out = minimum(link.threshold_power, radio.max_power)
    else:
        power_in = clip(power_at_price(radio, link, worth_in), table.charging, table.resting)
        power_out = clip(power_at_price(radio, link, worth_out), table.resting, table.discharging)
        if is_curtailing(prices):
            # Energy at a negative price is all worth taking, even if it connects nobody.
            paid_to_take = _transmit_power(radio, bus.discharge + grid_power_at(prices, spread(0.0)))
            power_out = maximum(
                power_out, where(worth_out < 0.0, minimum(paid_to_take, radio.max_power), 0.0)
            )

    charging = charging_offer(prices, bus.wind, bus.intake, worth_in)
    discharging = discharging_offer(prices, bus.wind, bus.discharge, worth_out)
    free_in, complying_in = _offer_plans(moment, link, charging, power_in)
    free_out, complying_out = _offer_plans(moment, link, discharging, power_out)
    free = _cheaper(prices, bus, charging, worth_out, free_in, free_out)
    complying = _cheaper(prices, bus, charging, worth_out, complying_in, complying_out)
    cost = where(link.threshold_power > radio.max_power, _INFINITY, complying.cost)
    return free, Plan(cost, complying.power, complying.outage, complying.from_bus, complying.outflow)


@inline
def _cheaper(
    prices: Prices, bus: Bus, charging: Offer, worth_out: Lanes, inward: Plan, outward: Plan
) -> Plan:
    drawn = discharging_outflow(prices, bus.wind, bus.discharge, worth_out, outward.from_bus)
    stored = charging_outflow(prices, charging, inward.from_bus)
    return _either(outward.cost < inward.cost, _with_outflow(outward, drawn), _with_outflow(inward, stored))


@inline
def least_cost(
    moment: Moment, link: Link, bus: Bus, table: Balances, worth_in: Lanes, worth_out: Lanes, price: float
) -> Lanes:
    """The Hamiltonian's minimum where a violation costs `price`, without the terms that no control moves."""
    free, complying = best_plans(moment, link, bus, table, worth_in, worth_out)
    return minimum(complying.cost, free.cost + price)
