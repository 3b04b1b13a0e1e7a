"""Times that recur by the local clock and the calendar, such as weekday evenings in summer.

What recurs is held as a table by month, weekday and equal part of the day.
"""

import calendar
import re
from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.horizon import Horizon

WHEN_KEYS = ("hours", "days", "months")
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_MINUTES, _DAY, _QUARTER, _SUNDAY = 1440, 86_400, 900, 6
_DASH = r"\s*[-–]\s*"
_CLOCK = r"(\d\d?)(?::(\d\d))?"


def _items(written: Any) -> list[str]:
    parts = written if isinstance(written, list | tuple) else [written]
    return [item.strip() for part in parts for item in str(part).split(",")]


def _from_to(first: int, end: int, size: int) -> np.ndarray:
    """Without the end. It wraps if that comes first."""
    index = np.arange(size)
    return (index >= first) & (index < end) if first < end else (index >= first) | (index < end)


def _minutes(written: Any) -> np.ndarray:
    fits = np.zeros(_MINUTES, bool)
    for text in _items(written):
        if not (found := re.fullmatch(_CLOCK + _DASH + _CLOCK, text)):
            raise InputError(f'hours = "{text}" is not a span of the clock: write it like "16:00-21:00"')
        times = [(int(found[group]), int(found[group + 1] or 0)) for group in (1, 3)]
        for hour, minute in times:
            if minute > 59 or 60 * hour + minute > _MINUTES:
                raise InputError(f'hours = "{text}": a clock never shows {hour:02}:{minute:02}')
        first, end = (60 * hour + minute for hour, minute in times)
        if first == end:
            raise InputError(
                f'hours = "{text}" ends as it begins, and can never apply: a day is "00:00-24:00"'
            )
        fits |= _from_to(first, end, _MINUTES)
    return fits


def _named(key: str, written: Any, names: Sequence[str], example: str) -> np.ndarray:
    def place(word: str) -> int:
        if names is _MONTHS and word.isdecimal() and 1 <= int(word) <= len(names):
            return int(word) - 1
        for index, name in enumerate(names):
            if len(word) >= 3 and name.startswith(word.lower()):
                return index
        raise InputError(f'{key}: "{word}" is not one of them: write it like "{example}"')

    fits = np.zeros(len(names), bool)
    for text in _items(written):
        ends = re.split(_DASH, text, maxsplit=1)
        fits |= _from_to(place(ends[0]), place(ends[-1]) + 1, len(names))
    return fits


def recurring(hours: Any = None, days: Any = None, months: Any = None) -> np.ndarray:
    """Whether each minute fits. What is left out fits always."""
    by_month = _named("months", "Jan-Dec" if months is None else months, _MONTHS, "Jun-Sep")
    by_day = _named("days", "Mon-Sun" if days is None else days, _DAYS, "Mon-Fri")
    fits = by_month[:, None, None] & by_day[:, None] & _minutes("0-24" if hours is None else hours)
    if not fits.any():
        raise InputError("it has an empty list, and can never apply")
    return fits


def _offsets(zone: tzinfo | None, seconds: np.ndarray) -> np.ndarray:
    """Of the local clock from UTC. It is asked once a day, and each quarter of an hour where it changes."""

    def asked(instants: np.ndarray) -> np.ndarray:
        distinct, where = np.unique(instants, return_inverse=True)
        found = [datetime.fromtimestamp(each, zone).utcoffset() for each in distinct.tolist()]
        return np.array([each.total_seconds() if each else 0 for each in found], np.int64)[where]

    midnights = seconds // _DAY * _DAY
    offsets = asked(midnights)
    changes = offsets != asked(midnights + _DAY)
    offsets[changes] = asked(seconds[changes] // _QUARTER * _QUARTER)
    return offsets


class LocalTimes(NamedTuple):
    months: np.ndarray  # since January 1970
    weekdays: np.ndarray  # from Monday; a holiday is a Sunday
    minutes: np.ndarray  # since midnight

    @classmethod
    def at(cls, horizon: Horizon, hours: np.ndarray) -> "LocalTimes":
        seconds = np.rint(horizon.start.timestamp() + 3600 * hours).astype(np.int64)
        days, of_the_day = np.divmod(seconds + _offsets(horizon.start.tzinfo, seconds), _DAY)
        dates = days.astype("datetime64[D]")
        weekdays = np.where(horizon.are_holidays(dates), _SUNDAY, (days + 3) % 7)
        return cls(dates.astype("datetime64[M]").astype(np.int64), weekdays, of_the_day // 60)

    def read(self, table: np.ndarray) -> np.ndarray:
        return table[self.months % 12, self.weekdays, self.minutes * table.shape[2] // _MINUTES]


def laid_out(table: np.ndarray, horizon: Horizon) -> tuple[np.ndarray, np.ndarray]:
    """The hours at which the table's value changes, and that value. The last is the horizon's end."""
    turns = np.flatnonzero(np.diff(table).any(axis=(0, 1))) + 1
    spacing, start = (
        int(np.gcd.reduce([_QUARTER, *(turns * _DAY // table.shape[2])])),
        horizon.start.timestamp(),
    )
    seconds = np.arange(start // spacing * spacing, start + round(3600 * horizon.length, 3), spacing)
    hours = np.maximum(seconds - start, 0) / 3600
    values = LocalTimes.at(horizon, hours).read(table)
    changes = np.append(True, np.diff(values) != 0)
    return np.append(hours[changes], horizon.length), np.append(values[changes], values[-1])


def days_in(month: int) -> int:
    return calendar.monthrange(1970 + month // 12, month % 12 + 1)[1]


def month_span(horizon: Horizon, month: int) -> tuple[float, float]:
    """Its beginning and end, in hours from the horizon's start."""
    first, end = (
        datetime(1970 + m // 12, m % 12 + 1, 1, tzinfo=horizon.start.tzinfo) for m in (month, month + 1)
    )
    start = horizon.start.timestamp()
    return (first.timestamp() - start) / 3600, (end.timestamp() - start) / 3600
