"""The law of the wind's or the sun's error, fitted on plain arrays of equally spaced values.

The wind is a share R of its capacity, and the sun a share S of its ceiling. Both diffuse around a forecast p.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hpcgreen.model.drivers.forecast_error import transition_moments
from hpcgreen.studies.calibrate.sources import CLIP
from hpcgreen.studies.calibrate.weather.fitting import minimise
from hpcgreen.studies.calibrate.weather.moments import (
    LEVEL,
    Interval,
    Moments,
    Rates,
    advance,
    central_interval,
)

# Of the highest ceiling. Below it p and S are ratios of tiny numbers, which no keys describe.
DAYLIGHT = 0.05
_HOURS_AHEAD = 2.0
_MOST_WIDENING = 4.0
# Above this α, θ(t) never falls to θ0, and only the product αθ0 counts.
_LARGEST_ALPHA = 0.5
_SMALLEST_ALPHA, _SLOWEST = 1e-6, 0.1 / 24
_USUAL_REVERSION = 0.25
_FEWEST_VALUES = 8


class ShareLaw(NamedTuple):
    """The scenario's keys of these names, per hour and in hours."""

    alpha: float
    reversion: float
    lead_time: float


@dataclass(frozen=True)
class History:
    """`forecast` is p. `actual` is NaN where it tells nothing, and `ceiling` turns both into power."""

    forecast: np.ndarray
    actual: np.ndarray
    ceiling: np.ndarray
    step: float
    clip: float

    @property
    def rows_ahead(self) -> int:
        return max(1, round(_HOURS_AHEAD / self.step))

    def daylight(self) -> np.ndarray:
        """The observed rows but those of twilight; for the wind, all of them."""
        seen = np.isfinite(self.actual)
        return np.flatnonzero(seen & (self.ceiling >= DAYLIGHT * self.ceiling[seen].max(initial=0)))

    def seen_before(self, rows: np.ndarray) -> np.ndarray:
        """Those of `rows` that have an observation `rows_ahead` earlier."""
        rows = rows[rows >= self.rows_ahead]
        return rows[np.isfinite(self.actual[rows - self.rows_ahead])]

    def hourly(self) -> np.ndarray:
        """About one observed row an hour: those between add more time than knowledge."""
        seen = self.daylight()
        return seen[:: max(1, min(round(1 / self.step), len(seen) // 100))]


def history_of(
    forecast: np.ndarray, actual: np.ndarray, ceiling: np.ndarray, step: float, clip: float = CLIP
) -> History:
    """p runs straight across the steps that have no ceiling or no forecast."""
    forecast, actual, ceiling = (np.asarray(values, dtype=float) for values in (forecast, actual, ceiling))
    lit = np.flatnonzero((ceiling > 0) & np.isfinite(forecast + ceiling))
    centre, observed = np.full(len(forecast), 0.5), np.full(len(forecast), np.nan)
    if lit.size:
        centre = np.interp(np.arange(len(forecast)), lit, (forecast[lit] / ceiling[lit]).clip(clip, 1 - clip))
        observed[lit] = actual[lit] / ceiling[lit]
    return History(centre, observed, ceiling, step, clip)


def settled_lead_time(rates: Rates) -> float:
    """The one at which a plan starts with the variance that the error settles to, α/(1 + α)·p(1 − p)."""
    return 1 / (2 * (rates.reversion + rates.noise))


def _from_forecast(history: History, rates: Rates, steps: np.ndarray) -> np.ndarray:
    """The variance at every row. With a mean error of 0 it is linear in the one before."""
    _, _, decay, constant, _, quadratic = steps
    first = 2 * rates.noise * settled_lead_time(rates) * history.forecast[0] * (1 - history.forecast[0])
    diagonals = np.stack([np.ones(len(decay) + 1), np.append(-(decay**2 + quadratic), 0)])
    return linalg.solve_banded((1, 0), diagonals, np.append(first, constant), check_finite=False)


def _from_observation(history: History, steps: np.ndarray, rows: np.ndarray) -> Moments:
    starts = rows - history.rows_ahead
    moments = Moments(history.actual[starts].clip(0, 1) - history.forecast[starts], np.zeros(len(rows)))
    for passed in range(history.rows_ahead):
        moments = advance(moments, steps[:, starts + passed])
    return moments


def bands(history: History, rates: Rates, rows: np.ndarray, later: np.ndarray) -> tuple[Interval, Interval]:
    """The central 95 % at `rows` from the forecast alone, and at `later` from an earlier observation."""
    forecast = history.forecast
    steps = transition_moments(forecast[:-1], forecast[1:], history.step, rates.alpha, rates.reversion)
    mean, variance = _from_observation(history, steps, later)
    return (
        central_interval(forecast[rows], _from_forecast(history, rates, steps)[rows]),
        central_interval(forecast[later] + mean, variance),
    )


def _interval_score(history: History, rates: Rates) -> float:
    """In power. The band from the forecast tells the error's size, and the other how long it lasts."""
    rows = history.hourly()
    both = rows, history.seen_before(rows)
    scores = (
        band.score(history.actual[at].clip(0, 1)) * history.ceiling[at]
        for at, band in zip(both, bands(history, rates, *both), strict=True)
    )
    return float(sum(map(np.sum, scores)))


def _fading_rate(history: History) -> float:
    """Per hour, from the errors' correlation. As θ(t) ≥ θ0, it is the most that θ0 can be.

    Without this limit, errors that are too large for the law would be fitted as noise that does not last.
    """
    later = history.seen_before(history.daylight())
    both = np.stack([later - history.rows_ahead, later])
    error = history.actual[both].clip(0, 1) - history.forecast[both]
    weights = history.ceiling[both].prod(axis=0)
    if len(later) < _FEWEST_VALUES or not (size := np.sum(weights * error**2) / 2):
        return _USUAL_REVERSION
    kept = np.clip(np.sum(weights * error.prod(axis=0)) / size, 0.02, 0.95)
    return float(-np.log(kept) / (history.rows_ahead * history.step))


def _best_score(history: History, tolerance: float) -> Rates:
    def rates_at(logs: np.ndarray) -> Rates:
        return Rates(float(np.exp(logs[1])), float(np.exp(logs.sum())))

    rows, fastest = history.daylight(), _fading_rate(history)
    forecast, weights = history.forecast[rows], history.ceiling[rows] ** 2
    variance = np.sum(weights * (history.actual[rows].clip(0, 1) - forecast) ** 2)
    alpha = variance / np.sum(weights * forecast * (1 - forecast))
    bounds = np.log([[_SMALLEST_ALPHA, _LARGEST_ALPHA], [min(_SLOWEST, fastest / 10), fastest]])
    start = np.clip(np.log([alpha, fastest]), bounds[:, 0] + 0.5, bounds[:, 1] - 0.2)
    return rates_at(
        minimise(lambda logs: _interval_score(history, rates_at(logs)), start, bounds, -0.3, tolerance)
    )


def _widened(history: History, rates: Rates, tolerance: float) -> Rates:
    """Raise α until the band from the forecast covers 95 %: the score, in power, neglects the weaker sun."""
    rows, low, high = history.daylight(), 1.0, min(_MOST_WIDENING, _LARGEST_ALPHA / rates.alpha)

    def covers(widening: float) -> bool:
        band, _ = bands(history, Rates(rates.reversion, widening * rates.noise), rows, rows[:0])
        return bool(band.holds(history.actual[rows]).mean() >= LEVEL)

    if covers(low):
        return rates
    while high > low * (1 + tolerance):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if covers(middle) else (middle, high)
    return Rates(rates.reversion, high * rates.noise)


def fit_history(history: History, tolerance: float = 0.05) -> ShareLaw:
    """α is 0 where there are too few values, or no error, to tell it."""
    rows = history.daylight()
    # The clip alone must not pass for an error.
    error = history.actual[rows].clip(history.clip, 1 - history.clip) - history.forecast[rows]
    if len(rows) < _FEWEST_VALUES or np.abs(error).max() < 1e-9:
        return ShareLaw(0.0, _USUAL_REVERSION, 0.0)
    rates = _widened(history, _best_score(history, tolerance), tolerance)
    return ShareLaw(rates.alpha, rates.reversion, settled_lead_time(rates))


def fit_shares(
    forecast: np.ndarray, actual: np.ndarray, ceiling: np.ndarray, step: float, clip: float = CLIP
) -> ShareLaw:
    """From means over `step` hours in one unit, with NaN for what is missing. The wind's ceiling is 1."""
    return fit_history(history_of(forecast, actual, ceiling, step, clip))
