"""A column of dates for a table that has them in parts, counts its days, or has no times at all."""

import re
from dataclasses import replace

import numpy as np

from hpcgreen.data import limits
from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Column, time_column
from hpcgreen.data.series.file_series import Calendar
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables.distinct import Distinct
from hpcgreen.data.tables.metadata import BOOKKEEPING
from hpcgreen.data.tables.table import Table
from hpcgreen.data.tables.undated_rows import no_dates
from hpcgreen.data.times import stamps
from hpcgreen.data.times.time_columns import column_kinds
from hpcgreen.data.values.numbers import is_number
from hpcgreen.errors import InputError

STAND_IN = np.datetime64("2001-01-01", "s")
"""Where rows without dates start until they are laid on a horizon."""
LEAP_YEAR = 2000
_LIST = re.compile(r"\[([^\[\]]*[ ,;][^\[\]]*)\]")
_YEAR_SECONDS = (365 * 86_400, 366 * 86_400)


def with_dates(table: Table, settings: ReadSettings, notes: list[str]) -> tuple[Table, Calendar]:
    kinds = column_kinds(table)
    if {"stamp", "date"} & set(kinds):
        return table, "dated"
    if not any(table.headers):
        table = _named_by_content(table, notes)
        kinds = column_kinds(table)
    parts = {kind: i for i, kind in reversed(list(enumerate(kinds)))}
    if {"month", "day"} <= parts.keys() or "day of year" in parts:
        return _added(table, _joined(table, parts)), "dated" if "year" in parts else "typical"
    if "month" in parts:
        raise InputError("the table has months but no days: export hourly values")
    if "day" in parts:
        return _added(table, _counted_days(table, parts["day"])), "undated days"
    hours = table.sample(parts["hour"]) if "hour" in parts else []
    one_day = {"clock", "hour", "period"} & parts.keys() and not _rows_of_a_year(table, settings)
    if one_day and not any(int(text) > 25 for text in hours if text.isdigit()):
        if settings.origin is None and (day := _day_in_title(table)):
            notes.append(f"The date, {day}, is that in the title (setting `origin`).")
            return _added(table, Column.of([day], np.zeros(len(table.lines)))), "dated"
        return _added(table, Column.of(["2001-01-01"], np.zeros(len(table.lines)))), "undated days"
    return _evenly_spaced(_spread_lists(table), parts.get("hour"), settings, notes)


def _added(table: Table, dates: Column) -> Table:
    return table.with_column("date", dates)


def _days(days: np.ndarray) -> Column:
    distinct, codes = np.unique(days, return_inverse=True)
    return Column.of(distinct.astype(str).tolist(), codes)


def _day_in_title(table: Table) -> str | None:
    words = (word for line in table.metadata.lines if not BOOKKEEPING.search(line) for word in line.split())
    days = {word for word in words if not word.isdigit() and stamps.split_stamp(word) == (word, "")}
    return days.pop() if len(days) == 1 else None


def _whole_numbers(table: Table, column: int) -> np.ndarray:
    cells = Distinct.of(table, column)
    numbers = list(map(stamps.parse_numbered, cells.texts))
    if None in numbers:
        raise InputError(
            f"{cells.place(numbers.index(None))} is no {table.names[column]!r}: correct the line"
        )
    return np.array([number[0] for number in numbers if number])[cells.codes]


def _named_by_content(table: Table, notes: list[str]) -> Table:
    """With no header, a table that starts with a year, a month, a day and an hour is known by their sizes."""
    ranges = {"year": (1950, 2100), "month": (1, 12), "day": (1, 31), "hour": (0, 100)}
    if len(table.columns) <= len(ranges):
        return table
    try:
        parts = [_whole_numbers(table, i) for i in range(len(ranges))]
    except InputError:
        return table
    if any(x.min() < low or x.max() > high for x, (low, high) in zip(parts, ranges.values(), strict=True)):
        return table
    names = ["year", "month", "day", "hour" if parts[3].max() <= 25 else "period"]
    if np.unique(parts, axis=1).shape[1] * 1.5 < len(table.lines):
        names.append("minute")
    notes.append(f"The first columns are taken as {', '.join(names)}.")
    return replace(table, headers=[*((name,) for name in names), *table.headers[len(names) :]])


