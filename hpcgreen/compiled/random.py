"""Counter-based random numbers on lanes.

Draw j of path i is SplitMix64's output for the counter (key, i, j). No state is carried, so a path gets
the same numbers whichever worker, rank or thread runs it. NumPy's generators draw one number at a time,
which alone would cost more than a whole step of a path does here.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.elementary import exp, log, unit_circle
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import (
    Bits,
    Lanes,
    Mask,
    any_lane,
    from_bits,
    lane_numbers,
    maximum,
    sqrt,
    where,
)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))
_DRAWS_PER_PATH = 4099
# A caller numbers its draws below this; rejected samples are drawn again from multiples of it.
_REDRAW = 64


class Purpose(IntEnum):
    """Each use of one seed has numbers of its own."""

    PASSES = 0
    THRESHOLD = 1
    VERIFICATION = 2
    SUBGRADIENT = 3
    BACKTEST = 4
    COSTS = 5
    CERTIFICATE = 6
    RESERVE = 7
    TUNING = 8
    TUNED = 9


def stream_keys(seed: int, purpose: Purpose, index: int, count: int) -> NDArray[np.uint64]:
    """`count` independent keys, one for each time step as a rule. `index` tells repeated uses apart."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), index))
    return np.asarray(sequence.generate_state(count, np.uint64), np.uint64)


@inline
def streams(key: np.uint64, first_path: int) -> Bits:
    """The streams of the paths from `first_path` on, one a lane."""
    return (lane_numbers() + first_path) * _DRAWS_PER_PATH * _GOLDEN + key


@inline
def uniform(stream: Bits, draw: int) -> Lanes:
    """Strictly between 0 and 1."""
    bits = stream + np.uint64(draw) * _GOLDEN
    bits = (bits ^ (bits >> 30)) * _MIX[0]
    bits = (bits ^ (bits >> 27)) * _MIX[1]
    bits = bits ^ (bits >> 31)
    return from_bits((bits >> 12) | 0x3FF0000000000000) - (1.0 - 2.0**-53)


@inline
def normal_pair(stream: Bits, draw: int) -> tuple[Lanes, Lanes]:
    """Two independent standard normals by Box and Muller's method. Uses two draws."""
    radius = sqrt(-2.0 * log(uniform(stream, draw)))
    cosine, sine = unit_circle(uniform(stream, draw + 1))
    return radius * cosine, radius * sine


@inline
def _cube(mode: Lanes, normal: Lanes) -> Lanes:
    root = maximum(1.0 + normal / sqrt(9.0 * mode), 1e-50)
    return root * root * root


@inline
def _rejects(mode: Lanes, normal: Lanes, cube: Lanes, chance: Lanes) -> Mask:
    return log(chance) >= 0.5 * normal * normal + mode * (1.0 - cube + log(cube))


@outline
def _draw_again(stream: Bits, draw: int, mode: Lanes, cube: Lanes, rejected: Lanes) -> Lanes:
    while any_lane(rejected > 0.0):
        draw += _REDRAW
        normal, _ = normal_pair(stream, draw)
        again = _cube(mode, normal)
        cube = where(rejected > 0.0, again, cube)
        rejected = where(_rejects(mode, normal, again, uniform(stream, draw + 2)), rejected, 0.0)
    return cube


@inline
def gamma(stream: Bits, draw: int, shape: Lanes, normal: Lanes, exact_below: float) -> Lanes:
    """Gamma(shape, 1) by Marsaglia and Tsang's method, starting from a fresh `normal`. Uses three draws.

    From the shape `exact_below` on, the proposal is taken untested. Its mean is exact, and its variance
    within 1 / (25·shape²).
    """
    small = shape < 1.0
    mode = where(small, shape + 1.0, shape) - 1 / 3
    cube = _cube(mode, normal)
    tested = shape < exact_below
    if not any_lane(tested):
        return mode * cube
    rejected = tested & _rejects(mode, normal, cube, uniform(stream, draw))
    if any_lane(rejected):
        cube = _draw_again(stream, draw, mode, cube, where(rejected, 1.0, 0.0))
    if any_lane(small):
        cube = cube * where(small, exp(log(uniform(stream, draw + 1)) / shape), 1.0)
    return mode * cube
