"""A table's date and time columns, read as the wall-clock times that they show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcgreen.data import stamps
from hpcgreen.data.cells import Cell, tidy
from hpcgreen.data.columns import match_column
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.table import Table
from hpcgreen.errors import InputError

DAY = 86_400
_END = re.compile(
    r"(?<![a-z])(?:bis|end|ende|ending|to|until|till|stop)(?![a-z])|end(?:time|date|zeit)", re.I
)
_BOOKKEEPING = re.compile(r"updat|creat|publi|issue|modif|erstell|aktualis|\bstand\b", re.IGNORECASE)
_HOUR = re.compile(r"(?:hour|stunde|hr)\b", re.IGNORECASE)
_TIME = re.compile(r"time|zeit|von|bis|from|start|end", re.IGNORECASE)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class TimeColumns(NamedTuple):
    date: int
    clock: int | None
    zone: int | None
    end: int | None
    marks_end: bool
    every: set[int]
    """All the columns that tell a time, used or not."""


@dataclass(frozen=True)
class WallTimes:
    seconds: np.ndarray
    """Since 1970 on the file's clock."""
    zones: np.ndarray
    """Each row's zone as written, or an empty text."""
    lengths: np.ndarray
    """Each row's end less its start in seconds, NaN where the file gives no end."""


def _kind(table: Table, column: int) -> str:
    def kind_of(text: str) -> str:
        if parts := stamps.split_stamp(text):
            # Eight or ten digits may be a plain number just as well.
            if not text.isdigit() or column == 0 or re.search(r"dat|time|zeit", table.names[column], re.I):
                return "stamp" if parts[1] else "date"
        elif stamps.parse_clock(stamps.split_interval(text, tight=True)[0]):
            if re.search(r"[:a-zA-Z]", text) or _TIME.fullmatch(table.names[column].removeprefix("Uhr")):
                return "clock"
        elif stamps.is_zone(text) and (text[0].isalpha() or ":" in text):
            return "zone"
        return "hour" if text.isdigit() and _HOUR.match(table.names[column]) else ""

    kinds = [kind_of(text) for text in table.sample(column)]
    if 2 * (kinds.count("stamp") + kinds.count("date")) >= len(kinds) > 0:
        return "stamp" if "stamp" in kinds else "date"
    return max(kinds, key=kinds.count, default="")


