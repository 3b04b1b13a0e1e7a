"""The working data for min over f of [c(f)·Δt + W], at about a hundred decisions that fit a core's cache.

A lane holds one state of the drivers, and `length` consecutive positions of the charge: many on the grid, and
one on a path. Each stage of the step is a short loop over all of a tile's nodes. Their work is independent,
so the processor overlaps it, where one long chain of operations would leave it waiting.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import WIDTH, Floats, Lanes, Mask, aligned_zeros, broadcast, padded, where
from hpcgreen.compiled.records import Record, lane_record, new_records
from hpcgreen.hjb.continuation import COPIED_AT_ONCE, NEIGHBOUR, read_cubic, read_line
from hpcgreen.model.choice import PLAN
from hpcgreen.model.simple_bus import SIMPLE_BUS
from hpcgreen.model.step_cost import STEP_COST
from hpcgreen.model.tables import MOST_OFFERS

# The nodes that a cubic or a tangent reads on either side of those in reach.
MARGIN = 2
TRIED = 2  # a node's third plan, beside FREE and COMPLYING
# One state of the drivers in each lane. A step can end so many cells `down` and `up` from its start.
STATE = lane_record("origin", "tangent", cost=STEP_COST, simple=SIMPLE_BUS, down=np.int64, up=np.int64)
NODE = lane_record(
    "position",
    "charge",
    "take",  # the battery's limits, in W
    "give",
    "spare",  # what the reserve leaves of `give`
    "is_wanted",  # 1 in the lanes for which a plan is sought
    "low",  # the limits of the outflow
    "high",
    "start",  # the outflow from which the descent starts
    "scanned",  # the total there, if a scan found it
    "trial",
    "below",  # the bracket around the best outflow
    "above",
    "price",  # the worth of stored energy where the trial lands
    "rise",
    "cleared",  # the outflow that clears the bus at that price
    "price_response",
    "other",  # a second outflow that is best in its own neighbourhood
    plans=(PLAN, 3),
    state=np.int64,
)
KINK = lane_record("flow", "cost")


class Workspace(NamedTuple):
    states: np.ndarray  # `STATE`
    nodes: np.ndarray  # `NODE`
    neighbours: np.ndarray  # `NEIGHBOUR`, by state
    kinks: np.ndarray  # `KINK`
    windows: Floats  # W within reach, by state, lane and node
    columns: Floats  # the same by state, node and lane
    table: Floats  # the step's cost, by the cells that it moves and by lane
    lists: np.ndarray  # two of numbers of nodes


def new_workspace(states: int, length: int, axes: int, reach: int) -> Workspace:
    """`reach` is the most cells between the lowest and the highest landing of a step."""
    room = padded(length + 2 * reach + 4 * MARGIN) + 2 * COPIED_AT_ONCE
    return Workspace(
        new_records(STATE, states),
        new_records(NODE, states * length),
        new_records(NEIGHBOUR, states * 2 ** (axes + 1)).reshape(states, -1),
        new_records(KINK, 2 * MOST_OFFERS + 3),
        aligned_zeros(states, WIDTH, room),
        aligned_zeros(states, room, WIDTH),
        aligned_zeros(2 * room, WIDTH),
        np.zeros((2, states * length + 1), np.int64),
    )


class ChargeAxis(NamedTuple):
    cells: int
    hours: float
    cells_out: float  # by which the charge falls for each W out of the battery
    cells_in: float
    is_linear: bool
    is_tangent: bool


class Tile(NamedTuple):
    now: Any  # a `STEP` record
    axis: ChargeAxis
    states: Record  # the first of `size`
    nodes: Record  # the first of `size` times `length`
    size: int
    length: int
    scans: bool  # whether every landing in reach is compared
    needs_plans: bool  # or else only their totals
    kinks: Record
    windows: Floats
    columns: Floats
    table: Floats
    lists: np.ndarray


@inline
def cells_moved(axis: ChargeAxis, outflow: Lanes) -> Lanes:
    return outflow * where(outflow > 0.0, -axis.cells_out, -axis.cells_in)


@inline
def flow_for(axis: ChargeAxis, moved: Lanes) -> Lanes:
    return moved * where(moved < 0.0, -1.0 / axis.cells_out, -1.0 / axis.cells_in) + 0.0


@inline
def keep_plan(plan: Record, is_kept: Mask, total: Lanes, rate: Lanes, draw: Lanes, outflow: Lanes) -> None:
    plan.total, plan.rate = where(is_kept, total, plan.total), where(is_kept, rate, plan.rate)
    plan.draw, plan.outflow = where(is_kept, draw, plan.draw), where(is_kept, outflow, plan.outflow)


@inline
def to_come(tile: Tile, state: Record, position: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """W and its first two derivatives."""
    if tile.axis.is_tangent:
        return position * state.tangent, state.tangent, broadcast(0.0)
    if tile.axis.is_linear:
        value, slope = read_line(tile.windows, state.origin, tile.axis.cells, position)
        return value, slope, broadcast(0.0)
    return read_cubic(tile.windows, state.origin, tile.axis.cells, position)
