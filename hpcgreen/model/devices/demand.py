"""The station's demand curve D(p): the draw d that maximises revenue(d) − p·d at the price p.

revenue(d) is the users' payments times 1 − φ, and φ falls with the reach y = gain·(d − offset). The answers
hold where revenue is concave in d, which is everywhere unless the path-loss exponent is below 2. The caller
clips them to the allowed range. A metered load is the case in which that range is one point.
"""

import math
from typing import Any

from hpcgreen.compiled.elementary import clip, exp, log, log_omega
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import (
    Floats,
    Lanes,
    absolute,
    any_lane,
    broadcast,
    load,
    maximum,
    minimum,
    where,
)
from hpcgreen.compiled.records import Record, lane_record

TINY_PRICE = 1e-150
_LOWEST_LOG_REACH = -60.0
_INFINITY = float("inf")

# The station at a given fading and traffic.
DEMAND = lane_record(
    "least",  # below this it is dark
    "worst",  # what `qos.worst_outage` asks for, up to the most
    "threshold",  # the least that meets the outage threshold; ∞ if that is out of reach
    "most",
    "revenue",  # an hour with nobody in outage, weighted as in the objective
    "gain",  # reach for each W above the least
    "inverse_gain",
    "marginal",  # revenue for each Wh, if a unit of reach served all users
    "log_marginal",
)


@outline
def set_demand(now: Any, states: Floats, path: int, demand: Record) -> None:
    traffic = load(states, now.traffic_row * states.shape[1] + path)
    if not now.has_radio:
        demand.least = demand.worst = demand.threshold = demand.most = traffic * now.least_draw
        return
    fading = maximum(load(states, now.fading_row * states.shape[1] + path) + now.floor, 1e-30)
    inverse_gain = traffic / (fading * now.gain)
    needed = inverse_gain * now.threshold_reach
    demand.least, demand.most = broadcast(now.least_draw), broadcast(now.least_draw + now.most_extra_draw)
    demand.worst = minimum(inverse_gain * now.worst_reach, now.most_extra_draw) + now.least_draw
    demand.threshold = where(needed > now.most_extra_draw, _INFINITY, needed + now.least_draw)
    demand.revenue, demand.gain, demand.inverse_gain = traffic * now.revenue, 1.0 / inverse_gain, inverse_gain
    demand.marginal = maximum(fading * (now.gain * now.revenue), TINY_PRICE)
    demand.log_marginal = log(demand.marginal)


@outline
def _raised(base: Lanes, exponent: float) -> Lanes:
    return where(base > 0.0, exp(exponent * log(maximum(base, 1e-300))), 0.0)


@inline
def outage(now: Any, demand: Record, draw: Lanes) -> Lanes:
    """The share of the users that a station with a radio leaves unserved."""
    if not now.has_users:
        return broadcast(0.0)
    covered = demand.gain * maximum(draw - demand.least, 0.0)
    if now.exponent != 1.0:
        covered = _raised(covered, now.exponent)
    if now.uniform:
        return maximum(1.0 - covered, 0.0)
    return exp(0.0 - covered)


@inline
def revenue_at(now: Any, demand: Record, draw: Lanes) -> Lanes:
    return demand.revenue * (1.0 - outage(now, demand, draw)) if now.revenue else broadcast(0.0)


@outline
def _search_reach(now: Any, log_marginal: Lanes, most: Lanes, price: Lanes, slope: Lanes) -> Lanes:
    """The reach y, up to `most`, at which marginal revenue falls to price + slope·y, for any exponent.

    Newton's method on the logarithms, inside a bracket that is halved whenever a step would leave it.
    """
    exponent = now.exponent
    low = maximum(log(broadcast(now.concave_reach + 1e-300)), _LOWEST_LOG_REACH)
    high = broadcast(0.0) if now.uniform else maximum(log(most + 1e-300), low)
    level = log_marginal + math.log(exponent)
    at = clip(broadcast(0.0), low, high)
    moving = at <= high
    for iteration in range(100):
        reach = exp(at)
        decay = broadcast(0.0) if now.uniform else exp(exponent * at)
        paid = maximum(price + slope * reach, 1e-300)
        surplus = level + (exponent - 1.0) * at - decay - log(paid)
        low, high = where(surplus > 0.0, at, low), where(surplus > 0.0, high, at)
        newton = at - surplus / (exponent - 1.0 - exponent * decay - slope * reach / paid)
        settled = (absolute(surplus) < 1e-9) | (high - low < 1e-10)
        usable = (newton > low) & (newton < high) & (paid > 1e-300) & (iteration < 12)
        moving = moving & (settled ^ True)
        if not any_lane(moving):
            break
        at = where(moving, where(usable, newton, 0.5 * (low + high)), at)
    return exp(at)


