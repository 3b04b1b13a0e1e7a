"""The local search: solve f = F(P(f)) for the battery's outflow f.

P(f) is the worth of stored energy, which is W's slope where the step lands. F(p) is the outflow that clears
the bus at the price p, and decreases. So any f and F(P(f)) bracket the solution. Newton's method linearises
P and F, and stops where F jumps, which is at the price of an offer.
"""

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import Lanes, absolute, any_lane, floor, maximum, minimum, where
from hpcgreen.compiled.records import Record, nth
from hpcgreen.hjb.tile import Tile, cells_moved, flow_for, to_come
from hpcgreen.model.step_cost import flow_at

# In cells: the shift that selects one side of a node, and a Newton step short enough to be the last.
_NUDGE, _CLOSE = 1e-9, 1 / 16
# A step of up to so many cells is also the last, if it changes P by no more than this share.
_NEAR, _SAME_PRICE = 0.75, 0.03
_TRUSTED_STEPS, _MOST_STEPS = 2, 40
# The directions of a descent.
LESS, EITHER, MORE = -1, 0, 1


@inline
def _newton(cost: Record, node: Record) -> Lanes:
    """Where the line price + rise·(f − trial) meets the price on the bus."""
    at, rise = node.trial, node.rise
    flow, per_price = (
        at + (node.cleared - at) / (1.0 + rise * node.price_response),
        1.0 / maximum(rise, 1e-200),
    )
    for index in range(cost.segment_count):
        segment = nth(cost.segments, index)
        if segment.is_flat:
            met = at + (segment.price - node.price) * per_price
            flow = clip(flow, minimum(met, segment.most), maximum(met, segment.least))
    return flow


@inline
def _read_worth(tile: Tile, node: Record, direction: int) -> None:
    """P at the trial, as a price on the bus, and its rise for each W."""
    now, axis, at = tile.now, tile.axis, node.trial
    position = node.position + cells_moved(axis, at) - direction * _NUDGE
    _, slope, bend = to_come(tile, nth(tile.states, node.state), position)
    discharges = (at > 0.0) | ((at >= 0.0) & (node.above > 0.0))
    per_watt = where(discharges, axis.cells_out, axis.cells_in)
    price = slope * per_watt * (-1.0 / axis.hours) + where(discharges, now.wear, 0.0)
    # Among equal plans the battery rests, but for taking up what would be spilled.
    tie_break = now.tie_break_price
    node.price = price + where(discharges | (absolute(price) < 2.0 * tie_break), tie_break, -tie_break)
    node.rise = maximum(bend, 0.0) * per_watt * per_watt * (1.0 / axis.hours)


@inline
def _step_on_line(tile: Tile, node: Record, direction: int) -> None:
    cleared = node.cleared
    if tile.scans:  # the scan has seen all that lies beyond this cell
        start = floor(node.position + cells_moved(tile.axis, node.trial) - direction * _NUDGE) - node.position
        cleared = clip(cleared, flow_for(tile.axis, start + 1.0), flow_for(tile.axis, start))
    node.trial = node.below = node.above = clip(cleared, node.below, node.above)


@inline
def _step_on_cubic(tile: Tile, node: Record, number: int) -> None:
    at, cleared, cost = node.trial, node.cleared, nth(tile.states, node.state).cost
    below, above = where(cleared >= at, at, node.below), where(cleared <= at, at, node.above)
    trial = clip(_newton(cost, node), below, above)
    moved = absolute(trial - at)
    is_far = (moved * tile.axis.cells_out > _NEAR) | (moved * node.rise > absolute(node.price) * _SAME_PRICE)
    is_open = is_far & (moved * tile.axis.cells_out > _CLOSE)
    if number >= _TRUSTED_STEPS:
        may_cycle = (trial <= below) | (trial >= above) | (number > 3 * _TRUSTED_STEPS and number % 2 == 1)
        trial = where(is_open & may_cycle, 0.5 * (below + above), trial)
    node.trial, node.below, node.above = trial, where(is_open, below, trial), where(is_open, above, trial)


@outline
def descend(tile: Tile, wanted: int, direction: int) -> None:
    """Search from each listed node's `start`, and leave the result in `trial`. Only EITHER crosses f = 0."""
    listed, moving, count = tile.lists[0], tile.lists[1], wanted
    for index in range(wanted):
        node = nth(tile.nodes, listed[index])
        start, low, high = node.start, node.low, node.high
        if direction == MORE:
            low, high = start, where(start < 0.0, minimum(high, 0.0), high)
        elif direction == LESS:
            low, high = where(start > 0.0, maximum(low, 0.0), low), start
        is_open = (node.is_wanted > 0.0) & (low < high)
        node.trial, node.below, node.above = start, where(is_open, low, start), where(is_open, high, start)
        moving[index] = listed[index]
    for number in range(_MOST_STEPS):
        earlier, count = count, 0
        for index in range(earlier):
            node = nth(tile.nodes, moving[index])
            moving[count], count = moving[index], count + any_lane(node.below < node.above)
        if not count:
            break
        for index in range(count):
            _read_worth(tile, nth(tile.nodes, moving[index]), direction)
        for index in range(count):
            node = nth(tile.nodes, moving[index])
            node.cleared, node.price_response = flow_at(
                tile.now, nth(tile.states, node.state).cost, node.price
            )
        for index in range(count):
            if tile.axis.is_linear:
                _step_on_line(tile, nth(tile.nodes, moving[index]), direction)
            else:
                _step_on_cubic(tile, nth(tile.nodes, moving[index]), number)
