"""A table's date and time columns, read as the wall-clock times that they show."""

import re
from dataclasses import dataclass

import numpy as np

from hpcgreen.data import stamps
from hpcgreen.data.date_order import day_of, find_date_order
from hpcgreen.data.distinct import Distinct
from hpcgreen.data.numbered_times import DAY, HOUR, Numbered, period_length
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.table import Table
from hpcgreen.data.time_columns import TimeColumns, counted_by
from hpcgreen.data.zone_names import is_zone, numbered_zone
from hpcgreen.errors import InputError


@dataclass(frozen=True)
class WallTimes:
    seconds: np.ndarray
    """Since 1970 on the file's clock."""
    zones: np.ndarray
    """Each row's zone as written, or an empty text."""
    lengths: np.ndarray
    """Each row's end less its start in seconds, NaN where the file gives no end."""
    closing_zone: str
    """The zone that follows every interval's end, and so speaks for the whole column."""
    ends_at_24: bool = False
    """Whether the days have a 24:00 and no 00:00."""
    numbered: Numbered | None = None


def read_wall_times(
    table: Table,
    roles: TimeColumns,
    says_end: bool,
    settings: ReadSettings,
    notes: list[str],
    cautions: list[str],
) -> WallTimes:
    written = Distinct.of(table, roles.date)
    pairs = list(map(stamps.split_stamp, written.texts))
    if None in pairs:
        raise InputError(f"{written.place(pairs.index(None))} is not a date: correct or remove the line")
    dates, intervals = written.split([pair for pair in pairs if pair])
    if roles.clock is not None:
        intervals = Distinct.of(table, roles.clock)
    tight = roles.clock is not None or _has_tight_intervals(intervals.texts)
    spelled_out = intervals.texts if roles.counts else map(stamps.spell_hours, intervals.texts)
    clocks, ends = intervals.split([stamps.split_interval(text, tight) for text in spelled_out])
    if roles.end is not None:
        ends = Distinct.of(table, roles.end)
    # Most ends are the next row's start, and so are split already.
    known = dict(zip(written.texts, pairs, strict=True))
    end_pairs = [known.get(text) or stamps.split_stamp(text) or ("", text) for text in ends.texts]
    end_dates, end_clocks = ends.split(end_pairs)

    order = _usual_order(table.labels[roles.date], dates.texts[0])
    order = find_date_order(dates, end_dates.texts, len(clocks.texts) > 1, order, settings, notes)
    days = np.array([day_of(text, order) for text in dates.texts], dtype=np.int64)[dates.codes]
    numbered = None
    if roles.counts:
        says_end = settings.time_marks == "end" or (not settings.time_marks and (says_end or roles.marks_end))
        seconds, numbered = _read_numbers(table, roles, clocks, days, says_end, settings, notes, cautions)
        zones = np.full(len(days), "", dtype=object)
    else:
        seconds, zones = _read_clocks(clocks, roles)
    if roles.zone is not None:
        zones = np.where(zones == "", _read_zones(Distinct.of(table, roles.zone), cautions), zones)

    end_days = np.array([day_of(text, order) if text else None for text in end_dates.texts], dtype=float)
    days_apart = end_days[end_dates.codes] - days
    parsed = [stamps.parse_clock(text) for text in end_clocks.texts]
    lengths = np.array([clock.seconds if clock else np.nan for clock in parsed])[end_clocks.codes] - seconds
    lengths = np.where(np.isnan(days_apart), lengths % DAY, lengths + DAY * days_apart)
    if numbered and numbered.is_period:
        lengths[:] = numbered.step
    closing = {clock.zone for clock in parsed if clock}
    if len(closing) > 1 and "" not in closing and (zones == "").all():
        # Such as CET in winter and CEST in summer: together they name the region.
        closing = {"/".join(sorted(closing))}
    wall = days * DAY + seconds
    _mend_starts(wall, lengths, table, cautions)
    ends_at_24 = not numbered and seconds.max() == DAY and seconds.min() > 0
    return WallTimes(
        wall, zones, lengths, closing.pop() if len(closing) == 1 else "", bool(ends_at_24), numbered
    )


