"""What a policy knows of the future at one time, and how a path reads it at its own state."""

from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary, proxy

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import WIDTH, Floats, Lanes, floor, gather_pairs, load, spread, store, where
from hpcgreen.hjb.expectation import Transitions
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.interpolation import fit_curves
from hpcgreen.model.cost_to_come import READ_AT_ONCE, TERMS


class Values(Protocol):
    """The value function on the grid, at each decision time."""

    def __getitem__(self, time: int, /) -> Floats: ...


class Outlook(NamedTuple):
    """The expected cost from the step's end on, by the drivers' nodes now and the charge that it ends with.

    The explicit schemes' policy follows a tangent instead: the curves are then those of the worth of charge.
    """

    curves: Floats  # flat, by node of the drivers, mode, cell and coefficient
    axes: NDArray[
        np.int64
    ]  # for each: the row of its state, its nodes, its stride, and whether it is discrete
    nodes: Floats  # by axis
    cells: int
    lowest: float  # the charge at which the first cell starts
    per_charge: float  # cells for each unit of charge
    modes: int
    is_linear: bool
    is_tangent: bool


class Outlooks:
    """Of one grid, for any value function on it."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._transitions = grid, None if grid.is_explicit else Transitions(grid)
        cells, width, lowest = len(grid.charge) - 1, grid.charge[1] - grid.charge[0], grid.charge[0]
        if grid.is_explicit:
            cells, lowest = max(cells - 1, 1), lowest + width / 2
        nodes = np.zeros((len(grid.axes), max(grid.shape)))
        axes, stride = np.zeros((len(grid.axes), 4), np.int64), grid.modes * cells * TERMS
        for place, (driver, own) in reversed(list(enumerate(grid.axes))):
            nodes[place, : len(own)] = own
            axes[place] = grid.site.rows.index(driver.name), len(own), stride, driver.is_discrete
            stride *= len(own)
        per_charge = (len(grid.charge) - 1) / (1 - grid.charge[0])
        self._empty = Outlook(
            np.zeros(0),
            axes,
            nodes,
            cells,
            float(lowest),
            float(per_charge),
            grid.modes,
            grid.is_linear,
            grid.is_explicit,
        )

    def at(self, values: Values, time: int) -> Outlook:
        if self._transitions is None:
            worth = np.diff(values[time]) * -self._empty.per_charge
            return self.of(worth if worth.shape[-1] > 1 else worth.repeat(2, axis=-1))
        if time == len(self.grid.site.times) - 1:
            return self.of(
                np.broadcast_to(-self.grid.site.full_battery_worth * self.grid.charge, self.grid.shape)
            )
        return self.of(self._transitions.expected(time, values[time + 1]))

    def of(self, to_come: Floats) -> Outlook:
        return self._empty._replace(curves=fit_curves(to_come, self._empty.is_linear).reshape(-1))

    def flat(self) -> Outlook:
        """In which stored energy is worth nothing."""
        return self.of(np.zeros((*self.grid.shape[:-1], self._empty.cells + 1)))


_OUTLOOKS: "WeakKeyDictionary[Grid, Outlooks]" = WeakKeyDictionary()


def outlooks_of(grid: Grid) -> Outlooks:
    """Kept as long as the grid is, and not sent along with it."""
    if grid not in _OUTLOOKS:
        _OUTLOOKS[grid] = Outlooks(proxy(grid))
    return _OUTLOOKS[grid]


def scratch_to_read(outlook: Outlook) -> int:
    return WIDTH * (2 * 2 ** len(outlook.axes) + 3 + outlook.modes * (TERMS * outlook.cells + READ_AT_ONCE))


@inline
def find_corners(outlook: Outlook, states: Floats, path: int, scratch: Floats) -> int:
    """Write the weight and the place of each node around the drivers' states, and give their number.

    A state beyond the grid reads its edge.
    """
    store(scratch, 0, spread(1.0))
    store(scratch, WIDTH, spread(0.0))
    corners = 1
    for axis in range(len(outlook.axes)):
        row, count, stride, is_discrete = outlook.axes[axis]
        state, nodes, below = load(states, row * states.shape[1] + path), outlook.nodes[axis], spread(0.0)
        for node in range(1, count - 1):
            below += where(state >= nodes[node], 1.0, 0.0)
        left, right = gather_pairs(nodes, 0, below)
        above = clip((state - left) / (right - left), 0.0, 1.0)
        if is_discrete:
            below, above = below + above, spread(0.0)
        for at in range(0, 2 * WIDTH * corners, 2 * WIDTH):
            weight, place = load(scratch, at), load(scratch, at + WIDTH) + below * stride
            store(scratch, at, weight * (1.0 - above))
            store(scratch, at + WIDTH, place)
            if not is_discrete:
                store(scratch, at + 2 * WIDTH * corners, weight * above)
                store(scratch, at + 2 * WIDTH * corners + WIDTH, place + stride)
        corners *= 1 if is_discrete else 2
    return corners


@inline
def blend(outlook: Outlook, corners: int, mode: int, lowest: Lanes, highest: Lanes, scratch: Floats) -> Lanes:
    """Mix the corners' curves between two positions, into `scratch`. Gives where each lane's would begin."""
    firsts, lasts, begins = 2 * WIDTH * corners, (2 * corners + 1) * WIDTH, (2 * corners + 2) * WIDTH
    store(scratch, firsts, clip(floor(lowest), 0.0, outlook.cells - 1.0) * TERMS)
    store(scratch, lasts, clip(floor(highest), 0.0, outlook.cells - 1.0) * TERMS)
    written, skipped = begins + WIDTH, mode * outlook.cells * TERMS
    for lane in range(WIDTH):
        first = int(scratch[firsts + lane])
        scratch[begins + lane] = written - first
        for at in range(skipped + first, skipped + int(scratch[lasts + lane]) + 1, READ_AT_ONCE):
            left = middle = right = spread(0.0)
            for corner in range(lane, 2 * WIDTH * corners, 2 * WIDTH):
                place, weight = int(scratch[corner + WIDTH]) + at, scratch[corner]
                left += load(outlook.curves, place) * weight
                middle += load(outlook.curves, place + WIDTH) * weight
                right += load(outlook.curves, place + 2 * WIDTH) * weight
            store(scratch, written, left)
            store(scratch, written + WIDTH, middle)
            store(scratch, written + 2 * WIDTH, right)
            written += READ_AT_ONCE
    return load(scratch, begins)
