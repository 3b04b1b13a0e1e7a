"""The Bellman step without a search, for a smooth W and a c(f) in closed form: an endogenous grid method.

W's slope at the middle of cell j is the worth P_j of stored energy there, and F(P_j) is the flow that clears
the bus at that price. So landing at that middle is best for a step that starts at

    G_j = j + ½ + (the cells that F(P_j) moves).

G rises with j where W is convex. Counting the G_j below a step's own position therefore finds the two middles
between which it lands. Between them P is a straight line, and f = F(P(f)) is solved directly. In a dent of W
the count still gives a landing inside the dent, which moves steadily with the data, but may not be the best.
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
    gather_four,
    load,
    maximum,
    minimum,
    store,
    where,
)
from hpcgreen.compiled.records import Record, nth
from hpcgreen.hjb.tile import MARGIN, Tile, cells_moved, flow_for, keep_plan, to_come
from hpcgreen.model.choice import COMPLYING, FREE, INFINITY
from hpcgreen.model.devices.demand import revenue_at
from hpcgreen.model.simple_bus import (
    best_simple_draw,
    clearing_flow,
    draw_and_response,
    flow_range,
    simple_cost,
    supplied_at,
)
from hpcgreen.model.step_cost import ENOUGH

# The radio's draw is linearised in the price. That is repeated while the price moves by more than this share.
_SAME_PRICE, _MOST_ROUNDS = 0.03, 12


@inline
def _prices(tile: Tile, fall_below: Lanes, fall_above: Lanes) -> tuple[Lanes, Lanes]:
    """P for discharging and for charging. The tie-break favours rest, but stores a surplus."""
    axis, tie_break = tile.axis, tile.now.tie_break_price
    stored = fall_above * (axis.cells_in / axis.hours)
    return (
        fall_below * (axis.cells_out / axis.hours) + (tile.now.wear + tie_break),
        stored + where(absolute(stored) < 2.0 * tie_break, tie_break, -tie_break),
    )


@inline
def _locate(tile: Tile, number: int, is_lossless: bool) -> None:
    """For each node of one state, the node of W within half a cell of which each plan lands."""
    axis, state, nodes, table = (
        tile.axis,
        nth(tile.states, number),
        nth(tile.nodes, number * tile.length),
        tile.table,
    )
    now, demand, bus = tile.now, state.cost.bus.demand, state.simple
    reach, lowest = state.down + state.up + 1, floor(nodes.position) - state.down
    at = (number * tile.columns.shape[1] + MARGIN) * WIDTH
    for index in range(tile.length + reach - 1):
        fall = load(tile.columns, at + index * WIDTH) - load(tile.columns, at + (index + 1) * WIDTH)
        (giving, taking), middle = _prices(tile, fall, fall), lowest + (index + 0.5)
        drawn = draw_and_response(now, demand, bus, giving)[0]
        draws = (drawn, drawn if is_lossless else draw_and_response(now, demand, bus, taking)[0])
        out, into = supplied_at(now, bus, giving), supplied_at(now, bus, taking)
        is_inside = (middle > 0.0) & (middle < axis.cells)
        for slot, (giving_draw, taking_draw) in enumerate((draws, (bus.needed, bus.needed))):
            start = middle + maximum(giving_draw - out, 0.0) * axis.cells_out
            start += minimum(taking_draw - into, 0.0) * axis.cells_in
            store(table, (2 * index + slot) * WIDTH, where(is_inside, start, middle))
    for index in range(tile.length):
        node = nth(nodes, index)
        position = node.position
        free = complying = lowest + index
        for entry in range(2 * index, 2 * (index + reach), 2):
            free = where(load(table, entry * WIDTH) < position, free + 1.0, free)
            complying = where(load(table, (entry + 1) * WIDTH) < position, complying + 1.0, complying)
        node.start, node.other = clip(free, 1.0, axis.cells - 1.0), clip(complying, 1.0, axis.cells - 1.0)


@inline
def _walk(tile: Tile, number: int) -> None:
    """The same for a path, which cannot share a table: test one middle after another, outward from rest."""
    now, axis, state, node = tile.now, tile.axis, nth(tile.states, number), nth(tile.nodes, number)
    demand, bus, position = state.cost.bus.demand, state.simple, node.position
    cell, at = floor(position), (number * tile.columns.shape[1] + MARGIN + state.down) * WIDTH
    free = complying = floor(position + 0.5)
    for down in (True, False):
        free_goes_on = complying_goes_on = position >= 0.0
        for step in range((state.down if down else state.up) + 1):
            offset, per_cell = (-step, 1.0 / axis.cells_out) if down else (step, 1.0 / axis.cells_in)
            middle, here = cell + (offset + 0.5), at + offset * WIDTH
            fall = load(tile.columns, here) - load(tile.columns, here + WIDTH)
            price = _prices(tile, fall, fall)[1 - down]
            # The draw that would clear the bus if the step landed at this middle.
            clearing = supplied_at(now, bus, price) + (position - middle) * per_cell
            draw = draw_and_response(now, demand, bus, price)[0]
            if down:
                is_behind, is_inside, further = middle > position, middle > 1.0, middle - 0.5
                free_passes, complying_passes = draw > clearing, bus.needed > clearing
            else:
                is_behind, is_inside, further = middle <= position, middle < axis.cells - 1.0, middle + 0.5
                free_passes, complying_passes = draw < clearing, bus.needed < clearing
            free_goes_on &= is_behind | (free_passes & is_inside)
            complying_goes_on &= is_behind | (complying_passes & is_inside)
            free = where(free_goes_on & (is_behind ^ True), further, free)
            complying = where(complying_goes_on & (is_behind ^ True), further, complying)
            if not any_lane(free_goes_on | complying_goes_on):
                break
    node.start, node.other = clip(free, 1.0, axis.cells - 1.0), clip(complying, 1.0, axis.cells - 1.0)


@inline
def _flow_near(
    tile: Tile, state: Record, node: Record, centre: Lanes, is_free: bool, is_lossless: bool
) -> Lanes:
    """The best f among those that land within half a cell of the node `centre`, or in an end cell."""
    now, axis, demand, bus = tile.now, tile.axis, state.cost.bus.demand, state.simple
    before, here, after, _ = gather_four(tile.windows, state.origin + centre - 1.0)
    bend, away = maximum(before - 2.0 * here + after, 0.0), centre - node.position
    lowest = away - where(centre > 1.0, 0.5, 1.0)
    highest = away + where(centre < axis.cells - 1.0, 0.5, 1.0)
    fall = (before - after) * 0.5 + bend * away  # continued as a straight line to the step's start
    giving, taking = _prices(tile, fall, fall)
    draw, price_response, guess = bus.needed, broadcast(0.0), giving
    nearest = bend * clip(broadcast(0.0), lowest, highest)
    if is_free:
        guess = giving - nearest * (axis.cells_out / axis.hours)
        draw, price_response = draw_and_response(now, demand, bus, guess)
    discharges = (highest <= 0.0) | ((lowest < 0.0) & (draw > supplied_at(now, bus, giving)))
    price, per_watt = where(discharges, giving, taking), where(discharges, axis.cells_out, axis.cells_in)
    rise = bend * per_watt * per_watt * (1.0 / axis.hours)
    low = where(discharges, maximum(flow_for(axis, highest), 0.0), flow_for(axis, highest))
    high = where(discharges, flow_for(axis, lowest), minimum(flow_for(axis, lowest), 0.0))
    if not is_free:
        return clip(clearing_flow(now, draw - bus.own, price_response, price, rise), low, high)
    if not is_lossless:
        guess = price - nearest * per_watt * (1.0 / axis.hours)
        draw, price_response = draw_and_response(now, demand, bus, guess)
    flow, is_open = broadcast(0.0), rise >= 0.0
    for _ in range(_MOST_ROUNDS):
        lacking = draw - price_response * (price - guess) - bus.own
        flow = where(is_open, clip(clearing_flow(now, lacking, price_response, price, rise), low, high), flow)
        earlier, guess = guess, price + rise * flow
        is_open &= absolute(guess - earlier) > absolute(earlier) * _SAME_PRICE
        if not any_lane(is_open):
            break
        draw, price_response = draw_and_response(now, demand, bus, guess)
    return flow


@inline
def _set_plans(tile: Tile, node: Record, draw: Lanes, flows: tuple, later: tuple, fixed_rate: float) -> None:
    """`flows` and W where they land are those of the free plan, which has this draw, and of the other."""
    now, state, hours = tile.now, nth(tile.states, node.state), tile.axis.hours
    demand, bus, free, plan = (
        state.cost.bus.demand,
        state.simple,
        nth(node.plans, FREE),
        nth(node.plans, COMPLYING),
    )
    rate = simple_cost(now, bus, draw, flows[0]) - revenue_at(now, demand, draw) + fixed_rate
    total, is_met = rate * hours + later[0], draw >= bus.needed * ENOUGH
    free.total, free.rate, free.draw, free.outflow = total, rate, draw, flows[0]
    held_rate = simple_cost(now, bus, bus.needed, flows[1]) - bus.needed_revenue + fixed_rate
    total = where(is_met, total, held_rate * hours + later[1])
    plan.total, plan.rate = (
        where(demand.threshold <= demand.most, total, INFINITY),
        where(is_met, rate, held_rate),
    )
    plan.draw, plan.outflow = where(is_met, draw, bus.needed), where(is_met, flows[0], flows[1])


@inline
def _limited(tile: Tile, node: Record, slot: int, outflow: Lanes) -> Lanes:
    state = nth(tile.states, node.state)
    most = state.simple.most if slot == FREE else state.simple.needed
    low, high = flow_range(tile.now, state.simple, most, node.take, node.give)
    return clip(outflow, low, high)


@outline
def _on_a_cubic(tile: Tile, fixed_rate: float) -> None:
    nodes = tile.size * tile.length
    is_lossless = tile.now.per_wh_in == tile.now.per_wh_out and not tile.now.wear
    for number in range(tile.size):
        if tile.needs_plans:
            _walk(tile, number)
        else:
            _locate(tile, number, is_lossless)
    for index in range(nodes):
        node = nth(tile.nodes, index)
        state = nth(tile.states, node.state)
        node.start = _limited(tile, node, FREE, _flow_near(tile, state, node, node.start, True, is_lossless))
    for index in range(nodes):
        node = nth(tile.nodes, index)
        state = nth(tile.states, node.state)
        node.other = _limited(
            tile, node, COMPLYING, _flow_near(tile, state, node, node.other, False, is_lossless)
        )
    for index in range(nodes):
        node = nth(tile.nodes, index)
        state = nth(tile.states, node.state)
        node.below = to_come(tile, state, node.position + cells_moved(tile.axis, node.start))[0]
        node.above = to_come(tile, state, node.position + cells_moved(tile.axis, node.other))[0]
    for index in range(nodes):
        node = nth(tile.nodes, index)
        state = nth(tile.states, node.state)
        node.trial = best_simple_draw(tile.now, state.cost.bus.demand, state.simple, node.start)
    for index in range(nodes):
        node = nth(tile.nodes, index)
        _set_plans(tile, node, node.trial, (node.start, node.other), (node.below, node.above), fixed_rate)


@inline
def _one_way(
    tile: Tile, node: Record, line: tuple, draws: tuple, prefers_out: bool, fixed_rate: float
) -> bool:
    """Set the plans for a W that is linear on either side. Gives whether it is concave in any lane."""
    now, axis, state = tile.now, tile.axis, nth(tile.states, node.state)
    (here, fall_below, fall_above), bus = line, state.simple
    giving, taking = _prices(tile, fall_below, fall_above)
    out, into = supplied_at(now, bus, giving), supplied_at(now, bus, taking)
    given, taken = draws[0] - out, draws[1] - into
    discharges = (given > 0.0) & ((taken >= 0.0) | prefers_out)
    wanted, draw = where(discharges, given, taken), where(discharges, draws[0], draws[1])
    free = _limited(tile, node, FREE, where(discharges, given, minimum(taken, 0.0)))
    is_held = absolute(free - wanted) > 0.0
    if any_lane(is_held):  # elsewhere the price on the bus is P
        draw = where(is_held, best_simple_draw(now, state.cost.bus.demand, bus, free), draw)
    is_dent = (given > 0.0) & (taken < 0.0)
    given, taken = bus.needed - out, bus.needed - into
    discharges = (given > 0.0) & ((taken >= 0.0) | prefers_out)
    held = _limited(tile, node, COMPLYING, where(discharges, given, minimum(taken, 0.0)))
    below, above = fall_below * axis.cells_out, fall_above * axis.cells_in
    later = here + free * where(free > 0.0, below, above), here + held * where(held > 0.0, below, above)
    _set_plans(tile, node, draw, (free, held), later, fixed_rate)
    return any_lane(is_dent | ((given > 0.0) & (taken < 0.0)))


@outline
def _other_way(tile: Tile, node: Record, line: tuple, draws: tuple, fixed_rate: float) -> None:
    """Where W bends downward at the node, charging is tried too."""
    free, held = nth(node.plans, FREE), nth(node.plans, COMPLYING)
    earlier = (
        (free.total, free.rate, free.draw, free.outflow),
        (held.total, held.rate, held.draw, held.outflow),
    )
    _one_way(tile, node, line, draws, False, fixed_rate)
    for slot, (total, rate, draw, outflow) in enumerate(earlier):
        plan = nth(node.plans, slot)
        keep_plan(plan, total <= plan.total, total, rate, draw, outflow)


@outline
def _on_a_line(tile: Tile, fixed_rate: float) -> None:
    """For the explicit schemes, whose steps stay within a cell or follow a tangent, so that P is constant."""
    now, columns = tile.now, tile.columns
    for number in range(tile.size):
        state, nodes = nth(tile.states, number), nth(tile.nodes, number * tile.length)
        at, demand, bus = (number * columns.shape[1] + MARGIN) * WIDTH, state.cost.bus.demand, state.simple
        for index in range(tile.length):
            node, here = nth(nodes, index), load(columns, at + index * WIDTH)
            # At an end of the axis the one slope serves for both ways.
            below, above = (
                load(columns, at + (index - 1) * WIDTH) - here,
                here - load(columns, at + (index + 1) * WIDTH),
            )
            below, above = (
                where(node.position > 0.0, below, above),
                where(node.position < tile.axis.cells, above, below),
            )
            if tile.axis.is_tangent:
                here, below, above = node.position * state.tangent, 0.0 - state.tangent, 0.0 - state.tangent
            node.scanned, node.below, node.above = here, below, above
            giving, taking = _prices(tile, below, above)
            node.start = draw_and_response(now, demand, bus, giving)[0]
            node.other = draw_and_response(now, demand, bus, taking)[0]
    for index in range(tile.size * tile.length):
        node = nth(tile.nodes, index)
        line, draws = (node.scanned, node.below, node.above), (node.start, node.other)
        if _one_way(tile, node, line, draws, True, fixed_rate):
            _other_way(tile, node, line, draws, fixed_rate)


@inline
def simple_plans(tile: Tile, fixed_rate: float) -> None:
    """Set both plans of every node, as `best_plans` does. `fixed_rate` is the setting's cost an hour."""
    if tile.axis.is_linear:
        _on_a_line(tile, fixed_rate)
    else:
        _on_a_cubic(tile, fixed_rate)
