"""Layouts that are not one dated row a time, rewritten so that they are."""

import re
from collections import Counter

from hpcgreen.data.formats.cells import Cell, Cells, tidy
from hpcgreen.data.times import stamps
from hpcgreen.data.values.numbers import is_missing, is_number
from hpcgreen.errors import InputError

_SAMPLE_ROWS = 200
_HEADER_ROWS = 40
_QUARTER = re.compile(r"H(\d\d?) ?Q([1-4])", re.IGNORECASE)


def reshape(cells: Cells, notes: list[str]) -> Cells:
    for index, row in enumerate(cells.rows[:_HEADER_ROWS]):
        texts = [tidy(cell) for cell in row]
        if melted := _hours_across(cells, index, texts):
            notes.append("The times of day stand across the top.")
            return melted
        if melted := _dates_across(cells, index, texts):
            notes.append("The dates stand across the top.")
            return melted
    if filled := _dates_as_captions(cells) or _dates_once_a_day(cells):
        notes.append("A date holds for the rows below it that have none.")
        return filled
    return cells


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


def _hours_across(cells: Cells, top: int, header: list[str]) -> Cells | None:
    slots = {i: slot for i, text in enumerate(header) if (slot := _slot(text)) is not None}
    order = list(slots.values())
    if len(slots) < 3 or order[0] > 1 or any(map(stamps.split_stamp, header)):
        return None
    if not order[0] < order[1] < order[2] <= order[0] + 2:
        return None
    first = min(slots)
    body = [(row, line) for row, line in zip(cells.rows[top + 1 :], cells.lines[top + 1 :], strict=True)
            if any(is_number(_at(row, i)) for i in slots)]  # fmt: skip
    if not body or not first:
        return None
    by_quarter = bool(_QUARTER.fullmatch(header[first]))
    labels = {i: f"{slots[i]:g}" if by_quarter else header[i] for i in slots}
    name = "Quarter" if by_quarter else _name_of_slots(header[first], len(slots))
    above, above_lines = cells.rows[:top], cells.lines[: top + 1]
    melted: list[tuple[list[Cell], int]]
    if any(_is_day(cell) for cell in body[0][0][:first]):
        # A few columns named 0, 1, 2 beside dates are a data frame's, not hours.
        if (len(slots) < 23 and header[first].isdigit()) or not _all_days([row for row, _ in body], first):
            return None
        # The columns for autumn's extra hour are empty on other days.
        spare = {i for i in slots if re.search(r"\d ?[bx*]$", header[i], re.IGNORECASE)}
        melted = [
            ([*row[:first], labels[i], _at(row, i)], line)
            for row, line in body
            for i in slots
            if not (i in spare and is_missing(_at(row, i)))
        ]
        names: list[Cell] = [*header[:first], name, "value"]
    else:
        days = {tidy(cell) for row in cells.rows[: top + 1] for cell in row if _is_day(cell)}
        if len(days) != 1 or any(is_number(row[0]) or stamps.split_stamp(tidy(row[0])) for row, _ in body):
            return None
        day = days.pop()
        names = ["Date", name, *(" ".join(map(tidy, row[:first])).strip() for row, _ in body)]
        melted = [([day, labels[i], *(_at(row, i) for row, _ in body)], cells.lines[top]) for i in slots]
        above = [[" ".join(map(tidy, row))] for row in above]
    rows, lines = zip(*melted, strict=True)
    return Cells([*above, names, *rows], [*above_lines, *lines], cells.separator)


def _all_days(rows: list[list[Cell]], columns: int) -> bool:
    return all(any(map(_is_day, row[:columns])) for row in rows[: min(len(rows) - 1, 20)])


def _name_of_slots(label: str, count: int) -> str:
    """By the first label: where that is 1, it is the day's first hour."""
    if not (numbered := stamps.parse_numbered(label)):
        return "Time"
    return "Period" if count > 26 else "Hour ending" if numbered[0] else "Hour"


def _dates_across(cells: Cells, top: int, header: list[str]) -> Cells | None:
    days = [i for i, text in enumerate(header) if i and not text.isdigit() and _is_day(text)]
    if len(days) < 2 or len(days) < sum(map(bool, header[1:])) or stamps.split_stamp(header[0]):
        return None
    below = zip(cells.rows[top + 1 :], cells.lines[top + 1 :], strict=True)
    body = [(row, line) for row, line in below if row and _slot(tidy(row[0])) is not None]
    if len(body) < 3 or any(stamps.split_stamp(tidy(_at(body[0][0], i))) for i in days):
        return None
    name = header[0] or _name_of_slots(tidy(body[0][0][0]), len(body))
    rows: list[list[Cell]] = [[header[i], row[0], _at(row, i)] for i in days for row, _ in body]
    lines = [line for _ in days for _, line in body]
    return Cells(
        [*cells.rows[:top], ["Date", name, "value"], *rows], cells.lines[: top + 1] + lines, cells.separator
    )


def _dates_as_captions(cells: Cells) -> Cells | None:
    """A line with a date alone, and below it that day's rows."""

    def caption(row: list[Cell]) -> str:
        return tidy(row[0]) if row and not any(map(tidy, row[1:])) and _is_day(row[0]) else ""

    def is_timed(row: list[Cell]) -> bool:
        return len(row) > 1 and _slot(tidy(row[0])) is not None

    sample = cells.rows[:_HEADER_ROWS]
    first = next((n for n, row in enumerate(sample[:-1]) if caption(row) and is_timed(sample[n + 1])), None)
    if first is None:
        return None
    above = cells.rows[:first]
    if above and len(above[-1]) > 1:
        above[-1] = [*above[-1], "Date"]
    rows, day = [], ""
    for row in cells.rows[first:]:
        day = caption(row) or day
        rows.append([] if caption(row) else [*row, day] if is_timed(row) else row)
    return cells._replace(rows=above + rows)


def _dates_once_a_day(cells: Cells) -> Cells | None:
    """A date on each day's first row, with an empty cell or only the time below it."""
    sample = cells.rows[:_SAMPLE_ROWS]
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
    rows, day = cells.rows[:first], ""
    for row, line in zip(cells.rows[first:], cells.lines[first:], strict=True):
        text = tidy(_at(row, key))
        if lacks_date(row):
            if not day:
                raise InputError(f"line {line} has no date, and neither has the row above it: add the date")
            row = [*row[:key], f"{day} {text}".strip(), *row[key + 1 :]]
        elif any(map(tidy, row)):
            day = parts[0] if (parts := stamps.split_stamp(text)) else ""
        rows.append(row)
    return cells._replace(rows=rows)


def _starts_day(cell: Cell) -> bool:
    return (len(text := tidy(cell)) == 8 or not text.isdigit()) and stamps.split_stamp(text) is not None
