"""What a policy knows of the future: W, the expectation of the value function one decision time later."""

import math
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.continuation import AXIS, ContinuationValue, by_setting
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.slab import Slab
from hpcgreen.model.site import Site
from hpcgreen.parallel.ranks import SERIAL, Ranks, even_share

# On a grid with fewer nodes, it is quicker for every rank to hold all of W than for the paths to travel.
_FEWEST_SHARED_NODES = 100_000


class Values(Protocol):
    """The value function on the grid, at each decision time."""

    def __getitem__(self, time: int, /) -> Floats: ...


class Lookahead(Slab):
    """Of a large grid, each rank holds only its own planes, and the first of the next rank."""

    def __init__(self, values: Values, grid: Grid, ranks: Ranks = SERIAL, site: Site | None = None) -> None:
        """W is laid out for the settings of `site`, by default the grid's own."""
        super().__init__(grid, ranks if math.prod(grid.shape) >= _FEWEST_SHARED_NODES else SERIAL)
        self._values, self._ready, self._matrix = (
            values,
            dict[int, ContinuationValue](),
            (site or grid.site).switch.matrix,
        )
        nodes, axes = np.zeros((len(grid.axes), max(grid.shape) + 1)), np.zeros(len(grid.axes), AXIS)
        stride = grid.site.peaks.states * len(self._matrix) * len(grid.charge)
        for place, (driver, own) in reversed(list(enumerate(grid.axes))):
            own = own if place else own[self.planes.start : self.planes.stop + 1]
            nodes[place, : len(own)] = own
            is_on_nodes = driver.is_discrete and not driver.is_interpolated
            axes[place] = grid.site.rows.index(driver.name), len(own), stride, is_on_nodes
            stride *= len(own)
        cells = len(grid.charge) - 1
        self._layout = ContinuationValue(
            np.zeros(0), axes, nodes, cells, grid.charge[0], grid.charge[-1], grid.is_linear, grid.is_explicit
        )

    def owners(self, states: Floats) -> np.ndarray:
        """For each path, the rank that holds the two planes around its state."""
        (driver, nodes), size = self.grid.axes[0], self.ranks.size
        firsts = [even_share(len(nodes), size, rank).start for rank in range(1, size)]
        borders = nodes[[first for first in firsts if first < len(nodes) - 1]]
        return np.searchsorted(borders, states[self.grid.site.rows.index(driver.name)], "right")

    def _compute(self, time: int) -> ContinuationValue:
        grid = self.grid
        if grid.is_explicit:
            self.value[...] = self._values[time][self.own]
        elif time == len(grid.site.times) - 1:
            self.value[...] = -grid.site.full_battery_worth * grid.charge
        else:
            self.value[...] = self._values[time + 1][self.own]
            self.expect(time)
        by_state = self.with_next_plane().reshape(-1, self._matrix.shape[1], len(grid.charge))
        return self._layout._replace(values=by_setting(self._matrix, by_state))

    def prepare(self, times: Iterable[int]) -> None:
        """Have these times ready, and no others. All ranks call it together."""
        wanted = dict.fromkeys(times)
        self._ready = {time: ready for time, ready in self._ready.items() if time in wanted}
        self._ready |= {time: self._compute(time) for time in wanted if time not in self._ready}

    def at(self, time: int) -> ContinuationValue:
        if time not in self._ready:
            self.prepare([time])
        return self._ready[time]
