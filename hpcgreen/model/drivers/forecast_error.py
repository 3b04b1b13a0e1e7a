"""The wind R and the sun's share S: diffusions on [0, 1] whose mean is the forecast p.

    dR = (ṗ − θ(t)·(R − p)) dt + √(2·α·θ0·R·(1 − R)) dW

A step is drawn from the Beta law that has this transition's exact mean and variance.
"""

import math

import numpy as np
import scipy  # loads `special` at its first use, which `act` seldom needs

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, load, maximum, store
from hpcgreen.compiled.random import gamma, normal_pair, streams
from hpcgreen.model.devices.solar import sun_scale
from hpcgreen.model.drivers.driver import Driver, Law, RandomDriver, Times
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.keys.site_tables import Forecasted
from hpcgreen.scenario.schema import Scenario

_SUBSTEPS = 8
# A Beta law only matches the transition's moments, so near-normal gammas need not be exact.
_EXACT_SHAPES = 10.0
_EDGE, _LEAST_VARIANCE, _LEAST_CONCENTRATION = 1e-12, 1e-40, 1e-3


def reversion_rate(forecast: Floats, slope: Floats, alpha: float, reversion: float) -> Floats:
    """θ(t): at least θ0, and fast enough to keep R inside [0, 1]."""
    return np.maximum(reversion, (alpha * reversion + np.abs(slope)) / np.minimum(forecast, 1 - forecast))


def transition_moments(start: Floats, end: Floats, hours: float, alpha: float, reversion: float) -> Floats:
    """Six rows, for forecasts that run straight from `start` to `end`: those two, a decay d, and c₀ to c₂.

    With v = R − `start` now, the next R has the mean `end` + d·v and the variance c₀ + c₁·v + c₂·v².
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


@kernel
def _draw(step: Floats, exact_below: float, key: np.uint64, first_path: int, states: Floats) -> None:
    """From the Beta law that has the mean and the variance of one column of `transition_moments`."""
    for path in range(0, len(states), WIDTH):
        error, stream = load(states, path) - step[0], streams(key, first_path + path)
        mean = clip(step[1] + step[2] * error, _EDGE, 1.0 - _EDGE)
        variance = maximum(step[3] + error * (step[4] + error * step[5]), _LEAST_VARIANCE)
        concentration = maximum(mean * (1.0 - mean) / variance - 1.0, _LEAST_CONCENTRATION)
        first, second = normal_pair(stream, 0)
        up = gamma(stream, 2, mean * concentration, first, exact_below)
        down = gamma(stream, 5, (1.0 - mean) * concentration, second, exact_below)
        store(states, path, up / (up + down))


def _beta(step: Floats, states: Floats) -> Law:
    error = states - step[..., 0]
    mean = np.clip(step[..., 1] + step[..., 2] * error, _EDGE, 1 - _EDGE)
    variance = np.maximum(step[..., 3] + error * (step[..., 4] + error * step[..., 5]), _LEAST_VARIANCE)
    most = mean * (1 - mean)
    total = np.maximum(most / variance - 1, _LEAST_CONCENTRATION)
    skewness = 2 * (1 - 2 * mean) * np.sqrt((total + 1) / most) / (total + 2)
    kurtosis = 3 + (1.5 * skewness**2 * (total + 2) - 6) / (total + 3)
    return Law(mean, most / (total + 1), skewness, kurtosis)


class ForecastError(RandomDriver):
    support = (0.0, 1.0)

    def __init__(
        self, name: str, keys: Forecasted, forecast: Floats, step: float, seen: float | None
    ) -> None:
        """`seen` is the state at the start, if it was observed."""
        super().__init__(name, np.clip(forecast, keys.clip, 1 - keys.clip))
        self.alpha, self.reversion, self._step = keys.alpha, keys.reversion, step
        mean = self.expected[0] if seen is None else seen
        # A lead time that no share can have passes the checks only beside an observed share.
        unseen = min(2 * keys.alpha * keys.reversion * keys.lead_time, 1.0) * (seen is None)
        later = transition_moments(self.expected[:-1], self.expected[1:], step, keys.alpha, keys.reversion)
        self._steps = np.vstack([[0.0, mean, 0.0, unseen * mean * (1 - mean), 0.0, 0.0], later.T]).copy("C")

    def nodes(self, cells: int, scheme: str) -> Floats:
        evenly = np.arange(cells + 1) / cells
        # The noise falls off toward both ends, so the nodes are crowded there.
        return np.sin(evenly * math.pi / 2) ** 2 if scheme == "spline" else evenly

    def starting_law(self) -> Law:
        return _beta(self._steps[0], np.zeros(()))

    def start_below(self, levels: Floats) -> tuple[Floats, Floats]:
        mean, variance, *_ = self.starting_law()
        total = mean * (1 - mean) / variance - 1
        up, down = mean * total, (1 - mean) * total
        return scipy.special.betainc(up, down, levels), mean * scipy.special.betainc(up + 1, down, levels)

    def transition(self, time: Times, states: Floats) -> Law:
        return _beta(self._steps[time + 1], states)

    def drift_and_diffusion(self, nodes: Floats) -> tuple[Floats, Floats]:
        ends = self.expected[:, None]
        forecast, slope = (ends[1:] + ends[:-1]) / 2, np.diff(ends, axis=0) / self._step
        rate = reversion_rate(forecast, slope, self.alpha, self.reversion)
        return slope - rate * (nodes - forecast), self.alpha * self.reversion * nodes * (1 - nodes)

    def draw(self, time: int, key: np.uint64, first_path: int, states: Floats, exactly: bool = False) -> None:
        _draw(self._steps[time], math.inf if exactly else _EXACT_SHAPES, key, first_path, states)


def wind(scenario: Scenario, timeline: Timeline) -> Driver:
    keys = scenario.renewable
    forecast = timeline.held(keys.forecast)
    if not (keys.capacity and keys.alpha) and not timeline.first_release:
        return Driver("renewable", forecast.clip(0, 1))
    return ForecastError("renewable", keys, forecast, timeline.step, keys.initial)


def sun(scenario: Scenario, timeline: Timeline) -> Driver:
    keys, times = scenario.solar, timeline.times
    if not keys.capacity or keys.forecast is None:
        return Driver("solar", np.zeros(len(times)))
    forecast, scale = timeline.mean(keys.forecast).clip(0, 1), sun_scale(scenario, timeline)
    if not keys.alpha or not (by_day := scale > 0).any():
        return Driver("solar", forecast).shown(scale)
    clearness = np.interp(times, times[by_day], forecast[by_day] / scale[by_day])
    seen = min(keys.initial / scale[0], 1.0) if keys.initial is not None and by_day[0] else None
    return ForecastError("solar", keys, clearness, timeline.step, seen).shown(scale)
