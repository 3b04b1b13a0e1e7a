"""One reader for providers' exports and plain tables, driven by what is in the file."""

import gc
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from hpcgreen.data import units
from hpcgreen.data.cells import read_cells
from hpcgreen.data.columns import choose_columns, choose_unit, keep_rows
from hpcgreen.data.duplicates import one_row_a_time
from hpcgreen.data.file_series import FileSeries, utc_index
from hpcgreen.data.intervals import interval_lengths
from hpcgreen.data.numbers import parse_numbers
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.table import Table, find_table
from hpcgreen.data.text import read_bytes
from hpcgreen.data.time_columns import TimeColumns, find_time_columns
from hpcgreen.data.wall_times import WallTimes, read_wall_times
from hpcgreen.data.zones import NEVER, find_zone, to_utc, zone_in_header
from hpcgreen.errors import InputError, InputWarning

_COMMON_SENTINELS = (-999, -9999, -99999)


def read_series(
    path: Path,
    column: str | Sequence[str] | None = None,
    timezone: str = "Europe/Berlin",
    unit: str | None = None,
    **settings: Any,
) -> FileSeries:
    """Read one column of a file, or the sum of several, on a UTC time axis.

    `timezone` and `unit` serve where the file names none; `settings` are the fields of `ReadSettings`.
    What the file leaves open is refused with an `InputError` that names the setting that settles it.
    """
    path = Path(path)
    try:
        checked = ReadSettings(**settings)
    except ValidationError as error:
        raise InputError("; ".join(f"{item['loc'][0]}: {item['msg']}" for item in error.errors())) from None
    find_zone(timezone)
    content = read_bytes(path)
    wanted = [column] if isinstance(column, str) else list(column or ())
    cautions: list[str] = []
    try:
        with _collector_paused():
            series = _read(path, content, wanted, timezone, unit, checked, cautions)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for caution in dict.fromkeys(cautions):
        warnings.warn(f"{path}: {caution}", InputWarning, stacklevel=2)
    return series


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The rows hold no cycles, yet Python would search them for some again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read(
    path: Path,
    content: bytes,
    wanted: list[str],
    timezone: str,
    unit: str | None,
    settings: ReadSettings,
    cautions: list[str],
) -> FileSeries:
    notes: list[str] = []
    table = keep_rows(find_table(read_cells(content, settings, notes), notes, cautions), settings.where or {})
    roles = find_time_columns(table, settings, notes)
    others = [i for i in range(len(table.names)) if i not in roles.every]
    chosen = choose_columns(table, wanted, others, notes)
    unit = choose_unit(table, chosen, unit, cautions)
    values = np.zeros(len(table.lines))
    for i in chosen:
        neighbours = [table.columns[other] for other in others if other != i]
        part = parse_numbers(table.columns[i], table.lines, neighbours, table.separator, settings, notes)
        if np.isnan(part).all():
            raise InputError(f"the column {table.names[i]!r} has no values: choose another `column`")
        values += part if settings.missing is not None else _without_sentinels(part, table, unit, cautions)

    times = read_wall_times(table, roles, settings, notes)
    zone = _zone_of_plain_times(table, roles, times, timezone, notes, cautions)
    if roles.marks_end:
        notes.append("Each time is taken as the end of its interval (setting `time_marks`).")
        starts = _starts_from_ends(times, zone, cautions)
    else:
        starts = to_utc(times.seconds, times.zones, zone, cautions)
    _refuse_skipped_hour(starts, values, times, table, zone)
    rows = pd.DataFrame({"start": starts, "value": values, "length": times.lengths})[starts != NEVER]
    rows = one_row_a_time(rows, table, [i for i in others if i not in chosen], settings, notes)
    if rows.value.isna().all():
        raise InputError("no row has a value in all of the columns that are to be added up")
    if len(rows) == 1 and not rows.length.iloc[0] > 0:
        cautions.append("the only row is taken to last an hour")
    starts = rows.index.to_numpy()
    return FileSeries(
        values=pd.Series(rows.value.to_numpy(), utc_index(starts)),
        durations=interval_lengths(starts, rows.length.to_numpy()) / 3600,
        unit=unit,
        notes=tuple(notes),
        path=path,
        columns=tuple(table.labels[i] for i in chosen),
        max_gap_hours=settings.max_gap_hours,
    )


