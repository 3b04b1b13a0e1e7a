"""The flows and costs that follow from a choice (d, f) of the draw and the battery's outflow.

The bus divides d − f among the offers, which gives b, s, g and the spill l. Each bill then adds its rate
times its flow to one part of the cost.
"""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    Lanes,
    absolute,
    aligned_zeros,
    any_lane,
    broadcast,
    lane_sum,
    load,
    maximum,
    minimum,
    store,
    where,
)
from hpcgreen.compiled.records import Record, new_records, nth
from hpcgreen.model.bus import BUS, is_split, lay_out, share_of, stop_shedding
from hpcgreen.model.choice import CAP, DARK, DRAW, FAILED, MOVE, OUTFLOW, SETTING, VIOLATED, is_equal
from hpcgreen.model.devices.demand import outage, set_demand
from hpcgreen.model.objective import COST_PARTS, COUNTED
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, Tables

# The first rows, in the order in which the kernel writes them. The flows of offers and switches follow.
_STATION = (
    "consumed_power",
    "battery_power",
    "battery_outflow",
    "discharge_power",
    "charge_power",
    "curtailed_power",
    "transmit_power",
    "outage",
    "served",
    "unserved",
    "violated",
    "outage_in_violation",
    "dark",
    "charge",
)
# Every site has these too, if only as zeros.
_ALWAYS = (
    "grid_power",
    "sold_power",
    "generator_power",
    "wind_power",
    "solar_power",
    "generator_on",
    "shed_power",
)
_BILL = np.dtype([(name, np.int64) for name in ("part", "flow", "shifted_by", "is_squared")])


class _Layout(NamedTuple):
    offer_rows: np.ndarray
    setting_flows: Floats  # by setting and row
    move_flows: Floats  # by move and row
    switch_rows: np.ndarray  # those in which either has more than zeros
    bills: np.ndarray  # `_BILL`
    rates: Floats  # by time and bill
    transmit_share: Floats  # by time: a user's transmit power for each W drawn above the offset


@inline
def _add(out: Floats, row: int, path: int, value: Lanes) -> None:
    store(out, row * out.shape[1] + path, load(out, row * out.shape[1] + path) + value)


@inline
def _of_the_offers(
    tables: Tables,
    time: int,
    layout: _Layout,
    states: Floats,
    choice: Floats,
    path: int,
    bus: Record,
    out: Floats,
) -> tuple[Lanes, Lanes, Lanes]:
    """Book each offer's flow. Gives the power spilled, that not from the weather, and that shed."""
    stride, spilled, called, shed = states.shape[1], broadcast(0.0), broadcast(0.0), broadcast(0.0)
    draw, outflow = load(choice, DRAW * stride + path), load(choice, OUTFLOW * stride + path)
    for setting in range(len(tables.limits)):
        is_taken = is_equal(load(choice, SETTING * stride + path), setting)
        if not any_lane(is_taken):
            continue
        lay_out(tables, time, setting, states, path, bus)
        if bus.shed >= 0:
            stop_shedding(tables.steps[time], bus, load(choice, DARK * stride + path) > 0.0)
        rest, split = draw - outflow, is_split(bus, draw, outflow)
        for turn in range(bus.count + (bus.rising >= 0)):
            if turn != bus.rising:
                supply = nth(bus.supplies, turn if turn < bus.count else bus.rising)
                power = (
                    share_of(bus, supply, draw, outflow, split) if turn < bus.count else maximum(rest, 0.0)
                )
                offer, rest = tables.offers[time, supply.offer], rest - power
                flow = where(is_taken, supply.high if offer.spills else absolute(power), 0.0)
                _add(out, layout.offer_rows[supply.offer], path, flow)
                spilled += where(is_taken & offer.spills, supply.high - power, 0.0)
                called += where(supply.high > 0.0, flow * (not offer.is_weather), 0.0)
                shed += flow * offer.is_shed
        for row in layout.switch_rows:
            _add(out, row, path, where(is_taken, layout.setting_flows[setting, row], 0.0))
    return spilled, called, shed


