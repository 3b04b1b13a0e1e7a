"""The table in a JSON document: its longest list of records, of pairs, or of values by time."""

import json
from collections.abc import Iterator
from typing import Any

from hpcgreen.data import limits
from hpcgreen.data.formats.cells import Cell
from hpcgreen.data.tables.metadata import Metadata
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times.stamps import split_stamp
from hpcgreen.errors import InputError

Record = dict[str, Any]
_NESTED = frozenset((dict, list))


def json_table(text: str) -> Table:
    try:
        document = json.loads(text)
    except RecursionError:
        limits.check_depth(limits.MOST_DEPTH + 1)
    except ValueError as error:
        document = _json_lines(text, error)
    _check_depth(document)
    found = [(path, records) for path, records in _tables(document, "") if records]
    dated = [item for item in found if any(_is_time(value) for value in item[1][0].values())]
    if not found:
        said = "; ".join(_facts(document, "", set()))[:200]
        raise InputError(f"the JSON holds no list of times and values{f'. It says: {said}' if said else ''}")
    longest = max(dated or found, key=lambda item: len(item[1]))[1]
    # Such as today's prices and tomorrow's, or one list for each area.
    alike = [item for item in dated or found if item[1][0].keys() == longest[0].keys()]
    rows = [row | {"list": path} if len(alike) > 1 else row for path, part in alike for row in part]
    names = list(dict.fromkeys(name for row in rows for name in row))
    limits.check_cells(len(rows), len(names))
    units = dict(_units(document))
    return Table(
        Metadata(tuple(_facts(document, "", {path for path, _ in found}))[:400]),
        [(name, f"[{units[name]}]") if name in units else (name,) for name in names],
        [[_cell(row.get(name)) for row in rows] for name in names],
        range(1, len(rows) + 1),
        ",",
    )


def _json_lines(text: str, error: ValueError) -> list[Any]:
    try:
        return [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError):
        raise InputError(f"this is not valid JSON ({error}): download it again") from None


def _check_depth(document: Any) -> None:
    level, depth = [document], 0
    while level := [node for node in level if type(node) in _NESTED]:
        limits.check_depth(depth := depth + 1)
        level = [item for node in level for item in (node.values() if isinstance(node, dict) else node)]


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


def _tables(node: Any, path: str) -> Iterator[tuple[str, list[Record]]]:
    """Each part of the document that can be read as rows, with its path."""
    if _is_by_time(node):
        yield path, [{"time": time} | _flat(value) for time, value in node.items()]
    elif isinstance(node, dict):
        if by_time := {name: item for name, item in node.items() if _is_by_time(item)}:
            rows: dict[str, Record] = {}
            for name, values in by_time.items():
                for time, value in values.items():
                    row = _flat(value) if len(by_time) == 1 and isinstance(value, dict) else {name: value}
                    rows.setdefault(time, {"time": time}).update(row)
            yield path, list(rows.values())
        if columns := _parallel_lists(node):
            yield path, [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for name, item in node.items():
            if name not in by_time:
                yield from _tables(item, f"{path}.{name}".lstrip("."))
    elif isinstance(node, list) and node and isinstance(node[0], list):
        yield (
            path,
            [{f"column {i}": x for i, x in enumerate(row, 1)} for row in node if isinstance(row, list)],
        )
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        own = [_flat(item) for item in node]
        inner = [
            (inner_path, [facts | row for row in rows])
            for facts, item in zip(own, node, strict=True)
            if facts is not item and isinstance(item, dict) and _holds_a_list(item)
            for inner_path, rows in _tables(item, path)
        ]
        yield from [item for item in inner if any(map(_is_time, (item[1] or [{}])[0].values()))] or [
            (path, own)
        ]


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


def _units(node: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """From `"units": {"wind": "m/s"}` and from `"wind": {"units": "m/s"}`."""
    for key, item in node.items() if isinstance(node, dict) and not _is_by_time(node) else ():
        if isinstance(item, str) and (name.endswith("units") or key in ("unit", "units")):
            yield (key if name.endswith("units") else name), item
        else:
            yield from _units(item, key)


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
