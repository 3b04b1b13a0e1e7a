"""The table in a JSON document: its longest list of records, of pairs, or of values by time."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hpcgreen.data import limits
from hpcgreen.data.formats.rows import Cell, Column
from hpcgreen.data.tables.sections import Candidate, choose_table
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times.stamps import split_stamp
from hpcgreen.errors import InputError

Record = dict[str, Any]
Lists = dict[str, list[Any]]
"""A table's values by the column's name."""
_ABSENT = ""
"""In place of a key that a record lacks."""
_NESTED = frozenset((dict, list))


def parse_json(text: str) -> Any:
    try:
        document = json.loads(text)
    except RecursionError:
        limits.check_depth(limits.MOST_DEPTH + 1)
    except ValueError as error:
        document = _json_lines(text, error)
    return document


def json_table(document: Any, wanted: Sequence[str], number: int | None, notes: list[str]) -> Table:
    _check_depth(document)
    found = [(path, lists) for path, lists in _tables(document, "") if _size(lists)]
    if not found:
        said = "; ".join(_facts(document, "", set()))[:200]
        raise InputError(f"the JSON holds no list of times and values{f'. It says: {said}' if said else ''}")
    # Lists with the same keys are one table, such as today's prices and tomorrow's, or one for each area.
    groups: dict[frozenset[str], list[tuple[str, Lists]]] = {}
    for path, lists in [item for item in found if _is_dated(item[1])] or found:
        groups.setdefault(frozenset(_first_keys(lists)), []).append((path, lists))
    tables = [
        Candidate(list(group[0][1]), sum(_size(x) for _, x in group), _has_only_days(group[0][1]))
        for group in groups.values()
    ]
    alike = list(groups.values())[choose_table(tables, wanted, number, notes, strict=False)]
    names = list(dict.fromkeys(name for _, lists in alike for name in lists))
    sizes = [_size(lists) for _, lists in alike]
    limits.check_cells(sum(sizes), len(names))
    facts = tuple(_facts(document, "", {path for path, _ in found}))[:400]
    units = dict(_units(document, alike[0][0]))
    # The records take far more memory than the columns that are still to be made.
    document.clear()
    columns = {
        name: _column([x for _, lists in alike for x in lists.get(name) or [None] * _size(lists)])
        for name in names
    }
    if len(alike) > 1:
        columns["list"] = Column.of([path for path, _ in alike], np.repeat(np.arange(len(alike)), sizes))
    table = Table.of(columns, facts)
    return replace(table, headers=[(x, f"[{units[x]}]") if x in units else (x,) for x in columns])


def _size(lists: Lists) -> int:
    return max(map(len, lists.values()), default=0)


def _first_keys(lists: Lists) -> list[str]:
    return [name for name, values in lists.items() if values[0] != _ABSENT]


def _is_dated(lists: Lists) -> bool:
    return any(_is_time(values[0]) for values in lists.values() if values)


def _has_only_days(lists: Lists) -> bool:
    stamps = (split_stamp(str(values[0])) for values in lists.values() if values)
    return not any(stamp and stamp[1] for stamp in stamps)


def _by_name(records: list[Record]) -> Lists:
    names = dict.fromkeys(name for record in records for name in record)
    limits.check_cells(len(records), len(names))
    return {name: [record.get(name, _ABSENT) for record in records] for name in names}


def _column(values: list[Any]) -> Column:
    kinds = set(map(type, values))
    if kinds <= {float, int, type(None)}:
        with suppress(OverflowError):
            return Column.of(np.array(values, dtype=float))
    return Column.of(values if kinds == {str} else list(map(_cell, values)))


def _json_lines(text: str, error: ValueError) -> list[Any]:
    try:
        return [json.loads(line) for line in text.splitlines() if line.strip()]
    except ValueError, RecursionError:
        raise InputError(f"this is not valid JSON ({error}): download it again") from None


def _check_depth(document: Any) -> None:
    level, depth = [document] * (type(document) in _NESTED), 0
    while level:
        limits.check_depth(depth := depth + 1)
        inner = (item for node in level for item in (node.values() if isinstance(node, dict) else node))
        level = [item for item in inner if type(item) in _NESTED]


def _cell(value: Any) -> Cell:
    if type(value) is float and abs(value) < 1e300:
        return value
    return float(value) if type(value) is int and abs(value) < 1e300 else "" if value is None else str(value)


def _is_time(value: Any) -> bool:
    return isinstance(value, str | int) and split_stamp(str(value)) is not None


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _is_by_time(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and _is_time(next(iter(node)))


def _holds_a_list(node: Record) -> bool:
    return any(isinstance(x, list) or (isinstance(x, dict) and _holds_a_list(x)) for x in node.values())


def _flat(record: Any, prefix: str = "") -> Record:
    if not isinstance(record, dict):
        return {prefix.rstrip(".") or "value": record}
    if not prefix and _NESTED.isdisjoint(map(type, record.values())):
        return record
    flat: Record = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            flat[prefix + name] = value
    return flat


def _tables(node: Any, path: str) -> Iterator[tuple[str, Lists]]:
    """Each part of the document that can be read as rows, with its path."""
    if _is_by_time(node):
        yield path, _by_time({"value": node})
    elif isinstance(node, dict):
        if by_time := {name: item for name, item in node.items() if _is_by_time(item)}:
            yield path, _by_time(by_time)
        if columns := _parallel_lists(node):
            yield path, columns
        for name, item in node.items():
            if name not in by_time:
                yield from _tables(item, f"{path}.{name}".lstrip("."))
    elif (
        isinstance(node, list)
        and node
        and isinstance(node[0], list)
        and any(type(x) is dict for x in node[0][:1])
    ):
        # Home Assistant sends a list of records for each sensor.
        yield from _tables([record for part in node if isinstance(part, list) for record in part], path)
    elif isinstance(node, list) and node and isinstance(node[0], list):
        rows = [row for row in node if isinstance(row, list)]
        limits.check_cells(len(rows), width := max(map(len, rows)))
        yield (
            path,
            {f"column {i + 1}": [row[i] if i < len(row) else None for row in rows] for i in range(width)},
        )
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        own = [_flat(item) for item in node]
        inner = [
            (inner_path, {name: [fact] * _size(lists) for name, fact in facts.items()} | lists)
            for facts, item in zip(own, node, strict=True)
            if facts is not item and isinstance(item, dict) and _holds_a_list(item)
            for inner_path, lists in _tables(item, path)
        ]
        yield from [item for item in inner if _is_dated(item[1])] or [(path, _by_name(own))]


def _by_time(named: dict[str, Record]) -> Lists:
    """From one or more objects whose keys are times."""
    times = list(dict.fromkeys(time for values in named.values() for time in values))
    first = next(iter(named.values()))
    if len(named) == 1 and isinstance(first[times[0]], dict):
        return {"time": times} | _by_name([_flat(record) for record in first.values()])
    return {"time": times} | {name: list(map(values.get, times)) for name, values in named.items()}


def _parallel_lists(node: Record) -> dict[str, list[Any]]:
    """A list of times, and the lists of its length beside it or in named entries."""
    lists = {name: item for name, item in node.items() if _is_plain_list(item)}
    times = next((item for item in lists.values() if _is_time(item[0])), None)
    if times is None:
        return {}
    for item in node.values():
        for entry in item if isinstance(item, list) and not _is_plain_list(item) else ():
            if isinstance(entry, dict) and "name" in entry:
                lists |= {str(entry["name"]): x for x in entry.values() if _is_plain_list(x)}
    return {name: item for name, item in lists.items() if len(item) == len(times)}


def _units(node: Any, table: str, name: str = "") -> Iterator[tuple[str, str]]:
    """From `"units": {"wind": "m/s"}` and from `"wind": {"units": "m/s"}`, but not those of another list."""
    for key, item in node.items() if isinstance(node, dict) and not _is_by_time(node) else ():
        owner = key.removesuffix("_units")
        if isinstance(item, str) and (name.endswith("units") or key in ("unit", "units")):
            yield (key if name.endswith("units") else name), item
        elif owner == key or owner not in node or owner in table.split("."):
            yield from _units(item, table, key)


def _facts(node: Any, path: str, tables: set[str]) -> Iterator[str]:
    """The single values outside the rows, as `name: value`."""
    name = path.rpartition(".")[2]
    if isinstance(node, dict) and not _is_by_time(node):
        for key, item in node.items():
            if key == "coordinates" and _is_plain_list(item):
                yield from (f"{axis}: {x}" for axis, x in zip(("longitude", "latitude"), item, strict=False))
            yield from _facts(item, path if key == "value" else f"{path}.{key}".lstrip("."), tables)
    elif isinstance(node, list) and path in tables:
        yield f"{name}: a list"
    elif isinstance(node, str | int | float) and "units." not in path:
        yield f"{name}: {node}"[:500]
