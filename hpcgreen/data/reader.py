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

from hpcgreen.data.formats.source import read_table
from hpcgreen.data.formats.text import read_bytes
from hpcgreen.data.providers.conventions import conventions, find_site
from hpcgreen.data.series import laying
from hpcgreen.data.series.duplicates import one_row_a_time
from hpcgreen.data.series.file_series import FileSeries, Holds, utc_index
from hpcgreen.data.series.intervals import interval_lengths
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables.columns import choose_columns, keep_rows
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times.added_dates import with_dates
from hpcgreen.data.times.clock import Remarks, Zones
from hpcgreen.data.times.time_axis import read_time_axis
from hpcgreen.data.times.time_columns import find_time_columns
from hpcgreen.data.times.zone_names import find_zone
from hpcgreen.data.times.zones import NEVER
from hpcgreen.data.values import units
from hpcgreen.data.values.column_units import choose_unit
from hpcgreen.data.values.numbers import parse_numbers
from hpcgreen.errors import InputError, InputWarning

USUAL_ZONE = "Europe/Berlin"
_COMMON_SENTINELS = (-999, -9999, -99999)


def read_series(
    path: str | Path,
    column: str | Sequence[str] | None = None,
    timezone: str | None = None,
    unit: str | None = None,
    *,
    usual_zone: str = USUAL_ZONE,
    span: laying.Span | None = None,
    **settings: Any,
) -> FileSeries:
    """Read one column of a file, or the sum of several, on a UTC time axis.

    `timezone` and `unit` serve where the file names none, and `usual_zone` where `timezone` is unset too.
    A file without dates is laid on `span`. `settings` are the fields of `ReadSettings`.
    What the file leaves open is refused with an `InputError` that names the setting that settles it.
    """
    file = DataFile(path, timezone, usual_zone, **settings)
    return laying.lay(file.series(column, unit), file.settings, span)


class DataFile:
    """A file's table, from which any number of series can be taken."""

    def __init__(
        self,
        source: str | Path | Table,
        timezone: str | None = None,
        usual_zone: str = USUAL_ZONE,
        **settings: Any,
    ) -> None:
        self.path = Path("the pandas Series" if isinstance(source, Table) else source)
        self.settings = _checked(settings)
        self._zones = Zones(timezone, usual_zone)
        find_zone(self._zones.default)
        content = source if isinstance(source, Table) else read_bytes(self.path)
        with self._reading([]) as (notes, cautions):
            table = (
                content if isinstance(content, Table) else read_table(content, self.settings, notes, cautions)
            )
            table = keep_rows(table, self.settings.where or {})
            self._table, self._calendar = with_dates(table, self.settings, notes)
            self._roles = find_time_columns(self._table, self.settings, notes)
        self._notes = notes
        self._others = [i for i in range(len(self._table.names)) if i not in self._roles.every]
        self.site = find_site(self._table)

    @property
    def names(self) -> list[str]:
        """Those of the columns that tell no time."""
        return [self._table.names[i] for i in self._others]

    @contextmanager
    def _reading(self, notes: list[str]) -> Iterator[Remarks]:
        remarks = Remarks(list(notes), [])
        # The rows hold no cycles, yet Python would search them for some again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield remarks
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        finally:
            if was_collecting:
                gc.enable()
        for caution in dict.fromkeys(remarks.cautions):
            warnings.warn(f"{self.path}: {caution}", InputWarning, stacklevel=4)

    def series(self, column: str | Sequence[str] | None = None, unit: str | None = None) -> FileSeries:
        """A typical year, or rows without dates, are still to be laid on dates."""
        table, settings = self._table, self.settings
        with self._reading(self._notes) as remarks:
            wanted = [column] if isinstance(column, str) else list(column or ())
            chosen = choose_columns(table, wanted, self._others, remarks.notes)
            usual = {conventions(table, i)._replace(unit=None, missing=None) for i in chosen}
            if len(usual) > 1:
                raise InputError("readings and means over an interval cannot be added up: choose one kind")
            values, unit = self._values(chosen, unit, remarks)
            axis = read_time_axis(
                table, self._roles, self._calendar, values, usual.pop(), self._zones, settings, remarks
            )
            rows = pd.DataFrame({"start": axis.starts, "value": values, "length": axis.lengths})
            labels = [i for i in self._others if i not in chosen]
            rows = one_row_a_time(rows[axis.starts != NEVER], table, labels, axis, settings, remarks.notes)
            if rows.value.isna().all():
                raise InputError("no row has a value in all of the columns that are to be added up")
            if len(rows) == 1 and not rows.length.iloc[0] > 0:
                remarks.cautions.append("the only row is taken to last an hour")
        starts = rows.index.to_numpy()
        is_weather = self.site.latitude is not None and axis.calendar == "dated"
        year = str(laying.years_of(starts[len(starts) // 2]))
        return FileSeries(
            values=pd.Series(rows.value.to_numpy(), utc_index(starts)),
            durations=interval_lengths(starts, rows.length.to_numpy()) / 3600,
            unit=unit,
            notes=tuple(remarks.notes),
            path=self.path,
            columns=tuple(table.labels[i] for i in chosen),
            max_gap_hours=settings.max_gap_hours,
            holds=_where_gaps_hold(settings, values, units.is_price(table.labels[chosen[0]], unit)),
            instant=conventions(table, chosen[0]).instant,
            calendar=axis.calendar,
            zone=axis.zone,
            own_year=axis.own_year,
            hint=f". One year can stand for any: typical_year = {year} (--typical-year {year})"
            if is_weather
            else "",
        )

    def _values(
        self, chosen: list[int], given: str | None, remarks: Remarks
    ) -> tuple[np.ndarray, str | None]:
        table, settings = self._table, self.settings
        parts, in_cells = {}, {}
        for i in chosen:
            neighbours = [table.columns[other] for other in self._others if other != i]
            part, in_cells[i] = parse_numbers(
                table.columns[i], table.lines, neighbours, table.separator, settings, remarks.notes
            )
            parts[i] = np.where(part == conventions(table, i).missing, np.nan, part)
            if np.isnan(parts[i]).all():
                raise InputError(f"the column {table.names[i]!r} has no values: choose another `column`")
        unit = choose_unit(table, in_cells, given, remarks.cautions)
        if settings.missing is None:
            parts = {i: _without_sentinels(part, table, unit, remarks.cautions) for i, part in parts.items()}
        return sum(parts.values(), np.zeros(len(table.lines))), unit


def _checked(settings: dict[str, Any]) -> ReadSettings:
    try:
        return ReadSettings(**settings)
    except ValidationError as error:
        raise InputError("; ".join(f"{item['loc'][0]}: {item['msg']}" for item in error.errors())) from None


def _where_gaps_hold(settings: ReadSettings, values: np.ndarray, is_price: bool) -> Holds:
    """A price stands until the next is given, and between on and off there is nothing."""
    if settings.fill:
        return "always" if settings.fill == "hold" else "never"
    if set(np.unique(values[~np.isnan(values)])) == {0, 1}:
        return "always"
    return "absent rows" if is_price else "never"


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
