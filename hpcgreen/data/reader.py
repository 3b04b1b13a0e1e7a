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
from hpcgreen.data.providers.conventions import find_site
from hpcgreen.data.series import laying
from hpcgreen.data.series.extraction import Extraction, Purpose
from hpcgreen.data.series.file_series import FileSeries, Holds, utc_index
from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.tables.columns import keep_rows
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times.added_dates import with_dates
from hpcgreen.data.times.clock import Remarks, Zones
from hpcgreen.data.times.time_columns import find_time_columns
from hpcgreen.data.times.zone_names import find_zone
from hpcgreen.data.values import units
from hpcgreen.errors import InputError, InputWarning

USUAL_ZONE = "Europe/Berlin"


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
    file = DataFile(path, timezone, usual_zone, column, **settings)
    return laying.lay(file.series(column, unit), file.settings, span)


class DataFile:
    """A file's table, from which any number of series can be taken."""

    def __init__(
        self,
        source: str | Path | Table,
        timezone: str | None = None,
        usual_zone: str = USUAL_ZONE,
        wanted: str | Sequence[str] | None = None,
        **settings: Any,
    ) -> None:
        """Of several tables, the one is taken that has the columns `wanted`."""
        self.path = Path("the pandas Series" if isinstance(source, Table) else source)
        self.settings = _checked(settings)
        self._zones = Zones(timezone, usual_zone)
        find_zone(self._zones.default)
        # The list lets go of the bytes as it hands them on.
        content = [] if isinstance(source, Table) else [read_bytes(self.path)]
        with self._reading([]) as (notes, cautions):
            if isinstance(source, Table):
                table = source
            else:
                table = read_table(content.pop(), _as_list(wanted), self.settings, notes, cautions)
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

    def series(
        self, column: str | Sequence[str] | None = None, unit: str | None = None, purpose: Purpose = None
    ) -> FileSeries:
        """A typical year, or rows without dates, are still to be laid on dates."""
        settings = self.settings
        with self._reading(self._notes) as remarks:
            extraction = Extraction(self._table, self._roles, self._calendar, self._zones, settings, remarks)
            found = extraction.read(_as_list(column), unit, purpose)
        spans = found.spans
        is_weather = self.site.latitude is not None and found.calendar == "dated"
        year = str(laying.years_of(spans.starts[len(spans.starts) // 2]))
        return FileSeries(
            values=pd.Series(spans.values, utc_index(spans.starts)),
            durations=spans.lengths / 3600,
            unit=found.unit.known,
            notes=tuple(remarks.notes),
            path=self.path,
            columns=found.columns,
            max_gap_hours=settings.max_gap_hours,
            holds=_where_gaps_hold(
                settings, spans.values, units.is_price(found.columns[0], found.unit.known)
            ),
            instant=found.instant,
            calendar=found.calendar,
            zone=found.zone,
            own_year=found.own_year,
            hint=f". One year can stand for any: typical_year = {year} (--typical-year {year})"
            if is_weather
            else "",
            before=spans.before,
            after=spans.after,
            other_unit=found.unit.other,
            marks_failure=found.marks_failure,
        )


def _as_list(column: str | Sequence[str] | None) -> list[str]:
    return [column] if isinstance(column, str) else list(column or ())


def _checked(settings: dict[str, Any]) -> ReadSettings:
    try:
        return ReadSettings(**settings)
    except ValidationError as error:
        raise InputError("; ".join(f"{item['loc'][0]}: {item['msg']}" for item in error.errors())) from None


def _where_gaps_hold(settings: ReadSettings, values: np.ndarray, is_price: bool) -> Holds:
    """A price stands until the next is given, and between on and off there is nothing."""
    if settings.fill:
        return "always" if settings.fill == "hold" else "never"
    if 0 in values and 1 in values and np.isin(values[~np.isnan(values)], (0, 1)).all():
        return "always"
    return "absent rows" if is_price else "never"