@kernel
def _account(
    tables: Tables,
    time: int,
    layout: _Layout,
    paths: int,
    states: Floats,
    choice: Floats,
    room: np.ndarray,
    out: Floats,
) -> None:
    now, stride, bus = tables.steps[time], states.shape[1], nth(room, 0)
    for path in range(0, paths, WIDTH):
        for row in range(len(_STATION), len(out)):
            store(out, row * stride + path, broadcast(0.0))
        spilled, called, shed = _of_the_offers(tables, time, layout, states, choice, path, bus, out)
        taken, failed = load(choice, MOVE * stride + path), load(choice, FAILED * stride + path)
        for move in range(len(tables.moves)):
            is_tried = is_equal(taken, move) | is_equal(failed, move)
            for row in layout.switch_rows:
                _add(out, row, path, where(is_tried, layout.move_flows[move, row], 0.0))
        draw, outflow = load(choice, DRAW * stride + path), load(choice, OUTFLOW * stride + path)
        violated, dark = load(choice, VIOLATED * stride + path), load(choice, DARK * stride + path)
        traffic, unserved = load(states, now.traffic_row * stride + path), dark
        if now.has_radio:
            set_demand(now, states, path, bus.demand)
            # Rounding must not put a plan that complies above the threshold.
            unserved = minimum(maximum(outage(now, bus.demand, draw), dark), maximum(violated, now.threshold))
        transmitted = maximum(draw - now.least_draw, 0.0) * layout.transmit_share[time] / traffic
        battery = (maximum(draw - called, 0.0), outflow, maximum(outflow, 0.0), maximum(0.0 - outflow, 0.0))
        service = (
            unserved,
            traffic * (1.0 - unserved),
            traffic * unserved,
            violated,
            violated * unserved,
            dark,
        )
        charge = load(states, CHARGE * stride + path)
        for row, value in enumerate((draw - shed,) + battery + (spilled, transmitted) + service + (charge,)):  # noqa: RUF005
            store(out, row * stride + path, value)
        for index, bill in enumerate(layout.bills):
            flow, rate = load(out, bill.flow * stride + path), broadcast(layout.rates[time, index])
            if bill.shifted_by:
                rate += load(states, bill.shifted_by * stride + path)
            _add(out, bill.part, path, rate * (flow * flow if bill.is_squared else flow))


@kernel
def _weighted_means(table: Floats, weights: Floats, out: Floats) -> None:
    """Measured from the first path's value, so that paths which are all alike give that very number."""
    for row in range(len(table)):
        first, total = table[row, 0], broadcast(0.0)
        for path in range(0, len(weights), WIDTH):
            total += (load(table, row * table.shape[1] + path) - first) * load(weights, path)
        out[row] = first + lane_sum(total)


class Accounts:
    """A table with one row for each of `names`. Powers are in W, and money and counts are for an hour."""

    def __init__(self, site: Site) -> None:
        switch, times = site.switch, len(site.times)
        settings, events = [each.flows for each in switch.settings], [each.events for each in switch.moves]
        lost = [
            bill._replace(part="lost_revenue", flow="unserved")
            for bill in site.bills
            if bill.flow == "served"
        ]
        bills = [bill for bill in (*site.bills, *lost) if bill.shifted_by or np.any(bill.rate)]
        flows = (
            *site.peaks.names,
            *(offer.flow for offer in site.offers),
            *(name for each in settings + events for name in each),
        )
        self.names = list(dict.fromkeys((*_STATION, *_ALWAYS, *flows, *COST_PARTS, *COUNTED, "lost_revenue")))
        row, state_row = self.names.index, site.rows.index
        by_setting, by_move = (
            np.array([[each.get(name, 0.0) for name in self.names] for each in group])
            for group in (settings, events)
        )
        users = site.inputs.get("users", np.zeros(times)) * site.scenario.station.power_scaling
        records = [
            (row(b.part), row(b.flow), state_row(b.shifted_by or "charge"), b.is_squared) for b in bills
        ]
        self._layout = _Layout(
            np.array([row(offer.flow) for offer in site.offers], np.int64),
            by_setting,
            by_move / site.hours,
            np.flatnonzero(by_setting.any(axis=0) | by_move.any(axis=0)),
            np.array(records, _BILL),
            np.array([np.broadcast_to(bill.rate, times) for bill in bills], float)
            .reshape(-1, times)
            .T.copy(),
            np.divide(1.0, users, out=np.zeros(times), where=users > 0),
        )
        self._peaks, self._hours = site.peaks, site.hours
        self._tables, self._bus, self._out = site.tables, new_records(BUS, 1), np.zeros((0, 0))

    def table(self, time: int, paths: int, states: Floats, choice: Floats) -> Floats:
        """The rows for one step. Call it before the states move on; the next call overwrites the table."""
        if self._out.shape[1] != states.shape[1]:
            self._out = aligned_zeros(len(self.names), states.shape[1])
        if peaks := self._peaks:
            states = states.copy()
            states[peaks.cap_row] = choice[CAP]
        _account(self._tables, time, self._layout, paths, states, choice, self._bus, self._out)
        if peaks:
            out, row = self._out, self.names.index
            out[[*map(row, peaks.names)]], paid = peaks.raised(
                time, states[peaks.rows], out[row("grid_power")]
            )
            out[row("demand_cost")] = paid / self._hours
        return self._out[:, :paths]

    def means(self, time: int, weights: Floats, states: Floats, choice: Floats) -> Floats:
        """Of each row, over as many paths as there are weights, which sum to 1."""
        self.table(time, len(weights), states, choice)
        padded_weights, means = np.append(weights, np.zeros(-len(weights) % WIDTH)), np.empty(len(self.names))
        _weighted_means(self._out, padded_weights, means)
        return means

    def by_name(self, time: int, paths: int, states: Floats, choice: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, self.table(time, paths, states, choice).copy(), strict=True))
