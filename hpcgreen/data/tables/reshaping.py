"""Layouts that are not one dated row a time, rewritten so that they are."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell, Column, Rows
from hpcgreen.data.tables.finding import dated_table, find_table
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times import stamps
from hpcgreen.data.values.numbers import is_missing, is_number
from hpcgreen.errors import InputError

_SAMPLE_ROWS = 200
_HEADER_ROWS = 40
_QUARTER = re.compile(r"H(\d\d?) ?Q([1-4])", re.IGNORECASE)


def melted(rows: Rows, notes: list[str], cautions: list[str]) -> Table | None:
    """The table of a file that has the times of day, or the dates, across the top."""
    for index, row in enumerate(rows[:_HEADER_ROWS]):
        texts = [tidy(cell) for cell in row]
        if table := _hours_across(rows, index, texts, notes, cautions):
            notes.append("The times of day stand across the top.")
            return table
        if turned := _dates_across(rows, index, texts):
            notes.append("The dates stand across the top.")
            return find_table(turned, notes, cautions)
    return None


def with_a_date_in_each_row(rows: Rows, notes: list[str]) -> Rows:
    if filled := _dates_as_captions(rows) or _dates_once_a_day(rows):
        notes.append("A date holds for the rows below it that have none.")
    return filled or rows


def _at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def _is_day(cell: Cell) -> bool:
    text = tidy(cell)
    return bool((parts := stamps.split_stamp(text)) and re.fullmatch(r"[0:]*", parts[1]))


def _slot(text: str) -> float | None:
    """Where in the day a label such as `3`, `H3`, `H3Q2`, `02-03` or `02:15` lies, on a scale of its own."""
    if match := _QUARTER.fullmatch(text):
        return 4 * int(match[1]) + int(match[2]) - 4
    if numbered := stamps.parse_numbered(text):
        return numbered[0]
    clock = stamps.parse_clock(stamps.split_interval(stamps.spell_hours(text), tight=True)[0])
    return clock and clock.seconds / 3600


def _hours_across(
    rows: Rows, top: int, header: list[str], notes: list[str], cautions: list[str]
) -> Table | None:
    slots = {i: slot for i, text in enumerate(header) if (slot := _slot(text)) is not None}
    order = list(slots.values())
    if len(slots) < 3 or order[0] > 1 or any(map(stamps.split_stamp, header)):
        return None
    if not order[0] < order[1] < order[2] <= order[0] + 2:
        return None
    first = min(slots)
    below = enumerate(rows[top + 1 : top + 1 + _SAMPLE_ROWS], top + 1)
    body = {index: row for index, row in below if any(is_number(_at(row, i)) for i in slots)}
    if not body or not first:
        return None
    by_quarter = bool(_QUARTER.fullmatch(header[first]))
    labels = {i: f"{slots[i]:g}" if by_quarter else header[i] for i in slots}
    name = "Quarter" if by_quarter else _name_of_slots(header[first], len(slots))
    dated = [i for i, cell in enumerate(body[min(body)][:first]) if _is_day(cell)]
    if dated:
        # A few columns named 0, 1, 2 beside dates are a data frame's, not hours.
        if (len(slots) < 23 and header[first].isdigit()) or not _all_days(list(body.values()), first):
            return None
        wide = dated_table(rows, top, min(body), dated[0], notes, cautions)
        return _a_row_for_each_slot(replace(wide, headers=[(text,) for text in header]), name, labels)
    days = {tidy(cell) for row in rows[: top + 1] for cell in row if _is_day(cell)}
    if len(days) != 1 or any(is_number(row[0]) or stamps.split_stamp(tidy(row[0])) for row in body.values()):
        return None
    day, every = days.pop(), [row for row in rows[top + 1 :] if any(is_number(_at(row, i)) for i in slots)]
    turned: list[list[Cell]] = [[" ".join(map(tidy, row))] for row in rows[:top]]
    turned.append(["Date", name, *(" ".join(map(tidy, row[:first])).strip() for row in every)])
    turned += [[day, labels[i], *(_at(row, i) for row in every)] for i in slots]
    return find_table(Rows.of(((rows.lines[top], row) for row in turned), rows.separator), notes, cautions)


def _a_row_for_each_slot(wide: Table, name: str, labels: dict[int, str]) -> Table:
    """`labels` has the time of day of each column of values."""
    kept = np.ones((len(wide.lines), len(labels)), bool)
    for slot, column in enumerate(labels):
        # The columns for autumn's extra hour are empty on other days.
        if re.search(r"\d ?[bx*]$", wide.names[column], re.IGNORECASE):
            kept[:, slot] = [not is_missing(cell) for cell in wide.columns[column]]
    first, counts = min(labels), kept.sum(axis=1)
    table = replace(wide, headers=[parts if parts[0] else () for parts in wide.headers[:first]])
    table = replace(table, columns=wide.columns[:first]).keep(
        np.arange(len(kept), dtype=np.int32).repeat(counts)
    )
    slots = np.broadcast_to(np.arange(len(labels), dtype=np.int32), kept.shape)[kept]
    values = np.column_stack([wide.columns[column].positions for column in labels])[kept]
    table = table.with_column(name, Column.of(list(labels.values()), slots))
    return table.with_column("value", Column(wide.columns[first].pool, values))


def _all_days(rows: list[list[Cell]], columns: int) -> bool:
    return all(any(map(_is_day, row[:columns])) for row in rows[: min(len(rows) - 1, 20)])


def _name_of_slots(label: str, count: int) -> str:
    """By the first label: where that is 1, it is the day's first hour."""
    if not (numbered := stamps.parse_numbered(label)):
        return "Time"
    return "Period" if count > 26 else "Hour ending" if numbered[0] else "Hour"


