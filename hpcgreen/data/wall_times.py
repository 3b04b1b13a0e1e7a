"""A table's date and time columns, read as the wall-clock times that they show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hpcgreen.data import stamps
from hpcgreen.data.cells import tidy
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.table import Table
from hpcgreen.data.time_columns import TimeColumns
from hpcgreen.errors import InputError

DAY = 86_400
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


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


class _Distinct:
    """A column's distinct texts and each row's code among them, so that each text is parsed once."""

    def __init__(self, texts: Sequence[str], lines: Sequence[int], codes: np.ndarray | None = None) -> None:
        own_codes, distinct = pd.factorize(np.array(texts, dtype=object))
        self.codes: np.ndarray = own_codes if codes is None else own_codes[codes]
        self.texts: list[str] = distinct.tolist()
        self._lines = lines

    @classmethod
    def of(cls, table: Table, column: int) -> "_Distinct":
        codes, cells = pd.factorize(np.array(table.columns[column], dtype=object))
        return cls(list(map(tidy, cells.tolist())), table.lines, codes)

    def split(self, pairs: list[tuple[str, str]]) -> tuple["_Distinct", "_Distinct"]:
        """The two columns that result where each text is replaced by its pair."""
        first, second = (_Distinct([pair[i] for pair in pairs], self._lines, self.codes) for i in (0, 1))
        return first, second

    def place(self, code: int) -> str:
        return f"{self.texts[code]!r} in line {self._lines[int(np.argmax(self.codes == code))]}"


def read_wall_times(table: Table, roles: TimeColumns, settings: ReadSettings, notes: list[str]) -> WallTimes:
    written = _Distinct.of(table, roles.date)
    pairs = list(map(stamps.split_stamp, written.texts))
    if None in pairs:
        raise InputError(f"{written.place(pairs.index(None))} is not a date: correct or remove the line")
    dates, intervals = written.split([pair for pair in pairs if pair])
    if roles.clock is not None:
        intervals = _Distinct.of(table, roles.clock)
    tight = roles.clock is not None or _has_tight_intervals(intervals.texts)
    clocks, ends = intervals.split([stamps.split_interval(text, tight) for text in intervals.texts])
    seconds, zones = _read_clocks(clocks, roles, settings, notes)
    if roles.zone is not None:
        named = _Distinct.of(table, roles.zone)
        if bad := [code for code, text in enumerate(named.texts) if text and not stamps.is_zone(text)]:
            raise InputError(f"{named.place(bad[0])} is not a time zone: write it as UTC, CEST or +02:00")
        zones = np.where(zones == "", np.array(named.texts, dtype=object)[named.codes], zones)
    if roles.end is not None:
        ends = _Distinct.of(table, roles.end)
    # Most ends are the next row's start, and so are split already.
    known = dict(zip(written.texts, pairs, strict=True))
    end_pairs = [known.get(text) or stamps.split_stamp(text) or ("", text) for text in ends.texts]
    end_dates, end_clocks = ends.split(end_pairs)

    # ENTSO-E, which alone calls an interval an MTU, always writes the day first.
    usual = "dmy" if "." in dates.texts[0] or table.names[roles.date].startswith("MTU") else None
    order = _date_order(dates, end_dates.texts, len(clocks.texts) > 1, usual, settings, notes)
    days = np.array([_day(text, order) for text in dates.texts], dtype=np.int64)[dates.codes]
    end_days = np.array([_day(text, order) if text else None for text in end_dates.texts], dtype=float)
    days_apart = end_days[end_dates.codes] - days
    parsed = [stamps.parse_clock(text) for text in end_clocks.texts]
    lengths = np.array([clock.seconds if clock else np.nan for clock in parsed])[end_clocks.codes] - seconds
    lengths = np.where(np.isnan(days_apart), lengths % DAY, lengths + DAY * days_apart)
    closing = {clock.zone for clock in parsed if clock}
    if len(closing) > 1 and "" not in closing and (zones == "").all():
        # Such as CET in winter and CEST in summer: together they name the region.
        closing = {"/".join(sorted(closing))}
    return WallTimes(days * DAY + seconds, zones, lengths, closing.pop() if len(closing) == 1 else "")


def _read_clocks(
    clocks: _Distinct, roles: TimeColumns, settings: ReadSettings, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's seconds from midnight, and its zone."""
    # A spreadsheet drops the time of day at midnight.
    texts = [text or "0:00" for text in clocks.texts] if roles.clock is None else clocks.texts
    if roles.clock is not None and all(text.isdecimal() for text in texts):
        texts = _hour_numbers(texts, settings, notes)
    parsed = [stamps.parse_clock(text) for text in texts]
    if None in parsed:
        raise InputError(
            f"{clocks.place(parsed.index(None))} is not a time of day: write 13:15, 1:15 PM or 13:15+02:00"
        )
    seconds = np.array([clock.seconds for clock in parsed if clock])
    zones = np.array([clock.zone for clock in parsed if clock], dtype=object)
    return seconds[clocks.codes], zones[clocks.codes]


def _has_tight_intervals(texts: list[str]) -> bool:
    """`00:00-01:00` is an interval, not an offset, where what follows the hyphen moves on with the start."""
    return len({stamps.split_interval(text, tight=True)[1] for text in texts[:50]}) > 2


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
    orders: list[str] = [settings.date_order] if settings.date_order else list(possible)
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
            f"{dates.place(days[order].index(None))} is not a "
            f"date{remedy if len(possible) > 1 else ': correct it'}"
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
        f"{dates.place(doubtful)} is ambiguous, and no date in the file shows "
        "the order of day and month. Set " + " or ".join(spelled("date_order", order) for order in valid)
    )
