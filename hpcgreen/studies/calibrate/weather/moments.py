"""The mean and the variance of the forecast's error, one row of data ahead and through a day."""

from typing import NamedTuple

import numpy as np
from scipy import special

from hpcgreen.model.drivers.forecast_error import transition_moments
from hpcgreen.studies.calibrate.weather.days import Days

LEVEL = 0.95
TAIL = (1 - LEVEL) / 2
_TINY_SHARE = 1e-6


class Rates(NamedTuple):
    """θ0, and αθ0, which scales the noise; both per hour."""

    reversion: float
    noise: float

    @property
    def alpha(self) -> float:
        return self.noise / self.reversion


class Moments(NamedTuple):
    """Of the error V = R − p."""

    mean: np.ndarray
    variance: np.ndarray


def _steps(days: Days, rates: Rates) -> np.ndarray:
    """The fields of `RenewableStep` by day and time: the very transitions that a solve simulates."""
    before, after = days.forecast[:, :-1], days.forecast[:, 1:]
    return transition_moments(before, after, days.step, rates.alpha, rates.reversion)


def advance(moments: Moments, step: np.ndarray) -> Moments:
    """By the law of total variance. Nothing here is formed as E[V²] − E[V]², which cancels badly."""
    mean, variance = moments
    _, _, decay, constant, linear, quadratic = step
    added = constant + linear * mean + quadratic * (variance + mean**2)
    return Moments(decay * mean, np.maximum(decay**2 * variance + added, _TINY_SHARE**2))


def one_step_ahead(days: Days, rates: Rates) -> Moments:
    """At every time but a day's first, given the error observed at the time before."""
    observed = days.error[:, :-1]
    return advance(Moments(observed, np.zeros_like(observed)), _steps(days, rates))


def through_the_day(days: Days, rates: Rates, start: Moments | None = None) -> Moments:
    """At every time but a day's first, from `start` or else from the error observed then."""
    moments = start or Moments(days.error[:, 0], np.zeros(len(days)))
    later = []
    for step in np.moveaxis(_steps(days, rates), -1, 0):
        moments = advance(moments, step)
        later.append(moments)
    return Moments(*np.stack(later, axis=-1))


def nearest_beta(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Beta law on [0, 1] with these moments, or the nearest that exists."""
    mean = np.clip(mean, _TINY_SHARE, 1 - _TINY_SHARE)
    concentration = np.maximum(mean * (1 - mean) / variance - 1, _TINY_SHARE)
    return mean * concentration, (1 - mean) * concentration


class Interval(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray

    def holds(self, values: np.ndarray) -> np.ndarray:
        return (self.lower <= values) & (values <= self.upper)

    def score(self, values: np.ndarray) -> np.ndarray:
        """The width plus 40 times the distance by which it misses. The true quantiles minimise its mean."""
        missed = np.maximum(self.lower - values, 0) + np.maximum(values - self.upper, 0)
        return self.upper - self.lower + missed / TAIL


def central_interval(mean: np.ndarray, variance: np.ndarray) -> Interval:
    """The central 95 % of the Beta law with these moments."""
    shapes = nearest_beta(mean, np.maximum(variance, _TINY_SHARE**2))
    return Interval(special.betaincinv(*shapes, TAIL), special.betaincinv(*shapes, 1 - TAIL))
