"""Where the paper's paths stop: at each Euler–Maruyama step, and at the quadrature's points between them."""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.random import Purpose, stream_keys
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.drivers.forecast_error import reversion_rate
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE
from hpcgreen.scenario.schema import Scenario

_PAPER_STEPS = 64
_MOST_REVERSION_A_STEP = 1 / 16
_INITIAL_DRAWS, _STEP_DRAWS, _BRIDGE_DRAWS = range(3)

# A stop lies in the Euler step that ends at it or after it, and its coefficients are those at that step's
# start. The drifts and variances are for a whole step.
STOP = np.dtype(
    [
        (
            "elapsed",
            float,
        ),  # the share of the step behind it: 1 at the step's end, and at the very first stop
        ("earlier", float),  # the same for the stop before it in this step, or 0
        ("forecast", float),
        ("forecast_change", float),
        ("renewable_pull", float),
        ("renewable_variance", float),  # over R·(1 − R)
        ("fading_shape", float),
        ("fading_pull", float),
        ("step_key", np.uint64),
        ("bridge_key", np.uint64),
        ("decision", np.int64),  # the last decision time, whose inputs and value function it reads
        ("interval", np.int64),
        ("counted", bool),  # whether it is a point of the quadrature
    ],
    align=True,
)


class Route(NamedTuple):
    grid: Grid
    stops: np.ndarray
    starting_keys: np.ndarray
    step_hours: float


def euler_steps(scenario: Scenario) -> int:
    """N̄ₜ. The paper's 64 give the wrong law to fading that reverts within a few of them."""
    steps = scenario.solver.paper.euler_steps
    if steps is None:
        steps = _PAPER_STEPS
        while scenario.fading.reversion * scenario.horizon.length > steps * _MOST_REVERSION_A_STEP * (
            1 + 1e-9
        ):
            steps *= 2
    return steps


def build_route(grid: Grid, level: int) -> Route:
    """For `level` equal intervals. The paths at the Euler steps have the same noise on every level."""
    site, scenario, seed = grid.site, grid.site.scenario, grid.site.scenario.solver.seed
    steps, renewable, length = euler_steps(scenario), scenario.renewable, scenario.horizon.length
    points = level * (scenario.solver.paper.quadrature_points or -(-steps // level))
    # Whole numbers of length / (steps · points), so that coinciding times are found exactly.
    ticks = np.union1d(np.arange(steps) * points, np.arange(points) * steps)
    step, hours = np.maximum(ticks - 1, 0) // points, length / steps
    forecast = renewable.forecast(np.minimum(np.arange(steps + 1) * hours, length - 10 * TIME_TOLERANCE))
    forecast = forecast.clip(renewable.clip, 1 - renewable.clip)
    change = np.diff(forecast)
    rate = reversion_rate(forecast[:-1], change / hours, renewable.alpha, renewable.reversion)
    columns = {
        "elapsed": ((ticks - 1) % points + 1) / points,
        "earlier": np.append(0, ticks[:-1] % points) / points,
        "forecast": forecast[step],
        "forecast_change": change[step],
        # A step never pulls past the mean, as it would on a calm day.
        "renewable_pull": np.minimum(rate * hours, 1.0)[step],
        "renewable_variance": 2 * renewable.alpha * renewable.reversion * hours,
        "fading_shape": scenario.fading.shape,
        "fading_pull": min(scenario.fading.reversion * hours, 1.0),
        "step_key": stream_keys(seed, Purpose.SUBGRADIENT, _STEP_DRAWS, steps)[step],
        "bridge_key": stream_keys(seed, Purpose.SUBGRADIENT, _BRIDGE_DRAWS, len(ticks)),
        "decision": ticks * (len(site.times) - 1) // (steps * points),
        "interval": ticks * level // (steps * points),
        "counted": ticks % steps == 0,
    }
    stops = np.zeros(len(ticks), STOP)
    for name, column in columns.items():
        stops[name] = column
    return Route(grid, stops, site.keys(Purpose.SUBGRADIENT, _INITIAL_DRAWS), hours)
