"""The table in a Green Button download: an Atom feed of the ESPI standard's entries."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from hpcgreen.data.formats.rows import Column, time_column
from hpcgreen.data.tables.table import Table
from hpcgreen.errors import InputError

_UNITS = {
    "72": "Wh", "38": "W", "61": "VA", "63": "var", "71": "VAh", "73": "varh", "5": "A", "29": "V",
    "42": "m3", "119": "ft3", "128": "gal", "132": "BTU", "169": "therm",
}  # fmt: skip
_DIRECTIONS = {"1": "delivered", "4": "net", "19": "received", "20": "total"}
_DIFFERENCES = ("4", "")  # the `accumulationBehaviour` of amounts that belong to their interval


class _Entry(NamedTuple):
    node: Element
    own: str
    """Its address."""
    up: str
    related: set[str]
    place: int


def is_green_button(root: Element) -> bool:
    return any(root.find(f".//{tag}") is not None for tag in ("IntervalReading", "UsagePoint", "ReadingType"))


def _entries(root: Element, tag: str) -> list[_Entry]:
    found = []
    for place, entry in enumerate(root.findall(".//entry") or [root]):
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.findall("link")]
        related = {href for rel, href in links if rel == "related"}
        own, up = (dict(links).get(rel, "") for rel in ("self", "up"))
        found += [_Entry(node, own, up, related, place) for node in entry.iter(tag)]
    return found


def _parent(child: _Entry, parents: list[_Entry]) -> _Entry | None:
    """The entry that links to the child's collection or holds its address, or else the one before it."""
    for parent in parents:
        if child.up in parent.related or (parent.own and child.own.startswith(f"{parent.own}/")):
            return parent
    return next((parent for parent in reversed(parents) if parent.place <= child.place), None)


def _reading_type(block: _Entry, meters: list[_Entry], types: list[_Entry]) -> Element:
    meter = _parent(block, meters)
    linked = [each for each in types if meter and each.own in meter.related]
    if len(types) > 1 and not linked and types[1].place > types[0].place + 1:
        linked = [each for each in types if each.place < block.place][-1:]
    if len(linked or types) != 1:
        raise InputError("the Green Button file does not say what its readings measure: download it again")
    return (linked or types)[0].node


def green_button_table(root: Element) -> Table:
    points, meters, types = (_entries(root, tag) for tag in ("UsagePoint", "MeterReading", "ReadingType"))
    numbers, kinds, are_differences = [], [], True
    for block in _entries(root, "IntervalBlock"):
        kind = {node.tag: (node.text or "").strip() for node in _reading_type(block, meters, types)}
        if not len(readings := _readings(block.node, kind)):
            continue
        point = _parent(_parent(block, meters) or block, points)
        numbers.append(readings)
        are_differences &= kind.get("accumulationBehaviour", "") in _DIFFERENCES
        kinds.append(
            {
                "meter": f"meter {points.index(point) + 1 if point else 1}",
                "direction": _DIRECTIONS.get(kind.get("flowDirection", "1"), "other"),
                "resolution": f"{np.median(readings[:, 1]) / 60:g} min",
                "unit": _UNITS.get(kind.get("uom", ""), f"uom {kind.get('uom') or 'absent'}"),
            }
        )
    if not numbers:
        raise InputError("the Green Button file has no interval readings: download the usage, not the bills")
    starts, lengths, values = np.concatenate(numbers).T
    blocks = np.repeat(np.arange(len(kinds)), list(map(len, numbers)))
    columns = {"start": time_column(starts, in_utc=True), "end": time_column(starts + lengths, in_utc=True)}
    columns["interval value" if are_differences else "value"] = Column.of(values)
    columns |= {name: Column.of([kind[name] for kind in kinds], blocks) for name in kinds[0]}
    return Table.of(columns)


def _readings(block: Element, kind: dict[str, str]) -> np.ndarray:
    """A row for each: its start, its seconds and its value."""
    rows = []
    try:
        power = int(kind.get("powerOfTenMultiplier") or 0)
        for reading in block.iter("IntervalReading"):
            period = reading.find("timePeriod")
            if period is None:
                raise ValueError("no timePeriod")
            start = int(period.findtext("start") or "")
            length = int(period.findtext("duration") or kind.get("intervalLength", ""))
            if not (0 < start < 2**32 and 0 <= length < 2**26):
                raise ValueError(f"{length} s from {start}")
            value = (reading.findtext("value") or "").strip()
            rows.append((start, length, float(f"{value}e{power}") if value else np.nan))
    except ValueError as error:
        raise InputError(f"an IntervalReading lacks a valid start, duration or value ({error})") from None
    return np.array(rows)
