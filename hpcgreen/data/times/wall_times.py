"""A table's date and time columns, read as the wall-clock times that they show."""

import re
from dataclasses import dataclass

import numpy as np

from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.tables.distinct import Distinct
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times import stamps
from hpcgreen.data.times.date_order import day_of, find_date_order
from hpcgreen.data.times.hour_numbers import closes_its_day, read_numbers
from hpcgreen.data.times.numbered_times import DAY, HOUR, Numbered
from hpcgreen.data.times.time_columns import TimeColumns
from hpcgreen.data.times.zone_names import is_zone, numbered_zone
from hpcgreen.errors import InputError


@dataclass(frozen=True)
class WallTimes:
    seconds: np.ndarray
    """Since 1970 on the file's clock."""
    zones: np.ndarray
    """Each row's zone as written, or an empty text."""
    lengths: np.ndarray
    """Each row's end less its start in seconds, NaN where the file gives no end."""
    end_zones: np.ndarray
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
    dates, intervals = Distinct.halves(table, roles.date, stamps.split_stamps)
    if "" in dates.texts:
        cell = intervals.codes[row := dates.first_row(dates.texts.index(""))]
        raise InputError(
            f"{intervals.texts[cell]!r} in line {table.lines[row]} is not a date: correct or remove the line"
        )
    if roles.clock is not None:
        intervals = Distinct.of(table, roles.clock)
    tight = roles.clock is not None or _has_tight_intervals(intervals.texts)
    spelled_out = intervals.texts if roles.counts else map(stamps.spell_hours, intervals.texts)
    clocks, ends = intervals.split([stamps.split_interval(text, tight) for text in spelled_out])
    if roles.end is None:
        end_dates, end_clocks = ends.split([stamps.split_stamp(text) or ("", text) for text in ends.texts])
    else:
        end_dates, end_clocks = Distinct.halves(table, roles.end, stamps.split_stamps)
    if roles.end_date is not None:
        end_dates = Distinct.halves(table, roles.end_date, stamps.split_stamps)[0]

    order = _usual_order(table.labels[roles.date], dates.texts[0])
    order = find_date_order(dates, end_dates.texts, len(clocks.texts) > 1, order, settings, notes)
    days = np.array([day_of(text, order) for text in dates.texts], dtype=np.int64)[dates.codes]
    numbered = None
    if roles.clock is None and all(re.fullmatch(r"\d\d?[*X]?", text) for text in clocks.texts):
        roles = roles._replace(counts="hour")
    if roles.counts:
        says_end = settings.time_marks == "end" or (not settings.time_marks and (says_end or roles.marks_end))
        seconds, numbered = read_numbers(table, roles, clocks, days, says_end, settings, notes, cautions)
        zones = np.full(len(days), "", dtype=object)
    else:
        seconds, zones = _read_clocks(clocks, roles)
        seconds = np.where(closes_its_day(days, seconds), DAY, seconds)
    if roles.zone is not None:
        zones = np.where(zones == "", _read_zones(Distinct.of(table, roles.zone), cautions), zones)

    parsed = [stamps.parse_clock(text) for text in end_clocks.texts]
    end_zones = end_clocks.by_row(np.array([clock.zone if clock else "" for clock in parsed], dtype=object))
    wall = days * DAY + seconds
    if numbered and numbered.is_period:
        lengths = np.broadcast_to(float(numbered.step), len(wall))
    elif any(parsed):
        lengths = _lengths(days, seconds, end_dates, end_clocks, order, roles.end_date is None)
        _mend_starts(wall, lengths, table, cautions)
    else:
        lengths = np.broadcast_to(np.nan, len(wall))
    closing = {clock.zone for clock in parsed if clock}
    if len(closing) > 1 and "" not in closing and (zones == "").all():
        # Such as CET in winter and CEST in summer: together they name the region.
        closing = {"/".join(sorted(closing))}
    ends_at_24 = not numbered and seconds.max() == DAY and seconds.min() > 0
    return WallTimes(
        wall,
        zones,
        lengths,
        end_zones,
        closing.pop() if len(closing) == 1 else "",
        bool(ends_at_24),
        numbered,
    )


def _lengths(
    days: np.ndarray, seconds: np.ndarray, dates: Distinct, clocks: Distinct, order: str, in_one_cell: bool
) -> np.ndarray:
    """The seconds to each row's end, given by `dates` and `clocks`. With no date, it is within a day."""
    days_apart = (
        np.array([day_of(text, order) if text else None for text in dates.texts], float)[dates.codes] - days
    )
    parsed = map(stamps.parse_clock, clocks.texts)
    closes = np.array([clock.seconds if clock else np.nan for clock in parsed])[clocks.codes]
    if in_one_cell and "" in clocks.texts:
        # A spreadsheet drops the time of day at midnight.
        closes[(clocks.codes == clocks.texts.index("")) & ~np.isnan(days_apart)] = 0
    lengths = closes - seconds
    within_a_day = np.where(lengths == DAY, DAY, lengths % DAY)
    return np.where(np.isnan(days_apart), within_a_day, lengths + DAY * days_apart)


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
    # The order of the rows tells autumn's two hours apart, whichever of them bears this mark.
    parsed = [stamps.parse_clock(text.removesuffix(" DST")) for text in texts]
    if None in parsed:
        raise InputError(
            f"{clocks.place(parsed.index(None))} is not a time of day: write 13:15, 1:15 PM or 13:15+02:00"
        )
    seconds = np.array([clock.seconds for clock in parsed if clock])
    zones = np.array([clock.zone for clock in parsed if clock], dtype=object)
    return seconds[clocks.codes], clocks.by_row(zones)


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