def _without_sentinels(values: np.ndarray, table: Table, unit: str | None, cautions: list[str]) -> np.ndarray:
    """50Hertz writes -1 for a missing power. Elsewhere such a number is only pointed out."""
    negatives = set(values[values < 0])
    is_generation = units.is_power(unit) or units.is_energy(unit)
    if is_generation and [name.lower() for name in table.names[:3]] == ["datum", "von", "bis"]:
        # An idle wind farm draws a little power, so other negative values do not rule the mark out.
        if -1 in negatives:
            cautions.append(
                f"-1 is taken as 50Hertz's mark for a missing value in {np.sum(values == -1)} row(s)"
            )
        return np.where(values == -1, np.nan, values)
    suspects = negatives & set(_COMMON_SENTINELS) or (
        negatives if negatives == {-1} and is_generation else ()
    )
    for suspect in suspects:
        mark = f"{suspect:g}"
        cautions.append(
            f"{mark} is read as a number; if it marks a missing value, set {spelled('missing', mark)}"
        )
    return values


def _zone_of_plain_times(
    table: Table, roles: TimeColumns, times: WallTimes, default: str, notes: list[str], cautions: list[str]
) -> str:
    labels = [table.labels[i] for i in (roles.clock, roles.date) if i is not None]
    named = zone_in_header([times.closing_zone, *labels], table.titles, default)
    if (times.zones != "").all():
        notes.append("Each time carries its own zone.")
    elif named:
        notes.append(f"The file names its time zone: times are read in {named}.")
    else:
        notes.append(f"Times with no zone in the file are read in {default} (setting `timezone`).")
        mentioned = zone_in_header([*table.titles, *table.labels], [], default)
        if mentioned and find_zone(mentioned) != find_zone(default):
            cautions.append(
                f"the file mentions {mentioned}, but its times are read in {default}: check `timezone`"
            )
    return named or default


def _starts_from_ends(times: WallTimes, zone: str, cautions: list[str]) -> np.ndarray:
    """At a clock change, an end may be written on the new clock or still on the old: take what fits."""
    ends = np.unique(times.seconds)
    # Time runs backward here, so that a row's length is the step from the row before it.
    lengths = interval_lengths(-ends[::-1], np.full(len(ends), np.nan))[::-1][
        np.searchsorted(ends, times.seconds)
    ]
    lengths = lengths.astype(np.int64)
    said: list[list[str]] = [[], []]
    on_new_clock = to_utc(times.seconds, times.zones, zone, said[0])
    readings = [
        np.where(on_new_clock == NEVER, NEVER, on_new_clock - lengths),
        to_utc(times.seconds - lengths, times.zones, zone, said[1]),
    ]
    best = max((0, 1), key=lambda i: len(set(readings[i]) - {NEVER}))
    cautions.extend(said[best])
    return readings[best]


def _refuse_skipped_hour(
    starts: np.ndarray, values: np.ndarray, times: WallTimes, table: Table, zone: str
) -> None:
    if (rows := np.flatnonzero((starts == NEVER) & ~np.isnan(values))).size:
        raise InputError(
            f"line {table.lines[rows[0]]} has a value for "
            f"{pd.Timestamp(times.seconds[rows[0]], unit='s'):%Y-%m-%d %H:%M}"
            f", a time that does not exist in {zone}, where the clock skips that hour. If the file has no "
            f'summer time, set {spelled("timezone", "UTC")} or "Etc/GMT-1" (which is UTC+1)'
        )