def _joined(table: Table, parts: dict[str, int]) -> Column:
    def numbers(kind: str) -> np.ndarray:
        return _whole_numbers(table, parts[kind])

    if not {"month", "day"} <= parts.keys():
        days = numbers("day of year")
        years = numbers("year") if "year" in parts else np.full(len(days), LEAP_YEAR + (days.max() < 366))
        return _days((years - 1970).astype("datetime64[Y]") + (days - 1).astype("timedelta64[D]"))
    years = numbers("year") if "year" in parts else np.full(len(table.lines), LEAP_YEAR)
    years = np.where(years < 100, years + np.where(years < 70, 2000, 1900), years)
    dates, codes = np.unique((years * 10**4 + numbers("month")) * 10**4 + numbers("day"), return_inverse=True)
    return Column.of([f"{n // 10**8}-{n // 10**4 % 10**4:02}-{n % 10**4:02}" for n in dates.tolist()], codes)


def _counted_days(table: Table, column: int) -> Column:
    days = _whole_numbers(table, column)
    if days[0] not in (days.min(), days.max()) or (np.diff(np.unique(days)) > 20).any():
        raise InputError(f"the column {table.names[column]!r} does not count the days on: add the month")
    return _days(STAND_IN.astype("datetime64[D]") + (days - days.min()))


def _spread_lists(table: Table) -> Table:
    """A row whose cell holds the whole series, as `[0 0 1 1]`."""
    lists = {i: found for i, cells in enumerate(table.columns) if (found := _LIST.fullmatch(tidy(cells[0])))}
    if not lists:
        return table
    if len(table.lines) > 1:
        raise InputError(
            "each row holds a series in one cell: keep one row, as with "
            + table.spelled_where({0: [tidy(table.columns[0][0])]})
        )
    items = [re.split(r" ?[,;] ?| ", found[1].strip()) for found in lists.values()]
    length = max(map(len, items))
    columns = [Column.of(cells + [""] * (length - len(cells))) for cells in items]
    headers = [table.headers[i] for i in lists]
    return replace(
        table, headers=headers, columns=columns, lines=table.lines.repeat(length), filtered=frozenset()
    )


def _rows_of_a_year(table: Table, settings: ReadSettings) -> int | None:
    """The seconds that a row lasts, where the rows are as many as fill a year."""
    steps = [settings.every_seconds] if settings.every_seconds else [3600, 1800, 900]
    return next((step for step in steps if step * len(table.lines) in _YEAR_SECONDS), None)


def _evenly_spaced(
    table: Table, hour: int | None, settings: ReadSettings, notes: list[str]
) -> tuple[Table, Calendar]:
    first = [cells[0] for cells in table.columns]
    for column in range(len(first)):
        texts = {text for text in table.sample(column) if re.search(r"\d", text) and not is_number(text)}
        if len(texts) > 1 and column_kinds(table)[column] != "clock":
            raise InputError(no_dates(first))
    yearly = _rows_of_a_year(table, settings)
    if not (step := yearly or settings.every_seconds or (hour is not None and 3600)):
        raise InputError(
            f"{no_dates(first)}. If the rows have no times at all, give their length, as in "
            + spelled("every", "1 h")
        )
    steps = np.diff(table.lines if hour is None or yearly else _whole_numbers(table, hour))
    if (uneven := np.flatnonzero(steps != steps[:1])).size:
        raise InputError(
            f"a row is left out before line {table.lines[uneven[0] + 1]}, which would shift all after it: "
            "write NaN for a missing value"
        )
    if hour is not None and not yearly and steps.size and steps[0] != 1:
        raise InputError(f"the column {table.names[hour]!r} does not count the rows one by one: add dates")
    limits.check_made_rows(len(table.lines) * max(1, step / 3600))
    is_typical = bool(yearly) and settings.origin is None
    is_leap = is_typical and step * len(table.lines) == _YEAR_SECONDS[1]
    length = np.timedelta64(step, "s")
    times = (np.datetime64(str(LEAP_YEAR), "s") if is_leap else STAND_IN) + length * np.arange(
        len(table.lines)
    )
    notes.append(f"The {len(times)} rows have no dates, and last {step / 60:g} min each (setting `every`).")
    table = _added(table, time_column(times)).with_column("end", time_column(times + length))
    return table, "typical" if is_typical else "undated rows"
