"""The backward march: u(t) = min over flows { Δt·(c + λ·(violated − ε)) + E[u(t + Δt) | X] }.

Each decision step takes the expectation over the drivers, then the Bellman step at every node. A rank holds
only its own slab of planes.
"""

import math
from collections.abc import Callable

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.expectation import expected_value, fading_steps
from hpcgreen.hjb.explicit import build_coefficients
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.slab import Slab
from hpcgreen.hjb.stencil import Stencil
from hpcgreen.hjb.sweep import Sweep
from hpcgreen.model.site import Site
from hpcgreen.parallel.ranks import SERIAL, Ranks

# A decision at a node is as much work as so many explicit steps.
_UPDATES_A_CONTROL = 20


def time_steps(grid: Grid) -> int:
    """The number of explicit steps in a backward solve, or of decision steps if there is no fading."""
    if grid.is_explicit:
        return int(build_coefficients(grid).steps.sum())
    steps = fading_steps(grid)
    return (len(grid.site.times) - 1) * (steps.number if steps else 1)


class March(Slab):
    """Its `value` is this rank's part of u, at the time where the march stands."""

    def __init__(self, grid: Grid, ranks: Ranks = SERIAL, threads: int = 1) -> None:
        super().__init__(grid, ranks, threads)
        site = grid.site
        if grid.is_explicit:
            self.coefficients, self._spare = build_coefficients(grid), np.empty(self.shape)
            site = Site(site.scenario, site.timeline._replace(lag=site.hours / 2))
        nodes = [axis.nodes if place else axis.nodes[self.own] for place, axis in enumerate(grid.axes)]
        rows = math.prod(map(len, nodes))
        self._sweep = Sweep(
            site, rows, grid.charge, grid.is_linear, threads, crosses_cells=not grid.is_explicit
        )
        for axis, states in zip(grid.axes, np.meshgrid(*nodes, indexing="ij"), strict=True):
            self._sweep.set_states(site.rows.index(axis.driver.name), states.ravel())

    def start(self, value: Floats | None = None) -> None:
        """Stand at the horizon's end, or at a time whose value is given on the whole grid."""
        if value is None:
            self._sweep.finish(self.value)
        else:
            self.value[...] = np.broadcast_to(value, self.grid.shape)[self.own]

    def compile(self) -> None:
        """Have the kernels ready, so that a timing does not count their loading."""
        Sweep(self.grid.site, 1, self.grid.charge[[0, -1]], True).step(
            0, 1.0, 0.0, *np.zeros((2, self.grid.site.held_states, 2))
        )

    def step_back(
        self, interval: int, multiplier: float, safe_point: Callable[[], None] = lambda: None
    ) -> None:
        """From the end of a decision step to its start. A long one calls `safe_point` on the way."""
        if self.grid.is_explicit:
            return self._in_explicit_steps(interval, multiplier, safe_point)
        self.expect(interval, safe_point)
        return self._sweep.step(interval, self.grid.site.hours, multiplier, self.value, self.value)

    def _in_explicit_steps(self, interval: int, multiplier: float, safe_point: Callable[[], None]) -> None:
        """For `central` and `upwind`. A step stays within a cell, so the Bellman step is the upwind one."""
        rates, row_length, hours = self.coefficients, len(self.grid.charge), self.grid.site.hours
        steps, done, self.unsaved = int(rates.steps[interval]), 0, 0
        across = (each[self.own] * (hours / steps) for each in (rates.fading_down, rates.fading_up))
        within = (each[interval] * (hours / steps) for each in (rates.renewable_down, rates.renewable_up))
        (below, above), (down, up) = across, (each.repeat(row_length) for each in within)
        stencil = Stencil(below, above, down, up, row_length)
        lasting = hours / rates.control_steps[interval]
        for due in rates.controlled(interval):
            self.diffuse(stencil, due - done, safe_point)
            done, self.unsaved = due, self.unsaved + _UPDATES_A_CONTROL
            if self.grid.scheme == "central":
                self._sweep.step(interval, lasting, multiplier, self.value, self.value)
            else:
                before = self.earlier
                self._sweep.step(interval, lasting, multiplier, before, self._spare)
                self._spare -= before
                self.value[...] += self._spare
        self.diffuse(stencil, steps - done, safe_point)

    def dual_value(self, multiplier: Floats, safe_point: Callable[[], None] = lambda: None) -> float:
        """E[u(0)] for λ at each decision time, from a march that stores nothing."""
        self.start()
        for interval in reversed(range(len(multiplier) - 1)):
            self.step_back(interval, multiplier[interval], safe_point)
            safe_point()
        return expected_value(self.grid, self.value, self.ranks)
