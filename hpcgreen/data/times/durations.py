"""A column of lengths of time, as in `1:30`, `1h 30m`, `PT90M`, or numbers under a unit."""

import re

import numpy as np

from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables.columns import words_of
from hpcgreen.data.tables.distinct import Distinct
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values.numbers import is_missing, is_number, parse_numbers
from hpcgreen.errors import InputError

_UNITS = {
    "ms|milliseconds?": 0.001, "s|secs?|seconds?|sek|sekunden": 1, "m|mins?|minutes?|minuten": 60,
    "h|hrs?|hours?|std|stunden": 3600, "d|days?|tage?": 86_400,
}  # fmt: skip
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]+)[ ,.]*")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$")


def _unit_seconds(word: str) -> float | None:
    return next((seconds for names, seconds in _UNITS.items() if re.fullmatch(names, word)), None)


def _seconds(text: str, in_minutes: bool) -> float | None:
    text, total = re.sub(r"^p(\d+d)?t?", r"\1", text.lower()), 0.0
    if clock := _CLOCK.search(text):
        total = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0)
        text, total = text[: clock.start()], total / 60 if in_minutes and not clock[3] else total
    for number, word in _PART.findall(text):
        if (size := _unit_seconds(word)) is None:
            return None
        total += float(number.replace(",", ".")) * size
    return None if _PART.sub("", text) else total


def read_durations(table: Table, column: int, unit: str | None, settings: ReadSettings) -> np.ndarray:
    """In seconds, NaN where missing. `unit` serves for bare numbers whose header names none."""
    words = words_of(table.labels[column])
    if all(is_number(text) and text[-1].isdigit() for text in table.sample(column)):
        size = next(filter(None, map(_unit_seconds, [*words.split(), (unit or "").strip().lower()])), None)
        if size is None:
            raise InputError(
                f"the column {table.names[column]!r} does not say what it counts: give that, as in "
                + f'{spelled("unit", "min")}, "h" or "s"'
            )
        others = [each for i, each in enumerate(table.columns) if i != column]
        return (
            size * parse_numbers(table.columns[column], table.lines, others, table.separator, settings, [])[0]
        )
    cells, in_minutes = Distinct.of(table, column), bool(re.search(r"(?<!h )\bmm ss", words))
    seconds = [np.nan if is_missing(text) else _seconds(text, in_minutes) for text in cells.texts]
    if None in seconds:
        raise InputError(f"{cells.place(seconds.index(None))} is no length of time: write 1:30 or 90 min")
    return np.array(seconds, dtype=float)[cells.codes]
