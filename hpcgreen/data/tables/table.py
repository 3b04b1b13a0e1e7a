"""Finds the table among a file's rows: titles above, a header, the rows of data, and notes below."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest

from hpcgreen.data import limits
from hpcgreen.data.formats.cells import Cell, Cells, tidy
from hpcgreen.data.tables.metadata import Metadata, read_metadata
from hpcgreen.data.tables.undated_rows import undated_rows
from hpcgreen.data.times.stamps import from_serial, split_stamp
from hpcgreen.data.values.numbers import is_missing, is_number
from hpcgreen.data.values.units import is_only_a_unit
from hpcgreen.errors import InputError

_SAMPLE_ROWS = 200
_TIME_NAME = re.compile(r"dat(?:e|um)|time|zeit|stamp|mtu", re.IGNORECASE)
_SERIAL_DAYS = (25_569, 73_051)  # the years 1970 to 2099


@dataclass(frozen=True)
class Table:
    metadata: Metadata
    headers: list[tuple[str, ...]]
    """Each column's header cells from the top down: a name, and perhaps a unit."""
    columns: list[Sequence[Cell]]
    lines: Sequence[int]
    separator: str | None

    @cached_property
    def names(self) -> list[str]:
        return [parts[0] if parts else f"column {i}" for i, parts in enumerate(self.headers, 1)]

    @cached_property
    def labels(self) -> list[str]:
        return [" ".join(parts) or name for parts, name in zip(self.headers, self.names, strict=True)]

    def sample(self, column: int) -> list[str]:
        """Some of the column's cells that are not missing, from all along it."""
        cells = self.columns[column]
        spread = [cell for cell in cells[:: len(cells) // 50 + 1] if not is_missing(cell)]
        return [tidy(cell) for cell in spread or [c for c in dict.fromkeys(cells) if not is_missing(c)][:50]]

    def keep(self, rows: list[int]) -> "Table":
        columns: list[Sequence[Cell]] = [[column[row] for row in rows] for column in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])


def find_table(cells: Cells, notes: list[str], cautions: list[str]) -> Table:
    kept = [index for index, row in enumerate(cells.rows) if not _is_blank(row)]
    rows, lines = [cells.rows[index] for index in kept], [cells.lines[index] for index in kept]
    if not rows:
        raise InputError("the file is empty")
    key = _date_column(rows)
    if key is None:
        first, stop = undated_rows(rows, lines)
        above = rows[first - 1] if first else []
        is_header = not any(map(is_number, above)) and 2 * _filled(above) >= _filled(rows[first])
        top = first - is_header
        top -= top > 0 and top < first and _is_unit_row([tidy(cell) for cell in rows[top]])
        header, footer = rows[top:first], rows[stop:]
        kept = [i for i in range(first, stop) if rows[i] not in header]
        body, lines = [rows[i] for i in kept], [lines[i] for i in kept]
    else:
        first = _first_data_row(rows, key)
        top = _header_start(rows[:first], key)
        header = rows[top:first]
        body, lines, footer = _dated_rows(rows[first:], lines[first:], key, rows[:first], notes)
    texts = [[tidy(cell) for cell in row] for row in header]
    if texts and texts[0]:
        texts[0][0] = texts[0][0].removeprefix("# ")
    width = _check_widths(body, lines, texts, cells, cautions)
    limits.check_cells(len(body), width)
    columns: list[Sequence[Cell]] = list(islice(zip_longest(*body, fillvalue=""), width))
    columns += [("",) * len(body)] * (width - len(columns))
    headers = [tuple(row[i] for row in texts if i < len(row) and row[i]) for i in range(width)]
    return Table(read_metadata(rows[:top] + footer), headers, columns, lines, cells.separator)


def _is_blank(row: list[Cell]) -> bool:
    return not (row and row[0] and str(row[0]).strip()) and not any(map(tidy, row))


def _text(row: list[Cell], column: int) -> str:
    return tidy(row[column]) if column < len(row) else ""


def _filled(row: list[Cell]) -> int:
    return sum(bool(tidy(cell)) for cell in row)


def _date_column(rows: list[list[Cell]]) -> int | None:
    """The first of the columns that mostly hold dates."""
    sample = rows[:_SAMPLE_ROWS]
    counts = Counter(i for row in sample for i, cell in enumerate(row) if split_stamp(tidy(cell)))
    # A date in a title does not make a table of numbers a dated one.
    numbered = (sum(map(is_number, row)) >= min(len(row), 2) for row in sample)
    enough = 4 * max(counts.values(), default=0)
    if enough > len(sample) or (enough and enough > sum(numbered)):
        return min(i for i, count in counts.items() if 2 * count > max(counts.values()))
    return _date_column(rows) if _convert_serial_days(rows) else None


def _convert_serial_days(rows: list[list[Cell]]) -> bool:
    """A spreadsheet's dates lose their format easily; only the column's name then tells what they are."""
    found = False
    for index, header in enumerate(rows[:20]):
        for column in (i for i, name in enumerate(header) if _TIME_NAME.search(tidy(name))):
            for row in rows[index + 1 :]:
                text = _text(row, column).replace(",", ".")
                if re.fullmatch(r"\d{5}(\.\d+)?", text) and _SERIAL_DAYS[0] <= float(text) < _SERIAL_DAYS[1]:
                    row[column], found = from_serial(float(text)), True
    return found


def _has_value(row: list[Cell], key: int) -> bool:
    return any(is_number(cell) for i, cell in enumerate(row) if i != key)


def _first_data_row(rows: list[list[Cell]], key: int) -> int:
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


def _is_unit_row(texts: list[str]) -> bool:
    filled = [text for text in texts if text]
    return bool(filled) and all(is_only_a_unit(text) or re.fullmatch(r"\[.*\]", text) for text in filled)


def _header_start(above: list[list[Cell]], key: int) -> int:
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
        if _text(row, key) and not _is_unit_row(others) and not is_repeated:
            break
    return top


def _dated_rows(
    rows: list[list[Cell]], lines: list[int], key: int, above: list[list[Cell]], notes: list[str]
) -> tuple[list[list[Cell]], list[int], list[list[Cell]]]:
    """The dated rows, their lines, and the footers and comments. A value without a date is an error."""
    odd = {
        i
        for i, row in enumerate(rows)
        if (len(row) <= key or not str(row[key])[:1].isdigit() or len(row) == 1)
        and not split_stamp(_text(row, key))
    }
    if len(rows) > 1 and not split_stamp(_text(rows[-1], key)) and not _has_value(rows[-1], key):
        odd.add(len(rows) - 1)
    last = max(set(range(len(rows))) - odd)
    known = [list(map(tidy, row)) for row in above]
    for i in sorted(odd):
        texts = list(map(tidy, rows[i]))
        remark = re.match(r"#(?! ?(N/A|NV|VALUE|WERT|REF|#))", texts[0])
        caption = _filled(rows[i]) == 1 and not _has_value(rows[i], key) and not texts[0][:1].isdigit()
        footer = i > last and (len(rows[i]) <= key or _text(rows[i], key) or not _has_value(rows[i], key))
        if not (remark or caption or footer or texts in known):
            raise InputError(
                f"line {lines[i]} lies in the table but has no date ({' '.join(texts).strip()[:60]!r}): "
                "correct or remove it"
            )
    if odd:
        listed = ", ".join(str(lines[i]) for i in sorted(odd)[:5]) + (", …" if len(odd) > 5 else "")
        notes.append(f"Lines without a date are skipped: {listed}.")
    kept = [i for i in range(len(rows)) if i not in odd]
    remarks = [rows[i] for i in sorted(odd) if rows[i] not in above]
    return [rows[i] for i in kept], [lines[i] for i in kept], remarks


def _check_widths(
    body: list[list[Cell]], lines: list[int], header: list[list[str]], cells: Cells, cautions: list[str]
) -> int:
    """The number of columns. A row with more or fewer cells than the rest may have its values shifted."""
    usual = Counter(map(len, body)).most_common(1)[0][0]
    named = max(map(len, header), default=usual)
    for row, line in zip(body, lines, strict=True):
        if len(row) > named and cells.separator and any(map(tidy, row[named:])):
            raise InputError(
                f"line {line} has {len(row)} cells where the table has {named} columns. If a number holds "
                f"the separator {cells.separator!r}, put it in quotes, or export with another separator"
            )
    if cells.may_be_cut_off and len(body[-1]) < usual and lines[-1] == cells.lines[-1]:
        cautions.append(f"the last line, {lines.pop()}, is cut off and left out")
        body.pop()
    short = [line for row, line in zip(body, lines, strict=True) if 2 < len(row) + 1 <= usual]
    if short:
        cautions.append(
            f"{len(short)} row(s), first line {short[0]}, have fewer than {usual} cells; "
            "the absent ones are taken to be the last"
        )
    return max(usual, named)
