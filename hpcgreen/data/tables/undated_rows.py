"""Finds a table that has no column of dates to be known by."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

from hpcgreen.data.formats.cells import Cell, tidy
from hpcgreen.data.values.numbers import is_missing, is_number
from hpcgreen.errors import InputError

_SAMPLE_ROWS = 200
_SUMMARY = re.compile(r"(?:totals?|sum|summe|gesamt|mean|average|min|max)\b", re.IGNORECASE)


def undated_rows(rows: list[list[Cell]], lines: list[int]) -> tuple[int, int]:
    """Where a table without dates starts and stops. Its rows have numbers where the usual row has."""
    shapes = [tuple(map(is_number, row)) for row in rows[:_SAMPLE_ROWS]]
    weights = Counter(shape for shape in shapes for _ in range(sum(shape) ** 2))
    if len(rows) == 1:
        raise InputError("the file has one line, and no rows of data below it: export it again")
    if not weights and re.search(r"\[.*\]", " ".join(map(tidy, rows[1]))):
        return 1, len(rows)
    if not weights:
        raise InputError(no_dates(rows[:_SAMPLE_ROWS][-1]))
    usual = weights.most_common(1)[0][0]
    key = usual.index(True)

    is_value = cache(lambda cell: is_number(cell) or (is_missing(cell) and bool(tidy(cell))))

    def is_data(row: list[Cell]) -> bool:
        if len(row) <= key or len(row) - row.count("") < min(sum(usual), 3) or not is_value(row[key]):
            return False
        return not (key and _SUMMARY.match(tidy(row[0])))

    data = [i for i, row in enumerate(rows) if is_data(row)]
    if not data:
        raise InputError(no_dates(rows[-1]))
    first = shapes.index(usual)
    while first and is_data(rows[first - 1]):
        first -= 1
    for i in sorted(set(range(first, data[-1])) - set(data)):
        if rows[i] not in rows[:first]:
            raise InputError(f"line {lines[i]} lies in the table but lacks a number: correct or remove it")
    return first, data[-1] + 1


def no_dates(row: Sequence[Cell]) -> str:
    return (
        f"no row has a date and a value in separate cells (one row reads {' '.join(map(tidy, row))[:80]!r}). "
        "Write times as 2024-04-09 13:15 or 09.04.2024 13:15, and separate the columns by commas, "
        "semicolons or tabs"
    )