def _dates_across(rows: Rows, top: int, header: list[str]) -> Rows | None:
    days = [i for i, text in enumerate(header) if i and not text.isdigit() and _is_day(text)]
    if len(days) < 2 or len(days) < sum(map(bool, header[1:])) or stamps.split_stamp(header[0]):
        return None
    body = [(row, line) for line, row in rows.numbered(top + 1) if _slot(tidy(row[0])) is not None]
    if len(body) < 3 or any(stamps.split_stamp(tidy(_at(body[0][0], i))) for i in days):
        return None
    name = header[0] or _name_of_slots(tidy(body[0][0][0]), len(body))
    turned = ((line, [header[i], row[0], _at(row, i)]) for i in days for row, line in body)
    return Rows.of(turned, rows.separator).under([*rows[:top], ["Date", name, "value"]])


def _dates_as_captions(rows: Rows) -> Rows | None:
    """A line with a date alone, and below it that day's rows."""

    def caption(row: list[Cell]) -> str:
        return tidy(row[0]) if row and not any(map(tidy, row[1:])) and _is_day(row[0]) else ""

    def is_timed(row: list[Cell]) -> bool:
        return len(row) > 1 and _slot(tidy(row[0])) is not None

    sample = rows[:_HEADER_ROWS]
    first = next((n for n, row in enumerate(sample[:-1]) if caption(row) and is_timed(sample[n + 1])), None)
    if first is None:
        return None
    above = rows[:first]
    if above and len(above[-1]) > 1:
        above[-1] = [*above[-1], "Date"]

    def dated() -> Iterator[tuple[int, list[Cell]]]:
        yield from zip(rows.lines, above, strict=False)
        day = ""
        for line, row in rows.numbered(first):
            day = caption(row) or day
            yield line, [] if caption(row) else [*row, day] if is_timed(row) else row

    return Rows.of(dated(), rows.separator)


def _dates_once_a_day(rows: Rows) -> Rows | None:
    """A date on each day's first row, with an empty cell or only the time below it."""
    sample = rows[:_SAMPLE_ROWS]
    found = Counter(
        i for row in sample if any(map(is_number, row)) for i, x in enumerate(row[:4]) if _starts_day(x)
    )
    if not found:
        return None
    key = min(found)
    first = next(n for n, row in enumerate(sample) if _starts_day(_at(row, key)) and any(map(is_number, row)))
    head = sample[first]
    timed = [i for i, cell in enumerate(head) if i != key and _slot(tidy(cell)) is not None]
    timed = [i for i in timed if i == timed[0] or ":" in tidy(head[i])]
    has_date_alone = _is_day(head[key]) and sum(bool(tidy(cell)) for cell in head) > 2

    def lacks_date(row: list[Cell]) -> bool:
        if text := tidy(_at(row, key)):
            return ":" in text and stamps.parse_clock(text) is not None
        return has_date_alone and any(_slot(tidy(_at(row, i))) is not None for i in timed)

    if sum(map(lacks_date, sample[first:])) <= found[key]:
        return None

    def dated() -> Iterator[tuple[int, list[Cell]]]:
        yield from zip(rows.lines, rows[:first], strict=False)
        day = ""
        for line, row in rows.numbered(first):
            text = tidy(_at(row, key))
            if lacks_date(row):
                if not day:
                    raise InputError(
                        f"line {line} has no date, and neither has the row above it: add the date"
                    )
                row = [*row[:key], f"{day} {text}".strip(), *row[key + 1 :]]
            else:
                day = parts[0] if (parts := stamps.split_stamp(text)) else ""
            yield line, row

    return Rows.of(dated(), rows.separator)


def _starts_day(cell: Cell) -> bool:
    return (len(text := tidy(cell)) == 8 or not text.isdigit()) and stamps.split_stamp(text) is not None
