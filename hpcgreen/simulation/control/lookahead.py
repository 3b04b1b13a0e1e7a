"""W(a, m, X) = E[u(t + Δt, a, m', X') | X] on the grid, which is all that the policy knows of the future."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.continuation import AXIS, ContinuationValue, by_setting
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.slab import Slab
from hpcgreen.model.site import Site
from hpcgreen.parallel.ranks import SERIAL, Ranks, even_share
from hpcgreen.simulation.control.values import Slabs, Values

# On a grid with fewer nodes, it is quicker for every rank to hold all of W than for the paths to travel.
_FEWEST_SHARED_NODES = 100_000


def sharing(grid: Grid, ranks: Ranks) -> Ranks:
    """Those among which a forward march splits the grid."""
    return ranks if math.prod(grid.shape) >= _FEWEST_SHARED_NODES else SERIAL


class Layout:
    """Lays out W, for these nodes of the drivers and the settings of `site`, as the kernel reads it."""

    def __init__(self, grid: Grid, nodes: Sequence[Floats], site: Site | None = None) -> None:
        table, axes = np.zeros((len(nodes), max(map(len, nodes), default=0) + 1)), np.zeros(len(nodes), AXIS)
        self._matrix, charge = (site or grid.site).switch.matrix, grid.charge
        stride = grid.site.peaks.states * len(self._matrix) * len(charge)
        for place, (driver, _) in reversed(list(enumerate(grid.axes))):
            table[place, : len(nodes[place])] = nodes[place]
            is_on_nodes = driver.is_discrete and not driver.is_interpolated
            axes[place] = grid.site.rows.index(driver.name), len(nodes[place]), stride, is_on_nodes
            stride *= len(nodes[place])
        self._empty = ContinuationValue(
            np.zeros(0), axes, table, len(charge) - 1, charge[0], charge[-1], grid.is_linear, grid.is_explicit
        )

    def __call__(self, expected: Floats) -> ContinuationValue:
        """From the expectation over the drivers: by their nodes, the held state and the charge."""
        by_state = expected.reshape(-1, self._matrix.shape[1], self._empty.cells + 1)
        return self._empty._replace(values=by_setting(self._matrix, by_state))


class Lookahead(Slab):
    """Of a large grid, each rank holds only its own planes, and the first of the next rank."""

    def __init__(
        self, values: Values, grid: Grid, ranks: Ranks = SERIAL, threads: int = 1, site: Site | None = None
    ) -> None:
        """W is laid out for the settings of `site`, by default the grid's own."""
        super().__init__(grid, sharing(grid, ranks), threads)
        self._slabs, self._ready = Slabs(values, grid, self.ranks, threads), dict[int, ContinuationValue]()
        held = slice(self.planes.start, self.planes.stop + 1)
        nodes = [nodes if place else nodes[held] for place, (_, nodes) in enumerate(grid.axes)]
        self._layout = Layout(grid, nodes, site)

    def owners(self, states: Floats) -> np.ndarray:
        """For each path, the rank that holds the two planes around its state."""
        (driver, nodes), size = self.grid.axes[0], self.ranks.size
        firsts = [even_share(len(nodes), size, rank).start for rank in range(1, size)]
        borders = nodes[[first for first in firsts if first < len(nodes) - 1]]
        return np.searchsorted(borders, states[self.grid.site.rows.index(driver.name)], "right")

    def _compute(self, time: int) -> ContinuationValue:
        grid = self.grid
        if grid.is_explicit:
            self.value[...] = self._slabs[time]
        elif time == len(grid.site.times) - 1:
            self.value[...] = -grid.site.full_battery_worth * grid.charge
        else:
            self.value[...] = self._slabs[time + 1]
            self.expect(time)
        return self._layout(self.with_next_plane())

    def prepare(self, times: Iterable[int]) -> None:
        """Have these times ready, and no others. All ranks call it together."""
        wanted = dict.fromkeys(times)
        self._ready = {time: ready for time, ready in self._ready.items() if time in wanted}
        self._ready |= {time: self._compute(time) for time in wanted if time not in self._ready}

    def at(self, time: int) -> ContinuationValue:
        if time not in self._ready:
            self.prepare([time])
        return self._ready[time]
