"""Fading: z = ξ − floor is a square-root process whose stationary law is Gamma(shape, 1)."""

from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Bits, Lanes, spread, sqrt
from hpcgreen.compiled.random import gamma, normal_pair

_ALWAYS = float("inf")


@inline
def next_excess(shape: float, remembered: Lanes, scale: Lanes, stream: Bits) -> Lanes:
    """The exact transition, a scaled noncentral χ² with 2·shape degrees.

    Over Δt, `remembered` is exp(−θ·Δt)·z and `scale` is 1 − exp(−θ·Δt); 0 and 1 give the stationary law.
    """
    first, second = normal_pair(stream, 0)
    shifted = sqrt(remembered) + first * sqrt(0.5 * scale)
    return shifted * shifted + scale * gamma(stream, 2, spread(shape - 0.5), second, _ALWAYS)
