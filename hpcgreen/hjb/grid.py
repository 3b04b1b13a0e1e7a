"""The nodes on which the value function is computed."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from hpcgreen.model.initial import excess_weights, point_weights, renewable_weights
from hpcgreen.model.inputs import Floats, fading_floor
from hpcgreen.scenario.schema import Scenario

_FADING_QUANTILES = {"central": 0.999, "upwind": 0.95}


class Grid(NamedTuple):
    charge: Floats  # a
    renewable: Floats  # r
    excess: Floats  # z = ξ − floor
    floor: float
    squared: bool  # whether z grows as the square of its index, and not evenly

    @property
    def fading(self) -> Floats:
        return self.floor + self.excess

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of the value function at one time. Fading is the slowest axis, so that a halo is contiguous."""
        return len(self.excess), len(self.renewable), len(self.charge)


def build_grid(scenario: Scenario) -> Grid:
    settings = scenario.grid
    charge, renewable, fading = (np.arange(cells + 1) / cells for cells in settings.cells)
    top = gammaincinv(scenario.fading.shape, settings.fading_quantile or _FADING_QUANTILES[settings.scheme])
    squared = settings.scheme == "central"
    return Grid(charge, renewable, top * (fading**2 if squared else fading), fading_floor(scenario), squared)


def expected_value(scenario: Scenario, grid: Grid, value: Floats) -> float:
    """The expectation of the interpolated u(0, ·) over the initial law: the dual value Θ."""
    # Not by BLAS, whose order of summation follows its thread count.
    at_charge = (value * point_weights(grid.charge, scenario.battery.initial_charge)).sum(axis=2)
    by_fading = (at_charge * renewable_weights(scenario, grid.renewable)).sum(axis=1)
    return float((by_fading * excess_weights(scenario, grid.excess)).sum())
