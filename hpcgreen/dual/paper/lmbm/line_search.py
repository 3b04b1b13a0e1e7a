"""The search along one direction, which ends in a serious step or in a null step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcgreen.dual.paper.lmbm.problem import Options, Point

_SHORTEST_SERIOUS = 1e-12
_MAX_TRIALS = 30
_EXTRA_INTERPOLATIONS = 2


class Step(NamedTuple):
    """A serious step moves to `trial`. A null step stays, and only learns the subgradient there."""

    serious: bool
    trial: Point
    locality: float


def search_line(
    evaluate: Callable[[np.ndarray], Point],
    origin: Point,
    direction: np.ndarray,
    decrease: float,
    first_size: float,
    after_null_step: bool,
    options: Options,
) -> Step | None:
    """Try origin + t·direction from t = `first_size` down; `decrease` is the gain w predicted for t = 1.

    None means that no trial gave descent or a useful subgradient, as when values and subgradients disagree.
    """
    # The method's ε_L < ε_T < ε_R - ε_A and ε_R < 1/2.
    serious_share = options.descent_share
    null_share = max(0.25, 2 * serious_share)
    locality_share = (null_share - serious_share) / 4
    bracket_share = serious_share + locality_share
    least_shrink = 1 - 1 / (2 * (1 - bracket_share))

    length = float(np.linalg.norm(direction))
    shortening = min(1.0, options.max_step / length)
    direction, length, decrease = shortening * direction, shortening * length, shortening * decrease
    extra = _EXTRA_INTERPOLATIONS if after_null_step else 0
    size = min(first_size, options.max_step / length)
    lower, upper = 0.0, size
    for _ in range(_MAX_TRIALS):
        trial = evaluate(origin.position + size * direction)
        gain = origin.value - trial.value
        slope = float(direction @ trial.subgradient)
        distance = options.distance_weight * (size * length) ** options.distance_exponent
        locality = max(abs(gain + size * slope), distance)
        if gain >= bracket_share * size * decrease:
            lower = size
        else:
            upper = size
        if gain >= serious_share * size * decrease and (
            size >= _SHORTEST_SERIOUS or locality > locality_share * decrease
        ):
            return Step(True, trial, 0.0)
        if gain < 0 and extra:
            # One null step after another gains little: look nearer for descent first.
            extra -= 1
        elif slope - locality >= -null_share * decrease:
            return Step(False, trial, locality)
        if lower > 0:
            size = (lower + upper) / 2
        else:
            size = max(least_shrink * upper, upper**2 * decrease / (2 * (upper * decrease - gain)))
    return None
