"""Several tables in one file, below or beside each other, and which of them is meant."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell, Rows
from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.tables import finding
from hpcgreen.data.tables.columns import listed, may_name
from hpcgreen.data.times.stamps import split_stamp
from hpcgreen.data.values.numbers import is_number
from hpcgreen.errors import InputError

_TIME_NAME = re.compile(r"dat[eu]|time|zeit|stamp|mtu|day|tag|period|month|start|from|von|hour|^$", re.I)
_MOST_TABLES = 1000


class Candidate(NamedTuple):
    names: Sequence[str]
    size: int
    is_totals: bool = False
    place: str = ""


def choose_table(
    tables: list[Candidate], wanted: Sequence[str], number: int | None, notes: list[str], strict: bool = True
) -> int:
    """The one that has the `wanted` columns, and of several the one that is much the longest."""
    shown = listed(
        [f"{n}: {', '.join(t.names)[:80]} ({t.size} rows{t.place})" for n, t in enumerate(tables, 1)]
    )
    if number is not None:
        if number > len(tables):
            raise InputError(f"there is no table {number}; the file has:{shown}")
        return number - 1
    among = [i for i, table in enumerate(tables) if all(may_name(name, table.names) for name in wanted)]
    among = among or list(range(len(tables)))
    among = [i for i in among if not tables[i].is_totals] or among
    chosen = max(among, key=lambda i: tables[i].size)
    if strict and sum(2 * tables[i].size > tables[chosen].size for i in among) > 1:
        raise InputError(
            f"the file holds several tables. Choose one, as with table = {chosen + 1} (--table {chosen + 1}):"
            + shown
        )
    if len(tables) > 1:
        notes.append(f"Of the file's {len(tables)} tables, number {chosen + 1} is read (setting `table`).")
    return chosen


class _Section(NamedTuple):
    start: int
    """The first row of its caption."""
    header: int
    names: tuple[str, ...]


def one_table(rows: Rows, wanted: Sequence[str], settings: ReadSettings, notes: list[str]) -> Rows:
    """The rows of the table that is meant, under the file's titles. Equal headers continue one table."""
    key = finding.date_column(rows)
    if key is None:
        choose_table([Candidate([], len(rows))], (), settings.table, notes)
        return rows
    first = finding.first_data_row(rows, key)
    top = finding.header_start(rows[:first], key)
    names = _texts(rows[top]) if top < first else ()
    if parts := _side_by_side(rows, top, first, names):
        tables = [Candidate(names[a:b], len(rows.take(slice(first, None)).between(a, b))) for a, b in parts]
        left, right = parts[choose_table(tables, wanted, settings.table, notes)]
        return _under(rows[:top], rows.take(slice(top, None)).between(left, right))
    sections = [_Section(top, top, names), *_later_sections(rows, key, first)]
    stops = [section.start for section in sections[1:]] + [len(rows)]
    groups: dict[object, list[int]] = {}
    for index, section in enumerate(sections):
        groups.setdefault(section.names, []).append(index)
    if settings.table is None and len(groups) == 1:
        return rows
    tables = []
    for section, stop in zip(sections, stops, strict=True):
        sample = rows[section.header + 1 : min(stop, section.header + 21)]
        is_totals = 2 * sum(map(finding.is_summary, sample)) > len(sample)
        size = stop - section.header - 1
        tables.append(Candidate(section.names, size, is_totals, f" from line {rows.lines[section.start]}"))
    if settings.table is None:
        # Each group is listed at its first section, so that the numbers are those of the setting.
        for own, *later in groups.values():
            tables[own] = tables[own]._replace(size=sum(tables[i].size for i in (own, *later)))
            for i in later:
                tables[i] = tables[i]._replace(is_totals=True)
    index = choose_table(tables, wanted, settings.table, notes)
    chosen = [index] if settings.table else groups[sections[index].names]
    # A table's own caption comes before the file's titles, as the first statement counts.
    caption = np.arange(sections[index].start, sections[index].header)
    bodies = [np.arange(sections[i].header, stops[i]) for i in chosen]
    return rows.take(np.concatenate([caption, np.arange(top), *bodies]))


def _texts(row: list[Cell]) -> tuple[str, ...]:
    texts = list(map(tidy, row))
    while texts and not texts[-1]:
        texts.pop()
    return tuple(texts)


def _later_sections(rows: Rows, key: int, first: int) -> list[_Section]:
    """Each header below the first table's, which is known by a row with a date under a name for times."""
    undated = np.flatnonzero(finding.undated(rows.take(slice(first, None)), key)) + first
    sections: list[_Section] = []
    is_undated = set(undated.tolist())
    for index, row in zip(undated.tolist(), rows.take(undated), strict=True):
        if not finding.is_header(row) or (sections and sections[-1].header == index - 1):
            continue
        names, below = _texts(row), rows[index + 1 : index + 3]
        if below and finding.is_unit_row(list(map(tidy, below[0]))):
            below.pop(0)
        dated = [i for i, cell in enumerate(below[0] if below else ()) if split_stamp(tidy(cell))]
        if dated and dated[0] < len(names) and _TIME_NAME.search(names[dated[0]]):
            start = index
            while start - 1 in is_undated and not any(map(is_number, rows[start - 1])):
                start -= 1
            sections.append(_Section(start, index, names))
            if len(sections) == _MOST_TABLES:
                break
    return sections


def _side_by_side(rows: Rows, top: int, first: int, names: tuple[str, ...]) -> list[tuple[int, int]]:
    """The columns of each table, where a row has several times of the same name, or apart, that differ."""
    cells = list(map(tidy, rows[first]))[: len(names)]
    dated = [i for i, text in enumerate(cells) if split_stamp(text) and not text.isdigit()]
    lefts = [i for i in dated[1:] if names[i] == names[dated[0]] or not (names[i - 1] or cells[i - 1])]
    if not lefts or top == first:
        return []
    body = rows.take(slice(first, None))
    if all(list(body.column(i)) == list(body.column(dated[0])) for i in lefts):
        return []
    parts = list(pairwise([0, *lefts, len(names)]))
    return parts if all(any(map(is_number, cells[left:right])) for left, right in parts) else []


def _under(titles: list[list[Cell]], rows: Rows) -> Rows:
    return rows.under([[" ".join(map(tidy, row))] for row in titles]) if titles else rows
