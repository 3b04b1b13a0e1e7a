"""One explicit step of the HJB equation on a slab of fading planes.

Each (renewable, charge) plane is one flat loop, padded to whole vectors. A node at a plane's edge reads
whatever finite number lies next to it in memory, with the weight 0.

Unsplit, a step is u + Δt·(Lu + Hu), with L the drift and diffusion of r and χ, and H the minimised
Hamiltonian. Split, every step is u + Δt·Lu, and a few of them are followed by u + Δτ·Hu, as only the
battery limits Δτ. Either way the step is monotone.
"""

from typing import NamedTuple

from hpcgreen.compiled.jit import inline, kernel, outline
from hpcgreen.compiled.lanes import WIDTH, Floats, load, minimum, spread, store, where
from hpcgreen.hjb.coefficients import Coefficients
from hpcgreen.hjb.halos import finish, start
from hpcgreen.model.battery import power_limits
from hpcgreen.model.dispatch import Balances, Bus, balances, least_cost, power_bounds
from hpcgreen.model.moment import Moment, is_usual, moment_of, usual
from hpcgreen.model.outage import link_at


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


class Slab(NamedTuple):
    values: Floats  # (2, planes + 2, nodes): two copies that take turns, with a halo plane at each end
    tables: Floats  # (planes, 3 · nodes): `Balances`, vector by vector
    moved: Floats  # (planes, nodes + 2 · WIDTH): a plane after its linear step
    fading: Floats
    fading_down: Floats  # rates
    fading_up: Floats
    plane: Plane
    epsilon: float


@kernel
def prepare_plane(plane: Plane, coefficients: Coefficients, interval: int) -> None:
    moment = moment_of(coefficients.moments[interval])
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


@inline
def _bus(plane: Plane, node: int) -> Bus:
    return Bus(load(plane.wind, node), load(plane.intake, node), load(plane.discharge, node))


@outline
def _tabulate(slab: Slab, moment: Moment, k: int) -> None:
    link = link_at(moment.radio, spread(slab.fading[k]))
    bounds, table = power_bounds(moment, link), slab.tables[k]
    for node in range(0, len(slab.plane.wind), WIDTH):
        found = balances(moment, link, bounds, _bus(slab.plane, node))
        store(table, 3 * node, found.charging)
        store(table, 3 * node + WIDTH, found.resting)
        store(table, 3 * node + 2 * WIDTH, found.discharging)


@inline
def _linear(slab: Slab, k: int, hours: float, old: Floats, new: Floats) -> None:
    plane = slab.plane
    size, row = len(plane.wind), plane.row_length
    below, above = hours * slab.fading_down[k], hours * slab.fading_up[k]
    for node in range(0, size, WIDTH):
        down, up = load(plane.renewable_down, node), load(plane.renewable_up, node)
        across = load(old, node - size) * below + load(old, node + size) * above
        along = load(old, node - row) * down + load(old, node + row) * up
        store(new, node, load(old, node) * (1.0 - below - above - down - up) + across + along)


@inline
def _control_loop(
    slab: Slab, moment: Moment, k: int, price: float, hours: float, old: Floats, base: Floats, new: Floats
) -> None:
    plane, table, cells = slab.plane, slab.tables[k], slab.plane.row_length - 1
    per_wh_in, per_wh_out = moment.battery.charge_per_wh_in * cells, moment.battery.charge_per_wh_out * cells
    link = link_at(moment.radio, spread(slab.fading[k]))
    credit = moment.radio.revenue + price * slab.epsilon
    for node in range(0, len(plane.wind), WIDTH):
        bus, here = _bus(plane, node), load(old, node)
        worth_in = where(bus.intake > 0.0, (here - load(old, node + 1)) * per_wh_in, 0.0)
        worth_out = where(bus.discharge > 0.0, (load(old, node - 1) - here) * per_wh_out, 0.0)
        at = 3 * node
        found = Balances(load(table, at), load(table, at + WIDTH), load(table, at + 2 * WIDTH))
        cost = least_cost(moment, link, bus, found, worth_in, worth_out, price)
        store(new, node, load(base, node) + (cost - credit) * hours)


@outline
def _control(
    slab: Slab, moment: Moment, k: int, price: float, hours: float, old: Floats, base: Floats, new: Floats
) -> None:
    """new = base + hours · H(old), where a violation costs `price`."""
    if is_usual(moment):
        _control_loop(slab, usual(moment), k, price, hours, old, base, new)
    else:
        _control_loop(slab, moment, k, price, hours, old, base, new)


@kernel
def step(
    slab: Slab, coefficients: Coefficients, interval: int, price: float, index: int, turn: int, planes: tuple
) -> None:
    """Step number `index` of a decision step, from `values[turn]` into the other copy.

    `planes` are the arguments of a range. A plane's result depends on it and its two neighbours alone.
    """
    steps, controls = coefficients.steps[interval], coefficients.control_steps[interval]
    moment = moment_of(coefficients.moments[interval])
    # Evenly spread and centred among the steps, which cancels most of the splitting error.
    controlled = (2 * (index + 1) * controls + steps) // (2 * steps) > (2 * index * controls + steps) // (
        2 * steps
    )
    moved = slab.moved[min(planes[0], len(slab.fading) - 1), WIDTH:]
    for k in range(planes[0], planes[1], planes[2]):
        if index == 0:
            _tabulate(slab, moment, k)
        old, new = slab.values[turn, k + 1], slab.values[1 - turn, k + 1]
        _linear(slab, k, coefficients.hours / steps, old, moved if controlled else new)
        if controlled:
            source = moved if coefficients.split else old
            _control(slab, moment, k, price, coefficients.hours / controls, source, moved, new)


@kernel
def steps(
    slab: Slab, coefficients: Coefficients, interval: int, price: float, turn: int, span: tuple, halos: tuple
) -> int:
    """The steps `range(*span)` of a decision step. Gives the next turn.

    The halos travel while the inner planes are worked on; a slab with no neighbours has only inner planes.
    """
    count, outer = len(slab.fading), min(halos[0].requests, 1)
    inner, edges = (outer, count - outer, 1), (0, count * outer, max(count - 1, 1))
    for index in range(span[0], span[1]):
        start(halos[turn])
        for phase, planes in enumerate((inner, edges)):
            if phase:
                finish(halos[turn])
            step(slab, coefficients, interval, price, index, turn, planes)
        turn = 1 - turn
    finish(halos[turn])
    return turn
