"""Checks a scenario as written, and finds all that is wrong with it at once."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from hpcgreen.errors import InputError
from hpcgreen.scenario import currency
from hpcgreen.scenario.checks import plausibility
from hpcgreen.scenario.checks.conflicts import PLACE_KEYS, STAND_IN, conflicts, replaced_by_load
from hpcgreen.scenario.checks.ratings import in_own_unit
from hpcgreen.scenario.document import OVERRIDES, Document, nested
from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.horizon import Horizon, last_whole_step
from hpcgreen.scenario.keys.names import (
    ACTUAL_OF,
    KEYS,
    PRICES,
    SERIES_KEYS,
    TABLES,
    TARIFF,
    explain_errors,
    nearest_name,
    unknown_key,
)
from hpcgreen.scenario.keys.tables import Grid, Solver, Tables
from hpcgreen.scenario.series.reading import resolve_series
from hpcgreen.scenario.series.series import PAST, Series
from hpcgreen.scenario.series.sky import default_ceiling

_HOW_TO_GIVE = {
    "renewable.forecast": "is missing: write a share such as 0.3, or leave [renewable] out for no wind",
    "market.buy": 'is missing: write a price such as "200 EUR/MWh", or mains.available = 0 for no mains',
}
_CELLS = "grid.cells"
_CHARGES = ("market.demand_charges", "market.fixed_charge")
# Where it is constant it stays the plain number that programs know it as.
_RATE = "mains.failure_rate"


def started_now(document: Document) -> Document:
    """With the present in place of "now", so that whatever is made from it later has the same start."""
    zone, step = "UTC", 1.0
    with suppress(ValidationError):  # which is then met again, and reported
        zone = Horizon(timezone=document.value("horizon.timezone", KEYS["horizon.timezone"].default)).timezone
        step = Solver(step=document.value("solver.step", KEYS["solver.step"].default)).step
    start = replace(document.entries["horizon.start"], value=last_whole_step(zone, step).isoformat())
    return replace(document, entries={**document.entries, "horizon.start": start})


def validate(document: Document, earlier: tuple[Document, Tables] | None = None) -> tuple[Tables, str]:
    """The tables and their currency.

    Series that are unchanged since `earlier` are taken from it, so that their files are not needed.
    """
    values, problems = _values(document)
    # What is wrong is replaced by its default, so that the checks which do not involve it still run.
    values |= dict.fromkeys(SERIES_KEYS, STAND_IN)
    try:
        tables = Tables.model_validate(nested(values))
    except ValidationError as error:
        problems |= {key: _as_given(text, document, key) for key, text in explain_errors(error, KEYS).items()}
        valid = {key: value for key, value in values.items() if not _within(key, problems)}
        tables = Tables.model_validate(nested(valid))
    horizon = tables.horizon
    if horizon.apply > horizon.length and document.layer("horizon.apply") < document.layer("horizon.length"):
        horizon = horizon.model_copy(update={"apply": horizon.length})
    is_sound = not {"horizon.start", "horizon.timezone", "horizon.length"} & problems.keys()
    series = _all_series(document, tables, horizon if is_sound else None, earlier, problems)
    tables = _with_series(tables.model_copy(update={"horizon": horizon}), series)
    tables = _with_place(tables)
    unchecked = set(problems) | (set() if is_sound else set(SERIES_KEYS))
    past = {key for key, each in series.items() if each and each.past_of}
    unpublished = {key for key in PRICES if (each := series.get(key)) and each.shortfall}
    to_forecast = dict.fromkeys(past | unpublished, STAND_IN)
    for keys, message in conflicts(_with_series(tables, to_forecast), document):
        if unchecked.isdisjoint(keys):
            problems[keys[0]] = message
    money = _one_currency(document, tables, series, problems)
    if problems := problems or plausibility.refusals(tables, document):
        raise InputError(_report(document, problems))
    solar = tables.solar
    if solar.capacity and solar.alpha and solar.ceiling is None and "solar.forecast" not in past:
        tables = _with_series(tables, {"solar.ceiling": default_ceiling(tables, document)})
    return tables, money


def _values(document: Document) -> tuple[dict[str, Any], dict[str, str]]:
    """The values of the keys that count, and what is wrong with the names of the others."""
    values, problems, replaced = {}, {}, replaced_by_load(document)
    for key, entry in document.entries.items():
        if key in KEYS:
            try:
                values[key] = in_own_unit(key, entry.value, document)
            except InputError as error:
                problems[key] = str(error)
        elif not key.startswith(f"{_CELLS}."):
            problems[key] = _misplaced(key)
    by_axis = {
        key.removeprefix(f"{_CELLS}."): entry.value
        for key, entry in document.entries.items()
        if key.startswith(f"{_CELLS}.") and entry.layer >= document.layer(_CELLS)
    }
    if by_axis:
        with suppress(ValidationError):  # which is then met again, and reported
            values[_CELLS] = Grid(cells=values.get(_CELLS)).cells_by_axis | by_axis
    if not any(key.startswith("renewable.") for key in values):
        values["renewable.capacity"] = "0 W"
    return {key: value for key, value in values.items() if key not in replaced}, problems


def _with_series(tables: Tables, series: Mapping[str, Series | None]) -> Tables:
    changes: dict[str, Any] = {}
    for key, value in series.items():
        table, name = key.split(".")
        is_number = key == _RATE and value is not None and value.is_constant
        changes.setdefault(table, {})[name] = value.values[0] if value and is_number else value
    return tables.model_copy(
        update={table: getattr(tables, table).model_copy(update=new) for table, new in changes.items()}
    )


def _with_place(tables: Tables) -> Tables:
    """A weather file says where the panels stand, if the scenario does not."""
    solar = tables.solar
    place = next((series.place for series in (solar.forecast, solar.actual) if series and series.place), {})
    unset = {name: value for name, value in place.items() if getattr(solar, name) is None}
    return tables.model_copy(update={"solar": solar.model_copy(update=unset)})


def _one_currency(
    document: Document, tables: Tables, series: Mapping[str, Series | None], problems: dict[str, str]
) -> str:
    first_key: dict[str, str] = {}
    for key, entry in document.entries.items():
        with currency.watching() as seen:
            if found := series.get(key):
                seen |= found.currencies
            elif key == TARIFF and tables.market.tariff:
                seen.add(tables.market.tariff.currency)
            elif key in _CHARGES or (key in KEYS and currency.MONEY in measure_of(KEYS[key]).unit):
                currency.as_money(str(entry.value))
        first_key |= {name: key for name in seen if name not in first_key}
    first, *others = currency.distinct(first_key) or [currency.MONEY]
    for other in others:
        problems.setdefault(
            first_key[other],
            f"is in {other}, and {first_key[first]} is in {first}: a scenario has one currency",
        )
    return first


def _within(key: str, problems: Mapping[str, str]) -> bool:
    if key == "horizon.start" and "horizon.timezone" in problems:
        return True
    return any(key == other or key.startswith(f"{other}.") for other in problems)


def _as_given(message: str, document: Document, key: str) -> str:
    """Show the user's text in place of the number that it was converted to."""
    rule, separator, _ = message.rpartition(", not ")
    return (
        f'{rule}, not "{document.value(key)}"'
        if separator and isinstance(document.value(key), str)
        else message
    )


