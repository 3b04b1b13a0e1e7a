"""One rank's planes of a function on the grid, and its expectation E[u(t + Δt) | X].

The drivers are independent, so the expectation is taken along one axis after another. An axis that the rank
holds whole takes one matrix. The fading is split among the ranks, and takes explicit steps, each with an
exchange of halos.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

import numpy as np

from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros
from hpcgreen.hjb import halos
from hpcgreen.hjb.expectation import FadingSteps, transitions_of
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.interpolation import along
from hpcgreen.hjb.stencil import Stencil, diffuse
from hpcgreen.parallel.ranks import SERIAL, Exchange, Ranks, even_share
from hpcgreen.parallel.threads import for_each

_UPDATES_BETWEEN_SAFE_POINTS = 300_000_000  # a few seconds of a rank's work
# Below this, handing a step to a thread takes as long as the step.
_NODES_A_THREAD = 100_000
_NODES_A_BLOCK = 1 << 17


def own_planes(grid: Grid, ranks: Ranks) -> slice:
    planes = ranks.share_of(grid.planes)
    return slice(planes.start, planes.stop) if grid.axes else slice(None)


def _stencil(steps: FadingSteps, own: slice, copy: Floats, other: Floats) -> Stencil:
    """For a series, it also sets the two copies to the start of Clenshaw's recurrence."""
    stencil = Stencil(steps.down[own], steps.up[own])
    if len(steps.series):
        stencil = stencil._replace(series=steps.series, source=copy[1:-1].copy())
        copy[1:-1] *= steps.series[-1]
        other[1:-1] = 0.0
    return stencil


def fading_matrix(grid: Grid) -> Floats:
    """All the explicit steps of a decision step in one."""
    steps, copies = transitions_of(grid).fading, np.zeros((2, grid.planes + 2, grid.planes))
    assert steps is not None
    np.fill_diagonal(copies[0, 1:-1], 1.0)
    stencil, alone = _stencil(steps, slice(None), *copies), (Exchange(), Exchange())
    return copies[diffuse(stencil, copies, 0, (steps.number - 1, -1), (0, grid.planes), alone), 1:-1]


class Slab:
    """Use as a context manager, which frees the halo exchanges."""

    def __init__(self, grid: Grid, ranks: Ranks = SERIAL, threads: int = 1) -> None:
        self.grid, self.ranks, self.planes = grid, ranks, ranks.share_of(grid.planes)
        self.own = own_planes(grid, ranks)
        self.shape = (len(self.planes), *grid.shape[1:]) if grid.axes else grid.shape
        # Two copies take turns, each with a halo plane at either end.
        self._copies = aligned_zeros(2, len(self.planes) + 2, math.prod(grid.shape) // grid.planes)
        self._views, self._turn = [copy[1:-1].reshape(self.shape) for copy in self._copies], 0
        self._threads = max(min(threads, math.prod(self.shape) // _NODES_A_THREAD), 1)
        self._resources = ExitStack()
        self._halos = self._resources.enter_context(ranks.halos(self._copies))
        self._stride = max(1, _UPDATES_BETWEEN_SAFE_POINTS * ranks.size // math.prod(grid.shape))
        self.unsaved = 0  # explicit steps since the last safe point

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @property
    def value(self) -> Floats:
        """The next step overwrites it."""
        return self._views[self._turn]

    @property
    def earlier(self) -> Floats:
        """The value before the last explicit step."""
        return self._views[1 - self._turn]

    def with_next_plane(self) -> Floats:
        """By plane: this rank's, and the first of the next rank if there is one."""
        halos.start(self._halos[self._turn])
        for turn in (self._turn, 1 - self._turn):
            halos.finish(self._halos[turn])
        return self._copies[self._turn, 1 : None if self.planes.stop < self.grid.planes else -1]

    def _step_on_threads(self, stencil: Stencil, term: int) -> None:
        """The threads share the inner planes while the halos travel, and then the two outer ones."""
        count, turn, alone = len(self.planes), self._turn, (Exchange(), Exchange())
        inner = [even_share(max(count - 2, 0), self._threads, part) for part in range(self._threads)]

        def step(planes: tuple[int, int]) -> None:
            diffuse(stencil, self._copies, turn, (term, term - 1), planes, alone)

        halos.start(self._halos[turn])
        for_each(step, [(share.start + 1, share.stop + 1) for share in inner], self._threads)
        halos.finish(self._halos[turn])
        for_each(step, list({(0, 1), (count - 1, count)}), self._threads)
        self._turn = 1 - turn

    def diffuse(self, stencil: Stencil, steps: int, safe_point: Callable[[], None]) -> None:
        while steps:
            if self.unsaved >= self._stride:
                self.unsaved = 0
                safe_point()
            taken = min(steps, self._stride - self.unsaved)
            terms, planes = (steps - 1, steps - 1 - taken), (0, len(self.planes))
            if self._threads == 1:
                self._turn = diffuse(stencil, self._copies, self._turn, terms, planes, self._halos)
            else:
                for term in range(*terms, -1):
                    self._step_on_threads(stencil, term)
                halos.finish(self._halos[self._turn])
            steps, self.unsaved = steps - taken, self.unsaved + taken

    def _across_ranks(self, matrix: Floats) -> None:
        """Where the split axis is not the fading, each rank multiplies some columns of all planes.

        They travel in blocks that stay in a core's cache.
        """
        ranks, planes = self.ranks, self.value.reshape(len(self.planes), -1)
        firsts = [even_share(len(matrix), ranks.size, rank).start for rank in range(1, ranks.size)]
        at_once = ranks.size * max(_NODES_A_BLOCK // len(matrix), WIDTH)
        for start in range(0, planes.shape[1], at_once):
            block = planes[:, start : start + at_once]
            shares = (even_share(block.shape[1], ranks.size, rank) for rank in range(ranks.size))
            parts = [block[:, share.start : share.stop] for share in shares]
            columns = np.empty((len(matrix), parts[ranks.index].shape[1]))
            ranks.exchange(parts, np.split(columns, firsts))
            moved = np.split(along(matrix, columns, 0) if columns.size else columns, firsts)
            arrived = ranks.exchange(moved, [np.empty(part.shape) for part in parts])
            np.concatenate(arrived, axis=1, out=block)

    def expect(self, interval: int, safe_point: Callable[[], None] = lambda: None) -> None:
        """From a function of the drivers at a decision step's end to its expectation at the start."""
        transitions, self.unsaved = transitions_of(self.grid), 0
        for place in transitions.places:
            matrix, later = transitions.matrix(place, interval), self.value
            if place == 0 and self.ranks.size > 1:
                self._across_ranks(matrix)
            else:
                self._turn = 1 - self._turn
                along(matrix, later, place, self.value)
        if steps := transitions.fading:
            stencil = _stencil(steps, self.own, self._copies[self._turn], self._copies[1 - self._turn])
            self.diffuse(stencil, steps.number, safe_point)
