"""The wind's calibration for scripts and for a scenario. Rates are per day here, as in the paper."""

import math
from typing import Any

from hpcgreen.studies.calibrate import wording
from hpcgreen.studies.calibrate.periods import describe_days
from hpcgreen.studies.calibrate.weather.fitting import Estimate
from hpcgreen.studies.calibrate.weather.wind import Calibration, Trial


def _times(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(estimate.value * factor, estimate.standard_error * factor)


def _estimates(trial: Trial) -> dict[str, Estimate]:
    return {
        "alpha": trial.fit.alpha,
        "reversion_per_day": _times(trial.fit.reversion, 24),
        "alpha_reversion_per_day": _times(trial.fit.noise, 24),
        "lead_time_days": _times(trial.fit.lead_time, 1 / 24),
        "coverage_95": trial.coverage,
        "coverage_95_from_forecast": trial.coverage_from_forecast,
    }


def _figures(trial: Trial) -> dict[str, Any]:
    estimates = _estimates(trial)
    return {name: estimate.value for name, estimate in estimates.items()} | {
        "band_width": trial.band_width,
        "standard_errors": {name: estimate.standard_error for name, estimate in estimates.items()},
    }


def summarise(calibration: Calibration) -> dict[str, Any]:
    """The chosen fit's figures, and both fits' under `fits`."""
    return _figures(calibration.trials[calibration.chosen]) | {
        "fit": calibration.chosen,
        "reason": calibration.reason,
        "step_correlation": calibration.step_correlation,
        "training_days": len(calibration.training),
        "held_out_days": len(calibration.held_out),
        "fits": {name: _figures(trial) for name, trial in calibration.trials.items()},
        "doubts": calibration.doubts,
        **_to_paste(calibration),
    }


def _with_error(estimate: Estimate) -> str:
    error = f"{estimate.standard_error:.2g}" if math.isfinite(estimate.standard_error) else "?"
    return f"{estimate.value:.3g} ± {error}"


def _column(name: str, trial: Trial) -> dict[str, str]:
    estimates = _estimates(trial)
    return {
        "± one standard error": f"{name} fit",
        "alpha": _with_error(estimates["alpha"]),
        "reversion, per day": _with_error(estimates["reversion_per_day"]),
        "their product, per day": _with_error(estimates["alpha_reversion_per_day"]),
        "lead time, days": _with_error(estimates["lead_time_days"]),
        "held-out coverage of the 95 % band": wording.percent(trial.coverage),
        "the same from the forecast alone": wording.percent(trial.coverage_from_forecast),
        "mean width, of the installed power": f"{100 * trial.band_width:.1f} %",
    }


def _to_paste(calibration: Calibration) -> dict[str, Any]:
    columns = [_column(name, trial) for name, trial in calibration.trials.items()]
    training = calibration.training
    period = describe_days(training.dates)
    comments = [
        f"Fitted on {period}, in {training.timezone}, every {60 * training.step:g} min.",
        f"Held out: {describe_days(calibration.held_out.dates)}.",
        *wording.columns([[label, *(column[label] for column in columns)] for label in columns[0]], 36, 21),
        *wording.paragraph(f"Below is the {calibration.chosen} fit: {calibration.reason}."),
        "Put the three keys in your scenario's [renewable] table.",
    ]
    chosen = _estimates(calibration.trials[calibration.chosen])
    keys = {
        "alpha": wording.rounded(chosen["alpha"].value),
        "reversion": f"{chosen['reversion_per_day'].value:.4g} / day",
        "lead_time": f"{chosen['lead_time_days'].value:.4g} day",
    }
    return wording.to_paste("renewable", keys, comments)
