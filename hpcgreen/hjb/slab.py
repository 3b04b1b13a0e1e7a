"""The kernel's arrays. Each (renewable, charge) plane is flat, and padded to whole vectors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, load, minimum, padded, store
from hpcgreen.hjb.coefficients import Coefficients, fading_rates
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.battery import power_limits
from hpcgreen.model.moment import moment_of
from hpcgreen.scenario.schema import Scenario


class Plane(NamedTuple):
    """What all planes share, node by node."""

    charge: Floats
    renewable: Floats
    wind: Floats
    intake: Floats
    discharge: Floats
    renewable_down: Floats  # weights of one step
    renewable_up: Floats
    rows: int
    row_length: int


class Supplies(NamedTuple):
    """The bus powers at which a plane's table is wanted. Most nodes of a row share theirs."""

    powers: Floats
    in_use: NDArray[np.int64]  # one number: how many of them count
    of_entry: NDArray[np.uint32]  # for each entry of a table; never above the entry's own index


class Slab(NamedTuple):
    values: Floats  # (2, planes + 2, nodes): two copies that take turns, with a halo plane at each end
    tables: Floats  # (planes, 3 · nodes): charging fully, resting and discharging fully, vector by vector
    moved: Floats  # (planes, nodes + 2 · WIDTH): a plane after its linear step
    fading: Floats
    fading_down: Floats  # rates
    fading_up: Floats
    plane: Plane
    supplies: Supplies
    epsilon: float


def build_slab(scenario: Scenario, grid: Grid, planes: range) -> Slab:
    _, rows, row_length = grid.shape
    nodes, count, own = padded(rows * row_length), len(planes), slice(planes.start, planes.stop)
    shared = aligned_zeros(7, nodes)
    shared[0, : rows * row_length] = np.tile(grid.charge, rows)
    shared[1, : rows * row_length] = np.repeat(grid.renewable, row_length)
    down, up = fading_rates(scenario, grid)
    return Slab(
        aligned_zeros(2, count + 2, nodes),
        aligned_zeros(count, 3 * nodes),
        aligned_zeros(count, nodes + 2 * WIDTH),
        grid.fading[own],
        down[own],
        up[own],
        Plane._make([*shared, rows, row_length]),
        Supplies(aligned_zeros(3 * nodes), np.zeros(1, np.int64), np.zeros(3 * nodes, np.uint32)),
        scenario.qos.epsilon,
    )


@inline
def _list_supplies(plane: Plane, supplies: Supplies) -> None:
    count = 0
    for first in range(0, len(plane.wind), WIDTH):
        for side in range(3):
            entry = 3 * first + side * WIDTH
            last = np.int64(supplies.of_entry[entry - 2 * WIDTH - 1]) if first else -1
            for lane in range(WIDTH):
                node = first + lane
                flow = (side == 2) * plane.discharge[node] - (side == 0) * plane.intake[node]
                power = plane.wind[node] + flow
                if last < 0 or power != supplies.powers[last]:
                    supplies.powers[count] = power
                    last, count = count, count + 1
                supplies.of_entry[entry + lane] = last
    supplies.in_use[0] = count


@kernel
def prepare(slab: Slab, coefficients: Coefficients, interval: int) -> None:
    """Set what all planes share for one decision step."""
    plane, moment = slab.plane, moment_of(coefficients.moments[interval])
    hours = coefficients.hours / coefficients.steps[interval]
    for row in range(plane.rows):
        down = hours * coefficients.renewable_down[interval, row]
        up = hours * coefficients.renewable_up[interval, row]
        for node in range(row * plane.row_length, (row + 1) * plane.row_length):
            plane.renewable_down[node], plane.renewable_up[node] = down, up
    for node in range(0, len(plane.wind), WIDTH):
        wind = load(plane.renewable, node) * moment.renewable_capacity
        take, give = power_limits(moment.battery, load(plane.charge, node), 0.0)
        store(plane.wind, node, wind)
        store(plane.intake, node, minimum(take, wind))
        store(plane.discharge, node, give)
    _list_supplies(plane, slab.supplies)
