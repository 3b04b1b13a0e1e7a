"""Violation probabilities p(t), with confidence bounds that hold at all decision times at once.

The constraint asks only about the highest p(t). The highest of the times' own bounds covers it with no
allowance for their number, since it fails only if the bound at that one time does (an intersection-union
test). That peak takes most of the risk. The rest is shared among the times by Bonferroni's inequality, and
gives the band below the peak.

There are two estimates, each bounded at half the risk, and the bounds are intersected. One is the share
of the paths that violate. The other is ε times the ratio of those that violate to those in a fade below
the ε-quantile, whose probability is known. Where these are mostly the same paths, the noise cancels.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # loads `special` at its first use, which `act` seldom needs

from hpcgreen.compiled.lanes import Floats

# With fewer faded paths than this, the ratio is too far from normal to be used.
FEWEST_FADES = 100
_FEWEST_BLOCKS = 4
_PEAKS_SHARE = 0.8  # of the risk


class Violations(NamedTuple):
    probability: Floats
    lower: Floats
    upper: Floats


class Ceiling(NamedTuple):
    """What a policy rules out at each time, with no sampling."""

    probability: Floats  # the most that the violation probability can be
    weight: Floats  # the most that a tilted path in violation can weigh


def _quantile(risk: float, tilted_blocks: int | None) -> float:
    """For one of the two estimates at one time."""
    return float(
        -scipy.special.ndtri(risk / 2)
        if tilted_blocks is None
        else -scipy.special.stdtrit(tilted_blocks - 1, risk / 2)
    )


def standard_errors(risk: float, tilted_blocks: int | None = None) -> float:
    """How far the bound on the highest probability lies from its estimate."""
    return _quantile(_PEAKS_SHARE * risk, tilted_blocks)


def _at_all_times(at_each: Callable[[float], Violations], risk: float, times: int) -> Violations:
    """From the bounds that each time has at a risk of its own."""
    peak = at_each(_PEAKS_SHARE * risk).upper.max()
    return Violations._make(np.minimum(each, peak) for each in at_each((1 - _PEAKS_SHARE) * risk / times))


def clopper_pearson(hits: Floats, trials: Floats, risk: float) -> Violations:
    misses = trials - hits
    lower = np.where(hits > 0, scipy.special.betaincinv(np.maximum(hits, 1), misses + 1, risk), 0.0)
    upper = np.where(misses > 0, 1 - scipy.special.betaincinv(np.maximum(misses, 1), hits + 1, risk), 1.0)
    return Violations(hits / trials, lower, upper)


def counted_bounds(hits: Floats, paths: int, risk: float) -> Violations:
    """From the number of independent paths that violate at each time."""
    return _at_all_times(partial(clopper_pearson, hits, np.full(len(hits), float(paths))), risk, len(hits))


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

    def at_each(risk: float) -> Violations:
        share = clopper_pearson(hits, paths, risk / 2)
        if epsilon * paths[0] < FEWEST_FADES or not faded.all():
            return share
        # If E[violated] = ρ·E[faded], then violated − ρ·faded has the variance ρ·E[discordant].
        variance, jump = hits / faded * discordant, 1 + discordant / faded
        return _intersection(
            share, _score_bounds(hits, faded, variance, jump, _quantile(risk, None)), epsilon, 1.0
        )

    return _at_all_times(at_each, risk, len(sums))


def tilted_bounds(sums: np.ndarray, epsilon: float, risk: float, ceiling: Ceiling) -> Violations:
    """Tilted paths depend on each other within a block, so the variance comes from the blocks' scatter.

    That cannot show a heavy violation that no path met, so the bound allows for the heaviest there can be.
    """
    times, blocks = sums.shape
    hits = sums["violated"].sum(axis=1)

    def against(name: str, risk: float) -> Violations:
        base = sums[name].sum(axis=1)
        residuals = sums["violated"] - (hits / base)[:, None] * sums[name]
        variance = np.square(residuals).sum(axis=1) * blocks / (blocks - 1)
        return _score_bounds(hits, base, variance, ceiling.weight, _quantile(risk, blocks))

    def at_each(risk: float) -> Violations:
        return _intersection(against("weight", risk), against("faded", risk), epsilon, ceiling.probability)

    return _at_all_times(at_each, risk, times)


def weighted_error(sums: np.ndarray, violations: Violations, epsilon: float, weights: Floats) -> float:
    """The standard error of the probabilities' weighted sum over time, from the scatter between blocks.

    The scatter of a few is itself uncertain, so it is widened as Student's one-sided 95 % quantile is.
    """
    blocks, probability = sums.shape[1], violations.probability[:, None]
    if blocks < _FEWEST_BLOCKS:
        return np.inf
    hits, paths = (sums[name].sum(axis=1, keepdims=True) for name in ("violated", "weight"))
    base = np.where(probability == hits / paths, sums["weight"], sums["faded"] / epsilon)
    residuals = (sums["violated"] - probability * base) / np.maximum(base.sum(axis=1, keepdims=True), 1e-300)
    widening = _quantile(0.1, blocks) / _quantile(0.1, None)
    return float(np.std((weights[:, None] * residuals).sum(axis=0), ddof=1) * np.sqrt(blocks) * widening)
