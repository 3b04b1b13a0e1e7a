"""The rows of a data file that cover a horizon. A file is read once, however often the horizon moves."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcgreen.data.providers.conventions import Location
from hpcgreen.data.reader import DataFile
from hpcgreen.data.series import laying
from hpcgreen.data.series.extraction import Purpose
from hpcgreen.data.series.file_series import FileSeries
from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.values import units
from hpcgreen.data.weather import panels, turbine
from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.horizon import Horizon
from hpcgreen.scenario.keys.site_tables import Solar
from hpcgreen.scenario.series.given import GivenSeries
from hpcgreen.scenario.series.table import SeriesTable, refuse_unused, shares_of_wind

_PLACE = ("latitude", "longitude", "tilt", "azimuth")
_PURPOSES: dict[str, Purpose] = {"mains": "mains", "solar": "sun"}
# These act on the rows of a horizon, so changing them needs no new reading.
_LATER_KEYS = {"file", "installed", "carbon_price", "scale", "add", "interpolation", "degree", "repeat"}


class Rows(NamedTuple):
    """Rows that cover `length` hours; `shortfall` says why they do not cover more."""

    hours: np.ndarray
    values: np.ndarray
    durations: np.ndarray
    unit: str
    length: float
    shortfall: str | None
    notes: tuple[str, ...]
    installed: float | None
    origin: str | None
    place: Mapping[str, float] | None
    peak: tuple[float, float]
    """The value and the hours of the whole file's highest row."""


class _Content(NamedTuple):
    series: FileSeries
    settings: ReadSettings
    installed: float | None = None
    place: Location | None = None
    is_weather: bool = False


def read_rows(
    key: str,
    table: SeriesTable,
    settings: dict[str, Any],
    horizon: Horizon,
    lengths: Sequence[float],
    solar: Solar,
    as_steps: bool,
) -> Rows:
    """Cover the first of `lengths` that the file can; a length of 0 needs no rows."""
    content = _content(key, table, settings, horizon.timezone, solar)
    unit = _unit(content.series, table) if not content.is_weather else ""
    if key.startswith("mains.") and content.series.marks_failure and "scale" not in table.model_fields_set:
        raise InputError(
            f"{content.series.columns[0]!r} seems to be 1 during a cut, but here 1 means up: "
            "turn it round with scale = -1 and add = 1, or confirm it with scale = 1"
        )
    start, end = (horizon.time_at(hours).astimezone(UTC) for hours in (0, lengths[0]))
    is_undated = content.series.calendar.startswith("undated")
    origin = laying.origin_of(content.series, horizon.start).isoformat() if is_undated else None
    series = laying.lay(content.series, content.settings, (horizon.start, end), table.repeat)
    series = series.shifted(_to_centre(series, as_steps, content.is_weather))
    place = content.place and {name: getattr(content.place, name) for name in _PLACE}
    highest = np.nanargmax(series.values.to_numpy() / (series.durations if units.is_energy(unit) else 1))
    about = (
        content.installed,
        origin,
        place or None,
        (series.values.iloc[highest], series.durations[highest]),
    )
    shortfall = None
    for length in lengths:
        if not length:
            return Rows(np.empty(0), np.empty(0), np.empty(0), unit, 0.0, shortfall, (), *about)
        try:
            window = series.window(start, horizon.time_at(length).astimezone(UTC))
        except InputError as error:
            shortfall = str(error)
            continue
        hours = (window.values.index - start).total_seconds().to_numpy() / 3600
        values, durations = window.values.to_numpy(dtype=float), np.asarray(window.durations, dtype=float)
        return Rows(hours, values, durations, unit, length, shortfall, series.notes, *about)
    raise InputError(shortfall)


def _to_centre(series: FileSeries, as_steps: bool, is_weather: bool) -> int:
    """The seconds by which rows move, so that a step lies around its reading and a line runs through it."""
    half = round(1800 * float(np.median(series.durations)))
    if series.instant is None:
        return half if is_weather and not as_steps else 0
    return round(series.instant) - (half if as_steps else 0)


