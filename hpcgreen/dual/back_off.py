"""The back-off: how far below ε the threshold λ(t) must aim for its verification to pass.

With σ(t) the relative standard error of the violation probability,

    aim(t) = ε·min(1, 1 + headroom − margin·σ(t))

Aiming lower by δ costs λ·δ an hour, so the number of paths is chosen to keep Σ λ·δ·Δt within a budget. The
noisy times are mostly the quiet hours, when λ is small.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from hpcgreen.compiled.lanes import Floats
from hpcgreen.simulation.statistics.bounds import standard_errors
from hpcgreen.simulation.statistics.sample import BLOCK

_FEWEST_PLAIN_PATHS, _FEWEST_TILTED_PATHS = 4 * BLOCK, 32 * BLOCK
MOST_PATHS = 1000 * BLOCK
# The sum over the times of the probability that a verification fails there by chance. Neighbouring times fail
# together, and few have as much noise as the margin allows for, so another attempt is far rarer than that.
_RETRY_CHANCE = 0.3
_LOWEST_AIM = 0.5
# The share of the tolerance that one unseen violation among tilted paths may take.
_UNSEEN_SHARE = 0.6


class BackOff(NamedTuple):
    headroom: float  # above ε, in units of ε
    margin: float  # in standard errors of the sample that sets the threshold
    heaviest_violation: float  # the weight of a tilted path

    def aim(self, noise: Any) -> Any:
        return np.minimum(np.maximum(1 + self.headroom - self.margin * noise, _LOWEST_AIM), 1.0)


NO_BACK_OFF = BackOff(0.0, 0.0, 1.0)


class Guarantee(NamedTuple):
    """At all `times`, the bound at this risk is at most (1 + tolerance)·ε."""

    epsilon: float
    tolerance: float
    times: int
    risk: float
    tilted: bool

    def back_off(self, paths: int, verification_paths: int) -> BackOff:
        rare, share = self.tilted, paths / verification_paths
        bound = standard_errors(self.risk, -(-verification_paths // BLOCK) if rare else None)
        margin = -ndtri(_RETRY_CHANCE / self.times) * math.sqrt(1 + share) + bound * math.sqrt(share)
        # What one more violation of weight 1 adds to the bound, even where there is no noise.
        unseen = bound**2 / (self.epsilon * verification_paths)
        if rare:
            heaviest = _UNSEEN_SHARE * self.tolerance / unseen
            return BackOff((1 - _UNSEEN_SHARE) * self.tolerance, margin, heaviest)
        return BackOff(self.tolerance - unseen, margin, 1.0)

    def paths_needed(self, scatter: Floats, prices: Floats, budget: float, deepest: float = 1.0) -> int:
        """The fewest for which aiming lower costs at most `budget`, and at most `deepest` tolerances.

        By time, `scatter` is the noise of a single path, and `prices` is λ·ε·Δt.
        """
        rare = self.tilted
        paths = _FEWEST_TILTED_PATHS if rare else _FEWEST_PLAIN_PATHS
        most = 4 * _FEWEST_TILTED_PATHS * (0.1 / self.tolerance) ** 2 if rare else MOST_PATHS
        while paths < min(most, MOST_PATHS):
            lowered = 1 - self.back_off(paths, paths).aim(scatter / math.sqrt(paths))
            if (prices * lowered).sum() <= budget and (
                rare or (lowered[prices > 0] <= deepest * self.tolerance).all()
            ):
                break
            paths += BLOCK * -(-paths // (8 * BLOCK))
        return min(paths, MOST_PATHS)
