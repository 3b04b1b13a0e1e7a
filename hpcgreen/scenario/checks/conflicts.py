"""The rules between keys: what is refused, and what is given a meaning that the user should know."""

from collections.abc import Iterator

import numpy as np

from hpcgreen.scenario.checks.backup import backup_conflicts
from hpcgreen.scenario.document import Document
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE
from hpcgreen.scenario.keys.names import KEYS
from hpcgreen.scenario.keys.tables import PRICED_DEVICES, Tables
from hpcgreen.scenario.series.reading import describe_time
from hpcgreen.scenario.series.series import Series
from hpcgreen.scenario.units import format_quantity

# The keys, with the one to blame first, and the message.
Conflict = tuple[tuple[str, ...], str]
# In place of a series that could not be read.
STAND_IN = Series((1.0,))
RADIO_KEYS = (
    *(f"station.{name}" for name in ("power_scaling", "offset_power", "max_transmit_power")),
    *(key for key in KEYS if key.rpartition(".")[0] in ("radio", "users", "fading")),
    "qos.outage_threshold",
    "qos.worst_outage",
)
PLACE_KEYS = ("solar.latitude", "solar.longitude", "solar.tilt", "solar.azimuth")
_LOAD = "station.load"
_OVERRIDDEN = {
    "market.tariff": ("market.buy", "market.demand_charges", "market.fixed_charge"),
    "objective.carbon_price": (
        "objective.emission_linear",
        "objective.emission_quadratic",
        "generator.emission_cost",
    ),
}
_MOST_STEPS = 2_000_000  # a solve is refused long before


def replaced_by_load(document: Document) -> tuple[str, ...]:
    """The radio's keys in files that one with a metered load extends."""
    return tuple(key for key in RADIO_KEYS if 0 <= document.layer(key) < document.layer(_LOAD))


def _of_the_horizon(tables: Tables) -> Iterator[Conflict]:
    horizon, solver = tables.horizon, tables.solver
    steps = horizon.length / solver.step
    if not 0.5 < steps < 1e15 or abs(steps - round(steps)) > TIME_TOLERANCE * steps:
        yield (
            ("solver.step", "horizon.length"),
            f"{solver.step * 60:g} min does not go a whole number of times into horizon.length, "
            f"{horizon.length:g} h: change one of them",
        )
    if horizon.apply > horizon.length:
        yield (
            ("horizon.apply", "horizon.length"),
            f"{horizon.apply:g} h is longer than horizon.length, {format_quantity(horizon.length, 'h')}",
        )


def _of_the_solver(tables: Tables) -> Iterator[Conflict]:
    solver = tables.solver
    if solver.method == "fixed" and solver.multiplier is None:
        yield ("solver.multiplier",), 'the method `fixed` needs it: write it like "0.5 EUR/h"'
    if solver.gap is not None and not solver.certify:
        yield ("solver.gap", "solver.certify"), "needs the bound, which solver.certify = false leaves out"


def _of_the_station(tables: Tables, document: Document) -> Iterator[Conflict]:
    users, qos = tables.users, tables.qos
    if _LOAD in document.entries:
        if beside := [key for key in RADIO_KEYS if document.layer(key) >= document.layer(_LOAD)]:
            yield (_LOAD,), f"replaces the radio, its users and the fading: remove it, or {', '.join(beside)}"
    elif "station.actual_load" in document.entries:
        yield ("station.actual_load",), f"needs {_LOAD}; a radio's real traffic is users.actual"
    if not tables.controller.settings and tables.controller.written():
        yield ("controller.windows",), "is missing: give one to four windows, the last with no `hours`"
    if tables.controller.settings and _LOAD not in document.entries:
        yield ("controller.windows",), f"fixed settings are for a metered site: give {_LOAD}"
    if users.min > users.max and users.count is None:
        yield ("users.min", "users.max"), f"{users.min:g} is more than users.max, {users.max:g}"
    if qos.worst_outage < qos.outage_threshold:
        yield (
            ("qos.worst_outage", "qos.outage_threshold"),
            f"{qos.worst_outage:g} is less than qos.outage_threshold, {qos.outage_threshold:g}",
        )


