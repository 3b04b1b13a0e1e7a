"""A file as the command `series` and Python programs get it."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from hpcgreen.data.reader import USUAL_ZONE, DataFile
from hpcgreen.data.series import laying
from hpcgreen.data.series.file_series import FileSeries
from hpcgreen.data.summary import known_rows
from hpcgreen.data.times.moments import read_moment
from hpcgreen.errors import InputError


def read_series(
    path: str | Path,
    column: str | Sequence[str] | None = None,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    **options: Any,
) -> pd.Series:
    """A file's column by each interval's start in UTC: the rows that `hpcgreen series --csv` prints.

    The options are that command's. Short gaps are filled with an InputWarning; a long one is a single NaN
    at its start. `attrs` holds the `unit`, the `assumptions` made in reading, and `instant`: None for means
    over an interval, or else the seconds from each time to the moment of its reading.
    """
    series = read_window(path, column, timezone, unit, start, end, **options)
    known = known_rows(series)
    open_gaps = pd.Series(
        float("nan"), pd.to_datetime([gap.start for gap in known.gaps()], unit="s", utc=True)
    )
    values = pd.concat([known.values, open_gaps]).sort_index() if len(open_gaps) else known.values
    values = values.rename(" + ".join(series.columns)).rename_axis("time")
    values.attrs = {"unit": series.unit, "assumptions": list(series.notes), "instant": series.instant}
    return values


def read_window(
    path: str | Path,
    column: str | Sequence[str] | None,
    timezone: str | None,
    unit: str | None,
    start: str | date | None,
    end: str | date | None,
    **settings: Any,
) -> FileSeries:
    """With `start` or `end`, the rows that a scenario with this horizon gets, or the error that it gets."""
    first, last = (
        read_moment(str(time), timezone or USUAL_ZONE, option) if time else None
        for time, option in ((start, "--start"), (end, "--end"))
    )
    if first and last and last <= first:
        raise InputError("--end must be later than --start")
    file = DataFile(path, timezone, wanted=column, **settings)
    series = file.series(column, unit)
    span = (first, last or first + timedelta(days=1)) if first else None
    series = laying.lay(series, file.settings, span)
    if not (first or last):
        return series
    covered = series.cover()
    first, last = first or covered[0], last or covered[1]
    return series.window(min(first, last), max(first, last))
