"""A typical year, or rows without dates, laid on real dates."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from hpcgreen.data import limits
from hpcgreen.data.series.file_series import FileSeries, utc_index
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.times.added_dates import LEAP_YEAR, STAND_IN
from hpcgreen.data.times.moments import read_moment
from hpcgreen.data.times.zone_names import find_zone, offset_name, standard_offset
from hpcgreen.errors import InputError

Span = tuple[datetime, datetime]
_DAY = 86_400
_LEAP_DAY = 59


def years_of(wall: np.ndarray) -> np.ndarray:
    return wall.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


def _new_years(years: np.ndarray | int) -> np.ndarray:
    return (np.asarray(years) - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)


def _is_leap(years: np.ndarray | int) -> np.ndarray:
    return _new_years(years + 1) - _new_years(years) > 365 * _DAY


def into_leap_year(wall: np.ndarray) -> np.ndarray:
    """The same month, day and time in the one year that stands for all."""
    years = years_of(wall)
    elapsed = wall - _new_years(years)
    return _new_years(LEAP_YEAR) + elapsed + _DAY * (~_is_leap(years) & (elapsed >= _LEAP_DAY * _DAY))


def mixes_years(wall: np.ndarray) -> bool:
    """Whether the months follow each other while the year jumps about, as in a typical year."""
    jumps = np.count_nonzero(np.diff(years_of(wall)))
    return bool(jumps >= 3 and len(wall) > 24 * jumps and (np.diff(into_leap_year(wall)) > 0).all())


def origin_of(series: FileSeries, start: datetime) -> datetime:
    """Where rows without dates start on a horizon: with it, or at its day's midnight if they have hours."""
    if series.calendar != "undated days":
        return start
    return start.astimezone(find_zone(series.zone)).replace(hour=0, minute=0, second=0, microsecond=0)


def lay(
    series: FileSeries, settings: ReadSettings, span: Span | None = None, repeat: bool = False
) -> FileSeries:
    """The series on real dates: those that the settings give, or else those of `span`."""
    if repeat and not series.calendar.startswith("undated"):
        raise InputError(f"{series.path} has dates, and `repeat` is for rows without: see `typical_year`")
    for key, kind in (("year", "typical"), ("origin", "undated")):
        if getattr(settings, key) is not None and not series.calendar.startswith(kind):
            what = {"dated": "has dates of its own", "typical": "is a typical year"}
            raise InputError(f"{series.path} {what.get(series.calendar, 'has no dates')}: drop `{key}`")
    if series.calendar == "dated":
        return series
    if series.calendar == "typical":
        if span and settings.year is None:
            wall = np.array([round(moment.timestamp()) for moment in span]) + standard_offset(series.zone)
            first, last = years_of(wall + np.array([-_DAY, _DAY]))
            return _on_years(series, range(first, last + 1), "the years that are needed")
        if (year := settings.year or series.own_year) is None:
            raise InputError(f"{series.path} has no year: give one, as in year = 2025 (--year 2025)")
        return _on_years(series, range(year, year + 1), f"{year} (setting `year`)")
    if settings.origin is not None:
        return _from(series, read_moment(settings.origin, series.zone, "origin"), span if repeat else None)
    if span is None:
        raise InputError(
            f"{series.path} has no dates: say when it starts, as in {spelled('origin', '2025-01-01')}"
        )
    return _from(series, origin_of(series, span[0]), span if repeat else None)


def _laid(series: FileSeries, starts: np.ndarray, rows: np.ndarray, note: str) -> FileSeries:
    values = pd.Series(series.values.to_numpy()[rows], utc_index(starts))
    lengths = np.minimum(series.durations[rows], np.append(np.diff(starts), np.inf) / 3600)
    return replace(series, values=values, durations=lengths, calendar="dated", notes=(*series.notes, note))


def _on_years(series: FileSeries, years: range, named: str) -> FileSeries:
    limits.check_made_rows(len(series.values) * len(years))
    elapsed = series.values.index.as_unit("s").asi8 - _new_years(LEAP_YEAR)
    days, rows = elapsed // _DAY, np.arange(len(elapsed))
    starts, taken = [], []
    for year in years:
        own, kept = elapsed, rows
        if not _is_leap(year):
            own, kept = (elapsed - _DAY * (days > _LEAP_DAY))[days != _LEAP_DAY], rows[days != _LEAP_DAY]
        elif _LEAP_DAY not in days and _LEAP_DAY + 1 in days:
            eve = rows[days == _LEAP_DAY - 1]
            at = np.searchsorted(days, _LEAP_DAY)
            own, kept = np.insert(elapsed, at, elapsed[eve] + _DAY), np.insert(rows, at, eve)
        starts.append(own + _new_years(year) - standard_offset(series.zone))
        taken.append(kept)
    if not sum(map(len, taken)):
        raise InputError(f"{series.path} holds only 29 February: choose a leap year")
    return _laid(
        series, np.concatenate(starts), np.concatenate(taken), f"It is a typical year, laid on {named}."
    )


def _from(series: FileSeries, origin: datetime, cycled_over: Span | None) -> FileSeries:
    elapsed = series.values.index.as_unit("s").asi8 - STAND_IN.astype(np.int64)
    starts, rows = elapsed + round(origin.timestamp()), np.arange(len(elapsed))
    if cycled_over:
        period = elapsed[-1] + round(series.durations[-1] * 3600)
        period += -period % _DAY if series.calendar == "undated days" else 0
        first, last = (int((moment.timestamp() - origin.timestamp()) // period) for moment in cycled_over)
        limits.check_made_rows(len(rows) * (last - first + 1))
        cycles = np.arange(first, last + 1)
        starts, rows = (starts + period * cycles[:, None]).ravel(), np.tile(rows, len(cycles))
    offset = offset_name(origin.utcoffset().total_seconds())  # type: ignore[union-attr]
    note = (
        f"The rows are laid from {origin:%Y-%m-%d %H:%M} {offset}, with no clock change (setting `origin`)."
    )
    return replace(_laid(series, starts, rows, note), hint=". In a scenario, repeat = true cycles the rows")
