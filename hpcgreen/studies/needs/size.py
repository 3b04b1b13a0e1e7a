"""The size of a solve's grid, without building anything of that size."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from hpcgreen.hjb.explicit import build_coefficients
from hpcgreen.hjb.grid import Grid, cells_of, grid_sizes
from hpcgreen.hjb.march import time_steps
from hpcgreen.model.site import Site
from hpcgreen.model.timeline import Timeline, step_count
from hpcgreen.scenario.schema import Scenario

# A site's tables grow with its decision steps. So many are built at once, and stand for a longer horizon.
SAMPLED_STEPS = 4096
# No machine holds more, and the product of six such counts is still finite.
_MOST_CELLS = 10**15


def site_of(scenario: Scenario, steps: int | None = None) -> Site:
    """Over the first `steps` only. What overflows is for the caller to refuse."""
    is_cut = steps is not None and steps < step_count(scenario)
    timeline = (
        Timeline(np.arange((steps or 0) + 1, dtype=np.float64) * scenario.solver.step) if is_cut else None
    )
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return Site(scenario, timeline)


class Size:
    """Of the scenario's whole horizon, even if `site` covers only its beginning."""

    def __init__(self, site: Site, cells: Mapping[str, int] | None = None) -> None:
        self.site, self.scenario, self.times = site, site.scenario, step_count(site.scenario) + 1
        self.cells = {axis: min(count, _MOST_CELLS) for axis, count in cells_of(site, cells).items()}
        self.dimensions = grid_sizes(site, self.cells)
        self.shape, self.nodes = (self.times, *self.dimensions.values()), math.prod(self.dimensions.values())
        self.driver_nodes = {driver.name: self.dimensions[driver.name] for driver in site.random}
        self.modes, self.charge_nodes = site.held_states, self.dimensions["charge"]

    @property
    def is_whole(self) -> bool:
        return len(self.site.times) == self.times

    @property
    def split_axis(self) -> tuple[str, int]:
        """The one that ranks share, and its planes."""
        return next(iter(self.dimensions.items())) if self.site.random else ("", 1)

    @cached_property
    def grid(self) -> Grid:
        """Ask only once the memory is known to suffice."""
        return Grid(self.site, self.cells)

    def _over_the_horizon(self, steps: int) -> int:
        return steps * (self.times - 1) // (len(self.site.times) - 1)

    @cached_property
    def time_steps(self) -> int:
        with np.errstate(over="ignore"):
            return self._over_the_horizon(time_steps(self.grid))

    @cached_property
    def control_steps(self) -> int:
        """How often a backward solve decides at every node."""
        if not self.grid.is_explicit:
            return self.times - 1
        return self._over_the_horizon(int(build_coefficients(self.grid).control_steps.sum()))
