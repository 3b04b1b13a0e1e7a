"""c(f) in closed form, for a radio on a bus that has three prices in their usual order.

The site's own production R is free and may be spilled, exports up to E earn s ≥ 0, and imports cost b ≥ s,
rising by 2k for each W. With the draw d and the battery's outflow f, the net import is n = d − f − R, and

    c(f) = min over d of [S(n) − revenue(d)] + wear·max(f, 0),    S(n) = (b + k·n)·n or s·max(n, −E)

for n above or below 0. It is the function of `step_cost`, without that module's loops over offers.
"""

from typing import Any

import numpy as np

from hpcgreen.compiled.elementary import clip, log
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Floats, Lanes, any_lane, broadcast, load, maximum, minimum, where
from hpcgreen.compiled.records import Record, lane_record
from hpcgreen.model.devices.demand import (
    TINY_PRICE,
    draw_at_log_price,
    draw_at_rising_price,
    draw_response,
    revenue_at,
)
from hpcgreen.model.devices.device import UNLIMITED

SIMPLE_BUS = lane_record(
    "own",  # R
    "least",  # the range of the draw
    "most",
    "at_spill",  # the best draw at each of the three prices
    "at_sell",
    "at_buy",
    "needed",  # the draw that complies, or the most if that is out of reach
    "needed_revenue",
)
_FLAT = 1e30  # W for each unit of price, in place of 1 / 2k where k is 0


def describe_simple_bus(steps: np.ndarray, offers: np.ndarray) -> None:
    """Fill in the steps' fields for a site with one setting, and mark the times whose bus is of this kind."""
    is_own, is_sink = offers["is_own"][0], offers["low"].min(axis=0) < 0
    own, sinks, sources = offers[:, is_own], offers[:, is_sink], offers[:, ~is_own & ~is_sink]
    if sinks.shape[1] > 1 or sources.shape[1] != 1 or not (own["is_weather"] & own["spills"]).all():
        return
    sell, buy, outlet = sinks["price"].sum(axis=1), sources["price"][:, 0], 0.0 - sinks["low"].sum(axis=1)
    steps["sell"], steps["buy"], steps["outlet"] = sell, buy, outlet
    steps["log_sell"], steps["log_buy"] = np.log(np.maximum([sell, buy], TINY_PRICE))
    steps["imports_per_price"] = 0.5 / np.maximum(steps["curvature"], 0.5 / _FLAT)
    most_draw, own_only = steps["least_draw"] + steps["most_extra_draw"], steps["charges_from_own_only"]
    steps["most_in"] = np.minimum(
        steps["max_charge_power"], np.where(own_only, own["high"].sum(axis=1), np.inf)
    )
    steps["most_out"] = np.minimum(steps["max_discharge_power"], most_draw + outlet)
    is_ample = sources["high"][:, 0] >= most_draw + steps["max_charge_power"] * ~own_only
    is_free = (own["sunk_price"] == 0).all(axis=1) & (
        ~own["must_be_taken"].any(axis=1) | (outlet >= UNLIMITED)
    )
    # The draw must fall smoothly as the price rises.
    is_smooth = (steps["revenue"] > 0) & (
        (steps["exponent"] < 1) | ((steps["exponent"] == 1) & ~steps["uniform"])
    )
    steps["is_simple"] = is_ample & is_free & is_smooth & (sell >= 0) & (buy >= sell) & (buy > 0)


@inline
def is_as_described(now: Any, states: Floats, path: int) -> bool:
    """Whether the mains is up at its usual price. A caller may ask about states that the scenario lacks."""
    mains, price = (
        load(states, now.mains_row * states.shape[1] + path),
        load(states, now.price_row * states.shape[1] + path),
    )
    return not any_lane((mains < 1.0) | (price < 0.0) | (price > 0.0))


@inline
def set_simple_bus(now: Any, offers: Any, states: Floats, path: int, demand: Record, bus: Record) -> None:
    own = broadcast(0.0)
    for offer in offers:
        if offer.is_own:
            own += maximum(load(states, offer.scaled_by * states.shape[1] + path), 0.0) * offer.high
    needed = minimum(demand.threshold, demand.most)
    bus.own, bus.needed, bus.needed_revenue = own, needed, revenue_at(now, demand, needed)
    bus.least, bus.most = (needed, needed) if now.exact_threshold else (demand.worst, demand.most)
    bus.at_sell = draw_at_log_price(now, demand, broadcast(now.log_sell))
    bus.at_buy = draw_at_log_price(now, demand, broadcast(now.log_buy))
    bus.at_spill = demand.least + demand.inverse_gain if now.uniform else demand.most


@inline
def flow_range(now: Any, bus: Record, most_draw: Lanes, take: Lanes, give: Lanes) -> tuple[Lanes, Lanes]:
    low = 0.0 - (minimum(take, bus.own) if now.charges_from_own_only else take)
    return low, minimum(give, most_draw + now.outlet)


@inline
def draw_and_response(now: Any, demand: Record, bus: Record, price: Lanes) -> tuple[Lanes, Lanes]:
    """The best draw at a price, and by how much it falls for each unit that the price rises."""
    wanted = draw_at_log_price(now, demand, log(maximum(price, TINY_PRICE)))
    draw = where(price < 0.0, bus.most, clip(wanted, bus.least, bus.most))
    is_free = (draw > bus.least) & (draw < minimum(bus.most, bus.at_spill))
    return draw, where(is_free, draw_response(now, demand, draw, price), 0.0)


@inline
def supplied_at(now: Any, bus: Record, price: Lanes) -> Lanes:
    """R + n at a price on the bus. The flow that clears the bus is the draw less this."""
    traded = where(
        price < now.sell, 0.0 - now.outlet, maximum((price - now.buy) * now.imports_per_price, 0.0)
    )
    return traded + where(price < 0.0, 0.0, bus.own)


@inline
def clearing_flow(now: Any, lacking: Lanes, price_response: Lanes, price: Lanes, rise: Lanes) -> Lanes:
    """The f that clears the bus if P(f) = `price` + `rise`·f. `lacking` is d − R at the price P(0)."""
    imports, per_price = now.imports_per_price, 1.0 / maximum(rise, 1e-200)
    damping = 1.0 / (1.0 + price_response * rise)
    buying = (lacking - (price - now.buy) * imports) / (1.0 + (price_response + imports) * rise)
    selling = minimum((now.sell - price) * per_price, (lacking + now.outlet) * damping)
    return maximum(maximum(minimum(lacking * damping, buying), selling), (0.0 - price) * per_price)


@inline
def best_simple_draw(now: Any, demand: Record, bus: Record, outflow: Lanes) -> Lanes:
    """The d that attains c(f)."""
    at_hand = bus.own + outflow
    draw = maximum(minimum(bus.at_sell, at_hand), minimum(bus.at_spill, at_hand - now.outlet))
    buys, wanted = bus.at_buy > at_hand, bus.at_buy
    if now.curvature and any_lane(buys):
        wanted = draw_at_rising_price(now, demand, broadcast(now.buy), 2.0 * now.curvature, at_hand)
    return clip(
        maximum(where(buys, maximum(wanted, at_hand), draw), outflow - now.outlet), bus.least, bus.most
    )


@inline
def simple_cost(now: Any, bus: Record, draw: Lanes, outflow: Lanes) -> Lanes:
    """An hour's cost with this draw, before the revenue."""
    net = draw - outflow - bus.own
    traded = where(
        net > 0.0, (net * now.curvature + now.buy) * net, maximum(net, 0.0 - now.outlet) * now.sell
    )
    return traded + maximum(outflow, 0.0) * now.wear
