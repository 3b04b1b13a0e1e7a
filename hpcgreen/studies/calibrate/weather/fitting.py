"""The rates that minimise a loss, the lead time that goes with them, and their standard errors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from hpcgreen.errors import InputError
from hpcgreen.studies.calibrate.weather.days import Days
from hpcgreen.studies.calibrate.weather.moments import Moments, Rates

Loss = Callable[[Days, Rates], np.ndarray]
DailyLosses = Callable[[np.ndarray], np.ndarray]
# Of log θ0 and log αθ0. Errors that outlast 100 days, or fade in 15 minutes, all look alike within a day.
_BOUNDS = np.log(np.array([[0.01, 100.0], [1e-7, 100.0]]) / 24)
# Differences in those logarithms; wide, because the interval score has a kink at every observation.
_ACROSS, _ALONG = 0.1, 0.3


@dataclass(frozen=True)
class Estimate:
    """The standard error is infinite where the data do not determine the value."""

    value: float
    standard_error: float


@dataclass(frozen=True)
class Fit:
    """α; θ0 and αθ0 per hour; the lead time in hours."""

    alpha: Estimate
    reversion: Estimate
    noise: Estimate
    lead_time: Estimate

    @property
    def rates(self) -> Rates:
        return Rates(self.reversion.value, self.noise.value)

    def unobserved_start(self, days: Days) -> Moments:
        """The error at each day's start as a scenario without `renewable.initial` has it."""
        return Moments(np.zeros(len(days)), self.lead_time.value * _variance_per_hour(days, self.noise.value))


def _variance_per_hour(days: Days, noise: float) -> np.ndarray:
    return 2 * noise * days.forecast[:, 0] * (1 - days.forecast[:, 0])


def first_guess(days: Days) -> Rates:
    """θ0 by least squares, and αθ0 from the quadratic variation."""
    change = np.diff(days.error)
    seen = np.isfinite(change)
    error, share, change = days.error[:, :-1][seen], days.actual[:, :-1][seen], change[seen]
    if not (np.any(change) and np.any(error) and np.any(share * (1 - share))):
        raise InputError("the forecast's error never changes from one row to the next: check the columns")
    reversion = -np.sum(error * change) / (np.sum(error**2) * days.step)
    noise = np.sum(change**2) / (2 * days.step * np.sum(share * (1 - share)))
    return Rates(max(reversion, 1 / 24), noise)


def standard_error(influence: np.ndarray) -> float:
    """Of a sum of each day's influence. Weather lasts, so up to seven days in a row count as one draw."""
    run = int(np.clip(len(influence) // 20, 1, 7))
    sums = np.add.reduceat(influence, np.arange(0, len(influence), run))
    return float(np.sqrt(len(sums) * np.var(sums, ddof=1)))


def _derivatives(losses: DailyLosses, best: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's gradient and the total's Hessian, in units of the two columns of `steps`."""
    near = np.array([[losses(best + steps @ (i, j)) for j in (-1, 0, 1)] for i in (-1, 0, 1)])
    gradients = np.array([near[2, 1] - near[0, 1], near[1, 2] - near[1, 0]]) / 2
    total = near.sum(axis=-1)
    mixed = (total[2, 2] - total[2, 0] - total[0, 2] + total[0, 0]) / 4
    return gradients, np.array([[np.diff(total[:, 1], 2)[0], mixed], [mixed, np.diff(total[1], 2)[0]]])


def _influences(losses: DailyLosses, best: np.ndarray) -> np.ndarray:
    """How far each day moves log θ0 and log αθ0; NaN for one in which the loss has no minimum.

    This is the sandwich estimate, which unlike the inverse Hessian holds when the model is wrong.
    """
    inside = (_BOUNDS[:, 0] + _ACROSS < best) & (best < _BOUNDS[:, 1] - _ACROSS)
    gradients, hessian = _derivatives(losses, best, _ACROSS * np.eye(2))
    influences = np.full_like(gradients, np.nan)
    if not (inside[1] and hessian[1, 1] > 0):
        return influences
    influences[1] = -_ACROSS * gradients[1] / hessian[1, 1]
    # The loss is a narrow valley, whose slight curvature shows only in long steps along its floor.
    steps = np.array([[_ALONG, 0], [-_ALONG * hessian[0, 1] / hessian[1, 1], _ACROSS]])
    gradients, hessian = _derivatives(losses, best, steps)
    if inside[0] and np.linalg.eigvalsh(hessian)[0] > 1e-6 * np.trace(hessian):
        return -steps @ np.linalg.solve(hessian, gradients)
    return influences


def _estimate(value: float, log_influence: np.ndarray) -> Estimate:
    known = np.isfinite(log_influence).all()
    return Estimate(float(value), float(value * standard_error(log_influence)) if known else np.inf)


def _lead_time(days: Days, noise: float, noise_influence: np.ndarray) -> Estimate:
    """The δ for which 2αθ0·p(1 − p)·δ, a scenario's variance at its start, is that of the first errors."""
    ages = days.error[:, 0] ** 2 / _variance_per_hour(days, noise)
    if ages.max() < 1e-9:
        return Estimate(0.0, 0.0)
    return _estimate(ages.mean(), ages / ages.sum() - noise_influence)


def minimise(
    loss: Callable[[np.ndarray], float],
    start: np.ndarray,
    bounds: np.ndarray,
    first_step: float,
    tolerance: float,
) -> np.ndarray:
    """The one search for the wind's and the sun's law, over the logarithms of its two parameters."""
    options = {
        "initial_simplex": [start, *(start + first_step * np.eye(2))],
        "xatol": tolerance,
        "fatol": np.inf,
    }
    found = optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options)
    if not np.isfinite(found.fun):
        raise InputError("the fit does not settle on these data: look at both files with `hpcgreen series`")
    return found.x


def best_rates(days: Days, loss: Loss, guess: Rates) -> Rates:
    start = np.clip(np.log(guess), _BOUNDS[:, 0] + 0.5, _BOUNDS[:, 1] - 0.5)
    logs = minimise(lambda logs: loss(days, Rates(*np.exp(logs))).mean(), start, _BOUNDS, 0.4, 0.01)
    return Rates(*map(float, np.exp(logs)))


def fit(days: Days, loss: Loss) -> Fit:
    rates = best_rates(days, loss, first_guess(days))
    on_reversion, on_noise = _influences(lambda logs: loss(days, Rates(*np.exp(logs))), np.log(rates))
    return Fit(
        alpha=_estimate(rates.alpha, on_noise - on_reversion),
        reversion=_estimate(rates.reversion, on_reversion),
        noise=_estimate(rates.noise, on_noise),
        lead_time=_lead_time(days, rates.noise, on_noise),
    )
