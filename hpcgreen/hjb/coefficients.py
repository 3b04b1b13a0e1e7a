"""The scheme's coefficients, held at their midpoint values over each decision step, and its step counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcgreen.hjb.grid import Grid
from hpcgreen.model.inputs import Floats, decision_times, forecast_at, inputs_at
from hpcgreen.model.renewable import reversion_rate
from hpcgreen.model.timeline import moments
from hpcgreen.scenario.schema import Scenario

# Step counts stop here, far beyond any limit, so that their sum cannot overflow.
_MOST_STEPS = 1e12
# One step a decision is stable on the paper's grid, but errs by 0.5 % where wind and battery are out.
_FEWEST_UPWIND_STEPS = 2


class Coefficients(NamedTuple):
    """The first axis counts decision steps, and a rate is that of a jump to the neighbour, per hour."""

    moments: np.ndarray
    renewable_down: Floats
    renewable_up: Floats
    steps: NDArray[np.int64]  # explicit time steps
    control_steps: NDArray[np.int64]  # how many of them minimise the Hamiltonian
    hours: float  # the length of a decision step
    split: bool  # whether the control acts after the linear step, and not beside it


def jump_rates(nodes: Floats, drift: Floats, diffusion: Floats, central: bool) -> tuple[Floats, Floats]:
    """Non-negative rates down and up that discretise drift·∂ + diffusion·∂² along the last axis.

    The end nodes keep the inward drift alone. Where central differences would give a negative rate, the
    one-sided drift stands alone too, as it already smears more than the diffusion.
    """
    gaps = np.diff(nodes)
    below, above = np.append(np.inf, gaps), np.append(gaps, np.inf)
    down, up = np.maximum(-drift, 0.0) / below, np.maximum(drift, 0.0) / above
    below, above, drift, diffusion = below[1:-1], above[1:-1], drift[..., 1:-1], diffusion[..., 1:-1]
    if central:
        lower = (2 * diffusion - drift * above) / (below * (below + above))
        upper = (2 * diffusion + drift * below) / (above * (below + above))
        monotone = (lower >= 0) & (upper >= 0)
        np.copyto(down[..., 1:-1], lower, where=monotone)
        np.copyto(up[..., 1:-1], upper, where=monotone)
    else:
        down[..., 1:-1] += 2 * diffusion / (below * (below + above))
        up[..., 1:-1] += 2 * diffusion / (above * (below + above))
    return down, up


def fading_rates(scenario: Scenario, grid: Grid) -> tuple[Floats, Floats]:
    shape, rate, z = scenario.fading.shape, scenario.fading.reversion, grid.excess
    return jump_rates(z, rate * (shape - z), rate * z, scenario.grid.scheme == "central")


def _renewable_rates(scenario: Scenario, grid: Grid, times: Floats) -> tuple[Floats, Floats]:
    renewable, r = scenario.renewable, grid.renewable
    ends = forecast_at(scenario, times)[:, None]
    forecast, slope = (ends[1:] + ends[:-1]) / 2, np.diff(ends, axis=0) / times[1]
    rate = reversion_rate(forecast, slope, renewable.alpha, renewable.reversion)
    diffusion = renewable.alpha * renewable.reversion * r * (1 - r)
    return jump_rates(r, slope - rate * (r - forecast), diffusion, scenario.grid.scheme == "central")


def _fastest_charge_rate(scenario: Scenario) -> float:
    battery = scenario.battery
    if battery.capacity == 0:
        return 0.0
    inward = min(battery.max_charge_power, scenario.renewable.capacity) * battery.charge_efficiency
    outward = battery.max_discharge_power / battery.discharge_efficiency
    return max(inward, outward) / battery.capacity * scenario.grid.cells[0]


def _step_count(rate: Floats, hours: float) -> NDArray[np.int64]:
    """The CFL condition: no node may be left at more than one jump a step."""
    return np.clip(np.ceil(rate * hours * (1 - 1e-12)), 1, _MOST_STEPS).astype(np.int64)


def build_coefficients(scenario: Scenario, grid: Grid) -> Coefficients:
    times = decision_times(scenario)
    hours = float(times[1])
    down, up = _renewable_rates(scenario, grid, times)
    linear = (down + up).max(axis=1) + np.add(*fading_rates(scenario, grid)).max()
    charge = np.full_like(linear, _fastest_charge_rate(scenario))
    split = scenario.grid.scheme == "central"
    steps = _step_count(np.maximum(linear, charge) if split else linear + charge, hours)
    steps = steps if split else np.maximum(steps, _FEWEST_UPWIND_STEPS)
    table = moments(scenario, inputs_at(scenario, times[:-1] + hours / 2))
    return Coefficients(table, down, up, steps, _step_count(charge, hours) if split else steps, hours, split)
