"""The Bellman step in each setting of the switch: Q = min over f of [c(f)·Δt + W(where f lands)].

One kernel serves the nodes of the grid, the certificate's hindsight and the paths of a simulation. So the
policy takes the very decisions that the backward solve has costed.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    broadcast,
    floor,
    gather_eight,
    lane,
    lane_index,
    lane_max,
    load,
    minimum,
    store,
    where,
)
from hpcgreen.compiled.records import nth
from hpcgreen.hjb.continuation import ContinuationValue, copy_window, find_neighbours, tangent_slope
from hpcgreen.hjb.endogenous import simple_plans
from hpcgreen.hjb.minimiser import best_plans
from hpcgreen.hjb.tile import MARGIN, ChargeAxis, Tile, Workspace, new_workspace
from hpcgreen.model.bus import lay_out
from hpcgreen.model.choice import COMPLYING, FREE, OPTIONS
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import set_demand
from hpcgreen.model.simple_bus import is_as_described, set_simple_bus
from hpcgreen.model.site import Site
from hpcgreen.model.step_cost import is_dark
from hpcgreen.model.tables import CHARGE, SWITCH, Tables

NO_OPTIONS, NO_VALUES = np.zeros(0, OPTIONS), np.zeros(0)
_NODES_A_TILE = 12


class Origins(NamedTuple):
    """The states from which the step starts. Tables have one column for each lane."""

    states: Floats  # for which the bus is cleared
    seen: Floats  # at which W is read
    rows: Floats  # of W, if it has no axes; else empty
    # On the grid, the first of `length` nodes. It is empty for paths, whose states hold a charge.
    first_nodes: Floats
    length: int


def has_convex_revenue(site: Site) -> bool:
    """If so, each decision searches over the draw as well, and needs a tile to itself."""
    return bool(site.tables.steps["concave_reach"][0] > 0)


def reach_of(site: Site, to_come: ContinuationValue, hours: float) -> int:
    """The most cells between a step's lowest and its highest landing."""
    now, cells = site.tables.steps[0], to_come.cells
    rates = now["max_charge_power"] * now["per_wh_in"], now["max_discharge_power"] * now["per_wh_out"]
    return sum(
        math.ceil(min(rate * hours / (to_come.highest - to_come.lowest), 1) * cells) + 1 for rate in rates
    )


