"""The merit order: the cheapest way to cover the station's demand from wind, battery and grid.

The value function need not be convex in the charge, so charging and discharging are two offers, each
with one worth for the battery's energy. Within an offer the bus supplies two blocks at flat prices
(what the energy would otherwise fetch) and the grid supplies at a linearly rising one.
"""

from typing import NamedTuple

from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Lanes, maximum, minimum, spread, where
from hpcgreen.model.moment import Prices


class Offer(NamedTuple):
    cheap_price: Lanes
    cheap_power: Lanes
    dear_price: Lanes
    total_power: Lanes
    idle_cost: Lanes  # EUR/h if the station took nothing from the bus


@inline
def is_curtailing(prices: Prices) -> bool:
    return prices.wind > prices.sell


@inline
def grid_power_at(prices: Prices, price: Lanes) -> Lanes:
    """How much the grid supplies more cheaply than `price`."""
    return maximum(price - prices.grid, 0.0) * prices.grid_elasticity


@inline
def charging_offer(prices: Prices, wind: Lanes, intake: Lanes, worth: Lanes) -> Offer:
    """Up to `intake` of the wind can be stored, each Wh of it to be worth `worth`."""
    dear = maximum(worth, prices.wind)
    spare = wind - intake
    return Offer(spread(prices.wind), spare, dear, wind, spare * -prices.wind - intake * dear)


@inline
def discharging_offer(prices: Prices, wind: Lanes, limit: Lanes, worth: Lanes) -> Offer:
    """The battery can add up to `limit` to the wind, each Wh of it at the loss of `worth`."""
    stored = maximum(worth, prices.sell)
    idle_cost = limit * (worth - stored) - wind * prices.wind
    if is_curtailing(prices):
        cheap_power = where(stored < 0.0, limit, wind)
        return Offer(minimum(stored, 0.0), cheap_power, maximum(stored, 0.0), wind + limit, idle_cost)
    return Offer(spread(prices.wind), wind, stored, wind + limit, idle_cost)


@inline
def cover(prices: Prices, offer: Offer, demand: Lanes) -> tuple[Lanes, Lanes]:
    """The least cost of `demand`, and the part of it that the bus supplies, P_A."""
    cheap = minimum(offer.cheap_power, demand)
    if is_curtailing(prices):
        # Only then can the grid undercut the first block.
        cheap = minimum(cheap, maximum(demand - grid_power_at(prices, offer.cheap_price), 0.0))
    from_bus = maximum(cheap, minimum(offer.total_power, demand - grid_power_at(prices, offer.dear_price)))
    bought = demand - from_bus
    bus_cost = offer.idle_cost + offer.cheap_price * cheap + offer.dear_price * (from_bus - cheap)
    return bus_cost + bought * (prices.grid + prices.grid_curvature * bought), from_bus


@inline
def sale(prices: Prices, wind: Lanes, outflow: Lanes, from_bus: Lanes) -> tuple[Lanes, Lanes]:
    """What the station leaves on the bus: the part that is sold, P_S, and the wind that is curtailed."""
    spare = maximum(wind + outflow - from_bus, 0.0)
    sold = minimum(maximum(outflow - from_bus, 0.0), spare) if is_curtailing(prices) else spare
    return sold, spare - sold


@inline
def charging_outflow(prices: Prices, offer: Offer, from_bus: Lanes) -> Lanes:
    """The battery's net power out, never positive, when the station takes `from_bus`."""
    left = offer.total_power - maximum(from_bus, offer.cheap_power)
    return where(offer.dear_price > prices.wind, 0.0 - left, 0.0)


@inline
def discharging_outflow(prices: Prices, wind: Lanes, limit: Lanes, worth: Lanes, from_bus: Lanes) -> Lanes:
    """The battery's net power out, never negative, when the station takes `from_bus`."""
    needed = where(worth < prices.wind, from_bus, maximum(from_bus - wind, 0.0))
    return where(worth < prices.sell, limit, minimum(needed, limit))
