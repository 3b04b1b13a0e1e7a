"""The economic dispatch: min Σ price_i·p_i + k·b² subject to Σ p_i = d − f and low_i ≤ p_i ≤ high_i.

The offers i supply what the station's draw d needs beyond the battery's outflow f. Only the price of the
mains, b, may rise. The solution is the merit order, so each offer has a `start`: the power that the others
give together before it rises above its own least.

Where the mains may not charge the battery, the site's own production must be at least −f. If that binds,
the own offers serve the battery and the others serve the station, each group in its own merit order.
"""

from typing import Any

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import Floats, Lanes, Mask, any_lane, broadcast, load, maximum, minimum, where
from hpcgreen.compiled.records import Record, lane_record, nth
from hpcgreen.model.devices.demand import DEMAND, draw_at_rising_price
from hpcgreen.model.tables import MOST_OFFERS, Tables

# An offer as it is in one setting and state. `answer` is the radio's best draw at this offer's price.
SUPPLY = lane_record("price", "low", "high", "start", "start_in_group", "answer", offer=np.int64, is_own=bool)
BUS = lane_record(
    "lowest",  # the sum of the offers at their least
    "highest",
    "utmost",  # the most that any setting could supply, which decides whether the site is dark
    "intake",  # the most that the battery may take from them
    "for_reserve",  # the supply that can refill the reserve, whatever the setting and the cap
    "own_for_reserve",
    "is_up",  # 1 while the mains is up
    "fixed_cost",
    "own_is_dearer",  # 1 where the mains would charge the battery if it might
    demand=DEMAND,
    supplies=(SUPPLY, MOST_OFFERS),
    count=np.int64,
    rising=np.int64,  # the supply whose price rises, or −1
    shed=np.int64,  # the supply that is load switched off, or −1
    any_is_dearer=bool,
)


@inline
def given_at(now: Any, bus: Record, index: int, price: Lanes, wins_ties: bool) -> Lanes:
    """What one supply gives if energy on the bus is worth `price`."""
    supply = nth(bus.supplies, index)
    if index == bus.rising:
        return clip((price - supply.price) * (0.5 / now.curvature), supply.low, supply.high)
    return where(price >= supply.price if wins_ties else price > supply.price, supply.high, supply.low)


@outline
def _lay_out(now: Any, offers: Any, limits: Any, rate: float, states: Floats, path: int, bus: Record) -> None:
    highest = utmost = own = outlet = broadcast(0.0)
    fixed_cost, cheapest_bought, count, bus.rising = broadcast(rate), broadcast(1e300), 0, -1
    is_up = load(states, now.mains_row * states.shape[1] + path) * now.mains_available > 0.5
    bus.is_up, bus.shed = where(is_up, 1.0, 0.0), -1
    bus.for_reserve = bus.own_for_reserve = broadcast(0.0)
    for index in range(len(offers)):
        offer, limit = offers[index], limits[index]
        scale = maximum(load(states, offer.scaled_by * states.shape[1] + path), 0.0)
        if offer.is_shed:
            scale = where(is_up, 0.0, scale)
        if now.reserve and not offer.is_standby:
            bus.for_reserve += scale * offer.high
            bus.own_for_reserve += scale * (offer.high * offer.is_own)
        utmost += scale * (offer.high * limit.is_in_order)
        if offer.high == offer.low or not limit.most:
            continue
        supply, bus.rising = nth(bus.supplies, count), count if offer.rises else bus.rising
        price = load(states, offer.shifted_by * states.shape[1] + path) * offer.shift + offer.price
        low, high = maximum(scale * offer.low, -limit.most), minimum(scale * offer.high, limit.most)
        if offer.capped_by:
            high = minimum(high, load(states, offer.capped_by * states.shape[1] + path))
        supply.price, supply.low, supply.high, supply.offer, supply.is_own = (
            price,
            low,
            high,
            index,
            offer.is_own,
        )
        bus.shed = count if offer.is_shed else bus.shed
        highest, outlet, fixed_cost, count = (
            highest + high,
            outlet - low,
            fixed_cost + high * offer.sunk_price,
            count + 1,
        )
        if offer.is_own:
            own += high
        else:
            cheapest_bought = where(high > 0.0, minimum(cheapest_bought, price), cheapest_bought)
    is_dearer = own < 0.0
    for index in range(count):
        supply = nth(bus.supplies, index)
        if offers[supply.offer].must_be_taken:
            supply.low = minimum(supply.high, outlet)
            outlet -= supply.low
        if supply.is_own and now.charges_from_own_only:
            is_dearer |= (supply.price >= cheapest_bought) & (supply.high > supply.low)
    for index in range(count):
        supply, start, in_group = nth(bus.supplies, index), broadcast(0.0), broadcast(0.0)
        for other in range(count):
            if other != index:
                given = given_at(now, bus, other, supply.price, other < index or index == bus.rising)
                start += given
                in_group += given if nth(bus.supplies, other).is_own == supply.is_own else broadcast(0.0)
        supply.start, supply.start_in_group = start, in_group
    bus.count, bus.lowest, bus.highest, bus.utmost = count, 0.0 - outlet, highest, utmost
    bus.fixed_cost, bus.intake = fixed_cost, own if now.charges_from_own_only else highest
    bus.own_is_dearer, bus.any_is_dearer = where(is_dearer, 1.0, 0.0), any_lane(is_dearer)


