"""Violation probabilities with confidence bounds that hold at all decision times at once.

There are two estimates, each bounded at half the risk, and the bounds are intersected. One is the share
of the paths that violate. The other is ε times the ratio of those that violate to those in a fade below
the ε-quantile, whose probability is known. Mostly these are the same paths, so the noise cancels.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from hpcgreen.compiled.lanes import Floats

# With fewer faded paths than this, the ratio is too far from normal to be used.
_FEWEST_FADES = 100


class Violations(NamedTuple):
    probability: Floats
    lower: Floats
    upper: Floats


def _clopper_pearson(hits: Floats, trials: Floats, risk: float) -> Violations:
    misses = trials - hits
    lower = np.where(hits > 0, betaincinv(np.maximum(hits, 1), misses + 1, risk), 0.0)
    upper = np.where(misses > 0, 1 - betaincinv(np.maximum(misses, 1), hits + 1, risk), 1.0)
    return Violations(hits / trials, lower, upper)


def _score_bounds(hits: Floats, base: Floats, variance: Floats, jump: Floats, quantile: float) -> Violations:
    """Of hits / base, where each further unit of hits would add `jump` to the variance, as in Wilson's."""
    skew = quantile**2 * jump / 2
    margin = skew + np.sqrt(skew**2 + quantile**2 * variance)
    return Violations(hits / base, (hits - margin) / base, (hits + margin) / base)


def _paired_counts(sums: np.ndarray, risk: float) -> Violations:
    """If E[violated] = ρ·E[faded], then violated − ρ·faded has the variance ρ·E[discordant]."""
    hits, base, discordant = (sums[name].sum(axis=1) for name in ("violated", "faded", "discordant_squared"))
    return _score_bounds(hits, base, hits / base * discordant, 1 + discordant / base, -ndtri(risk))


def _between_blocks(sums: np.ndarray, against: str, risk: float) -> Violations:
    """Tilted paths depend on each other within a block, so the variance comes from the blocks' scatter."""
    blocks, hits, base = sums.shape[1], sums["violated"].sum(axis=1), sums[against].sum(axis=1)
    residuals = sums["violated"] - (hits / base)[:, None] * sums[against]
    squares = np.square(residuals).sum(axis=1)
    skewed = np.abs((residuals**3).sum(axis=1)) / np.maximum(squares, 1e-300)
    jump = np.maximum(skewed, sums["faded_squared"].sum(axis=1) / sums["faded"].sum(axis=1))
    return _score_bounds(hits, base, squares * blocks / (blocks - 1), jump, -stdtrit(blocks - 1, risk))


def violation_bounds(sums: np.ndarray, epsilon: float, tilted: bool, risk: float) -> Violations:
    """From `SUMS` by time and block. The chance that any upper bound is too low is `risk`; so for the lower."""
    each = risk / (2 * len(sums))
    with np.errstate(divide="ignore", invalid="ignore"):
        if tilted:
            share, ratio = _between_blocks(sums, "weight", each), _between_blocks(sums, "faded", each)
        else:
            share = _clopper_pearson(sums["violated"].sum(axis=1), sums["weight"].sum(axis=1), each)
            ratio = _paired_counts(sums, each)
    usable = tilted or epsilon * sums["weight"][0].sum() >= _FEWEST_FADES
    ratio = Violations._make(epsilon * part for part in ratio) if usable else share
    lower = np.clip(np.fmax(share.lower, ratio.lower), 0.0, 1.0)
    upper = np.clip(np.fmin(share.upper, ratio.upper), lower, 1.0)
    sharper = np.where(
        ratio.upper - ratio.lower < share.upper - share.lower, ratio.probability, share.probability
    )
    return Violations(np.clip(sharper, lower, upper), lower, upper)
