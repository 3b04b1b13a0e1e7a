"""The backward march of this rank's slab, one decision step at a time."""

from collections.abc import Callable
from contextlib import ExitStack

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb import halos, kernel
from hpcgreen.hjb.coefficients import build_coefficients
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.slab import build_slab, prepare
from hpcgreen.model.inputs import full_battery_worth
from hpcgreen.parallel.ranks import SERIAL, Exchange, Ranks, even_share
from hpcgreen.parallel.threads import for_each
from hpcgreen.scenario.schema import Scenario

# Below this, handing a step to a thread takes as long as the step.
_NODES_PER_THREAD = 100_000
# A few seconds of a rank's work.
_UPDATES_BETWEEN_SAFE_POINTS = 300_000_000


class March:
    """Use as a context manager, which frees the halo exchanges."""

    def __init__(self, scenario: Scenario, grid: Grid, ranks: Ranks = SERIAL, threads: int = 1) -> None:
        self.coefficients = build_coefficients(scenario, grid)
        self.planes = ranks.share_of(len(grid.excess))
        self._slab = build_slab(scenario, grid, self.planes)
        count, plane, nodes = len(self.planes), self._slab.plane, len(self._slab.plane.wind)
        self._views = [
            copy[1:-1, : plane.rows * plane.row_length].reshape(count, plane.rows, plane.row_length)
            for copy in self._slab.values
        ]
        self._terminal = -full_battery_worth(scenario) * grid.charge
        self._resources = ExitStack()
        self._halos = self._resources.enter_context(ranks.halos(self._slab.values))
        self._stride = max(1, _UPDATES_BETWEEN_SAFE_POINTS * ranks.size // (len(grid.excess) * nodes))
        self._threads = max(1, min(threads, count * nodes // _NODES_PER_THREAD))
        interior = [even_share(max(count - 2, 0), self._threads, part) for part in range(self._threads)]
        self._interior = [(share.start + 1, share.stop + 1, 1) for share in interior if share]
        self._edges = (0, count, max(count - 1, 1))
        self._turn = 0

    def __enter__(self) -> "March":
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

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
        if self._threads == 1:
            kernel.steps(self._slab, self.coefficients, 0, 0.0, 0, (0, 0), self._halos)
        else:
            prepare(self._slab, self.coefficients, 0)
            kernel.step(self._slab, self.coefficients, 0, 0.0, 0, 0, (0, 0, 1))
            halos.start(Exchange())
            halos.finish(Exchange())

    def step_back(
        self, interval: int, multiplier: float, safe_point: Callable[[], None] = lambda: None
    ) -> None:
        """From the end of a decision step to its start. A long one calls `safe_point` on the way."""
        slab, coefficients, price = self._slab, self.coefficients, float(multiplier)
        steps = int(coefficients.steps[interval])
        for first in range(0, steps, self._stride):
            if first:
                safe_point()
            span = first, min(first + self._stride, steps)
            if self._threads == 1:
                self._turn = kernel.steps(slab, coefficients, interval, price, self._turn, span, self._halos)
            else:
                self._on_threads(interval, price, range(*span))

    def _on_threads(self, interval: int, price: float, indices: range) -> None:
        """As `kernel.steps`, with the inner planes shared out."""

        def advance(planes: tuple[int, int, int]) -> None:
            kernel.step(self._slab, self.coefficients, interval, price, index, self._turn, planes)

        for index in indices:
            if index == 0:
                prepare(self._slab, self.coefficients, interval)
            halos.start(self._halos[self._turn])
            for_each(advance, self._interior, self._threads)
            halos.finish(self._halos[self._turn])
            advance(self._edges)
            self._turn = 1 - self._turn
        halos.finish(self._halos[self._turn])
