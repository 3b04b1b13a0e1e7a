"""The best plans of a tile's nodes in one setting: min over f of c(f)·Δt + W(where f lands).

The chance constraint prices a violation at λ, which is not convex. So two plans are found: the cheapest of
all, and the cheapest that complies. A station that is dark has a cost of its own.
"""

import math

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import Lanes, Mask, any_lane, broadcast, maximum, minimum, where
from hpcgreen.compiled.records import Record, nth
from hpcgreen.hjb.descent import EITHER, LESS, MORE, descend
from hpcgreen.hjb.scan import scan
from hpcgreen.hjb.tile import TRIED, Tile, cells_moved, keep_plan, to_come
from hpcgreen.model.choice import COMPLYING, FREE, INFINITY
from hpcgreen.model.step_cost import (
    complies,
    cost_at,
    flow_limits,
    free_draw,
    hold_draw,
    is_dark,
    spare_power,
)

_SCAN_POINTS, _ZOOM_ROUNDS = 24, 44
_GOLDEN = (3 - math.sqrt(5)) / 2


@outline
def _keep_if_cheaper(tile: Tile, listed: np.ndarray, count: int, slot: int) -> None:
    """Evaluate the `trial` flow of the first `count` listed nodes, and keep it where it is cheaper."""
    for index in range(count):
        node = nth(tile.nodes, listed[index])
        state, plan, outflow = nth(tile.states, node.state), nth(node.plans, slot), node.trial
        later = to_come(tile, state, node.position + cells_moved(tile.axis, outflow))[0]
        rate, draw = cost_at(tile.now, state.cost, outflow)
        total = rate * tile.axis.hours + later
        keep_plan(plan, (total < plan.total) & (node.is_wanted > 0.0), total, rate, draw, outflow)


@inline
def _descend_both_ways(tile: Tile, count: int, slot: int) -> None:
    """Where W is not convex, or stored energy has a negative worth, both directions can lead downhill."""
    nodes, listed, doubtful, doubts = tile.nodes, tile.lists[0], tile.lists[1], 0
    descend(tile, count, MORE)
    for index in range(count):
        node = nth(nodes, listed[index])
        node.other = node.trial
    descend(tile, count, LESS)
    for index in range(count):
        node = nth(nodes, listed[index])
        node.trial = where(node.trial < node.start, node.trial, node.other)
        doubtful[doubts] = listed[index]
        doubts += any_lane((node.trial < node.start) & (node.other > node.start))
    _keep_if_cheaper(tile, doubtful, doubts, slot)
    for index in range(doubts):
        node = nth(nodes, doubtful[index])
        node.trial = where(node.other > node.start, node.other, node.trial)


@outline
def _minimise(tile: Tile, slot: int) -> None:
    """Find the plan `slot` in the lanes that are wanted: scan, descend, and evaluate the result."""
    is_lossless = tile.now.per_wh_in == tile.now.per_wh_out and not tile.now.wear
    # Without a scan, the search for the plan that complies starts from the cheapest of all.
    follows = slot == COMPLYING and is_lossless and not tile.axis.is_linear
    nodes, listed, count, bends = tile.nodes, tile.lists[0], 0, False
    for number in range(tile.size):
        cost, first = nth(tile.states, number).cost, number * tile.length
        is_any_wanted = False
        for index in range(first, first + tile.length):
            node = nth(nodes, index)
            node.spare = spare_power(tile.now, cost, node.charge, tile.axis.hours, node.take, node.give)
            node.low, node.high, is_possible = flow_limits(cost, node.take, node.spare)
            node.is_wanted = where(is_possible, node.is_wanted, 0.0)
            node.start = clip(
                nth(node.plans, FREE).outflow if follows else broadcast(0.0), node.low, node.high
            )
            is_any_wanted |= any_lane(node.is_wanted > 0.0)
        if tile.scans and is_any_wanted:
            scan(tile, number, slot)
        for index in range(first, first + tile.length):
            node = nth(nodes, index)
            node.trial, listed[count] = node.start, index
            count += any_lane(node.is_wanted > 0.0)
        bends |= cost.bends
    if is_lossless and not tile.axis.is_linear:
        descend(tile, count, EITHER)
    elif bends or not (tile.axis.is_linear and tile.scans):
        _descend_both_ways(tile, count, slot)
    _keep_if_cheaper(tile, listed, count, slot)
    # In a dent of W, Newton's method can end higher than it began. A backward solve would deepen that dent.
    earlier, count = count * (tile.scans and not tile.axis.is_linear), 0
    for index in range(earlier):
        node = nth(nodes, listed[index])
        is_higher = (nth(node.plans, slot).total > node.scanned) & (node.is_wanted > 0.0)
        node.trial, listed[count] = where(is_higher, node.start, node.trial), listed[index]
        count += any_lane(is_higher)
    _keep_if_cheaper(tile, listed, count, slot)