def _says_end(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return bool(_END.search(spaced)) and not re.search(r"von|from|start", name, re.IGNORECASE)


def find_time_columns(table: Table, settings: ReadSettings, notes: list[str]) -> TimeColumns:
    kinds = [_kind(table, i) for i in range(len(table.names))]
    ends = {i for i, name in enumerate(table.names) if _says_end(name)}

    def of_kind(*wanted: str) -> list[int]:
        found = [i for i, kind in enumerate(kinds) if kind in wanted]
        return sorted(found, key=lambda i: (bool(_BOOKKEEPING.search(table.names[i])), i in ends))

    def has_zone(i: int) -> bool:
        parts = stamps.split_stamp(table.sample(i)[0])
        clock = parts and stamps.parse_clock(stamps.split_interval(parts[1])[0])
        return bool(clock and clock.zone) or "utc" in table.names[i].lower()

    dated = of_kind("stamp", "date")
    if not dated:
        raise InputError(
            "no column holds dates throughout: write them as 2024-04-09 13:15 or 09.04.2024 13:15"
        )
    if settings.time_column:
        date = match_column(table, settings.time_column, dated, "time_column")
    else:
        starts = [i for i in dated if i not in ends and not _BOOKKEEPING.search(table.names[i])] or dated[:1]
        date = min(starts, key=lambda i: (kinds[i] != "stamp", not has_zone(i)))
        if len(starts) > 1:
            notes.append(f"The times are those of the column {table.names[date]!r} (setting `time_column`).")
    clocks = of_kind("clock") or of_kind("hour")
    if clocks and kinds[date] == "stamp" and _only_midnights(table.sample(date)):
        kinds[date] = "date"
    clock = clocks[0] if clocks and kinds[date] == "date" else None
    start = date if clock is None else clock
    end = next((i for i in of_kind("stamp") + of_kind("clock") if i in ends and i != start), None)
    if end is None and clock is None:
        end = next((i for i in dated if i in ends and i != start), None)
    zone = next(
        (i for i in of_kind("zone") if "/" not in table.sample(i)[0] or "zone" in table.names[i].lower()),
        None,
    )
    marks_end = settings.time_marks == "end" or (settings.time_marks is None and start in ends)
    return TimeColumns(date, clock, zone, end, marks_end, {i for i, kind in enumerate(kinds) if kind})


def _only_midnights(texts: list[str]) -> bool:
    return all(re.fullmatch(r"[0:]*", parts[1]) for parts in map(stamps.split_stamp, texts) if parts)


class _Distinct:
    """A column's distinct texts, so that each is parsed once."""

    def __init__(self, cells: Sequence[Cell], lines: Sequence[int]) -> None:
        index: dict[Cell, int] = {}
        self.codes = np.array([index.setdefault(cell, len(index)) for cell in cells])
        self.texts = [tidy(cell) for cell in index]
        self._lines = lines

    def place(self, code: int) -> str:
        return f"{self.texts[code]!r} in line {self._lines[int(np.argmax(self.codes == code))]}"


def _split_stamps(table: Table, column: int) -> tuple[Sequence[str], Sequence[str]]:
    parts = []
    for cell, line in zip(table.columns[column], table.lines, strict=True):
        if not (pair := stamps.split_stamp(tidy(cell))):
            raise InputError(f"{tidy(cell)!r} in line {line} is not a date: correct or remove the line")
        parts.append(pair)
    return [pair[0] for pair in parts], [pair[1] for pair in parts]


def read_wall_times(table: Table, roles: TimeColumns, settings: ReadSettings, notes: list[str]) -> WallTimes:
    dates, rests = _split_stamps(table, roles.date)
    clock_cells = rests if roles.clock is None else table.columns[roles.clock]
    tight = _has_tight_intervals(clock_cells)
    intervals = [stamps.split_interval(tidy(cell), tight) for cell in clock_cells]
    clocks = _Distinct([start for start, _ in intervals], table.lines)
    if roles.clock is not None and all(text.isdigit() for text in clocks.texts):
        clocks.texts = _hour_numbers(clocks.texts, settings, notes)
    parsed = [stamps.parse_clock(text or ("0:00" if roles.clock is None else "")) for text in clocks.texts]
    if None in parsed:
        raise InputError(
            f"{clocks.place(parsed.index(None))} is not a time of day: write it as 13:15, 1:15 PM or "
            "13:15+02:00"
        )
    seconds = np.array([clock.seconds for clock in parsed if clock])[clocks.codes]
    zones = np.array([clock.zone for clock in parsed if clock], dtype=object)[clocks.codes]
    if roles.zone is not None:
        named = _Distinct(table.columns[roles.zone], table.lines)
        if bad := [code for code, text in enumerate(named.texts) if text and not stamps.is_zone(text)]:
            raise InputError(f"{named.place(bad[0])} is not a time zone: write it as UTC, CEST or +02:00")
        zones = np.where(zones == "", np.array(named.texts, dtype=object)[named.codes], zones)

    ends = [end for _, end in intervals] if roles.end is None else list(map(tidy, table.columns[roles.end]))
    end_parts = [stamps.split_stamp(text) or ("", text) for text in ends]
    end_dates = _Distinct([date for date, _ in end_parts], table.lines)
    distinct = _Distinct(dates, table.lines)
    # ENTSO-E, which alone calls an interval an MTU, always writes the day first.
    usual = "dmy" if "." in dates[0] or table.names[roles.date].startswith("MTU") else None
    order = _date_order(distinct, end_dates.texts, len(clocks.texts) > 1, usual, settings, notes)
    days = np.array([_day(text, order) for text in distinct.texts], dtype=np.int64)[distinct.codes]
    end_days = np.array([_day(text, order) if text else None for text in end_dates.texts], dtype=float)
    end_clocks = [stamps.parse_clock(rest or "0:00") if date or rest else None for date, rest in end_parts]
    lengths = np.array([clock.seconds if clock else np.nan for clock in end_clocks]) - seconds
    days_apart = end_days[end_dates.codes] - days
    lengths = np.where(np.isnan(days_apart), lengths % DAY, lengths + DAY * days_apart)
    return WallTimes(days * DAY + seconds, zones, lengths)


def _has_tight_intervals(cells: Sequence[Cell]) -> bool:
    """`00:00-01:00` is an interval where what follows the hyphen moves on as the start does."""
    ends = [stamps.split_interval(tidy(cell), tight=True)[1] for cell in cells[:50]]
    return len(set(ends)) > 2 or len(set(ends)) == len(ends)


def _hour_numbers(texts: list[str], settings: ReadSettings, notes: list[str]) -> list[str]:
    hours = list(map(int, texts))
    if settings.time_marks is None and 0 not in hours:
        if 24 not in hours:
            raise InputError(
                "the hours may count from 0 or from 1: set "
                f"{spelled('time_marks', 'start')} or {spelled('time_marks', 'end')}"
            )
        notes.append("The hours count from 1, which is 00:00 to 01:00.")
        hours = [hour - 1 for hour in hours]
    return [f"{hour}:00" for hour in hours]


def _day(text: str, order: str) -> int | None:
    numbers, orders = stamps.date_fields(text)
    return stamps.day_number(numbers, order if order in orders else orders[0])


def _date_order(
    dates: _Distinct,
    end_dates: list[str],
    has_clock: bool,
    usual: str | None,
    settings: ReadSettings,
    notes: list[str],
) -> str:
    """The one order in which all dates exist; failing that, the one that makes the days consecutive."""
    possible = max((stamps.date_fields(text)[1] for text in dates.texts), key=len)
    orders = [settings.date_order] if settings.date_order else list(possible)
    days = {order: [_day(text, order) for text in dates.texts] for order in orders}
    valid = [order for order in orders if None not in days[order]]

    def span(order: str) -> int:
        known = [day for day in days[order] + [_day(text, order) for text in end_dates if text] if day]
        return max(known) - min(known) + 1 - len(set(known))

    consecutive = [order for order in valid if span(order) == 0] if has_clock else []
    if len(possible) > 1 and len(valid) > 1 and "ymd" in valid and "/" in dates.texts[0]:
        # Year first is rare with slashes, so it must fit better to count at all.
        valid = [o for o in valid if o != "ymd" or span(o) < min(map(span, set(valid) - {"ymd"}))]
    if usual in orders and len(possible) > 1 and (usual in consecutive or not consecutive):
        # A mistyped date must not turn all the others round.
        orders, valid = [usual], [order for order in valid if order == usual]
    if not valid:
        order = min(orders, key=lambda order: days[order].count(None))
        remedy = f" with the {_ORDER_NAMES[order]}: correct it, or the setting `date_order`"
        raise InputError(
            f"{dates.place(days[order].index(None))} is not a date{remedy if len(possible) > 1 else ': correct it'}"
        )
    if all(days[order] == days[valid[0]] for order in valid):
        return valid[0]
    if len(consecutive := [order for order in consecutive if order in valid]) == 1:
        notes.append(
            f"Dates have the {_ORDER_NAMES[consecutive[0]]}: only then do the days follow each other."
        )
        return consecutive[0]
    doubtful = next(i for i, both in enumerate(zip(*map(days.get, valid), strict=True)) if len(set(both)) > 1)
    raise InputError(
        f"{dates.place(doubtful)} is ambiguous, and no date in the file shows the order of day and month. Set "
        + " or ".join(spelled("date_order", order) for order in valid)
    )
