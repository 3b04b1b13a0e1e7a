"""The wind: make both fits on some days, choose one by those days alone, and try both on the others."""

import warnings
from dataclasses import dataclass

import numpy as np

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.progress import SILENT, Progress
from hpcgreen.studies.calibrate.periods import HOLD_OUT_EVERY, require_days
from hpcgreen.studies.calibrate.weather.days import Days
from hpcgreen.studies.calibrate.weather.fitting import Estimate, Fit, fit, standard_error
from hpcgreen.studies.calibrate.weather.moments import LEVEL
from hpcgreen.studies.calibrate.weather.scores import (
    Band,
    day_ahead_band,
    interval_score,
    negative_log_likelihood,
    step_correlation,
)
from hpcgreen.studies.calibrate.wording import coverage_doubts

LOSSES = {"likelihood": negative_log_likelihood, "band": interval_score}
_LARGEST_CORRELATION = 0.1
_LARGEST_BIAS = 0.2  # of the mean forecast


@dataclass(frozen=True)
class Trial:
    """A fit on the held-out days: from each day's first observation, and from the forecast alone."""

    fit: Fit
    coverage: Estimate
    band_width: float
    coverage_from_forecast: Estimate


@dataclass(frozen=True)
class Calibration:
    trials: dict[str, Trial]
    chosen: str
    reason: str
    step_correlation: float
    training: Days
    held_out: Days
    doubts: list[str]


def _coverage(band: Band) -> Estimate:
    surplus = band.covered - band.coverage * band.observations
    return Estimate(band.coverage, standard_error(surplus / band.observations.sum()))


def _try(fitted: Fit, days: Days) -> Trial:
    band = day_ahead_band(days, fitted.rates)
    blind = day_ahead_band(days, fitted.rates, fitted.unobserved_start(days))
    return Trial(fitted, _coverage(band), band.mean_width, _coverage(blind))


def _choose(likelihood: Fit, correlation: float, days: Days) -> tuple[str, str]:
    """The likelihood is the more precise if the model holds, so it stays unless the data contradict it."""
    if abs(correlation) > max(_LARGEST_CORRELATION, 3 / np.sqrt(np.isfinite(days.actual).sum())):
        return "band", (
            f"one step's error has a correlation of {correlation:.2f} with the next one's, "
            "and the likelihood assumes none"
        )
    coverage = _coverage(day_ahead_band(days, likelihood.rates))
    if abs(coverage.value - LEVEL) > max(0.03, 3 * coverage.standard_error):
        return "band", f"the likelihood's band covers {100 * coverage.value:.1f} % of its own training days"
    return "likelihood", "the training days agree with the model, and then it is the more precise"


def _hold_out(days: Days, others: Days | None) -> tuple[Days, Days]:
    if others is None:
        held = np.arange(1, len(days) + 1) % HOLD_OUT_EVERY == 0
        training, held_out = days[~held], days[held]
    else:
        training, held_out = days, others[~np.isin(others.dates, days.dates)]
    require_days(len(training), len(held_out))
    return training, held_out


def _warn_of_doubts(trial: Trial, days: Days) -> list[str]:
    doubts = []
    errors, level = np.nanmean(days.error, axis=1), days.forecast.mean()
    if abs(errors.mean()) > max(_LARGEST_BIAS * level, 3 * errors.std(ddof=1) / np.sqrt(len(days))):
        doubts.append(
            f"the actual power averages {100 * (1 + errors.mean() / level):.0f} % of the forecast, and the "
            "model has no bias: check that both files are of the same turbines"
        )
    if not np.isfinite(trial.fit.reversion.standard_error):
        doubts.append("the data do not determine alpha and the reversion apart: use them only together")
    doubts += coverage_doubts(trial.coverage)
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=1)
    return doubts


def calibrate_wind(
    days: Days, held_out: Days | None = None, method: str = "auto", progress: Progress = SILENT
) -> Calibration:
    """Without `held_out`, every fifth day is kept from the fits. `method` is "auto" or one of `LOSSES`."""
    if method not in ("auto", *LOSSES):
        raise InputError(f"--fit: {method!r} is not one of auto, {', '.join(LOSSES)}")
    training, held_out = _hold_out(days, held_out)
    progress.begin(f"Fitting on {len(training)} days", len(LOSSES))
    trials = {}
    for name, loss in LOSSES.items():
        trials[name] = _try(fit(training, loss), held_out)
        progress.advance()
    likelihood = trials["likelihood"].fit
    correlation = step_correlation(training, likelihood.rates)
    chosen, reason = _choose(likelihood, correlation, training) if method == "auto" else (method, "as asked")
    doubts = _warn_of_doubts(trials[chosen], training)
    return Calibration(trials, chosen, reason, correlation, training, held_out, doubts)
