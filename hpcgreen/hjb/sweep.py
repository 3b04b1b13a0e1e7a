"""One decision at every node of the charge axis, for some states of the drivers.

The backward solve sweeps the grid's own states, and the certificate those of simulated paths. A lane follows
one stretch of one state's charge axis, so that the bus is laid out once for all its nodes.
"""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, load, minimum, padded, store, where
from hpcgreen.hjb.grid import charge_nodes
from hpcgreen.hjb.interpolation import empty_curves, fit_curves, lower_hulls
from hpcgreen.model.bus import SCRATCH_AN_OFFER, Bus, ask_station, lay_out
from hpcgreen.model.cost_to_come import TERMS, Curves
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import demand_at
from hpcgreen.model.landing import Step
from hpcgreen.model.modes import best_plans
from hpcgreen.model.site import Site
from hpcgreen.model.tables import Tables
from hpcgreen.parallel.ranks import even_share
from hpcgreen.parallel.threads import for_each

_INFINITY = float("inf")
# Below this, handing work to a thread takes as long as the work.
_NODES_A_THREAD = 4000


class _Lanes(NamedTuple):
    states: Floats
    rows: Floats  # the number of each lane's state
    first_nodes: Floats
    length: int  # of each stretch
    modes: int
    is_linear: bool
    hulls: int  # as in `Curves`


@kernel
def _sweep(
    tables: Tables,
    time: int,
    terms: tuple[float, float, float, bool],
    lanes: _Lanes,
    curves: Floats,
    span: tuple[int, int],
    scratch: Floats,
    out: Floats,
) -> None:
    (hours, price, credit, is_final), now, cells = terms, tables.steps[time], out.shape[1] - 1
    offers, per_charge = tables.offers[time], cells / (1.0 - now.min_charge)
    kept = now.offers * SCRATCH_AN_OFFER
    for lane in range(span[0], span[1], WIDTH):
        demand, rows = demand_at(now, lanes.states, lane), load(lanes.rows, lane) * lanes.modes
        for mode in range(lanes.modes):
            bus = Bus(now, offers, scratch, *lay_out(now, offers, lanes.states, lane, mode > 0, scratch))
            if now.has_radio:
                ask_station(bus, demand)
            firsts = (rows + mode) * (cells * TERMS)
            curve = Curves(curves, firsts, cells, per_charge, lanes.is_linear, lanes.hulls)
            for node in range(lanes.length):
                position = load(lanes.first_nodes, lane) + node
                charge = where(position < cells, position * (1.0 / per_charge) + now.min_charge, 1.0)
                take, give = power_limits(now, charge, hours)
                free, complying = best_plans(bus, Step(demand, curve, position, take, give, hours))
                least = minimum(complying.total, free.total + price) - credit
                if is_final:
                    least = where(complying.total < _INFINITY, 0.0, price) - credit
                stopped, running = kept + 2 * node * WIDTH, kept + (2 * node + 1) * WIDTH
                if mode:
                    off = load(scratch, stopped)
                    store(scratch, running, minimum(off, least))
                    least = minimum(off, least + (0.0 if is_final else now.starting))
                store(scratch, stopped, least)
        for place in range(WIDTH):
            row, first = int(lanes.rows[lane + place]) * lanes.modes, int(lanes.first_nodes[lane + place])
            for mode in range(lanes.modes):
                for node in range(lanes.length):
                    out[row + mode, first + node] = scratch[kept + (2 * node + mode) * WIDTH + place]


def _stretches(rows: int, nodes: int) -> int:
    """Into how many each axis is cut, so that few lanes idle."""
    counts = range(1, min(nodes, 4 * WIDTH) + 1)
    return min(counts, key=lambda count: padded(rows * count) * (-(-nodes // count) + 1))


class Sweep:
    """Values have the shape (states, modes, nodes), or any other of that size and order."""

    def __init__(
        self, site: Site, rows: int, cells: int, linear: bool, threads: int = 1, crosses_cells: bool = True
    ) -> None:
        self._site, modes, nodes = site, 1 + site.has_generator, cells + 1
        self.charge, count = charge_nodes(site, cells), _stretches(rows, nodes)
        length = -(-nodes // count)
        # Lanes that only pad, and stretches that overlap, repeat others' work and write the same numbers.
        numbers = np.minimum(np.arange(padded(rows * count)), rows * count - 1)
        self._row_of_lane = numbers % rows
        first_nodes = np.minimum(numbers // rows * length, nodes - length).astype(float)
        states = site.new_states(len(numbers))
        has_hulls = crosses_cells and not site.is_rough
        hulls, row_of_lane = has_hulls * rows * cells * TERMS, self._row_of_lane.astype(float)
        self._lanes = _Lanes(states, row_of_lane, first_nodes, length, modes, linear, hulls)
        self._curves = empty_curves(rows * (modes + has_hulls), cells)
        work = rows * nodes * (10 if site.is_rough else 1)
        self._threads = max(min(threads, work // _NODES_A_THREAD, len(numbers) // WIDTH), 1)
        shares = (even_share(len(numbers) // WIDTH, self._threads, part) for part in range(self._threads))
        room = len(site.offers) * SCRATCH_AN_OFFER + 2 * length * WIDTH
        self._parts = [((share.start * WIDTH, share.stop * WIDTH), aligned_zeros(room)) for share in shares]

    def set_states(self, row: int, states: Floats) -> None:
        """One driver's, by row of the values. Those that are known beforehand are looked after."""
        self._lanes.states[row, : len(self._row_of_lane)] = states[self._row_of_lane]

    def _run(self, time: int, terms: tuple[float, float, float, bool], out: Floats) -> None:
        self._site.set_known(time, self._lanes.states)
        rows, curves = out.reshape(-1, len(self.charge)), self._curves.reshape(-1)

        def run(part: tuple[tuple[int, int], Floats]) -> None:
            _sweep(self._site.tables, time, terms, self._lanes, curves, *part, rows)

        for_each(run, self._parts, self._threads)

    def step(self, time: int, hours: float, multiplier: float, to_come: Floats, out: Floats) -> None:
        """The least cost of `hours` from each node, and of `to_come` where it lands. `out` may be that."""
        fit_curves(to_come, self._lanes.is_linear, self._curves)
        if self._lanes.hulls:
            fit_curves(lower_hulls(to_come), self._lanes.is_linear, self._curves[len(self._curves) // 2 :])
        price = float(multiplier) * hours
        self._run(time, (hours, price, price * self._site.scenario.qos.epsilon, False), out)

    def finish(self, multiplier: float, out: Floats) -> None:
        """The value at the horizon's end, where only a violation that is forced has a price."""
        site, price = self._site, float(multiplier) * self._site.hours
        out.fill(0.0)
        if price:
            self._run(len(site.times) - 1, (site.hours, price, price * site.scenario.qos.epsilon, True), out)
        out -= site.full_battery_worth * self.charge

    def compile(self) -> None:
        """Have the kernels ready, so that a timing does not count their loading."""
        rows = fit_curves(lower_hulls(np.zeros((1, 2))), True)[0]
        _sweep(self._site.tables, 0, (1.0, 0.0, 0.0, False), self._lanes, rows[0], (0, 0), rows[0], rows)
