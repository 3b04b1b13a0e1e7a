"""The schemes `central` and `upwind` on the paper's kind of site: monotone, and explicit along every axis.

With `upwind` a step is u + Δt·(Lu + Hu), with L the drift and diffusion of the wind and the fading, and H the
minimised Hamiltonian. With `central` every step is u + Δt·Lu, and a few of them are followed by u + Δτ·Hu, as
only the battery limits Δτ. Coefficients hold their midpoint values over each decision step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.grid import Grid

# Step counts stop here, far beyond any limit, so that their sum cannot overflow.
_MOST_STEPS = 1e12
# One step a decision is stable on the paper's grid, but errs by 0.5 % where wind and battery are out.
_FEWEST_UPWIND_STEPS = 2


class Coefficients(NamedTuple):
    """The first axis counts decision steps, and a rate is that of a jump to the neighbour, per hour."""

    fading_down: Floats  # the same in every step
    fading_up: Floats
    renewable_down: Floats
    renewable_up: Floats
    steps: NDArray[np.int64]  # explicit time steps
    control_steps: NDArray[np.int64]  # how many of them minimise the Hamiltonian

    def controlled(self, interval: int) -> list[int]:
        """After how many of the steps each control comes. Centred, most of the splitting error cancels."""
        steps, controls = int(self.steps[interval]), int(self.control_steps[interval])
        return [-(-(2 * number + 1) * steps // (2 * controls)) for number in range(controls)]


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


def _fastest_charge_rate(grid: Grid) -> float:
    site, now = grid.site, grid.site.tables.steps[0]
    intake = now["max_charge_power"]
    if now["charges_from_own_only"]:
        intake = min(intake, sum(np.max(offer.most) for offer in site.offers if offer.is_own))
    fastest = max(intake * now["per_wh_in"], now["max_discharge_power"] * now["per_wh_out"])
    return fastest / (grid.charge[1] - grid.charge[0])


def _step_count(rate: Floats, hours: float) -> NDArray[np.int64]:
    """The CFL condition: no node may be left at more than one jump a step."""
    return np.clip(np.ceil(rate * hours * (1 - 1e-12)), 1, _MOST_STEPS).astype(np.int64)


def build_coefficients(grid: Grid) -> Coefficients:
    hours, split, intervals = grid.site.hours, grid.scheme == "central", len(grid.site.times) - 1
    fading, *wind = (jump_rates(nodes, *each.drift_and_diffusion(nodes), split) for each, nodes in grid.axes)
    down, up = wind[0] if wind else np.zeros((2, intervals, 1))
    linear = (down + up).max(axis=1) + np.add(*fading).max()
    charge = np.full_like(linear, _fastest_charge_rate(grid))
    steps = _step_count(np.maximum(linear, charge) if split else linear + charge, hours)
    steps = steps if split else np.maximum(steps, _FEWEST_UPWIND_STEPS)
    return Coefficients(*fading, down, up, steps, _step_count(charge, hours) if split else steps)