def _misplaced(key: str) -> str:
    if key in TABLES:
        return f"is a table: set a key in it, such as {nearest_name(key + '.', KEYS)}"
    if key.rpartition(".")[2] == "extends":
        return "belongs at the top of a scenario file, before any table"
    if (parent := key.rpartition(".")[0]) in SERIES_KEYS:
        return f"{parent} is not a table of values or a file here: set it whole"
    return unknown_key(key, [*KEYS, *TABLES, "extends"])


def _is_needed(key: str, tables: Tables, series: Mapping[str, Series | None]) -> bool:
    if key == "renewable.forecast":
        return tables.renewable.capacity > 0
    return any((series.get("mains.available") or STAND_IN).values)


def _published(key: str, horizon: Horizon | None, tables: Tables) -> float | None:
    """The hours of a price that are out at the start. Its file may end there, and the rest is forecast."""
    hour = tables.market.publication_hour
    if key not in PRICES or horizon is None or hour == "always":
        return None
    days = 1 + int(horizon.clock_hours(0.0) >= hour - 1e-9)
    end = horizon.start.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(days=days)
    return min((end.timestamp() - horizon.start.timestamp()) / 3600, horizon.length)


def _resolved(key: str, written: Any, horizon: Horizon | None, tables: Tables) -> Series:
    is_switch = measure_of(KEYS[key]).is_switch
    if is_switch and isinstance(written, bool):
        written = int(written)
    elif is_switch and isinstance(written, dict):
        written = {"interpolation": "step"} | written
    with currency.watching() as seen:
        series = resolve_series(key, written, horizon, tables.solar, _published(key, horizon, tables))
    if series is None:
        return STAND_IN
    if is_switch and (other := set(series.values) - {0.0, 1.0}):
        raise InputError(f"should be 0 or 1, not {min(other):g}")
    if is_switch and not series.is_constant and series.interpolation != "step":
        raise InputError('.interpolation: should be "step", as the mains is either up or down')
    return replace(series, currencies=frozenset(seen)) if seen else series


