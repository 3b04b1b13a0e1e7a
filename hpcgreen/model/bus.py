"""The bus: what all devices answer to a price, and how it clears around a given flow of the battery.

Each offer gives between `low` and `high` W at its price, which for one of them may rise. Laid out in the
order of their prices, each has a `start`: what the others give before it gives more than its least.
The offers of `WIDTH` states lie in a scratch array, so that one compiled code serves every site.
"""

from typing import Any, NamedTuple

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Mask,
    any_lane,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from hpcgreen.model.devices.demand import Demand, draw_at_price, draw_at_rising_price

# `LEAST` is `LOW`, raised where the battery must be charged from the site's own production.
# `ANSWER` is the station's draw at the offer's price.
PRICE, LOW, LEAST, HIGH, START, ANSWER = range(6)
SCRATCH_AN_OFFER = 6 * WIDTH


class Bus(NamedTuple):
    """With the generator either on or off."""

    now: Any  # a `STEP` record
    offers: Any  # `OFFER` records
    scratch: Floats
    present: int  # how many of the offers are there
    lowest: Lanes  # their sum at the least
    highest: Lanes
    utmost: Lanes  # the same with the generator on
    intake: Lanes  # the most that the battery may take from them
    fixed_cost: Lanes
    own_is_dearer: Mask  # where the mains would charge the battery if it might


@inline
def read(bus: Bus, offer: int, field: int) -> Lanes:
    return load(bus.scratch, offer * SCRATCH_AN_OFFER + field * WIDTH)


@inline
def _write(scratch: Floats, offer: int, field: int, value: Lanes) -> None:
    store(scratch, offer * SCRATCH_AN_OFFER + field * WIDTH, value)


@inline
def _answer(bus: Bus, offer: int, least: int, price: Lanes, wins_ties: bool) -> Lanes:
    """What one offer gives if energy on the bus is worth `price`."""
    asked, low, high = read(bus, offer, PRICE), read(bus, offer, least), read(bus, offer, HIGH)
    if offer == bus.now.rising:
        return clip((price - asked) * (0.5 / bus.now.curvature), low, high)
    return where(price >= asked if wins_ties else price > asked, high, low)


@inline
def _order(bus: Bus) -> None:
    for offer in range(bus.present):
        start, price = spread(0.0), read(bus, offer, PRICE)
        for other in range(bus.present):
            if other != offer:
                start += _answer(bus, other, LEAST, price, other < offer or offer == bus.now.rising)
        _write(bus.scratch, offer, START, start)


@inline
def lay_out(now: Any, offers: Any, states: Floats, path: int, running: bool, scratch: Floats) -> tuple:
    """Gives the fields of `Bus` after its first three: compiled code cannot return a record."""
    count, stride = now.offers if running else now.unswitched_offers, states.shape[1]
    highest = utmost = own = outlet = spread(0.0)
    fixed_cost, cheapest_bought = spread(now.idling if running else 0.0), spread(1e300)
    for index in range(now.offers):
        offer = offers[index]
        scale = load(states, offer.scaled_by * stride + path)
        price = load(states, offer.shifted_by * stride + path) * offer.shift + offer.price
        low, high = scale * offer.low, scale * offer.high
        _write(scratch, index, PRICE, price)
        _write(scratch, index, LOW, low)
        _write(scratch, index, HIGH, high)
        utmost += high
        if index < count:
            highest, outlet, fixed_cost = highest + high, outlet - low, fixed_cost + high * offer.sunk_price
            if offer.is_own:
                own += high
            else:
                cheapest_bought = where(high > 0.0, minimum(cheapest_bought, price), cheapest_bought)
    own_is_dearer = own < 0.0
    bus = Bus(now, offers, scratch, count, outlet, highest, utmost, own, fixed_cost, own_is_dearer)
    for index in range(count):
        low, high = read(bus, index, LOW), read(bus, index, HIGH)
        if offers[index].must_be_taken:
            low = minimum(high, outlet)
            outlet -= low
            _write(scratch, index, LOW, low)
        _write(scratch, index, LEAST, low)
        if offers[index].is_own and now.charges_from_own_only:
            own_is_dearer |= (read(bus, index, PRICE) >= cheapest_bought) & (high > low)
    _order(bus)
    intake = own if now.charges_from_own_only else highest
    return (count, 0.0 - outlet, highest, utmost, intake, fixed_cost, own_is_dearer)