@outline
def _try_draws(tile: Tile, least: Lanes, most: Lanes, varies: bool, is_wanted: Mask, slot: int) -> Lanes:
    """Minimise over a range of draws, on a tile of one node. Keeps a cheaper plan, and gives its total."""
    node, cost = tile.nodes, tile.states.cost
    if varies:
        free_draw(tile.now, cost, least, most)
    else:
        hold_draw(tile.now, cost, least, least < 0.0)
    tried, plan = nth(node.plans, TRIED), nth(node.plans, slot)
    tried.total, node.is_wanted = broadcast(INFINITY), where(is_wanted, 1.0, 0.0)
    _minimise(tile, TRIED)
    keep_plan(plan, tried.total < plan.total, tried.total, tried.rate, tried.draw, tried.outflow)
    return tried.total


@outline
def _with_convex_revenue(tile: Tile, low: Lanes, slot: int) -> None:
    """Below a path-loss exponent of 2 the first watts earn ever more, so no price settles the draw there.

    That range of draws is scanned, and searched around its deepest dip. The tile has one node.
    """
    bus, give, is_wanted = tile.states.cost.bus, tile.nodes.give, tile.nodes.is_wanted > 0.0
    low = minimum(low, bus.utmost + give)
    high = maximum(minimum(bus.demand.most, bus.highest + give), low)
    bend = clip(bus.demand.least + tile.now.concave_reach * bus.demand.inverse_gain, low, high)
    span = (bend - low) * (1.0 / _SCAN_POINTS**2)
    _try_draws(tile, bend, high, True, is_wanted, slot)
    is_wanted &= span > 0.0
    if not any_lane(is_wanted):
        return
    before = here = least = broadcast(INFINITY)
    dip = broadcast(0.0)
    for point in range(_SCAN_POINTS + 2):
        after = _try_draws(
            tile, low + span * point**2, high, False, is_wanted & (point <= _SCAN_POINTS), slot
        )
        # The first point is left out: a dip further on may be deeper than it looks so far.
        deeper = (here <= before) & (here <= after) & (here < least) & (point > 1)
        dip, least, before, here = where(deeper, point - 1.0, dip), where(deeper, here, least), here, after
    left, right = maximum(dip - 1.0, 0.0), minimum(dip + 1.0, _SCAN_POINTS)
    for _ in range(_ZOOM_ROUNDS):
        trial = dip + where(right - dip > dip - left, right - dip, left - dip) * _GOLDEN
        total = _try_draws(tile, low + span * trial * trial, high, False, is_wanted, slot)
        dropped, dip = where(total < least, dip, trial), where(total < least, trial, dip)
        least = minimum(total, least)
        left, right = where(dropped < dip, dropped, left), where(dropped > dip, dropped, right)


@inline
def has_convex_revenue(now: Record) -> bool:
    return now.concave_reach > 0.0 and now.revenue > 0.0 and not now.exact_threshold


@outline
def best_plans(tile: Tile) -> None:
    """Set both plans of every node. Each state's bus is laid out, and its window copied."""
    now, nodes, any_is_dark = tile.now, tile.size * tile.length, False
    for index in range(nodes):
        node = nth(tile.nodes, index)
        dark = is_dark(nth(tile.states, node.state).cost.bus, node.give)
        node.is_wanted, any_is_dark = where(dark, 0.0, 1.0), any_is_dark or any_lane(dark)
        nth(node.plans, FREE).total = broadcast(INFINITY)
    for number in range(tile.size):
        cost = nth(tile.states, number).cost
        demand = cost.bus.demand
        draw = minimum(demand.threshold, demand.most)
        if now.exact_threshold:
            free_draw(now, cost, draw, draw)
        elif now.has_radio:
            free_draw(now, cost, demand.worst, demand.most)
        else:
            hold_draw(now, cost, draw, draw < 0.0)
    if has_convex_revenue(now):
        _with_convex_revenue(tile, tile.states.cost.bus.demand.worst, FREE)
    else:
        _minimise(tile, FREE)
    if any_is_dark:
        for index in range(nodes):
            node = nth(tile.nodes, index)
            cost = nth(tile.states, node.state).cost
            node.is_wanted = where(is_dark(cost.bus, node.give), 1.0, 0.0)
            if index % tile.length == 0:
                hold_draw(now, cost, broadcast(0.0), broadcast(0.0) < 1.0)
        _minimise(tile, FREE)
    any_could = False
    for index in range(nodes):
        node = nth(tile.nodes, index)
        bus, free = nth(tile.states, node.state).cost.bus, nth(node.plans, FREE)
        is_met = complies(bus, free.draw if now.has_radio else bus.demand.threshold, node.give)
        could = (bus.demand.threshold <= minimum(bus.utmost + node.give, bus.demand.most)) & (is_met ^ True)
        node.is_wanted, any_could = where(could, 1.0, 0.0), any_could or any_lane(could)
        plan = nth(node.plans, COMPLYING)
        plan.total = where(is_met, free.total, INFINITY)
        plan.rate, plan.draw, plan.outflow = free.rate, free.draw, free.outflow
    if any_could and has_convex_revenue(now):
        demand = tile.states.cost.bus.demand
        _with_convex_revenue(tile, minimum(demand.threshold, demand.most), COMPLYING)
    elif any_could:
        for number in range(tile.size):
            cost = nth(tile.states, number).cost
            draw = minimum(cost.bus.demand.threshold, cost.bus.demand.most)
            hold_draw(now, cost, draw, draw < 0.0)
        _minimise(tile, COMPLYING)
