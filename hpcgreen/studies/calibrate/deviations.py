"""The Ornstein-Uhlenbeck deviation of the price or the traffic, fitted on equally spaced values."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from hpcgreen.scenario.keys.site_tables import TrafficNoise

# The reversion makes the deviation's mean over this long as uncertain as it was, which a battery feels.
PLANNED_HOURS = 4.0
WIDEST_TRAFFIC = 1.0
_USUAL_REVERSION = TrafficNoise().reversion
_FEWEST_PAIRS = 4
_SLOWEST, _FASTEST = 0.01, 5.0  # per hour, and per step


class DeviationLaw(NamedTuple):
    """The keys of `market.noise` and `users.noise`; the reversion is per hour."""

    spread: float
    reversion: float


def correlation(deviation: np.ndarray, lag: int) -> float:
    """About 0, the law's mean, so a bias counts as an error that lasts. NaN where there are too few pairs."""
    before, after = deviation[:-lag], deviation[lag:]
    both = np.isfinite(before + after)
    size = np.sum(before[both] ** 2 + after[both] ** 2) / 2
    if both.sum() < _FEWEST_PAIRS or not size:
        return np.nan
    return float(np.sum(before[both] * after[both]) / size)


def _reversion(deviation: np.ndarray, step: float) -> float:
    """The variance of a mean of n values is linear in the correlations, with the weights n − lag."""
    count = max(2, round(PLANNED_HOURS / step))
    lags = np.arange(1, count)
    seen = np.array([correlation(deviation, lag) for lag in range(1, count)])
    lags, seen = lags[np.isfinite(seen)], seen[np.isfinite(seen)]
    if not lags.size:
        return _USUAL_REVERSION

    def excess(reversion: float) -> float:
        return float(np.sum((count - lags) * (np.exp(-reversion * step * lags) - seen)))

    if excess(_SLOWEST) <= 0:
        return _SLOWEST
    if excess(_FASTEST / step) >= 0:
        return _FASTEST / step
    return float(optimize.brentq(excess, _SLOWEST, _FASTEST / step))


def _mean_square(deviation: np.ndarray) -> float:
    known = deviation[np.isfinite(deviation)]
    return float(np.mean(known**2)) if known.size else 0.0


def fit_price(forecast: np.ndarray, actual: np.ndarray, step: float) -> DeviationLaw:
    """From prices `step` hours apart, with NaN for what is missing. The spread is in their unit."""
    deviation = np.asarray(actual, dtype=float) - np.asarray(forecast, dtype=float)
    return DeviationLaw(_mean_square(deviation) ** 0.5, _reversion(deviation, step))


def log_factor(forecast: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """NaN where either is not above 0, which no factor explains."""
    forecast, actual = np.asarray(forecast, dtype=float), np.asarray(actual, dtype=float)
    usable = (forecast > 0) & (actual > 0)
    return np.log(np.divide(actual, forecast, out=np.full(len(actual), np.nan), where=usable))


def fit_traffic(forecast: np.ndarray, actual: np.ndarray, step: float) -> DeviationLaw:
    """From users or a load, like `fit_price`. The spread is at most 1, as in a scenario."""
    logs = log_factor(forecast, actual)
    # The logarithm is Y − s²/2, whose mean square is s² + s⁴/4.
    variance = 2 * np.expm1(np.log1p(_mean_square(logs)) / 2)
    return DeviationLaw(min(float(variance) ** 0.5, WIDEST_TRAFFIC), _reversion(logs + variance / 2, step))
