"""Checks a scenario as written, and finds all that is wrong with it at once."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from hpcgreen.errors import InputError
from hpcgreen.scenario.document import OVERRIDES, Document, nested
from hpcgreen.scenario.horizon import TIME_TOLERANCE, Horizon
from hpcgreen.scenario.keys import KEYS, SERIES_KEYS, TABLES, explain_errors, nearest_name, unknown_key
from hpcgreen.scenario.series import Series
from hpcgreen.scenario.series_input import describe_time, resolve_series
from hpcgreen.scenario.tables import Tables
from hpcgreen.scenario.units import format_quantity

_STAND_IN = Series((1.0,))
_HOW_TO_GIVE = {
    "renewable.forecast": 'is missing: write a share such as 0.3, or start the file with extends = "site"',
    "market.buy": 'is missing: write a price such as "200 EUR/MWh", or start the file with extends = "site"',
}


def validate(document: Document, earlier: tuple[Document, Tables] | None = None) -> Tables:
    """Series that are unchanged since `earlier` are taken from it, so that their files are not needed."""
    problems = {key: _misplaced(key) for key in document.entries if key not in KEYS}
    values = {key: entry.value for key, entry in document.entries.items() if key in KEYS}
    # What is wrong is replaced by its default, so that the checks which do not involve it still run.
    values |= dict.fromkeys(SERIES_KEYS, _STAND_IN)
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
    series = _all_series(document, horizon if is_sound else None, earlier, problems)
    changes: dict[str, Any] = {"horizon": horizon}
    for key, value in series.items():
        table, name = key.split(".")
        changes[table] = changes.get(table, getattr(tables, table)).model_copy(update={name: value})
    tables = tables.model_copy(update=changes)
    unchecked = set(problems) | (set() if is_sound else set(SERIES_KEYS))
    for keys, message in _conflicts(tables):
        if unchecked.isdisjoint(keys):
            problems[keys[0]] = message
    if problems:
        raise InputError(_report(document, problems))
    return tables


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


def _all_series(
    document: Document,
    horizon: Horizon | None,
    earlier: tuple[Document, Tables] | None,
    problems: dict[str, str],
) -> dict[str, Series | None]:
    if earlier and (horizon is None or earlier[1].horizon.written() != horizon.written()):
        earlier = None
    series: dict[str, Series | None] = {}
    for key in SERIES_KEYS:
        written = document.value(key, KEYS[key].default)
        table, name = key.split(".")
        if key in _HOW_TO_GIVE and key not in document.entries:
            problems[key] = _HOW_TO_GIVE[key]
        elif written is None:
            series[key] = series.get("market.buy", _STAND_IN) if key == "market.sell" else None
        elif earlier and earlier[0].entries.get(key) is document.entries.get(key):
            series[key] = getattr(getattr(earlier[1], table), name)
        else:
            when = horizon
            if isinstance(written, dict) and "file" in written and "horizon.start" not in document.entries:
                problems["horizon.start"] = 'is needed to read a series from a file, as in "2024-04-09 00:00"'
                when = None
            try:
                series[key] = resolve_series(key, written, when) or _STAND_IN
            except InputError as error:
                problems[key] = str(error)
    return series


def _conflicts(tables: Tables) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each broken rule between keys: the keys, with the one to blame first, and the message."""
    horizon, solver, users, renewable = tables.horizon, tables.solver, tables.users, tables.renewable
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
    if users.min > users.max and users.count is None:
        yield ("users.min", "users.max"), f"{users.min:g} is more than users.max, {users.max:g}"
    if solver.method == "fixed" and solver.multiplier is None:
        yield ("solver.multiplier",), 'the method `fixed` needs it: write it like "0.5 EUR/h"'
    spread = 2 * renewable.alpha * renewable.reversion * renewable.lead_time
    if spread >= 1 and renewable.initial is None:
        yield (
            ("renewable.lead_time", "renewable.alpha", "renewable.reversion", "renewable.initial"),
            f"2 · alpha · reversion · lead_time is {spread:.3g}, and no share has so wide a law: bring it "
            "below 1, or give the observed share as renewable.initial",
        )
    buy, sell = tables.market.buy, tables.market.sell
    if sell is not buy and _STAND_IN is not buy and _STAND_IN is not sell:
        hours = np.union1d(buy.turning_hours(horizon.length), sell.turning_hours(horizon.length))
        buying, selling = buy(hours), sell(hours)
        above = np.flatnonzero(selling - buying > 1e-12 * np.abs(buying).max(initial=0))
        if above.size:
            worst = above[np.argmax((selling - buying)[above])]
            yield (
                ("market.sell", "market.buy"),
                f"{selling[worst] * 1e6:.6g} EUR/MWh is above market.buy, {buying[worst] * 1e6:.6g} EUR/MWh, "
                f"at {describe_time(horizon, hours[worst])}: selling may not pay more than buying costs",
            )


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