@inline
def ask_station(bus: Bus, demand: Demand) -> None:
    """Note the station's draw at each offer's price, which `best_draw` needs."""
    for offer in range(bus.present):
        _write(bus.scratch, offer, ANSWER, draw_at_price(bus.now, demand, read(bus, offer, PRICE)))


@inline
def commit(bus: Bus, outflow: Lanes) -> None:
    """Have the site's own production cover what the battery takes, where the mains may not charge it."""
    if not any_lane(bus.own_is_dearer):
        return
    owed = where(bus.own_is_dearer, 0.0 - outflow, 0.0)
    for offer in range(bus.present):
        if bus.offers[offer].is_own:
            price, left = read(bus, offer, PRICE), owed
            for other in range(bus.present):
                if other != offer and bus.offers[other].is_own:
                    left -= _answer(bus, other, LOW, price, other < offer)
            _write(bus.scratch, offer, LEAST, clip(left, read(bus, offer, LOW), read(bus, offer, HIGH)))
    _order(bus)


@inline
def left_open(bus: Bus, draw: Lanes, price: Lanes) -> Lanes:
    """What the battery must give if the station draws this, and the offers answer to `price`."""
    own = bought = spread(0.0)
    for offer in range(bus.present):
        if bus.offers[offer].is_own:
            own += _answer(bus, offer, LOW, price, False)
        else:
            bought += _answer(bus, offer, LOW, price, False)
    return (maximum(draw - bought, 0.0) if bus.now.charges_from_own_only else draw - bought) - own


@inline
def best_draw(bus: Bus, demand: Demand, outflow: Lanes) -> Lanes:
    """Where the station's marginal revenue meets the offers' prices, before its own limits."""
    rising, draw, used = bus.now.rising, outflow + bus.lowest, spread(0.0)
    first_price = read(bus, max(rising, 0), PRICE)
    for offer in range(bus.present):
        if offer != rising:
            high, answer = read(bus, offer, HIGH), read(bus, offer, ANSWER)
            reached = outflow + read(bus, offer, START) + high
            draw = maximum(draw, minimum(answer, reached))
            is_used_up = (answer >= reached) | (read(bus, offer, PRICE) <= first_price)
            used += where(is_used_up, high, read(bus, offer, LEAST))
    if rising >= 0:
        start = outflow + read(bus, rising, START)
        draw = maximum(draw, minimum(read(bus, rising, ANSWER), start))
        buys = read(bus, rising, ANSWER) > start
        if any_lane(buys):
            start = outflow + used
            wanted = draw_at_rising_price(bus.now, demand, first_price, 2.0 * bus.now.curvature, start)
            draw = where(buys, maximum(draw, minimum(wanted, start + read(bus, rising, HIGH))), draw)
    return draw


@inline
def share_of(bus: Bus, offer: int, needed: Lanes) -> Lanes:
    """What an offer at a flat price gives when all together give `needed`. The rising one gives the rest."""
    return clip(needed - read(bus, offer, START), read(bus, offer, LEAST), read(bus, offer, HIGH))


@inline
def supply_cost(bus: Bus, needed: Lanes) -> Lanes:
    """The least cost an hour at which the offers give `needed`."""
    cost, rest, rising = bus.fixed_cost, needed, bus.now.rising
    for offer in range(bus.present):
        if offer != rising:
            power = share_of(bus, offer, needed)
            cost, rest = cost + power * read(bus, offer, PRICE), rest - power
    if rising >= 0:
        cost += rest * (read(bus, rising, PRICE) + rest * bus.now.curvature)
    return cost
