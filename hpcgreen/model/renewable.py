"""The renewable share R: a diffusion on [0, 1] whose mean is the forecast p."""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Bits, Floats, Lanes, maximum
from hpcgreen.compiled.random import gamma, normal_pair

_SUBSTEPS = 8
# A Beta law only matches the transition's moments, so near-normal gammas need not be exact.
_EXACT_SHAPES = 10.0
_DRAWS_FROM = 16


class RenewableStep(NamedTuple):
    """With v = R − `forecast` now, the next R has the mean next_forecast + decay·v and the variance
    variance + variance_linear·v + variance_quadratic·v²."""

    forecast: float
    next_forecast: float
    decay: float
    variance: float
    variance_linear: float
    variance_quadratic: float


def reversion_rate(forecast: Floats, slope: Floats, alpha: float, reversion: float) -> Floats:
    """θ(t): at least θ0, and fast enough to keep R inside [0, 1]."""
    return np.maximum(reversion, (alpha * reversion + np.abs(slope)) / np.minimum(forecast, 1 - forecast))


def transition_moments(start: Floats, end: Floats, hours: float, alpha: float, reversion: float) -> Floats:
    """The fields of `RenewableStep`, stacked, for forecasts that run straight from `start` to `end`.

    The variance obeys Var' = −2(θ + αθ0)·Var + 2αθ0·m(1 − m), with m the conditional mean.
    """
    noise, substep = alpha * reversion, hours / _SUBSTEPS
    decay, variance = np.ones_like(start), np.zeros((3, *start.shape))
    for fraction in (np.arange(_SUBSTEPS) + 0.5) / _SUBSTEPS:
        forecast = start + fraction * (end - start)
        rate = reversion_rate(forecast, (end - start) / hours, alpha, reversion)
        halfway = decay * np.exp(-0.5 * rate * substep)
        source = np.stack([forecast * (1 - forecast), (1 - 2 * forecast) * halfway, -(halfway**2)])
        relaxed = -np.expm1(-2 * (rate + noise) * substep)
        variance += relaxed * (noise / np.maximum(rate + noise, 1e-300) * source - variance)
        decay = decay * np.exp(-rate * substep)
    return np.stack([start, end, decay, *variance])


@inline
def next_renewable(step: RenewableStep, share: Lanes, stream: Bits) -> Lanes:
    """Draw from the Beta law that has the transition's mean and variance."""
    error = share - step.forecast
    mean = clip(step.next_forecast + step.decay * error, 1e-12, 1.0 - 1e-12)
    variance = step.variance + error * (step.variance_linear + error * step.variance_quadratic)
    concentration = maximum(mean * (1.0 - mean) / maximum(variance, 1e-40) - 1.0, 1e-3)
    first, second = normal_pair(stream, _DRAWS_FROM)
    up = gamma(stream, _DRAWS_FROM + 2, mean * concentration, first, _EXACT_SHAPES)
    down = gamma(stream, _DRAWS_FROM + 5, (1.0 - mean) * concentration, second, _EXACT_SHAPES)
    return up / (up + down)
