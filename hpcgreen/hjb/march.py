"""The backward march of this rank's slab, one decision step at a time."""

import numpy as np

from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, padded
from hpcgreen.hjb import kernel
from hpcgreen.hjb.coefficients import build_coefficients, fading_rates
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.inputs import full_battery_worth
from hpcgreen.parallel.ranks import SERIAL, Ranks, even_share
from hpcgreen.parallel.threads import for_each
from hpcgreen.scenario.schema import Scenario

# Below this, handing a step to a thread takes as long as the step.
_NODES_PER_THREAD = 100_000


def _plane(grid: Grid) -> kernel.Plane:
    _, rows, row_length = grid.shape
    arrays = aligned_zeros(7, padded(rows * row_length))
    arrays[0, : rows * row_length] = np.tile(grid.charge, rows)
    arrays[1, : rows * row_length] = np.repeat(grid.renewable, row_length)
    return kernel.Plane._make([*arrays, rows, row_length])


class March:
    """Use as a context manager, which frees the halo exchanges."""

    def __init__(self, scenario: Scenario, grid: Grid, ranks: Ranks = SERIAL, threads: int = 1) -> None:
        self.coefficients = build_coefficients(scenario, grid)
        self.planes = ranks.share_of(len(grid.excess))
        own, count, plane = slice(self.planes.start, self.planes.stop), len(self.planes), _plane(grid)
        nodes, (down, up) = len(plane.charge), fading_rates(scenario, grid)
        self._slab = kernel.Slab(
            aligned_zeros(2, count + 2, nodes),
            aligned_zeros(count, 3 * nodes),
            aligned_zeros(count, nodes + 2 * WIDTH),
            grid.fading[own],
            down[own],
            up[own],
            plane,
            scenario.qos.epsilon,
        )
        self._views = [
            copy[1:-1, : plane.rows * plane.row_length].reshape(count, plane.rows, plane.row_length)
            for copy in self._slab.values
        ]
        self._terminal = -full_battery_worth(scenario) * grid.charge
        self._halos = [ranks.halos(copy) for copy in self._slab.values]
        self._threads = max(1, min(threads, count * nodes // _NODES_PER_THREAD))
        self._alone = ranks.size == 1 and self._threads == 1
        interior = [even_share(max(count - 2, 0), self._threads, part) for part in range(self._threads)]
        self._interior = [(share.start + 1, share.stop + 1, 1) for share in interior if share]
        self._edges = (0, count, max(count - 1, 1))
        self._turn = 0

    def __enter__(self) -> "March":
        return self

    def __exit__(self, *_: object) -> None:
        for halos in self._halos:
            halos.close()

    @property
    def value(self) -> Floats:
        """This slab's u(fading, renewable, charge) where the march stands; the next step overwrites it."""
        return self._views[self._turn]

    def start(self, value: Floats | None = None) -> None:
        """Stand at the horizon's end, or at a time whose slab is given."""
        self._slab.values.fill(0.0)
        self.value[...] = self._terminal if value is None else value

    def compile(self) -> None:
        """Have the kernels ready, so that a timing does not count their loading."""
        kernel.prepare_plane(self._slab.plane, self.coefficients, 0)
        if self._alone:
            idle = self.coefficients._replace(steps=np.zeros(1, np.int64))
            kernel.whole_interval(self._slab, idle, 0, 0.0, 0)
        else:
            kernel.step(self._slab, self.coefficients, 0, 0.0, 0, 0, (0, 0, 1))

    def step_back(self, interval: int, multiplier: float) -> None:
        """From the end of a decision step to its start."""
        slab, coefficients, price = self._slab, self.coefficients, float(multiplier)
        if self._alone:
            self._turn = kernel.whole_interval(slab, coefficients, interval, price, self._turn)
            return

        def advance(planes: tuple[int, int, int]) -> None:
            kernel.step(slab, coefficients, interval, price, index, self._turn, planes)

        kernel.prepare_plane(slab.plane, coefficients, interval)
        for index in range(coefficients.steps[interval]):  # noqa: B007
            halos = self._halos[self._turn]
            halos.start()
            for_each(advance, self._interior, self._threads)
            halos.wait()
            advance(self._edges)
            self._turn = 1 - self._turn
