"""The Hamiltonian's exact minimum, shared by the HJB kernel and the policy.

For each of the two offers of `supply`, the best transmit power lies where marginal revenue meets the
merit order. That leaves two plans: the best of all, and the best that meets the outage threshold.
"""

from typing import NamedTuple

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Lanes, any_lane, maximum, minimum, spread, where
from hpcgreen.model.moment import Moment, Prices
from hpcgreen.model.outage import Link, power_at_price, power_at_rising_price
from hpcgreen.model.plans import Plan, either, offer_plans, transmit_power_for
from hpcgreen.model.supply import (
    Offer,
    charging_offer,
    charging_outflow,
    discharging_offer,
    discharging_outflow,
    grid_power_at,
    is_curtailing,
)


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


@inline
def balance(moment: Moment, link: Link, bounds: tuple[Lanes, Lanes], bus_power: Lanes) -> Lanes:
    """The best transmit power if the bus has `bus_power` to use or sell; `bounds` are the `power_bounds`."""
    radio, prices, (at_grid_price, ceiling) = moment.radio, moment.prices, bounds
    power = transmit_power_for(radio, bus_power)
    buys = power < at_grid_price
    if any_lane(buys):
        slope = 2.0 * prices.grid_curvature * radio.scaling
        paid_to_take = transmit_power_for(radio, bus_power + grid_power_at(prices, spread(0.0)))
        rising = power_at_rising_price(radio, link, prices.grid, slope, power)
        power = where(buys, maximum(rising, paid_to_take), power)
    return clip(power, 0.0, ceiling)


@inline
def power_bounds(moment: Moment, link: Link) -> tuple[Lanes, Lanes]:
    """The best transmit power at the grid's first price, and at that of spare wind."""
    radio, prices = moment.radio, moment.prices
    paid_to_take = transmit_power_for(radio, grid_power_at(prices, spread(prices.wind)))
    ceiling = maximum(power_at_price(radio, link, spread(prices.wind)), paid_to_take)
    return power_at_price(radio, link, spread(prices.grid)), clip(ceiling, 0.0, radio.max_power)


@inline
def balances(moment: Moment, link: Link, bounds: tuple[Lanes, Lanes], bus: Bus) -> Balances:
    return Balances(
        balance(moment, link, bounds, bus.wind - bus.intake),
        balance(moment, link, bounds, bus.wind),
        balance(moment, link, bounds, bus.wind + bus.discharge),
    )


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
            paid_to_take = transmit_power_for(radio, bus.discharge + grid_power_at(prices, spread(0.0)))
            power_out = maximum(
                power_out, where(worth_out < 0.0, minimum(paid_to_take, radio.max_power), 0.0)
            )

    charging = charging_offer(prices, bus.wind, bus.intake, worth_in)
    discharging = discharging_offer(prices, bus.wind, bus.discharge, worth_out)
    free_in, complying_in = offer_plans(moment, link, charging, power_in)
    free_out, complying_out = offer_plans(moment, link, discharging, power_out)
    free = _cheaper(prices, bus, charging, worth_out, free_in, free_out)
    return free, _cheaper(prices, bus, charging, worth_out, complying_in, complying_out)


@inline
def _lossless_outflow(prices: Prices, bus: Bus, worth: Lanes, plan: Plan) -> Plan:
    stored = where(worth > prices.sell, clip(bus.wind - plan.from_bus, 0.0, bus.intake), 0.0)
    drawn = discharging_outflow(prices, bus.wind, bus.discharge, worth, plan.from_bus)
    return _with_outflow(plan, drawn - stored)


@inline
def best_lossless_plans(
    moment: Moment, link: Link, bounds: tuple[Lanes, Lanes], bus: Bus, worth: Lanes
) -> tuple[Plan, Plan]:
    """`best_plans` at a usual moment with one worth both ways, where the two offers join into one.

    The two costs leave out a term that they share.
    """
    radio, prices = moment.radio, moment.prices
    price, spare, total = maximum(worth, prices.sell), bus.wind - bus.intake, bus.wind + bus.discharge
    power = clip(power_at_price(radio, link, price), 0.0, radio.max_power)
    wanted = radio.offset + radio.scaling * power - grid_power_at(prices, price)
    at_limit = (wanted < spare) | (wanted > total)
    if any_lane(at_limit):
        power = where(at_limit, balance(moment, link, bounds, clip(wanted, spare, total)), power)
    offer = Offer(spread(prices.sell), spare, price, total, spread(0.0))
    free, complying = offer_plans(moment, link, offer, power)
    return _lossless_outflow(prices, bus, worth, free), _lossless_outflow(prices, bus, worth, complying)


@inline
def _cheaper(
    prices: Prices, bus: Bus, charging: Offer, worth_out: Lanes, inward: Plan, outward: Plan
) -> Plan:
    drawn = discharging_outflow(prices, bus.wind, bus.discharge, worth_out, outward.from_bus)
    stored = charging_outflow(prices, charging, inward.from_bus)
    return either(outward.cost < inward.cost, _with_outflow(outward, drawn), _with_outflow(inward, stored))


@inline
def cost_at_rest(moment: Moment, link: Link, bounds: tuple[Lanes, Lanes], wind: Lanes, price: float) -> Lanes:
    """`least_cost` with no battery."""
    power, nothing = balance(moment, link, bounds, wind), spread(0.0)
    offer = charging_offer(moment.prices, wind, nothing, spread(moment.prices.wind))
    free, complying = offer_plans(moment, link, offer, power)
    return minimum(complying.cost, free.cost + price)


@inline
def least_cost(
    moment: Moment, link: Link, bus: Bus, table: Balances, worth_in: Lanes, worth_out: Lanes, price: float
) -> Lanes:
    """The Hamiltonian's minimum where a violation costs `price`, without the terms that no control moves."""
    free, complying = best_plans(moment, link, bus, table, worth_in, worth_out)
    return minimum(complying.cost, free.cost + price)