def _usual_order(label: str, date: str) -> str | None:
    if said := re.search(r"(dd\W?mm|mm\W?dd)\W?yy", label, re.IGNORECASE):
        return "dmy" if said[0][0] in "dD" else "mdy"
    # ENTSO-E, which alone calls an interval an MTU, always writes the day first.
    return "dmy" if "." in date or label.startswith("MTU") else None


def _read_clocks(clocks: Distinct, roles: TimeColumns) -> tuple[np.ndarray, np.ndarray]:
    """Each row's seconds from midnight, and its zone."""
    if roles.clock is None:
        # A spreadsheet drops the time of day at midnight.
        texts = [text or "0:00" for text in clocks.texts]
    else:
        texts = [f"{text[:-2] or 0}:{text[-2:]:0>2}" if text.isdigit() else text for text in clocks.texts]
    parsed = [stamps.parse_clock(text) for text in texts]
    if None in parsed:
        raise InputError(
            f"{clocks.place(parsed.index(None))} is not a time of day: write 13:15, 1:15 PM or 13:15+02:00"
        )
    seconds = np.array([clock.seconds for clock in parsed if clock])
    zones = np.array([clock.zone for clock in parsed if clock], dtype=object)
    return seconds[clocks.codes], zones[clocks.codes]


def _read_zones(named: Distinct, cautions: list[str]) -> np.ndarray:
    zones = []
    for code, text in enumerate(named.texts):
        if re.fullmatch(r"[+-]?\d+(\.\d+)?", text) and not re.fullmatch(r"[+-]\d{4}", text):
            text = numbered_zone(float(text)) or text
        if text.lower() in ("local", "lst", "lt"):
            cautions.append(f"the zone {named.place(code)} does not say where: check `timezone`")
            text = ""
        if text and not is_zone(text):
            raise InputError(f"{named.place(code)} is not a time zone: write it as UTC, CEST or +02:00")
        zones.append(text)
    return np.array(zones, dtype=object)[named.codes]


def _has_tight_intervals(texts: list[str]) -> bool:
    """`00:00-01:00` is an interval, not an offset, where what follows the hyphen moves on with the start."""
    return len({stamps.split_interval(text, tight=True)[1] for text in texts[:50]}) > 2


def _mend_starts(wall: np.ndarray, lengths: np.ndarray, table: Table, cautions: list[str]) -> None:
    """A start that is an hour late, after its own end, while that end and both neighbours agree."""
    step = lengths[2:]
    late = (wall[1:-1] == wall[:-2] + step + HOUR) & (wall[2:] == wall[:-2] + 2 * step)
    for row in (np.flatnonzero(late & ((lengths[1:-1] + HOUR) % DAY == step)) + 1).tolist():
        cautions.append(
            f"line {table.lines[row]} starts after its end, and is taken to start an hour earlier"
        )
        wall[row], lengths[row] = wall[row] - HOUR, lengths[row + 1]


def _numbers(column: Distinct, what: str, most: int) -> np.ndarray:
    parsed = [stamps.parse_numbered(text) for text in column.texts]
    if bad := [code for code, number in enumerate(parsed) if number is None or number[0] > most]:
        raise InputError(f"{column.place(bad[0])} is not the number of {what}: correct or remove the line")
    return np.array([number[0] for number in parsed if number])[column.codes]


def _read_numbers(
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
    name = table.names[roles.clock or 0]
    if roles.counts == "period":
        numbers = _numbers(column, "a period", 1500)
        step, first = period_length(name, numbers, days, settings, cautions), min(numbers.min(), 1)
        notes.append(f"{name!r} counts periods of {step / 60:g} min, and number {first} starts at midnight.")
        return (seconds := (numbers - first) * step), Numbered(days, seconds, step, first == 1, True)
    hours = _numbers(column, "an hour", 25)
    within, step = _within_the_hour(table, roles.clock or 0, roles.within)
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
