"""Finds the table among a file's rows: titles above, a header, the rows of data, and notes below."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcgreen.data import limits
from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell, Rows
from hpcgreen.data.tables.metadata import read_metadata
from hpcgreen.data.tables.table import Table
from hpcgreen.data.tables.undated_rows import SUMMARY, undated_rows
from hpcgreen.data.times.stamps import from_serial, split_stamp
from hpcgreen.data.values.numbers import is_number
from hpcgreen.data.values.units import is_only_a_unit
from hpcgreen.errors import InputError

_SAMPLE_ROWS = 200
_TIME_NAME = re.compile(r"dat(?:e|um)|time|zeit|stamp|mtu", re.IGNORECASE)
_SERIAL_NAME = re.compile(
    rf"{_TIME_NAME.pattern}|^(?:start|end|from|to|finish)$|occur|rais|clear|restor", re.I
)
_SERIAL_DAYS = (25_569, 73_051)  # the years 1970 to 2099


def find_table(rows: Rows, notes: list[str], cautions: list[str]) -> Table:
    if not rows:
        raise InputError("the file is empty")
    if (key := date_column(rows)) is not None:
        first = first_data_row(rows, key)
        return dated_table(rows, header_start(rows[:first], key), first, key, notes, cautions)
    data = undated_rows(rows)
    first = int(data[0])
    above = rows[first - 1] if first else []
    has_header = not any(map(is_number, above)) and 2 * _filled(above) >= _filled(rows[first])
    top = first - has_header
    top -= top > 0 and top < first and is_unit_row([tidy(cell) for cell in rows[top]])
    return _table(rows[:top] + rows[data[-1] + 1 :], rows[top:first], rows.take(data), cautions)


def dated_table(rows: Rows, top: int, first: int, key: int, notes: list[str], cautions: list[str]) -> Table:
    """The table whose header starts in the row `top`, and whose dates stand in the column `key`."""
    body, footer = _dated_rows(rows.take(slice(first, None)), key, rows[:first], notes)
    table = _table(rows[:top] + footer, rows[top:first], _without_totals(body, key, notes), cautions)
    name = _text(rows[top], key) if top < first else ""
    return (
        replace(table, parts=int(rows.column(key).matches(f"^{re.escape(name)}$").sum()))
        if name.isascii() and name
        else table
    )


def _table(around: list[list[Cell]], header: list[list[Cell]], body: Rows, cautions: list[str]) -> Table:
    texts = [[tidy(cell) for cell in row] for row in header]
    if texts and texts[0]:
        texts[0][0] = texts[0][0].removeprefix("# ")
    body, width = _check_widths(body, texts, cautions)
    limits.check_cells(len(body), width)
    headers = [tuple(row[i] for row in texts if i < len(row) and row[i]) for i in range(width)]
    columns = [body.column(i) for i in range(width)]
    return Table(read_metadata(around), headers, columns, body.lines, body.separator)


def _text(row: list[Cell], column: int) -> str:
    return tidy(row[column]) if column < len(row) else ""


def _filled(row: list[Cell]) -> int:
    return sum(bool(tidy(cell)) for cell in row)


def date_column(rows: Rows) -> int | None:
    """The first of the columns that mostly hold dates."""
    sample = rows[:_SAMPLE_ROWS]
    counts = Counter(i for row in sample for i, cell in enumerate(row) if split_stamp(tidy(cell)))
    # A date in a title does not make a table of numbers a dated one.
    numbered = (sum(map(is_number, row)) >= min(len(row), 2) for row in sample)
    enough = 4 * max(counts.values(), default=0)
    if enough > len(sample) or (enough and enough > sum(numbered)):
        return min(i for i, count in counts.items() if 2 * count > max(counts.values()))
    return None


def with_serial_days_as_dates(rows: Rows) -> Rows:
    """A spreadsheet's dates lose their format easily; only the column's name then tells what they are."""
    named = {i for row in rows[:20] for i, name in enumerate(row) if _SERIAL_NAME.search(tidy(name))}
    columns = [i for i in named if any(_serial_day(row, i) for row in rows[:_SAMPLE_ROWS])]
    if not columns or date_column(rows) is not None:
        return rows

    def converted() -> Iterator[tuple[int, list[Cell]]]:
        for line, row in rows.numbered():
            for column in columns:
                if days := _serial_day(row, column):
                    row[column] = from_serial(days)
            yield line, row

    return Rows.of(converted(), rows.separator)


def _serial_day(row: list[Cell], column: int) -> float | None:
    text = _text(row, column).replace(",", ".")
    is_day = re.fullmatch(r"\d{5}(\.\d+)?", text) and _SERIAL_DAYS[0] <= float(text) < _SERIAL_DAYS[1]
    return float(text) if is_day else None


def is_header(row: list[Cell]) -> bool:
    texts = [text for cell in row if (text := tidy(cell))]
    return len(texts) > 1 and not any(is_number(text) or split_stamp(text) for text in texts)


def is_summary(row: list[Cell]) -> bool:
    return any(re.search(SUMMARY, tidy(cell), re.IGNORECASE) for cell in row)


def _has_value(row: list[Cell], key: int) -> bool:
    return any(is_number(cell) for i, cell in enumerate(row) if i != key)


def first_data_row(rows: Rows, key: int) -> int:
    """A title may hold a date too, but not beside a number."""
    dated = [i for i, row in enumerate(rows[:_SAMPLE_ROWS]) if split_stamp(_text(row, key))]
    first = next((i for i in dated if _has_value(rows[i], key)), dated[-1])
    while first > 0:
        above = rows[first - 1]
        damaged = _has_value(above, key) and re.fullmatch(r"\d.*|", _text(above, key))
        # pandas calls columns without a name 0, 1, 2, and leaves the index's name empty.
        if first == 1 and [tidy(cell) for cell in above] == ["", *map(str, range(len(above) - 1))]:
            break
        if not (damaged or (first - 1 in dated and len(above) > 1)):
            break
        first -= 1
    return first


def is_unit_row(texts: list[str]) -> bool:
    filled = [text for text in texts if text]
    return bool(filled) and all(is_only_a_unit(text) or re.fullmatch(r"\[.*\]", text) for text in filled)


def header_start(above: list[list[Cell]], key: int) -> int:
    """The header is the last row that names the date column, with the rows of names and units around it."""
    top, is_named = len(above), False
    while top > 0 and len(above[top - 1]) > 1 and len(above) - top < 6:
        row = above[top - 1]
        others = [text for i, cell in enumerate(row) if i != key and (text := tidy(cell))]
        continues = top < len(above)
        if not others or (continues and len(others) < _filled(above[top]) - 1):
            break
        is_named = is_named or (continues and bool(_text(above[top], key)))
        if is_named and _text(row, key) and not _TIME_NAME.search(_text(row, key)):
            break
        top -= 1
        is_repeated = top > 0 and _text(above[top - 1], key) == _text(row, key)
        if _text(row, key) and not is_unit_row(others) and not is_repeated:
            break
    return top


def undated(rows: Rows, key: int) -> np.ndarray:
    """The rows that cannot have a date in the column `key`."""
    column = rows.column(key)
    odd = ~column.matches(r"^\d") | (rows.widths == 1)
    odd[odd] = [not split_stamp(tidy(cell)) for cell in column.take(odd)]
    return odd


def _some(lines: np.ndarray) -> str:
    return ", ".join(map(str, lines[:5])) + (", …" if len(lines) > 5 else "")


def _dated_rows(
    rows: Rows, key: int, above: list[list[Cell]], notes: list[str]
) -> tuple[Rows, list[list[Cell]]]:
    """The dated rows, and the footers and comments. A value without a date is an error."""
    odd = undated(rows, key)
    if len(rows) > 1 and not split_stamp(_text(rows[-1], key)) and not _has_value(rows[-1], key):
        odd[-1] = True
    last, known = np.flatnonzero(~odd)[-1], [list(map(tidy, row)) for row in above]
    remarks: list[list[Cell]] = []
    is_other_table = False
    for i, row in zip(np.flatnonzero(odd), rows.take(odd), strict=True):
        texts = list(map(tidy, row))
        remark = re.match(r"#(?! ?(N/A|NV|VALUE|WERT|REF|#))", texts[0])
        caption = _filled(row) == 1 and not _has_value(row, key) and not texts[0][:1].isdigit()
        footer = i > last and (len(row) <= key or _text(row, key) or not _has_value(row, key))
        is_other_table = is_other_table or (i > last and is_header(row))
        if not (remark or caption or footer or is_other_table or texts in known or is_summary(row)):
            raise InputError(
                f"line {rows.lines[i]} lies in the table but has no date ({' '.join(texts).strip()[:60]!r}): "
                "correct or remove it"
            )
        if texts not in known and len(remarks) < _SAMPLE_ROWS:
            remarks.append(row)
    if odd.any():
        notes.append(f"Lines without a date are skipped: {_some(rows.lines[odd])}.")
    return rows.take(~odd), remarks


def _without_totals(rows: Rows, key: int, notes: list[str]) -> Rows:
    """A day's total has its date, and a word where the other rows have a time, a number or nothing."""
    totals = np.zeros(len(rows), bool)
    for index in range(min(key + 3, rows.widths.max())):
        column = rows.column(index)
        if (found := column.matches(SUMMARY)).any() and 2 * found.sum() < len(rows):
            totals |= found & (index == key or not column.take(~found).matches(r"^ *[a-z]").any())
    if totals.any():
        notes.append(f"Lines of totals are skipped: {_some(rows.lines[totals])}.")
    return rows.take(~totals) if totals.any() else rows


def _check_widths(body: Rows, header: list[list[str]], cautions: list[str]) -> tuple[Rows, int]:
    """The number of columns. A row with more or fewer cells than the rest may have its values shifted."""
    counts = np.bincount(body.widths)
    usual = int(body.widths[np.argmax(counts[body.widths])])
    named = max(map(len, header), default=usual)
    for line, row in body.take(body.widths > named).numbered() if body.separator else ():
        if any(map(tidy, row[named:])):
            raise InputError(
                f"line {line} has {len(row)} cells where the table has {named} columns. If a number holds "
                f"the separator {body.separator!r}, put it in quotes, or export with another separator"
            )
    if body.widths[-1] < usual and body.lines[-1] == body.unfinished_line:
        cautions.append(f"the last line, {body.lines[-1]}, is cut off and left out")
        body = body.take(slice(-1))
    if (short := body.lines[(body.widths > 1) & (body.widths < usual)]).size:
        cautions.append(
            f"{len(short)} row(s), first line {short[0]}, have fewer than {usual} cells; "
            "the absent ones are taken to be the last"
        )
    return body, max(usual, named)
