"""How well given rates describe the data. A loss is summed over each day, and lower is better."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from hpcgreen.studies.calibrate.sources import CLIP
from hpcgreen.studies.calibrate.weather.days import Days
from hpcgreen.studies.calibrate.weather.moments import (
    Interval,
    Moments,
    Rates,
    central_interval,
    nearest_beta,
    one_step_ahead,
    through_the_day,
)


class Band(NamedTuple):
    """The central 95 % of the share R, beside what was observed."""

    lower: np.ndarray
    upper: np.ndarray
    actual: np.ndarray

    @property
    def observations(self) -> np.ndarray:
        return np.isfinite(self.actual).sum(axis=1)

    @property
    def covered(self) -> np.ndarray:
        return ((self.lower <= self.actual) & (self.actual <= self.upper)).sum(axis=1)

    @property
    def coverage(self) -> float:
        return float(self.covered.sum() / self.observations.sum())

    @property
    def mean_width(self) -> float:
        return float((self.upper - self.lower)[np.isfinite(self.actual)].mean())


def day_ahead_band(days: Days, rates: Rates, start: Moments | None = None, every: int = 1) -> Band:
    """The band through each day, from the Beta law with the model's moments, at every `every`-th time."""
    mean, variance = through_the_day(days, rates, start)
    interval = central_interval((days.forecast[:, 1:] + mean)[:, ::every], variance[:, ::every])
    return Band(*interval, days.actual[:, 1::every])


def interval_score(days: Days, rates: Rates) -> np.ndarray:
    """Of the band, about once an hour."""
    lower, upper, actual = day_ahead_band(days, rates, every=max(1, round(1 / days.step)))
    return np.nansum(Interval(lower, upper).score(actual), axis=1)


def transition_loss(days: Days, moments: Moments) -> np.ndarray:
    """Minus the log-density of each next error, under the Beta law on [−c, c] with c = 1 − clip."""
    span = 2 * (1 - CLIP)
    shapes = nearest_beta(moments.mean / span + 0.5, moments.variance / span**2)
    # The ends have no density, and a standstill under a full forecast lands on one.
    position = np.clip(days.error[:, 1:] / span + 0.5, 1e-9, 1 - 1e-9)
    return -np.nansum(stats.beta.logpdf(position, *shapes) - np.log(span), axis=1)


def negative_log_likelihood(days: Days, rates: Rates) -> np.ndarray:
    return transition_loss(days, one_step_ahead(days, rates))


def step_correlation(days: Days, rates: Rates) -> float:
    """The rank correlation of each step's surprise with the next one's, which the model takes to be 0."""
    mean, variance = one_step_ahead(days, rates)
    surprise = (days.error[:, 1:] - mean) / np.sqrt(variance)
    both = np.isfinite(surprise[:, :-1] + surprise[:, 1:])
    return float(stats.spearmanr(surprise[:, :-1][both], surprise[:, 1:][both]).statistic)
