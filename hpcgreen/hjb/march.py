"""The backward march of this rank's slab, one decision step at a time."""

import math
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from hpcgreen.compiled.lanes import Floats, aligned_zeros
from hpcgreen.hjb.expectation import Transitions, expected_value, fading_steps
from hpcgreen.hjb.explicit import build_coefficients
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.interpolation import along
from hpcgreen.hjb.stencil import Stencil, diffuse
from hpcgreen.hjb.sweep import Sweep
from hpcgreen.model.site import Site
from hpcgreen.parallel.ranks import SERIAL, Ranks

# A few seconds of a rank's work, and what a decision at a node counts for.
_UPDATES_BETWEEN_SAFE_POINTS, _UPDATES_A_CONTROL = 300_000_000, 20
_NOTHING = np.zeros(0)


def time_steps(grid: Grid) -> int:
    """The explicit ones of a backward solve; with no fading, its decision steps."""
    if grid.is_explicit:
        return int(build_coefficients(grid).steps.sum())
    steps = fading_steps(grid)
    return (len(grid.site.times) - 1) * (steps.number if steps else 1)


class March:
    """Use as a context manager, which frees the halo exchanges."""

    def __init__(self, grid: Grid, ranks: Ranks = SERIAL, threads: int = 1) -> None:
        self.grid, self._ranks, self.planes = grid, ranks, ranks.share_of(grid.planes)
        self._own, site = slice(self.planes.start, self.planes.stop), grid.site
        shape = (len(self.planes), *grid.shape[1:]) if grid.axes else grid.shape
        # Two copies take turns, each with a halo plane at either end.
        self._copies = aligned_zeros(2, len(self.planes) + 2, math.prod(grid.shape) // grid.planes)
        self._views, self._turn = [copy[1:-1].reshape(shape) for copy in self._copies], 0
        if grid.is_explicit:
            self.coefficients = build_coefficients(grid)
            site = Site(site.scenario, site.timeline._replace(lag=site.hours / 2))
            self._spare = np.empty(shape)
        else:
            self._transitions = Transitions(grid)
        nodes = [axis.nodes if place else axis.nodes[self._own] for place, axis in enumerate(grid.axes)]
        rows, cells = math.prod(map(len, nodes)), len(grid.charge) - 1
        self._sweep = Sweep(site, rows, cells, grid.is_linear, threads, crosses_cells=not grid.is_explicit)
        for axis, states in zip(grid.axes, np.meshgrid(*nodes, indexing="ij"), strict=True):
            self._sweep.set_states(site.rows.index(axis.driver.name), states.ravel())
        self._resources = ExitStack()
        self._halos = self._resources.enter_context(ranks.halos(self._copies))
        self._stride, self._unsaved = (
            max(1, _UPDATES_BETWEEN_SAFE_POINTS * ranks.size // math.prod(grid.shape)),
            0,
        )

    def __enter__(self) -> "March":
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @property
    def value(self) -> Floats:
        """This slab's part of u where the march stands; the next step overwrites it."""
        return self._views[self._turn]

    def start(self, value: Floats | None = None, final_multiplier: float = 0.0) -> None:
        """Stand at the horizon's end, or at a time whose value is given on the whole grid."""
        self._copies.fill(0.0)
        if value is None:
            self._sweep.finish(final_multiplier, self.value)
        else:
            whole = np.broadcast_to(value, self.grid.shape)
            self.value[...] = whole[self._own] if self.grid.axes else whole

    def compile(self) -> None:
        """Have the kernels ready, so that a timing does not count their loading."""
        self._sweep.compile()
        along(np.ones((1, 1)), np.ones(1), 0)
        diffuse(Stencil(_NOTHING, _NOTHING, _NOTHING, _NOTHING, 0), self._copies, 0, 0, self._halos)

    def _diffuse(self, stencil: Stencil, steps: int, safe_point: Callable[[], None]) -> None:
        while steps:
            if self._unsaved >= self._stride:
                self._unsaved = 0
                safe_point()
            taken = min(steps, self._stride - self._unsaved)
            self._turn = diffuse(stencil, self._copies, self._turn, taken, self._halos)
            steps, self._unsaved = steps - taken, self._unsaved + taken

    def step_back(
        self, interval: int, multiplier: float, safe_point: Callable[[], None] = lambda: None
    ) -> None:
        """From the end of a decision step to its start. A long one calls `safe_point` on the way."""
        self._unsaved = 0
        if self.grid.is_explicit:
            return self._in_explicit_steps(interval, multiplier, safe_point)
        for place, matrices in self._transitions.matrices.items():
            matrix, later = matrices[interval], self.value
            if place == 0:
                matrix, later = matrix[self._own], np.concatenate(self._ranks.collect(later))
            self._turn = 1 - self._turn
            along(matrix, later, place, self.value)
        if steps := self._transitions.fading:
            stencil = Stencil(steps.down[self._own], steps.up[self._own], _NOTHING, _NOTHING, 0)
            self._diffuse(stencil, steps.number, safe_point)
        return self._sweep.step(interval, self.grid.site.hours, multiplier, self.value, self.value)

    def _in_explicit_steps(self, interval: int, multiplier: float, safe_point: Callable[[], None]) -> None:
        """A control that lasts one step cannot leave its cell, so its landing gives the upwind difference."""
        rates, row_length, hours = self.coefficients, len(self.grid.charge), self.grid.site.hours
        steps, done = int(rates.steps[interval]), 0
        across = (each[self._own] * (hours / steps) for each in (rates.fading_down, rates.fading_up))
        within = (each[interval] * (hours / steps) for each in (rates.renewable_down, rates.renewable_up))
        stencil = Stencil._make([*across, *(each.repeat(row_length) for each in within), row_length])
        lasting = hours / rates.control_steps[interval]
        for due in rates.controlled(interval):
            self._diffuse(stencil, due - done, safe_point)
            done, self._unsaved = due, self._unsaved + _UPDATES_A_CONTROL
            if self.grid.scheme == "central":
                self._sweep.step(interval, lasting, multiplier, self.value, self.value)
            else:
                before = self._views[1 - self._turn]
                self._sweep.step(interval, lasting, multiplier, before, self._spare)
                self._spare -= before
                self.value[...] += self._spare
        self._diffuse(stencil, steps - done, safe_point)

    def dual_value(self, multiplier: Floats, safe_point: Callable[[], None] = lambda: None) -> float:
        """Of a whole solve that keeps nothing, for λ at each decision time."""
        self.start(final_multiplier=multiplier[-1])
        for interval in reversed(range(len(multiplier) - 1)):
            self.step_back(interval, multiplier[interval], safe_point)
            safe_point()
        return expected_value(self.grid, np.concatenate(self._ranks.collect(self.value)))
