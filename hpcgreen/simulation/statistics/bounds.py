"""Violation probabilities with confidence bounds that hold at all decision times at once.

There are two estimates, each bounded at half the risk, and the bounds are intersected. One is the share
of the paths that violate. The other is ε times the ratio of those that violate to those in a fade below
the ε-quantile, whose probability is known. Where these are mostly the same paths, the noise cancels.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from hpcgreen.compiled.lanes import Floats

# With fewer faded paths than this, the ratio is too far from normal to be used.
FEWEST_FADES = 100
_FEWEST_BLOCKS = 8


class Violations(NamedTuple):
    probability: Floats
    lower: Floats
    upper: Floats


class Ceiling(NamedTuple):
    """What a policy rules out at each time, with no sampling."""

    probability: Floats  # the most that the violation probability can be
    weight: Floats  # the most that a tilted path in violation can weigh


def standard_errors(risk: float, times: int, tilted_blocks: int | None) -> float:
    """How far a bound lies from its estimate."""
    each = risk / (2 * times)
    return float(-ndtri(each) if tilted_blocks is None else -stdtrit(tilted_blocks - 1, each))


def clopper_pearson(hits: Floats, trials: Floats, risk: float) -> Violations:
    misses = trials - hits
    lower = np.where(hits > 0, betaincinv(np.maximum(hits, 1), misses + 1, risk), 0.0)
    upper = np.where(misses > 0, 1 - betaincinv(np.maximum(misses, 1), hits + 1, risk), 1.0)
    return Violations(hits / trials, lower, upper)


def _score_bounds(hits: Floats, base: Floats, variance: Floats, jump: Floats, quantile: float) -> Violations:
    """Of hits / base, where each further unit of hits would add `jump` to the variance, as in Wilson's."""
    skew = quantile**2 * jump / 2
    margin = skew + np.sqrt(skew**2 + quantile**2 * variance)
    return Violations(hits / base, (hits - margin) / base, (hits + margin) / base)


def _intersection(share: Violations, ratio: Violations, epsilon: float, most: Floats | float) -> Violations:
    ratio = Violations._make(epsilon * part for part in ratio)
    lower = np.clip(np.fmax(share.lower, ratio.lower), 0.0, most)
    upper = np.clip(np.fmin(share.upper, ratio.upper), lower, most)
    is_sharper = ratio.upper - ratio.lower < share.upper - share.lower
    estimate = np.where(is_sharper, ratio.probability, share.probability)
    return Violations(np.clip(estimate, lower, upper), lower, upper)


def plain_bounds(sums: np.ndarray, epsilon: float, risk: float) -> Violations:
    """From `SUMS` by time and block. With the chance `risk`, some upper bound is too low."""
    hits, paths, faded, discordant = (
        sums[name].sum(axis=1) for name in ("violated", "weight", "faded", "discordant")
    )
    share = clopper_pearson(hits, paths, risk / (2 * len(sums)))
    if epsilon * paths[0] < FEWEST_FADES or not faded.all():
        return share
    # If E[violated] = ρ·E[faded], then violated − ρ·faded has the variance ρ·E[discordant].
    quantile = standard_errors(risk, len(sums), None)
    ratio = _score_bounds(hits, faded, hits / faded * discordant, 1 + discordant / faded, quantile)
    return _intersection(share, ratio, epsilon, 1.0)


def tilted_bounds(sums: np.ndarray, epsilon: float, risk: float, ceiling: Ceiling) -> Violations:
    """Tilted paths depend on each other within a block, so the variance comes from the blocks' scatter.

    That cannot show a heavy violation that no path met, so the bound allows for the heaviest there can be.
    """
    times, blocks = sums.shape
    hits, quantile = sums["violated"].sum(axis=1), standard_errors(risk, times, blocks)

    def against(name: str) -> Violations:
        base = sums[name].sum(axis=1)
        residuals = sums["violated"] - (hits / base)[:, None] * sums[name]
        variance = np.square(residuals).sum(axis=1) * blocks / (blocks - 1)
        return _score_bounds(hits, base, variance, ceiling.weight, quantile)

    return _intersection(against("weight"), against("faded"), epsilon, ceiling.probability)


def weighted_error(sums: np.ndarray, violations: Violations, epsilon: float, weights: Floats) -> float:
    """The standard error of the probabilities' weighted sum over time, from the scatter between blocks."""
    blocks, probability = sums.shape[1], violations.probability[:, None]
    if blocks < _FEWEST_BLOCKS:
        return np.inf
    hits, paths = (sums[name].sum(axis=1, keepdims=True) for name in ("violated", "weight"))
    base = np.where(probability == hits / paths, sums["weight"], sums["faded"] / epsilon)
    residuals = (sums["violated"] - probability * base) / np.maximum(base.sum(axis=1, keepdims=True), 1e-300)
    return float(np.std((weights[:, None] * residuals).sum(axis=0), ddof=1) * np.sqrt(blocks))