def _unit(series: FileSeries, table: SeriesTable) -> str:
    """The file's own, unless `unit` names another currency and `scale` is the rate of exchange."""
    if series.other_unit:
        raise InputError(
            f"{series.path} gives its values in {series.other_unit!r}, which is not understood: choose "
            "another `column`, or say what they are with `unit`, and convert them with `scale`"
        )
    own, given = units.money_of(series.unit), units.money_of(units.find_unit(table.unit or ""))
    if not (own and given) or units.may_be_same_currency(own, given):
        return series.unit or ""
    if "scale" not in table.model_fields_set:
        raise InputError(
            f"{series.path} is in {series.unit}, not in {table.unit}: drop `unit` and write the scenario in "
            "that currency, or give the rate of exchange as `scale`"
        )
    return table.unit or ""


def _content(key: str, table: SeriesTable, settings: dict[str, Any], zone: str, solar: Solar) -> _Content:
    source: Path | GivenSeries
    if isinstance(table.file, GivenSeries):
        source, version = table.file, (0, 0)
    else:
        try:
            source = Path(str(table.file)).resolve()
            version = (source.stat().st_mtime_ns, source.stat().st_size)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot read {table.file}: {getattr(error, 'strerror', error)}") from None
    device = key.partition(".")[0]
    wanted = Location(*(getattr(solar, name) for name in _PLACE)) if device == "solar" else Location()
    own = table.model_dump(include=table.model_fields_set - _LATER_KEYS)
    return _read(source, version, device, zone, wanted, json.dumps([own, settings], sort_keys=True))


@lru_cache(maxsize=16)
def _read(
    source: Path | GivenSeries,
    version: tuple[int, int],
    device: str,
    zone: str,
    wanted: Location,
    options: str,
) -> _Content:
    own, settings = json.loads(options)
    table = SeriesTable.model_construct(**own)
    if table.every is not None:
        settings["every"] = f"{table.every * 60:f} min"
    column, purpose = table.column, _PURPOSES.get(device, "other")
    if isinstance(source, GivenSeries):
        file = DataFile(source.table(), table.timezone, zone, **{"time_marks": "start"} | settings)
        series = replace(
            file.series(None, table.unit or source.unit, purpose),
            columns=(source.name,),
            instant=source.instant,
        )
    else:
        file = DataFile(source, table.timezone, zone, column, **settings)
        if column is None and device == "solar":
            column = panels.default_columns(file)
        elif column is None and device == "renewable" and (table.hub_height or not file.site.installed):
            column = turbine.speed_column(file.names, table.hub_height or 10)
        series = file.series(column, table.unit, purpose)
    if device == "market" and series.holds == "never" and file.settings.fill is None:
        series = replace(series, holds="absent rows")
    if device == "solar" and panels.is_irradiance(series):
        refuse_unused(table, ["irradiance"])
        series, place = panels.panel_shares(file, series, wanted, table.losses, table.plane)
        return _Content(series, file.settings, None, place or _whole(file.site), True)
    if device == "renewable" and series.unit in turbine.SPEED_UNITS:
        speeds = series.values.to_numpy() * turbine.SPEED_UNITS[series.unit]
        shares, note = shares_of_wind(
            speeds, table, turbine.height_in(series.columns[0]) or file.site.wind_height
        )
        series = replace(
            series, values=pd.Series(shares, series.values.index), unit=None, notes=(*series.notes, note)
        )
        return _Content(series, file.settings, is_weather=True)
    refuse_unused(table, ())
    if device in ("solar", "renewable") and file.site.installed and units.is_power(series.unit):
        panels.check_same_plane(file.site, wanted)
        return _Content(
            series, file.settings, file.site.installed, _whole(file.site) if device == "solar" else None
        )
    return _Content(series, file.settings)


def _whole(site: Location) -> Location | None:
    """The file's own panels, where it describes them fully."""
    if any(getattr(site, name) is None for name in _PLACE):
        return None
    return site._replace(azimuth=(site.azimuth or 0) % 360)
