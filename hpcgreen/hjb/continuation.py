"""W(a): the expected cost from the end of a step on, as a function of the charge a at which the step lands.

The grid holds W at its nodes. A state between the drivers' nodes reads the mean of the rows around it, with
the weights of linear interpolation. Along the charge, W is read as straight lines or as a monotone cubic.
A position is a charge counted in cells from the lowest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    Lanes,
    broadcast,
    floor,
    gather_four,
    gather_two,
    lane,
    load,
    maximum,
    minimum,
    store,
    where,
)
from hpcgreen.compiled.records import Record, lane_record, nth
from hpcgreen.hjb.interpolation import along

# Nodes are copied so many at a time, so arrays of them need as much room behind their end.
COPIED_AT_ONCE = 2 * WIDTH
# A row of W lies at the first neighbour's `place`, and its own `offset` further.
NEIGHBOUR = lane_record("weight", "place", offset=np.int64)
AXIS = np.dtype([("row", np.int64), ("nodes", np.int64), ("stride", np.int64), ("is_discrete", np.int64)])


class ContinuationValue(NamedTuple):
    values: Floats  # flat, by node of the drivers, setting and node of the charge
    axes: NDArray[np.void]  # `AXIS` for each driver
    nodes: Floats  # by axis
    cells: int  # of the charge, evenly from `lowest` to `highest`
    lowest: float
    highest: float
    is_linear: bool
    is_tangent: bool = False  # the explicit schemes' policy follows the tangent at its own charge


def over_endings(matrix: Floats, by_state: Floats, out: Floats) -> None:
    """For each setting, the expectation over the states in which it ends."""
    if matrix.shape[0] == matrix.shape[1] and matrix.trace() == len(matrix):
        out[...] = by_state.reshape(out.shape)
    else:
        along(matrix, by_state, 1, out)


def by_setting(matrix: Floats, by_state: Floats) -> Floats:
    """The `values` of W, from a function of any row, the state in which the switch ends, and the charge."""
    values = np.empty(by_state.size // matrix.shape[1] * len(matrix) + COPIED_AT_ONCE)
    values[-COPIED_AT_ONCE:] = 0.0
    over_endings(matrix, by_state, values[:-COPIED_AT_ONCE])
    return values


def by_row(values: Floats, charge: Floats, is_linear: bool) -> ContinuationValue:
    """A W without axes for the drivers: each lane gives the number of its own row of `values`."""
    return ContinuationValue(
        values, np.zeros(0, AXIS), np.zeros((0, 0)), len(charge) - 1, charge[0], charge[-1], is_linear
    )


@outline
def find_neighbours(axes: Record, nodes: Floats, states: Floats, path: int, first: Lanes, out: Record) -> int:
    """The weight and place of each row around the drivers' states. A state beyond the grid reads its edge."""
    out.weight, out.place, out.offset, count = broadcast(1.0), first, 0, 1
    for index in range(len(axes)):
        axis = axes[index]
        state, below = load(states, axis.row * states.shape[1] + path), broadcast(0.0)
        for node in nodes[index, 1 : axis.nodes - 1]:
            below = where(state >= node, below + 1.0, below)
        left, right = gather_two(nodes[index], below)
        above = clip((state - left) / (right - left), 0.0, 1.0)
        out.place += (below + floor(above + 0.5) if axis.is_discrete else below) * axis.stride
        if not axis.is_discrete:
            for earlier in range(count):
                lower, upper = nth(out, earlier), nth(out, earlier + count)
                upper.weight, upper.offset = lower.weight * above, lower.offset + axis.stride
                lower.weight *= 1.0 - above
            count *= 2
    return count


@inline
def _copy_run(
    values: Floats, neighbours: Record, count: int, sources: Lanes, targets: Lanes, out: Floats
) -> None:
    """In each lane, the weighted sum of the neighbours' rows at `COPIED_AT_ONCE` nodes."""
    for index in range(WIDTH):
        source, left, right = int(lane(sources, index)), broadcast(0.0), broadcast(0.0)
        for each in range(count):
            neighbour = nth(neighbours, each)
            place, weight = source + neighbour.offset, lane(neighbour.weight, index)
            left, right = left + load(values, place) * weight, right + load(values, place + WIDTH) * weight
        store(out, int(lane(targets, index)), left)
        store(out, int(lane(targets, index)) + WIDTH, right)


@outline
def copy_window(
    values: Floats,
    neighbours: Record,
    count: int,
    first: Lanes,
    span: tuple[int, int, int],
    origin: Lanes,
    out: Floats,
) -> None:
    """For each lane, W at so many nodes from `first` on. Node i goes to `out[origin + i]`."""
    skipped, width, cells = span
    for passed in range(0, width, COPIED_AT_ONCE):
        node = minimum(maximum(first, 0.0) + passed, cells)
        sources, targets = neighbours.place + node + skipped, origin + node
        # The usual counts are spelled out, so that the compiler unrolls their sums.
        if count == 4:
            _copy_run(values, neighbours, 4, sources, targets, out)
        elif count <= 2:
            _copy_run(values, neighbours, min(count, 2), sources, targets, out)
        else:
            _copy_run(values, neighbours, count, sources, targets, out)


@inline
def read_line(window: Floats, origin: Lanes, cells: int, position: Lanes) -> tuple[Lanes, Lanes]:
    """W and its slope for each cell."""
    cell = clip(floor(position), 0.0, cells - 1.0)
    left, right = gather_two(window, origin + cell)
    return left + (position - cell) * (right - left), right - left


@inline
def _limited(slope: Lanes, before: Lanes, after: Lanes) -> Lanes:
    """Hyman's filter, which keeps a cubic monotone wherever its nodes are."""
    return clip(slope, minimum(maximum(before, after), 0.0) * 3.0, maximum(minimum(before, after), 0.0) * 3.0)


@inline
def read_cubic(window: Floats, origin: Lanes, cells: int, position: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """W and its first two derivatives. At each node its slope is that of the parabola through three."""
    cell = clip(floor(position), 0.0, cells - 1.0)
    before, left, right, after = gather_four(window, origin + cell - 1.0)
    x, earlier, rise, later = position - cell, left - before, right - left, after - right
    is_first, is_last = cell < 1.0, cell > cells - 2.0
    start = _limited(
        where(is_first, 3.0 * rise - later, earlier + rise) * 0.5, where(is_first, rise, earlier), rise
    )
    end = _limited(
        where(is_last, 3.0 * rise - earlier, rise + later) * 0.5, where(is_last, rise, later), rise
    )
    square, cube = 3.0 * rise - 2.0 * start - end, start + end - 2.0 * rise
    bend = 2.0 * square + 6.0 * x * cube
    return left + x * (start + x * (square + x * cube)), start + x * (2.0 * square + 3.0 * x * cube), bend


@inline
def tangent_slope(window: Floats, origin: Lanes, cells: int, position: Lanes) -> Lanes:
    """Each cell's slope holds at its middle, and is interpolated between two middles."""
    between = clip(position - 0.5, 0.0, cells - 1.0)
    cell = minimum(floor(between), max(cells - 2.0, 0.0))
    left, middle, right, _ = gather_four(window, origin + cell)
    return (middle - left) + where(between > cell, (between - cell) * (right - 2.0 * middle + left), 0.0)