def workspace_for(site: Site, to_come: ContinuationValue, length: int, hours: float) -> Workspace:
    states = 1 if has_convex_revenue(site) else max(_NODES_A_TILE // length, 1)
    return new_workspace(states, length, len(to_come.axes), reach_of(site, to_come, hours))


@inline
def _place_nodes(tile: Tile, number: int, ends: tuple[float, float], origins: Origins, path: int) -> None:
    now, cells, (lowest, highest) = tile.now, tile.axis.cells, ends
    per_cell = (highest - lowest) / cells
    for index in range(tile.length):
        node = nth(tile.nodes, number * tile.length + index)
        if len(origins.first_nodes):
            position = load(origins.first_nodes, path) + index
            charge = where(position < cells, position * per_cell + lowest, highest)
        else:
            charge = load(origins.states, CHARGE * origins.states.shape[1] + path)
            position = clip((charge - lowest) * (1.0 / per_cell), 0.0, cells)
        node.position, node.charge, node.state = position, charge, number
        node.take, node.give = power_limits(now, charge, tile.axis.hours)
        if lowest > now.min_charge or highest < 1.0:  # a part of the axis, whose ends must not be passed
            node.take = minimum(node.take, (cells - position) * (1.0 / tile.axis.cells_in))
            node.give = minimum(node.give, position * (1.0 / tile.axis.cells_out))


@inline
def _read_window(
    tile: Tile, number: int, values: Floats, skipped: int, neighbours: np.ndarray, count: int, is_simple: bool
) -> None:
    """Copy the part of W that the state's nodes can reach."""
    axis, state, first = tile.axis, nth(tile.states, number), nth(tile.nodes, number * tile.length)
    bus, room = state.cost.bus, tile.windows.shape[2]
    state.down = state.up = 0
    if is_simple and not axis.is_linear:  # fixed, so that no lane's result depends on its neighbours
        state.down, state.up = (
            int(tile.now.most_out * axis.cells_out) + 1,
            int(tile.now.most_in * axis.cells_in) + 1,
        )
        state.down, state.up = min(state.down, axis.cells), min(state.up, axis.cells)
    elif not (axis.is_tangent or is_simple):
        give = minimum(bus.demand.most - bus.lowest, nth(first, tile.length - 1).give)
        state.down = int(lane_max(give) * axis.cells_out) + 1
        state.up = int(lane_max(minimum(bus.intake, first.take)) * axis.cells_in) + 1
    width, lowest = (
        tile.length + state.down + state.up + 2 * MARGIN,
        floor(first.position) - (state.down + MARGIN),
    )
    rows = (lane_index() + number * WIDTH) * room
    state.origin = rows - lowest
    copy_window(
        values, nth(neighbours, 0), count, lowest, (skipped, width, axis.cells), state.origin, tile.windows
    )
    if axis.is_tangent:
        state.tangent = tangent_slope(tile.windows, state.origin, axis.cells, first.position)
    for node in range(0, width if tile.scans or is_simple else 0, WIDTH):
        for offset, column in enumerate(gather_eight(tile.windows, rows + node)):
            store(tile.columns, (number * room + node + offset) * WIDTH, column)


@inline
def _write_values(
    tile: Tile, number: int, penalty: float, place: int, neighbours: np.ndarray, out: Floats
) -> None:
    """Q with `penalty` on a violation, laid out as W is."""
    first, staged = nth(tile.nodes, number * tile.length), tile.table
    for index in range(tile.length):
        plans = nth(first, index).plans
        store(staged, index * WIDTH, minimum(nth(plans, COMPLYING).total, nth(plans, FREE).total + penalty))
    targets = nth(neighbours, 0).place + first.position
    if tile.length < WIDTH:
        for index in range(tile.length * WIDTH):
            out[place + int(lane(targets, index % WIDTH)) + index // WIDTH] = staged[
                index // WIDTH, index % WIDTH
            ]
        return
    for node in range(0, tile.length, WIDTH):
        node = min(node, tile.length - WIDTH)
        for index, row in enumerate(gather_eight(staged, (lane_index() + node) * WIDTH)):
            store(out, place + int(lane(targets, index)) + node, row)


@inline
def _write_options(tile: Tile, number: int, options: np.ndarray, index: int, is_simple: bool) -> None:
    node, option = nth(tile.nodes, number), nth(options, index)
    option.is_dark = where(is_dark(nth(tile.states, number).cost.bus, node.give) & (not is_simple), 1.0, 0.0)
    for slot in range(2):
        plan, kept = nth(node.plans, slot), nth(option.plans, slot)
        kept.total, kept.rate, kept.draw, kept.outflow = plan.total, plan.rate, plan.draw, plan.outflow


@inline
def _can_reach(is_open: np.ndarray, states: Floats, first: int, vectors: int) -> bool:
    """Whether any of these paths is in a state from which a setting is open."""
    for path in range(first, first + vectors * WIDTH):  # noqa: SIM110 (numba compiles no generator here)
        if is_open[int(states[SWITCH, path])]:
            return True
    return False


@kernel
def bellman_step(
    tables: Tables,
    time: int,
    terms: tuple[float, float, bool, bool],
    to_come: ContinuationValue,
    origins: Origins,
    lanes: tuple[int, int],
    work: Workspace,
    values: Floats,
    options: np.ndarray,
) -> None:
    """For a range of lanes: Q into `values` on the grid, or for paths their `options` by vector and setting.

    The options of a setting that a path cannot reach have no meaning.
    `terms` are Δt, the penalty λ·Δt on a violation, whether to scan all landings, and whether the minimum
    must be global whatever the shape of W.
    """
    (hours, penalty, scans, must_be_global), now, cells, settings = (
        terms,
        tables.steps[time],
        to_come.cells,
        len(tables.limits),
    )
    moved, is_linear = hours * cells / (to_come.highest - to_come.lowest), to_come.is_linear or cells < 2
    axis = ChargeAxis(
        cells, hours, moved * now.per_wh_out, moved * now.per_wh_in, is_linear, to_come.is_tangent
    )
    for first in range(lanes[0], lanes[1], len(work.states) * WIDTH):
        count, neighbours = min(len(work.states), (lanes[1] - first + WIDTH - 1) // WIDTH), 1
        sizes = (count, origins.length, scans, len(options) > 0)
        arrays = (work.windows, work.columns, work.table, work.lists)
        tile = Tile(now, axis, nth(work.states, 0), nth(work.nodes, 0), *sizes, nth(work.kinks, 0), *arrays)
        is_simple = now.is_simple and not must_be_global and not (is_linear and scans)
        for number in range(count):
            path, around = first + number * WIDTH, nth(work.neighbours[number], 0)
            is_simple = is_simple and is_as_described(now, origins.states, path)
            set_demand(now, origins.states, path, nth(tile.states, number).cost.bus.demand)
            row = load(origins.rows, path) * (settings * (cells + 1)) if len(origins.rows) else broadcast(0.0)
            neighbours = find_neighbours(to_come.axes, to_come.nodes, origins.seen, path, row, around)
            _place_nodes(tile, number, (to_come.lowest, to_come.highest), origins, path)
        for setting in range(settings):
            if len(options) and not _can_reach(tables.is_open[setting], origins.states, first, count):
                continue
            skipped = setting * (cells + 1)
            for number in range(count):
                state, path = nth(tile.states, number), first + number * WIDTH
                if is_simple:
                    set_simple_bus(
                        now, tables.offers[time], origins.states, path, state.cost.bus.demand, state.simple
                    )
                else:
                    lay_out(tables, time, setting, origins.states, path, state.cost.bus)
            for number in range(count):
                _read_window(
                    tile, number, to_come.values, skipped, work.neighbours[number], neighbours, is_simple
                )
            if is_simple:
                simple_plans(tile, tables.setting_rates[time, 0])
            else:
                best_plans(tile)
            for number in range(count):
                if len(options):
                    _write_options(
                        tile, number, options, (first // WIDTH + number) * settings + setting, is_simple
                    )
                else:
                    _write_values(tile, number, penalty, skipped, work.neighbours[number], values)
