"""The share of users in outage, and the transmit power at which its revenue just pays a price.

Transmit power x is the station's total here. Revenue is concave in x from `concave_from` on, which is
0 unless the path-loss exponent is below 2; the search for a marginal price stays within that range.
"""

from typing import NamedTuple

from hpcgreen.compiled.elementary import clip, exp, log, log_omega
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import Lanes, absolute, any_lane, maximum, minimum, spread, where
from hpcgreen.model.moment import Radio

_TINY_PRICE = 1e-150
_LOWEST_LOG_REACH = -60.0


class Link(NamedTuple):
    """The radio at a given fading ξ."""

    gain: Lanes
    inverse_gain: Lanes
    marginal: Lanes  # revenue for each Wh consumed, if a unit of reach connected all users
    log_marginal: Lanes
    threshold_power: Lanes  # the least x that meets the outage threshold


@inline
def link_at(radio: Radio, fading: Lanes) -> Link:
    gain = radio.gain * maximum(fading, 1e-30)
    inverse = 1.0 / gain
    marginal = maximum(gain * (radio.revenue / radio.scaling), _TINY_PRICE)
    return Link(gain, inverse, marginal, log(marginal), radio.threshold_reach * inverse)


@outline
def _raised(base: Lanes, exponent: float) -> Lanes:
    return where(base > 0.0, exp(exponent * log(maximum(base, 1e-300))), 0.0)


@inline
def outage(radio: Radio, link: Link, power: Lanes) -> Lanes:
    """φ_out at total transmit power x."""
    covered = link.gain * power
    if radio.exponent != 1.0:
        covered = _raised(covered, radio.exponent)
    if radio.uniform:
        return maximum(1.0 - covered, 0.0)
    return exp(0.0 - covered)


@inline
def concave_from(radio: Radio) -> float:
    """The reach from which revenue is concave."""
    if radio.exponent <= 1.0:
        return 0.0
    return 1.0 if radio.uniform else (1.0 - 1.0 / radio.exponent) ** (1.0 / radio.exponent)


@outline
def _search_reach(radio: Radio, link: Link, price: Lanes, slope: Lanes) -> Lanes:
    """The reach y at which marginal revenue falls to price + slope·y, for any exponent.

    Newton's method on the logarithms, inside a bracket that is halved whenever a step would leave it.
    """
    exponent = radio.exponent
    low = maximum(log(spread(concave_from(radio) + 1e-300)), _LOWEST_LOG_REACH)
    high = spread(0.0) if radio.uniform else maximum(log(link.gain * radio.max_power + 1e-300), low)
    level = link.log_marginal + log(spread(exponent))
    at = clip(spread(0.0), low, high)
    moving = at <= high
    for iteration in range(100):
        reach = exp(at)
        decay = spread(0.0) if radio.uniform else exp(exponent * at)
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


@inline
def power_at_price(radio: Radio, link: Link, price: Lanes) -> Lanes:
    """The best x if energy costs `price`; the caller clips it to what is allowed."""
    if radio.exponent != 1.0:
        reach = _search_reach(radio, link, price, spread(0.0))
    elif radio.uniform:
        reach = where(price < link.marginal, 1.0, 0.0)
    else:
        reach = link.log_marginal - log(maximum(price, _TINY_PRICE))
    return where(price < 0.0, radio.max_power, reach * link.inverse_gain)


@inline
def power_at_rising_price(radio: Radio, link: Link, price: float, slope: float, start: Lanes) -> Lanes:
    """The x at which marginal revenue meets price + slope·(x − start), short of covering all users."""
    slope_in_reach = slope * link.inverse_gain
    at_zero = price - slope * start
    if radio.exponent != 1.0:
        reach = _search_reach(radio, link, at_zero, slope_in_reach)
    elif radio.uniform:
        reach = minimum((link.marginal - at_zero) / slope_in_reach, 1.0)
    else:
        level = log(link.marginal * link.gain * (1.0 / slope))
        reach = level - log_omega(level + at_zero * link.gain * (1.0 / slope))
    return reach * link.inverse_gain
