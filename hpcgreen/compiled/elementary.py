"""Elementary functions on lanes. The C library's take one number at a time."""

import math

from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Lanes, from_bits, maximum, minimum, to_bits, where

_LN2 = math.log(2.0)
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1
_TWO_TO_52_BITS = 0x4330000000000000
# Adding this rounds to a whole number and leaves it, with the exponent's bias, in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_EXP = tuple(1 / math.factorial(order) for order in range(11))
_SINE = tuple((-1) ** order / math.factorial(2 * order + 1) for order in range(8))
_COSINE = tuple((-1) ** order / math.factorial(2 * order) for order in range(8))


@inline
def clip(value: Lanes, lowest: Lanes, highest: Lanes) -> Lanes:
    return minimum(maximum(value, lowest), highest)


@inline
def log(x: Lanes) -> Lanes:
    """For positive normal x, to a relative 2e-12: the series of artanh on a mantissa around 1."""
    shifted = to_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    exponent = from_bits((shifted >> 52) | _TWO_TO_52_BITS) - (2.0**52 + 1023)
    mantissa = from_bits((shifted & _MANTISSA) + _ROOT_HALF_BITS)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    series = (2.0 + s2 * (2 / 3)) + s4 * (
        (2 / 5 + s2 * (2 / 7)) + s4 * ((2 / 9 + s2 * (2 / 11)) + s4 * (2 / 13))
    )
    return exponent * _LN2 + s * series


@inline
def exp(x: Lanes) -> Lanes:
    """To a relative 1e-12. Arguments beyond ±600 are clipped, which keeps slow subnormals away."""
    x = clip(x, -600.0, 600.0)
    rounded = x * (1 / _LN2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LN2
    r2 = r * r
    r4 = r2 * r2
    low = (1.0 + r) + r2 * (_EXP[2] + r * _EXP[3])
    middle = (_EXP[4] + r * _EXP[5]) + r2 * (_EXP[6] + r * _EXP[7])
    high = (_EXP[8] + r * _EXP[9]) + r2 * _EXP[10]
    return (low + r4 * (middle + r4 * high)) * from_bits(to_bits(rounded) << 52)


@inline
def log_omega(x: Lanes) -> Lanes:
    """The y with y + exp(y) = x, which is the logarithm of Wright's omega, to an absolute 2e-5.

    One Halley step from a guess within 0.05. It only places a minimum, where errors enter squared.
    """
    above = maximum(x, 1.0)
    below = x - 1.0
    guess = where(x > -3.0, below * (0.5 - below * 0.0625), x)
    guess = where(x > 1.0, log(above) * above / (above + 1.0), guess)
    growth = exp(guess)
    residual = guess + growth - x
    slope = 1.0 + growth
    return guess - residual * slope / (slope * slope - 0.5 * residual * growth)


@inline
def _even_series(terms: tuple[float, ...], x2: Lanes) -> Lanes:
    x4 = x2 * x2
    low = (terms[0] + x2 * terms[1]) + x4 * (terms[2] + x2 * terms[3])
    high = (terms[4] + x2 * terms[5]) + x4 * (terms[6] + x2 * terms[7])
    return low + x4 * x4 * high


@inline
def unit_circle(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine of 2π·(turns − ½), for turns in [0, 1], to an absolute 2e-10."""
    half_angle = (turns - 0.5) * math.pi
    sine = half_angle * _even_series(_SINE, half_angle * half_angle)
    cosine = _even_series(_COSINE, half_angle * half_angle)
    return 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine
