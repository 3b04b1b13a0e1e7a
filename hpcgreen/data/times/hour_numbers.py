"""What the numbers in a column of hours or periods mean: where they start, and how long each lasts."""

import re
from collections import Counter

import numpy as np

from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables.distinct import Distinct
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times import stamps
from hpcgreen.data.times.numbered_times import DAY, HOUR, Numbered
from hpcgreen.data.times.time_columns import TimeColumns, counted_by
from hpcgreen.errors import InputError

_STEPS = (3600, 1800, 900, 600, 300)
_NAMED_STEPS = {r"settlement|trading|half|^sp$": 1800, r"quarter|viertel|ptu|isp": 900}


def closes_its_day(days: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The rows that write 00:00 for 24:00: they follow the last time of their own date."""
    closes = np.zeros(len(days), dtype=bool)
    step = seconds[1:-1] - seconds[:-2]
    closes[2:] = (seconds[2:] == 0) & (days[2:] == days[1:-1]) & (step > 0) & (seconds[1:-1] + step == DAY)
    # In a file that runs backward, it comes first.
    step = seconds[1:-1] - seconds[2:]
    closes[:-2] |= (
        (seconds[:-2] == 0) & (days[:-2] == days[1:-1]) & (step > 0) & (seconds[1:-1] + step == DAY)
    )
    return closes if closes.sum() == np.sum(seconds == 0) else np.zeros(len(days), dtype=bool)


def _numbers(column: Distinct, what: str, most: int) -> np.ndarray:
    parsed = [stamps.parse_numbered(text) for text in column.texts]
    if bad := [code for code, number in enumerate(parsed) if number is None or number[0] > most]:
        raise InputError(f"{column.place(bad[0])} is not the number of {what}: correct or remove the line")
    return np.array([number[0] for number in parsed if number])[column.codes]


def read_numbers(
    table: Table,
    roles: TimeColumns,
    column: Distinct,
    days: np.ndarray,
    says_end: bool,
    settings: ReadSettings,
    notes: list[str],
    cautions: list[str],
) -> tuple[np.ndarray, Numbered | None]:
    """Seconds from midnight. They are starts if numbered, and else times of day like any other."""
    at = roles.date if roles.clock is None else roles.clock
    name = table.names[at]
    if roles.counts == "period":
        numbers = _numbers(column, "a period", 1500)
        step, first = _period_length(name, numbers, days, settings, cautions), min(numbers.min(), 1)
        notes.append(f"{name!r} counts periods of {step / 60:g} min, and number {first} starts at midnight.")
        return (seconds := (numbers - first) * step), Numbered(days, seconds, step, first == 1, True)
    hours = _numbers(column, "an hour", 25)
    within, step = _within_the_hour(table, at, roles.within)
    hours = np.where(closes_its_day(days, hours * HOUR + within), 24, hours)
    has_zero = not hours.min()
    from_one = not has_zero and (says_end or (hours.max() >= 24 and settings.time_marks is None))
    is_minutes = roles.within is not None and counted_by(table.names[roles.within]) == "minute"
    if not from_one and (says_end or (is_minutes and within.any()) or (hours.max() == 24 and not has_zero)):
        return hours * HOUR + within, None
    if not (from_one or has_zero or settings.time_marks or re.search("begin|start", name, re.IGNORECASE)):
        choices = (
            f"{spelled('time_marks', 'start')} if hour 1 starts at 01:00, or {spelled('time_marks', 'end')}"
        )
        # Weather files, which have the date in parts, count from 0.
        if not (any(counted_by(other) == "month" for other in table.names) and all(table.headers)):
            raise InputError(f"the hours may count from 0 or from 1: set {choices} if it ends then")
        cautions.append(f"the hours are taken to count from 0, which the file does not show: set {choices}")
    if is_minutes and within.max() == HOUR:
        within = within - step
    # Hours ending 3, 6 and 9 last three hours each.
    span = int(np.gcd.reduce(hours)) if from_one and len(column.texts) > 2 else 1
    seconds = (hours - span * from_one) * HOUR + within
    notes.append(f"The hours count from {span * from_one}, which starts at midnight (setting `time_marks`).")
    return seconds, Numbered(days, seconds, step * span, from_one, False)


def _within_the_hour(table: Table, hour: int, column: int | None) -> tuple[np.ndarray, int]:
    """Each row's seconds from its hour's start, and their spacing."""
    none = np.zeros(len(table.lines), dtype=np.int64), HOUR
    if column is None:
        return none
    if counted_by(table.names[column]) == "minute":
        seconds = 60 * _numbers(Distinct.of(table, column), "a minute", 60)
        return seconds, int(np.diff(np.unique(seconds)).min(initial=HOUR))
    parts = _numbers(Distinct.of(table, column), "a period", 1500)
    if np.ptp(parts - _numbers(Distinct.of(table, hour), "an hour", 25)) == 0 and parts.max() > 4:
        return none
    if parts.max() not in (1, 2, 4, 6, 12) or parts.min() != 1:
        raise InputError(
            f"{table.names[column]!r} does not number the parts of an hour. If it numbers those of the day, "
            f"set {spelled('time_column', table.names[column])}"
        )
    return (parts - 1) * (HOUR // parts.max()), HOUR // int(parts.max())


def _period_length(
    name: str, numbers: np.ndarray, days: np.ndarray, settings: ReadSettings, cautions: list[str]
) -> int:
    if settings.every_seconds:
        return settings.every_seconds

    def fitting(count: int) -> int | None:
        return next((step for step in _STEPS if count * step in (DAY - HOUR, DAY, DAY + HOUR)), None)

    counts = numbers + (numbers.min() == 0)
    whole = [int(counts[days == day].max()) for day in np.unique(days)[:-1][:10]]
    shown = Counter(filter(None, map(fitting, whole))).most_common(1)
    named = next((step for words, step in _NAMED_STEPS.items() if re.search(words, name, re.I)), None)
    if step := (shown[0][0] if shown else named or fitting(int(counts.max()))):
        return step
    if "position" not in name.lower():
        raise InputError(
            f"no whole day shows how long a {name!r} lasts: give that, as in {spelled('every', '30 min')}"
        )
    cautions.append(f"no whole day shows how long a {name!r} lasts; it is taken as 15 min (setting `every`)")
    return 900
