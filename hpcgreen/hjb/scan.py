"""The global part of the search: min over j of c[j] + W[i + j], a min-plus convolution along the charge.

c[j] is the cost of moving j cells, tabulated once for a state of the drivers. Where c and W are both straight
between their corners, the best plan lands on a node, or has a flow at a corner of c or at a limit. The scan
then compares those too, and is exact. Otherwise it tells the descent where to start.
"""

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import (
    WIDTH,
    Lanes,
    absolute,
    any_lane,
    broadcast,
    floor,
    lane_max,
    load,
    maximum,
    minimum,
    store,
    where,
)
from hpcgreen.compiled.records import Record, nth
from hpcgreen.hjb.continuation import read_line
from hpcgreen.hjb.tile import MARGIN, Tile, cells_moved, flow_for
from hpcgreen.model.choice import INFINITY
from hpcgreen.model.step_cost import cost_at, cost_rise, flow_at, flow_limits

# In cells. A limit often lies exactly on a node, and rounding must not decide whether that node is in reach:
# it differs with the nodes that share a table, and so with the number of ranks.
_ROUNDING = 1e-9


@inline
def _moves_between(tile: Tile, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
    """The least and the most cells that a flow between these limits moves the charge."""
    return cells_moved(tile.axis, high) - _ROUNDING, cells_moved(tile.axis, low) + _ROUNDING


@inline
def _ranked_cost(tile: Tile, cost: Record, flow: Lanes, idle: Lanes, tie_break: float) -> Lanes:
    """c(f)·Δt plus a tie-break toward `idle`, the flow that stores just what would be spilled."""
    return (cost_at(tile.now, cost, flow)[0] + absolute(flow - idle) * tie_break) * tile.axis.hours


@inline
def _tabulate(
    tile: Tile,
    cost: Record,
    limits: tuple[Lanes, Lanes],
    moved: Lanes,
    entries: int,
    idle: Lanes,
    tie_break: float,
) -> None:
    """Fill the table with c[j], for `entries` moves from `moved` cells on. It is ∞ beyond j's limits."""
    (least, most), now, axis, table = limits, tile.now, tile.axis, tile.table
    anchor = maximum(cost.least_draw - cost.bus.highest, 0.0)  # the same whichever nodes share the lane
    anchored = broadcast(0.0) if cost.bends else cost_at(now, cost, anchor)[0]
    for index in range(entries):
        flow = flow_for(axis, moved + index)
        rate = cost_at(now, cost, flow)[0] if cost.bends else anchored + cost_rise(now, cost, anchor, flow)
        rate += absolute(flow - idle) * tie_break
        is_in_reach = (moved + index >= least) & (moved + index <= most)
        store(table, index * WIDTH, where(is_in_reach, rate * axis.hours, INFINITY))
    for index in range(entries, entries + 3):
        store(table, max(index, 0) * WIDTH, broadcast(INFINITY))


@inline
def _least_sum(
    tile: Tile, at: int, entries: int, bounds: tuple[Lanes, Lanes], locates: bool
) -> tuple[Lanes, Lanes]:
    """The least sum of the table and the columns from `at` on, over the entries in bounds, and its entry."""
    table, columns, (low, high) = tile.table, tile.columns, bounds
    least = other = broadcast(INFINITY)
    entry = best = broadcast(0.0)
    if locates or any_lane((low > 0.0) | (high < entries - 1.0)):
        for index in range(entries):
            total = load(table, index * WIDTH) + load(columns, at + index * WIDTH)
            total = where((entry >= low) & (entry <= high), total, INFINITY)
            best, least, entry = where(total < least, entry, best), minimum(total, least), entry + 1.0
        return least, best
    third = fourth = least
    for index in range(0, entries, 4):  # the table is padded with ∞
        here, there = index * WIDTH, at + index * WIDTH
        least = minimum(load(table, here) + load(columns, there), least)
        other = minimum(load(table, here + WIDTH) + load(columns, there + WIDTH), other)
        third = minimum(load(table, here + 2 * WIDTH) + load(columns, there + 2 * WIDTH), third)
        fourth = minimum(load(table, here + 3 * WIDTH) + load(columns, there + 3 * WIDTH), fourth)
    return minimum(minimum(least, other), minimum(third, fourth)), best


@inline
def _list_kinks(tile: Tile, cost: Record, low: Lanes, high: Lanes, idle: Lanes, tie_break: float) -> int:
    """The two limits, rest, and the corners between them. At a fixed draw, those coincide in pairs."""
    count = 0
    for index in range(-3, 2 * cost.segment_count):
        flow = low if index == -3 else high if index == -2 else broadcast(0.0)
        if index >= 0:
            segment = nth(cost.segments, index // 2)
            flow = segment.least if index % 2 else segment.most
        is_new = index < 0 or cost.varies or index % 2 == 1
        if index < -1 or (is_new and any_lane((flow > low) & (flow < high))):
            kink = nth(tile.kinks, count)
            kink.flow = flow = (
                clip(flow, low, high) if index < -1 else where((flow > low) & (flow < high), flow, low)
            )
            kink.cost, count = _ranked_cost(tile, cost, flow, idle, tie_break), count + 1
    return count


@outline
def scan(tile: Tile, number: int, slot: int) -> None:
    """Set the `start` of each node of one state; or its plan's total, if nothing more is needed."""
    now, axis, state = tile.now, tile.axis, nth(tile.states, number)
    cost, nodes = state.cost, nth(tile.nodes, number * tile.length)
    locates = tile.needs_plans or cost.bends or not axis.is_linear
    tie_break = now.tie_break_price if tile.needs_plans else 0.0
    idle = minimum(flow_at(now, cost, broadcast(tie_break))[0], 0.0) if tie_break else broadcast(0.0)
    low, high, _ = flow_limits(cost, nodes.take, nth(nodes, tile.length - 1).give)
    fraction = nodes.position - floor(nodes.position)
    moves = _moves_between(tile, low, high)
    first = -int(lane_max(floor(0.0 - fraction - moves[0])))
    entries = int(lane_max(floor(fraction + moves[1]))) - first + 1
    _tabulate(tile, cost, moves, first - fraction, entries, idle, tie_break)
    kinks = _list_kinks(tile, cost, low, high, idle, tie_break) if axis.is_linear else 0
    at = (number * tile.columns.shape[1] + MARGIN + state.down + first) * WIDTH
    for index in range(tile.length):
        node = nth(nodes, index)
        if not any_lane(node.is_wanted > 0.0):
            continue
        down, up = _moves_between(tile, 0.0 - node.take, node.spare)
        bounds = fraction + down - first, fraction + up - first
        least, entry = _least_sum(tile, at + index * WIDTH, entries, bounds, locates)
        best = where(least < INFINITY, flow_for(axis, entry + first - fraction), node.start)
        # Near full or empty, the node's own limits are narrower than the state's.
        is_narrower = kinks > 0 and any_lane((node.low > low) | (node.high < high))
        for candidate in range(kinks + 2 * is_narrower):
            flow, total = nth(tile.kinks, candidate).flow, nth(tile.kinks, candidate).cost
            if candidate >= kinks:
                flow = node.low if candidate == kinks else node.high
                total = _ranked_cost(tile, cost, flow, idle, tie_break)
            total += read_line(
                tile.windows, state.origin, axis.cells, node.position + cells_moved(axis, flow)
            )[0]
            if is_narrower:
                total = where((flow >= node.low) & (flow <= node.high), total, INFINITY)
            if locates:  # an exact tie goes to the lower flow, so that the candidates' order never counts
                is_tied = (total <= least) & (total < INFINITY)
                best = where(total < least, flow, where(is_tied, minimum(flow, best), best))
            least = minimum(total, least)
        node.start, node.scanned = clip(best, node.low, node.high), least
        if not locates:
            plan = nth(node.plans, slot)
            plan.total = where(node.is_wanted > 0.0, least, plan.total)
            plan.draw = where(node.is_wanted > 0.0, cost.least_draw, plan.draw)
            node.is_wanted = broadcast(0.0)
