"""What `check` prints: the site as it was understood, and what solving it takes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcgreen.model.devices.radio import fading_floor
from hpcgreen.model.drivers.mains_failures import failure_rates
from hpcgreen.model.timeline import Timeline, decision_times
from hpcgreen.report.wording import counted, listed, number, percent, probability, quantity, typewritten
from hpcgreen.scenario.checks.backup import reserve_level
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.needs.room import readable_bytes, readable_seconds

Rows = Iterator[tuple[str, str]]
_DRIVERS = {
    "renewable": "wind",
    "solar": "sun",
    "mains": "cuts of the mains",
    "generator": "the generator's faults",
}


def _span(values: ArrayLike, unit: str) -> str:
    low, high = (quantity(each, unit) for each in np.quantile(np.asarray(values, float), [0, 1]))
    return low if low == high else f"{low} to {high}"


def _station(scenario: Scenario, timeline: Timeline) -> str:
    station = scenario.station
    if station.load is not None:
        return f"a metered load of {_span(timeline.mean(station.load), 'W')}"
    return (
        f"a radio that idles at {quantity(station.offset_power, 'W')} and transmits up to "
        f"{quantity(station.max_transmit_power, 'W')}; fading floor {number(fading_floor(scenario))}"
    )


def _battery(scenario: Scenario) -> str:
    battery = scenario.battery
    reserve = f", never below {percent(battery.min_charge)}" * (battery.min_charge > 0)
    if level := reserve_level(scenario):
        reserve += f", {percent(level)} kept while the mains is up"
    return f"{quantity(battery.capacity, 'Wh')}, {percent(battery.initial_charge)} full at first{reserve}"


def _mains(scenario: Scenario, timeline: Timeline) -> Rows:
    mains, market, unit = scenario.mains, scenario.market, f"{scenario.currency}/Wh"
    for name, price, limit in (
        ("buys", market.buy, mains.import_limit),
        ("sells", market.sell, mains.export_limit),
    ):
        if limit != 0:
            most = "" if limit is None else f"up to {quantity(limit, 'W')} "
            yield name, f"{most}at {_span(timeline.mean(price), unit)}"
    announced = np.count_nonzero(timeline.held(mains.available)[:-1] == 0) * timeline.step
    cuts = [f"{number(announced)} h announced"] * bool(announced)
    if mains.failure_rate:
        lengths = f"of {number(mains.repair_time)} h each"
        if isinstance(table := mains.cuts_longer_than, dict):
            lengths = listed(f"{percent(share)} longer than {length}" for length, share in table.items())
        cuts.append(f"{number(24 * failure_rates(scenario, timeline).mean())} a day unannounced, {lengths}")
    if cuts:
        yield "cuts", "; ".join(cuts)


def _devices(scenario: Scenario, timeline: Timeline) -> Rows:
    wind, solar, generator = scenario.renewable, scenario.solar, scenario.generator
    yield "station", _station(scenario, timeline)
    for name, keys in (("wind", wind), ("solar", solar)):
        if keys.capacity and keys.forecast is not None:
            energy = keys.capacity * timeline.mean(keys.forecast)[:-1].sum() * timeline.step
            yield name, f"{quantity(keys.capacity, 'W')}, forecast to give {quantity(energy, 'Wh')}"
    if scenario.battery.capacity:
        yield "battery", _battery(scenario)
    if generator.capacity:
        fuel = quantity(generator.fuel_price or 0.0, f"{scenario.currency}/L")
        yield "generator", f"{quantity(generator.capacity, 'W')}, on fuel at {fuel}"
    if scenario.has_mains:
        yield from _mains(scenario, timeline)


def _site(scenario: Scenario, found: Mapping[str, Any]) -> Rows:
    horizon, qos = scenario.horizon, scenario.qos
    steps = f"{counted(found['decision_steps'], 'step')} of {number(60 * scenario.solver.step)} min"
    yield "horizon", f"{number(horizon.length)} h from {horizon.start:%Y-%m-%d %H:%M %Z}, in {steps}"
    yield from _devices(scenario, Timeline(decision_times(scenario)))
    yield "random", listed(_DRIVERS.get(name, name) for name in found["random"]) or "nothing"
    violation = (
        f"more than {percent(qos.outage_threshold)} of users in outage" if scenario.has_radio else "dark"
    )
    yield "constraint", f"{violation} with a probability of at most {probability(qos.epsilon)}"
    yield "method", scenario.solver.method


def _needs(found: Mapping[str, Any]) -> Rows:
    if found["kind"] == "campaign":
        yield "solves", f"{found['solves']:,}"
    cells = ", ".join(f"{count:,} of {axis}" for axis, count in found.get("cells", {}).items())
    yield "grid nodes", f"{found['nodes']:,}" + f" (cells: {cells})" * bool(cells)
    yield "time steps", f"{found['time_steps']:,} in a backward solve"
    yield "memory", f"{readable_bytes(found['memory_bytes'])} for each process"
    yield "disk", readable_bytes(found["disk_bytes"])
    yield "rough time", f"{readable_seconds(found['seconds'])} on {counted(found['cores'], 'core')}"


def print_check(source: str, found: Mapping[str, Any], scenario: Scenario) -> None:
    print(f"{source} is a valid {found['kind']}.")
    for rows in (_site(scenario, found) if found["kind"] == "scenario" else (), _needs(found)):
        if lines := [typewritten(f"{name:<12}{text}") for name, text in rows]:
            print("", *lines, sep="\n")
    if found["notes"]:
        print("", *found["notes"], sep="\n")