@outline
def _reach_when_concave(exponent: float, uniform: bool, surplus: Lanes) -> Lanes:
    """For q < 1, from the logarithm of marginal ÷ price.

    For a Gaussian cloud t = y^q solves t + c·log t = log(q·marginal ÷ price), with c = 1/q − 1.
    """
    level = surplus + math.log(exponent)
    if uniform:
        return exp(minimum(level * (1.0 / (1.0 - exponent)), 0.0))
    bend = 1.0 / exponent - 1.0
    argument = level * (1.0 / bend) - math.log(bend)
    guess = log_omega(argument)
    growth = exp(guess)
    root = guess - (guess + growth - argument) / (1.0 + growth)
    return exp((root + math.log(bend)) * (1.0 / exponent))


@outline
def _reach_at_price(now: Any, demand: Record, price: Lanes) -> Lanes:
    if now.revenue == 0.0:  # where energy is free, users are served as well as can be
        return where((price > 0.0) | (now.tie_break_price == 0.0), 0.0, 1.0 if now.uniform else 1e30)
    if now.exponent > 1.0:
        return _search_reach(
            now, demand.log_marginal, demand.gain * now.most_extra_draw, price, broadcast(0.0)
        )
    if now.exponent == 1.0:
        return where(price < demand.marginal, 1.0, 0.0)
    return _reach_when_concave(
        now.exponent, now.uniform, demand.log_marginal - log(maximum(price, TINY_PRICE))
    )


@inline
def draw_at_price(now: Any, demand: Record, price: Lanes) -> Lanes:
    """The best draw if energy costs `price`."""
    if now.revenue and now.exponent == 1.0 and not now.uniform:
        reach = demand.log_marginal - log(maximum(price, TINY_PRICE))
    else:
        reach = _reach_at_price(now, demand, price)
    return where(price < 0.0, demand.most, demand.least + reach * demand.inverse_gain)


@inline
def draw_at_log_price(now: Any, demand: Record, log_price: Lanes) -> Lanes:
    """The same from the logarithm of the price, for a revenue that is strictly concave."""
    reach = demand.log_marginal - log_price
    if now.exponent != 1.0:
        reach = _reach_when_concave(now.exponent, now.uniform, reach)
    return demand.least + reach * demand.inverse_gain


@inline
def draw_response(now: Any, demand: Record, draw: Lanes, price: Lanes) -> Lanes:
    """−dD/dp, at a price whose best draw is `draw`."""
    if now.revenue == 0.0 or (now.uniform and now.exponent == 1.0):
        return broadcast(0.0)
    per_price = 1.0 / maximum(price, TINY_PRICE)
    if now.exponent == 1.0:
        return demand.inverse_gain * per_price
    extra = draw - demand.least
    decay = broadcast(0.0) if now.uniform else _raised(extra * demand.gain, now.exponent) * now.exponent
    return extra * per_price / maximum(decay + (1.0 - now.exponent), 0.05)


@inline
def draw_at_rising_price(now: Any, demand: Record, price: Lanes, slope: float, start: Lanes) -> Lanes:
    """The draw at which marginal revenue meets price + slope·(draw − start)."""
    while_paid = start - price * (1.0 / slope)
    if now.revenue == 0.0:
        return while_paid
    slope_in_reach, at_least = slope * demand.inverse_gain, price - slope * (start - demand.least)
    if now.exponent != 1.0:
        most = demand.gain * now.most_extra_draw
        reach = _search_reach(now, demand.log_marginal, most, at_least, slope_in_reach)
    elif now.uniform:
        reach = minimum((demand.marginal - at_least) / slope_in_reach, 1.0)
    else:
        level = log(demand.marginal * demand.gain * (1.0 / slope))
        reach = level - log_omega(level + at_least * demand.gain * (1.0 / slope))
    return maximum(demand.least + reach * demand.inverse_gain, while_paid)
