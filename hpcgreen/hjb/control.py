"""The Hamiltonian's part of a step, on one plane. A usual moment takes the short way of `envelope`."""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.jit import inline, outline
from hpcgreen.compiled.lanes import WIDTH, Floats, load, minimum, preceding, spread, store, where
from hpcgreen.hjb.slab import Slab
from hpcgreen.model.dispatch import Balances, Bus, balance, cost_at_rest, least_cost, power_bounds
from hpcgreen.model.envelope import least_between, response_to
from hpcgreen.model.moment import Moment, is_lossless, is_usual, usual
from hpcgreen.model.outage import link_at


class Update(NamedTuple):
    """new = base + hours · H(old), where a violation costs `price`."""

    new: Floats
    base: Floats
    hours: float
    old: Floats
    price: float


@outline
def tabulate(slab: Slab, moment: Moment, k: int, price: float) -> None:
    """What does not depend on u: least costs for a usual moment, and otherwise `Balances`."""
    link, supplies, table = link_at(moment.radio, spread(slab.fading[k])), slab.supplies, slab.tables[k]
    bounds = power_bounds(moment, link)
    for at in range(0, supplies.in_use[0], WIDTH):
        power = load(supplies.powers, at)
        if is_usual(moment):
            store(table, at, cost_at_rest(usual(moment), link, bounds, power, price))
        else:
            store(table, at, balance(moment, link, bounds, power))
    # Spread out in place, from the end.
    for entry in range(len(table) - 1, -1, -1):
        table[np.uint64(entry)] = table[supplies.of_entry[np.uint64(entry)]]


@inline
def _any_moment(slab: Slab, moment: Moment, k: int, update: Update) -> None:
    plane, table, cells, old = slab.plane, slab.tables[k], slab.plane.row_length - 1, update.old
    per_wh_in, per_wh_out = moment.battery.charge_per_wh_in * cells, moment.battery.charge_per_wh_out * cells
    link = link_at(moment.radio, spread(slab.fading[k]))
    credit = moment.radio.revenue + update.price * slab.epsilon
    for node in range(0, len(plane.wind), WIDTH):
        bus = Bus(load(plane.wind, node), load(plane.intake, node), load(plane.discharge, node))
        here, at = load(old, node), 3 * node
        worth_in = where(bus.intake > 0.0, (here - load(old, node + 1)) * per_wh_in, 0.0)
        worth_out = where(bus.discharge > 0.0, (load(old, node - 1) - here) * per_wh_out, 0.0)
        found = Balances(load(table, at), load(table, at + WIDTH), load(table, at + 2 * WIDTH))
        cost = least_cost(moment, link, bus, found, worth_in, worth_out, update.price)
        store(update.new, node, load(update.base, node) + (cost - credit) * update.hours)


@inline
def _usual_moment(slab: Slab, moment: Moment, k: int, update: Update, lossless: bool) -> None:
    """By the face above each node: the node charges through it, and the next one discharges."""
    plane, table, cells, old = slab.plane, slab.tables[k], slab.plane.row_length - 1, update.old
    per_wh_in, per_wh_out = moment.battery.charge_per_wh_in * cells, moment.battery.charge_per_wh_out * cells
    link = link_at(moment.radio, spread(slab.fading[k]))
    credit = moment.radio.revenue + update.price * slab.epsilon
    earlier = spread(np.inf)
    for node in range(0, len(plane.wind), WIDTH):
        here, wind, intake, at = load(old, node), load(plane.wind, node), load(plane.intake, node), 3 * node
        drop = here - load(old, node + 1)
        worth = drop * per_wh_in
        response = response_to(moment, link, worth, update.price)
        cost = minimum(load(table, at + WIDTH), load(table, at) - worth * intake)
        cost = minimum(cost, least_between(response, wind - intake, wind) - worth * wind)
        if not lossless:
            worth = drop * per_wh_out
            response = response_to(moment, link, worth, update.price)
        outward = least_between(response, wind, wind + load(plane.discharge, node + 1)) - worth * wind
        drained = (load(old, node - 1) - here) * per_wh_out * load(plane.discharge, node)
        cost = minimum(minimum(cost, load(table, at + 2 * WIDTH) + drained), preceding(earlier, outward))
        store(update.new, node, load(update.base, node) + (cost - credit) * update.hours)
        earlier = outward


@outline
def control(slab: Slab, moment: Moment, k: int, update: Update) -> None:
    if not is_usual(moment):
        _any_moment(slab, moment, k, update)
    elif is_lossless(moment):
        _usual_moment(slab, usual(moment), k, update, True)
    else:
        _usual_moment(slab, usual(moment), k, update, False)