@inline
def lay_out(tables: Tables, time: int, setting: int, states: Floats, path: int, bus: Record) -> None:
    """Set the bus, all but its `demand`, for the paths from `path` on."""
    rate = tables.setting_rates[time, setting]
    _lay_out(tables.steps[time], tables.offers[time], tables.limits[setting], rate, states, path, bus)


@outline
def stop_shedding(now: Any, bus: Record, dark: Mask) -> None:
    """Withdraw the offer to shed load, which the bus must have, in the lanes that are dark."""
    for index in range(bus.count):
        if index != bus.shed:
            supply = nth(bus.supplies, index)
            given = given_at(now, bus, bus.shed, supply.price, bus.shed < index or index == bus.rising)
            supply.start -= where(dark, given, 0.0)
            supply.start_in_group -= where(dark & (not supply.is_own), given, 0.0)
    shed = nth(bus.supplies, bus.shed)
    bus.highest -= where(dark, shed.high, 0.0)
    shed.high, bus.intake = where(dark, 0.0, shed.high), minimum(bus.intake, bus.highest)


@inline
def best_draw(now: Any, bus: Record, outflow: Lanes, from_mains_alone: bool) -> Lanes:
    """Where the station's marginal revenue meets the offers' prices, before its own limits."""
    draw, used, rising = outflow + bus.lowest, broadcast(0.0), nth(bus.supplies, max(bus.rising, 0))
    for index in range(bus.count):
        supply = nth(bus.supplies, index)
        if index != bus.rising and not (from_mains_alone and supply.is_own):
            reached = outflow + (supply.start_in_group if from_mains_alone else supply.start) + supply.high
            draw = maximum(draw, minimum(supply.answer, reached))
            used += where(
                (supply.answer >= reached) | (supply.price <= rising.price), supply.high, supply.low
            )
    if bus.rising >= 0:
        start = outflow + (rising.start_in_group if from_mains_alone else rising.start)
        draw, buys = maximum(draw, minimum(rising.answer, start)), rising.answer > start
        if any_lane(buys):
            start = outflow + used
            wanted = draw_at_rising_price(now, bus.demand, rising.price, 2.0 * now.curvature, start)
            draw = where(buys, maximum(draw, minimum(wanted, start + rising.high)), draw)
    return draw


@inline
def is_split(bus: Record, draw: Lanes, outflow: Lanes) -> Mask:
    """Whether the rule on charging binds, so that the two groups of offers serve apart."""
    own = broadcast(0.0)
    if not bus.any_is_dearer:
        return own < 0.0
    for index in range(bus.count):
        supply = nth(bus.supplies, index)
        if supply.is_own:
            own += clip(draw - outflow - supply.start, supply.low, supply.high)
    return (own + outflow < 0.0) & (bus.own_is_dearer > 0.0)


@inline
def share_of(bus: Record, supply: Record, draw: Lanes, outflow: Lanes, split: Mask) -> Lanes:
    """The power of an offer whose price is flat. The offer whose price rises supplies the remainder."""
    wanted = draw - outflow - supply.start
    if bus.any_is_dearer:
        wanted = where(split, (0.0 - outflow if supply.is_own else draw) - supply.start_in_group, wanted)
    return clip(wanted, supply.low, supply.high)


@inline
def supply_cost(now: Any, bus: Record, draw: Lanes, outflow: Lanes) -> Lanes:
    """The least cost an hour at which the offers give what this draw and this outflow leave open."""
    cost, rest, split = bus.fixed_cost, draw - outflow, is_split(bus, draw, outflow)
    for index in range(bus.count):
        if index != bus.rising:
            supply = nth(bus.supplies, index)
            power = share_of(bus, supply, draw, outflow, split)
            cost, rest = cost + power * supply.price, rest - power
    if bus.rising >= 0:
        cost += rest * (nth(bus.supplies, bus.rising).price + rest * now.curvature)
    return cost
