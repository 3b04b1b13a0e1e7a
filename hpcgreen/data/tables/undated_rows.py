"""Finds a table that has no column of dates to be known by."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell, Rows
from hpcgreen.data.values.numbers import is_missing, is_number
from hpcgreen.errors import InputError

_SAMPLE_ROWS = 200
SUMMARY = (
    r"^ *((grand|sub|daily|day|monthly|month|tages)[ -]?)?(totals?|totaal|totale|sum|summe|gesamt|mean|"
    r"average|avg|mittel(wert)?|min|max|minimum|maximum)\b"
)
"""How a row of totals is labelled."""


def undated_rows(rows: Rows) -> np.ndarray:
    """The rows of a table without dates. They have numbers where the usual row has."""
    shapes = [tuple(map(is_number, row)) for row in rows[:_SAMPLE_ROWS]]
    weights = Counter(shape for shape in shapes for _ in range(sum(shape) ** 2))
    if len(rows) == 1:
        raise InputError("the file has one line, and no rows of data below it: export it again")
    if not weights and re.search(r"\[.*\]", " ".join(map(tidy, rows[1]))):
        return np.arange(1, len(rows))
    if not weights:
        raise InputError(no_dates(rows[:_SAMPLE_ROWS][-1]))
    usual = weights.most_common(1)[0][0]
    key = usual.index(True)

    is_value = lru_cache(4096)(lambda cell: is_number(cell) or (is_missing(cell) and bool(tidy(cell))))

    def is_data(row: list[Cell]) -> bool:
        if len(row) <= key or len(row) - row.count("") < min(sum(usual), 3) or not is_value(row[key]):
            return False
        return not (key and re.match(SUMMARY, tidy(row[0]), re.IGNORECASE))

    data = np.fromiter(map(is_data, rows), bool, len(rows))
    if not data.any():
        raise InputError(no_dates(rows[-1]))
    first = shapes.index(usual)
    while first and data[first - 1]:
        first -= 1
    data[:first], above = False, rows[:first]
    for i in (np.flatnonzero(~data[first : np.flatnonzero(data)[-1]]) + first).tolist():
        if rows[i] not in above:
            raise InputError(
                f"line {rows.lines[i]} lies in the table but lacks a number: correct or remove it"
            )
    return np.flatnonzero(data)


def no_dates(row: Sequence[Cell]) -> str:
    return (
        f"no row has a date and a value in separate cells (one row reads {' '.join(map(tidy, row))[:80]!r}). "
        "Write times as 2024-04-09 13:15 or 09.04.2024 13:15, and separate the columns by commas, "
        "semicolons or tabs"
    )