def _of_the_weather(tables: Tables, document: Document) -> Iterator[Conflict]:
    for name, table in (("renewable", tables.renewable), ("solar", tables.solar)):
        spread = 2 * table.alpha * table.reversion * table.lead_time
        if spread >= 1 and table.initial is None:
            yield (
                tuple(f"{name}.{key}" for key in ("lead_time", "alpha", "reversion", "initial")),
                f"2 · alpha · reversion · lead_time is {spread:.3g}, and no share has so wide a law: bring "
                f"it below 1, or give the observed share as {name}.initial",
            )
    forecast, ceiling = tables.solar.forecast, tables.solar.ceiling
    if tables.solar.capacity and forecast is None:
        yield ("solar.forecast",), "is missing, and solar.capacity needs it: write a share, or name a file"
    if forecast is not None and "solar.capacity" not in document.entries:
        yield ("solar.capacity",), 'is missing, and solar.forecast is a share of it: write it like "8 kW"'
    steps = round(min(tables.horizon.length / tables.solver.step, _MOST_STEPS))
    if forecast and ceiling and STAND_IN is not forecast and 0 < steps < _MOST_STEPS:
        edges = np.linspace(0, tables.horizon.length, steps + 1)
        expected, most = forecast.means(edges), ceiling.means(edges)
        if (expected - most)[worst := np.argmax(expected - most)] > 1e-12:
            yield (
                ("solar.forecast", "solar.ceiling", "solver.step"),
                f"{expected[worst]:.4g} is above solar.ceiling, {most[worst]:.4g}, in the step from "
                f"{describe_time(tables.horizon, edges[worst])}: no forecast can beat a clear sky",
            )
    missing = [key for key in PLACE_KEYS if getattr(tables.solar, key.removeprefix("solar.")) is None]
    if 0 < len(missing) < len(PLACE_KEYS) and ceiling is None:
        yield (
            (missing[0], "solar.forecast"),
            f"is missing: the clear sky needs all of {', '.join(PLACE_KEYS)}",
        )


def _of_the_supply(tables: Tables, document: Document) -> Iterator[Conflict]:
    mains, generator = tables.mains, tables.generator
    for name, example in (("fuel_price", "1.2 EUR/L"), ("fuel_per_energy", "0.27 L/kWh")):
        if generator.capacity and getattr(generator, name) is None:
            yield (
                (f"generator.{name}",),
                f'is missing, and generator.capacity needs it: write it like "{example}"',
            )
    if generator.fuel_price is not None and "generator.capacity" not in document.entries:
        yield ("generator.capacity",), 'is missing beside generator.fuel_price: write it like "12 kW"'
    has_mains = any(mains.available.values)
    if tables.objective.carbon_price is not None and mains.carbon_intensity is None and has_mains:
        yield (
            ("mains.carbon_intensity",),
            'is missing, and objective.carbon_price needs it: write it like "400 g/kWh"',
        )


def _of_the_investment(tables: Tables) -> Iterator[Conflict]:
    keys = tables.investment
    for device in PRICED_DEVICES:
        price, life = f"investment.{device}_price", f"investment.{device}_life"
        if getattr(keys, f"{device}_price") is None:
            continue
        if getattr(keys, f"{device}_life") is None:
            yield (life,), f'is missing, and {price} needs it: write it like "10 year"'
        if keys.discount_rate is None:
            yield ("investment.discount_rate",), f"is missing, and {price} needs it: write it like 0.08"


def conflicts(tables: Tables, document: Document) -> Iterator[Conflict]:
    yield from _of_the_horizon(tables)
    yield from _of_the_solver(tables)
    yield from _of_the_station(tables, document)
    yield from _of_the_weather(tables, document)
    yield from _of_the_supply(tables, document)
    yield from backup_conflicts(tables, document)
    yield from _of_the_investment(tables)


def meanings(tables: Tables, document: Document) -> Iterator[str]:
    if replaced := replaced_by_load(document):
        yield f"{_LOAD}: it replaces the radio, so {replaced[0]} and the radio's other keys are not used."
    if tables.renewable.capacity and not tables.renewable.alpha and tables.renewable.initial is not None:
        yield "renewable.initial: it is not used, as alpha = 0 makes the wind its forecast."
    if tables.solar.capacity and not tables.solar.alpha and tables.solar.initial is not None:
        yield "solar.initial: it is not used, as alpha = 0 makes the sun its forecast."
    for key, others in _OVERRIDDEN.items():
        if key in document.entries and (unused := [other for other in others if other in document.entries]):
            yield f"{key}: it takes the place of {' and '.join(unused)}."
    if tables.market.tariff:
        yield from tables.market.tariff.notes(tables.solver.step)
    if (battery := tables.battery).capacity and battery.initial_charge < battery.min_charge:
        yield (
            f"battery.initial_charge: {battery.initial_charge:g} is below battery.min_charge, so the plan "
            f"starts from {battery.min_charge:g}, and its cost leaves out the charge that is missing."
        )