def _from_the_past(key: str, document: Document) -> Series:
    if key not in ACTUAL_OF:
        raise InputError(f'"{PAST}" is for a series that has an actual: {", ".join(ACTUAL_OF)}')
    if ACTUAL_OF[key] not in document.entries:
        raise InputError(f'"{PAST}" forecasts it from {ACTUAL_OF[key]}, which is missing')
    return Series((1.0,), measure_of(KEYS[key]).unit, past_of=key)


def _of_the_tariff(tables: Tables, horizon: Horizon | None, load: Series | None) -> tuple[Series, Series]:
    if horizon is None or tables.market.tariff is None:
        return STAND_IN, STAND_IN
    mean_load = load.means(np.array([0, horizon.length]))[0] if load and not load.past_of else 0.0
    return tables.market.tariff.prices(horizon, float(mean_load))


def _all_series(
    document: Document,
    tables: Tables,
    horizon: Horizon | None,
    earlier: tuple[Document, Tables] | None,
    problems: dict[str, str],
) -> dict[str, Series | None]:
    if earlier and earlier[0].entries.get(TARIFF) is not document.entries.get(TARIFF):
        earlier = None
    if earlier and (horizon is None or earlier[1].horizon.written() != horizon.written()):
        earlier = None
    series: dict[str, Series | None] = {}
    replaced = replaced_by_load(document)
    replaced_earlier = replaced_by_load(earlier[0]) if earlier else ()
    panels_moved = earlier and any(earlier[0].value(key) != document.value(key) for key in PLACE_KEYS)
    for key in SERIES_KEYS:
        written = KEYS[key].default if key in replaced else document.value(key, KEYS[key].default)
        table, name = key.split(".")
        if TARIFF in document.entries and (key == "market.buy" or (key == "market.sell" and written is None)):
            series[key] = _of_the_tariff(tables, horizon, series.get("station.load"))[key == "market.sell"]
        elif key in _HOW_TO_GIVE and key not in document.entries:
            series[key] = Series((0.0,), measure_of(KEYS[key]).unit)
            if _is_needed(key, tables, series):
                problems[key] = _HOW_TO_GIVE[key]
        elif written is None:
            series[key] = series.get("market.buy", STAND_IN) if key == "market.sell" else None
        elif isinstance(written, str) and written.strip().lower() == PAST:
            try:
                series[key] = _from_the_past(key, document)
            except InputError as error:
                problems[key] = str(error)
        elif (
            earlier
            and isinstance(getattr(getattr(earlier[1], table), name), Series)
            and earlier[0].entries.get(key) is document.entries.get(key)
            and (key in replaced) == (key in replaced_earlier)
            and not (key.startswith("solar.") and panels_moved)
        ):
            series[key] = getattr(getattr(earlier[1], table), name)
        else:
            when = horizon
            if isinstance(written, dict) and "file" in written and "horizon.start" not in document.entries:
                problems["horizon.start"] = 'is needed to read a series from a file, as in "2024-04-09 00:00"'
                when = None
            try:
                series[key] = _resolved(key, written, when, tables)
            except InputError as error:
                problems[key] = str(error)
    return series


def _report(document: Document, problems: Mapping[str, str]) -> str:
    lines = []
    for key, message in problems.items():
        origin = document.entries[key].origin if key in document.entries else document.name
        is_own = origin == OVERRIDES or Path(origin).stem == Path(document.name).stem
        where = "" if is_own else f" (set in {origin})"
        # The lines about the parts of a series start with a dot and the part's name.
        parts = message.split("\n") if message.startswith(".") else [f": {message}"]
        lines += [f"{key}{part}{where}" for part in parts]
    if len(lines) == 1:
        return f"{document.name}: {lines[0]}"
    return f"{document.name} has {len(lines)} problems:" + "".join(f"\n  {line}" for line in lines)
