"""From a file's irradiance to the share of their capacity that solar panels give."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hpcgreen.data.providers.conventions import Location
from hpcgreen.data.reader import DataFile
from hpcgreen.data.series import laying
from hpcgreen.data.series.file_series import FileSeries
from hpcgreen.data.tables.columns import words_of
from hpcgreen.data.times.zone_names import standard_offset
from hpcgreen.data.values import units
from hpcgreen.errors import InputError, InputWarning

# Open-Meteo adds the model, or the age of the forecast, to a name.
_NAMES = {
    "output": r"p|ac system output|electricity",
    "ghi": r"ghi|g\(h\)|allsky_sfc_sw_dwn|shortwave_radiation(?!_sum)\w*|swgdn|global horizontal \w+",
    "dni": r"dni|bni|gb\(n\)|allsky_sfc_sw_dni|direct_normal_irradiance\w*",
    "dhi": r"dhi|gd\(h\)|allsky_sfc_sw_diff|diffuse_radiation\w*",
    "plane": r"g[bdr]?\(i\)|gti|poa(_global)?|global_tilted_irradiance\w*|plane of array irradiance",
    "air": r"t2m|temp_air|air_temp|temperature(_2m\w*)?|dry-bulb|ambient temperature",
}
_SUFFIX = re.compile(r"(?:radiation|irradiance)(_\w+)?", re.IGNORECASE)
# What other names say, in this order.
_OTHER_LIGHT = re.compile(
    r"terrestr|\btoa\b|long ?wave|\blw\b|thermal|infrared|\buv|\bpar\b|\bnet\b|\betrn?\b|\bup"
)
_PART = re.compile(r"direct|direkt|beam|diffus|reflect|\b[bd][hn]i\b|\bdiff\b|\bg[bd] [hn]\b")
_ON_PANELS = re.compile(r"tilt|plane|\bpoa\b|\bgti\b|inclin|module|panel|array|geneigt")
_HORIZONTAL = re.compile(r"global|horizont|ghi\b|short ?wave|\bsw\b|\bssrd\b|\bg h\b")
_WATTS = {
    "W/m2": 1.0, "kW/m2": 1e3, "Wh/m2": 1.0, "kWh/m2": 1e3,
    "J/m2": 1 / 3600, "kJ/m2": 1 / 3.6, "MJ/m2": 1e3 / 3.6, "J/cm2": 1e4 / 3600,
}  # fmt: skip
_MOST_IRRADIANCE = 1600.0  # W/m², above any hour's on Earth
_POWER_PER_KELVIN = -0.0037  # crystalline silicon
_MILD_AIR = 20.0
_SAME_ANGLE = 1.0


def find_columns(names: Sequence[str], role: str) -> list[str]:
    return [name for name in names if re.fullmatch(_NAMES[role], units.without_unit(name) or name, re.I)]


def is_irradiance(series: FileSeries) -> bool:
    if series.unit:
        return series.unit in _WATTS
    return not series.other_unit and any(find_columns(series.columns, role) for role in ("ghi", "plane"))


def default_columns(file: DataFile) -> list[str] | None:
    """The output of panels whose size the file gives, or else the sunlight."""
    output = find_columns(file.names, "output") if file.site.installed else []
    # PVGIS gives the light on a plane in three parts, to be added up.
    plane = find_columns(file.names, "plane")
    plane = [name for name in plane if re.match(r"G[bdr]\(", name)] or plane[:1]
    return output or find_columns(file.names, "ghi")[:1] or plane or None


def check_same_plane(file: Location, wanted: Location) -> None:
    """What was computed for one plane cannot be turned."""
    flat = file.tilt == 0
    for name, own, other in (("tilt", file.tilt, wanted.tilt), ("azimuth", file.azimuth, wanted.azimuth)):
        differs = own is not None and other is not None and abs((own - other + 180) % 360 - 180) > _SAME_ANGLE
        if differs and not (flat and name == "azimuth"):
            raise InputError(
                f"the file is for panels with {name} {own:g}, but solar.{name} is {other:g}: drop that key, "
                "or download the irradiance on the horizontal, from which any panels can be computed"
            )


def panel_shares(
    file: DataFile, sunlight: FileSeries, wanted: Location, losses: float, plane: str | None
) -> tuple[FileSeries, Location | None]:
    """Each row's share, and the place and angles that it is for where the sun's position was needed.

    `plane` is where the user says that the sunlight was measured.
    """
    if sunlight.calendar.startswith("undated"):
        sunlight = laying.lay(sunlight, file.settings)

    def beside(name: str) -> FileSeries:
        other = file.series(name)
        other = laying.lay(other, file.settings) if other.calendar != sunlight.calendar else other
        return replace(
            other, values=other.values.reindex(sunlight.values.index), durations=sunlight.durations
        )

    def companion(role: str, convert: Callable[[FileSeries], np.ndarray] = _watts) -> np.ndarray | None:
        names = [other for other in find_columns(file.names, role) if _suffix(other) == _suffix(name)]
        names = names or find_columns(file.names, role) * (role == "air")
        return convert(beside(names[0])) if names else None

    import pvlib

    name, site = units.without_unit(sunlight.columns[0]) or sunlight.columns[0], None
    plane = plane or _plane_of(sunlight)
    on_panels = _watts(sunlight)
    if plane == "panels" and file.site.tilt != 0:
        check_same_plane(file.site, wanted)
        how = "on the file's own plane"
    else:
        site = _completed(file.site, wanted)
        is_usual = bool(find_columns([name], "ghi"))
        beam, diffuse = (companion(role) if is_usual else None for role in ("dni", "dhi"))
        on_panels = _on_plane(sunlight, on_panels, beam, diffuse, site)
        how = f"on the horizontal, for a tilt of {site.tilt:g}° and an azimuth of {site.azimuth:g}°"
    air = companion("air", _celsius)
    air = np.full(len(on_panels), _MILD_AIR) if air is None else np.where(np.abs(air) < 70, air, _MILD_AIR)
    cells = pvlib.temperature.faiman(on_panels, air)
    shares = (1 - losses) * pvlib.pvsystem.pvwatts_dc(on_panels, cells, 1.0, _POWER_PER_KELVIN)
    note = f"The panels' share comes from {name!r} {how}, less {losses:.0%} (setting `losses`)."
    values = pd.Series(np.clip(shares, 0, 1), sunlight.values.index)
    return replace(sunlight, values=values, unit=None, notes=(*sunlight.notes, note)), site


def _suffix(name: str) -> str | None:
    return (match := _SUFFIX.search(name)) and match[1]


def _plane_of(sunlight: FileSeries) -> str:
    """By the columns' names. Several columns are taken to be the parts of the whole."""
    name = units.without_unit(sunlight.columns[0]) or sunlight.columns[0]
    words, is_alone = words_of(name), len(sunlight.columns) == 1
    choice = 'plane = "horizontal" or "panels"'
    is_part = _PART.search(words) or re.fullmatch(r"g[bdr] i", words) or find_columns([name], "dni")
    if is_alone and is_part:
        raise InputError(
            f"{name!r} is only a part of the sunlight: drop `column`, or name the global irradiance"
        )
    if find_columns([name], "dni") or _OTHER_LIGHT.search(words):
        raise InputError(
            f"{name!r} is not the sunlight on the ground: name the global irradiance, or set {choice}"
        )
    if find_columns([name], "plane") or _ON_PANELS.search(words):
        return "panels"
    if is_alone and not (find_columns([name], "ghi") or _HORIZONTAL.search(words)):
        message = (
            f"{sunlight.path}: {name!r} is taken as the global irradiance on the horizontal: set {choice}"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return "horizontal"


def _celsius(series: FileSeries) -> np.ndarray:
    values, unit = series.values.to_numpy(), (series.other_unit or "").lower()
    if re.fullmatch(r"(°|deg\w* ?)?f(ahrenheit)?", unit):
        return (values - 32) / 1.8
    # No air is so hot, in either of the other scales.
    return np.where(values > 170, values - 273.15, values)


def _watts(series: FileSeries) -> np.ndarray:
    if (unit := series.unit or series.other_unit) and unit not in _WATTS:
        raise InputError(f"{series.columns[0]!r} is in {unit}, which is no irradiance")
    watts = series.values.to_numpy() * _WATTS[series.unit or "W/m2"]
    watts = watts / series.durations if units.is_energy(series.unit) else watts
    if (watts > _MOST_IRRADIANCE).any():
        raise InputError(
            f"{series.columns[0]!r} reaches {np.nanmax(watts):.0f} W/m2, more than the sun: check `unit`"
        )
    return watts.clip(0)


def _completed(file: Location, wanted: Location) -> Location:
    """The sunlight is that of the file's place. Unset angles face the equator, tilted by the latitude."""
    place = file if file.latitude is not None and file.longitude is not None else wanted
    if place.latitude is None or place.longitude is None:
        raise InputError("the file does not say where its sunlight fell: give solar.latitude and longitude")
    if abs(place.latitude) > 90 or abs(place.longitude) > 360:
        raise InputError(f"the file's place, {place.latitude:g} and {place.longitude:g}, is not on Earth")
    tilt = min(round(abs(place.latitude)), 40) if wanted.tilt is None else wanted.tilt
    azimuth = (180 if place.latitude >= 0 else 0) if wanted.azimuth is None else wanted.azimuth
    return Location(place.latitude, (place.longitude + 180) % 360 - 180, float(tilt), float(azimuth))


def _on_plane(
    series: FileSeries, total: np.ndarray, beam: np.ndarray | None, diffuse: np.ndarray | None, site: Location
) -> np.ndarray:
    import pvlib

    if np.median(series.durations) > 3:
        raise InputError(
            "rows of more than three hours do not tell where the sun stood: export hourly values"
        )
    seconds = 1800 * series.durations if series.instant is None else np.full(len(total), series.instant)
    seconds = seconds - (standard_offset(series.zone) if series.calendar == "typical" else 0)
    times = series.values.index + pd.to_timedelta(seconds, "s")
    sun = pvlib.solarposition.get_solarposition(times, site.latitude, site.longitude)
    zenith, azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    _check_noon(series, total, times, sun["equation_of_time"].to_numpy(), site.longitude or 0)
    if beam is None or diffuse is None:
        parts = pvlib.irradiance.erbs(total, zenith, times.day_of_year.to_numpy())
        beam, diffuse = parts["dni"], parts["dhi"]
    above_air = pvlib.irradiance.get_extra_radiation(times.day_of_year.to_numpy())
    # The sky around the sun counts as beam, which has no bound as the sun touches the horizon.
    low_sun = np.minimum(zenith, 85)
    parts = pvlib.irradiance.get_total_irradiance(
        site.tilt, site.azimuth, low_sun, azimuth, beam, total, diffuse, above_air, model="haydavies"
    )
    through_glass = pvlib.iam.physical(pvlib.irradiance.aoi(site.tilt, site.azimuth, low_sun, azimuth))
    return np.asarray(parts["poa_direct"] * through_glass + parts["poa_diffuse"])


def _check_noon(
    series: FileSeries,
    total: np.ndarray,
    times: pd.DatetimeIndex,
    minutes_ahead: np.ndarray,
    longitude: float,
) -> None:
    """Over whole days the sunlight is centred on the sun's noon, whatever a file says of its clock."""
    if series.durations.sum() < 72:
        return
    solar_hours = (times.hour + times.minute / 60).to_numpy() + longitude / 15 + minutes_ahead / 60
    centre = np.nansum(total * series.durations * np.exp(2j * np.pi * (solar_hours - 12) / 24))
    late = float(np.angle(centre)) * 12 / np.pi
    # Clouds move the centre too, the more the fewer the days.
    if abs(late) > 0.6 + 1.5 / np.sqrt(series.durations.sum() / 24):
        message = (
            f"{series.path}: its sunlight is centred {abs(late):.1f} h {'after' if late > 0 else 'before'} "
            f"the sun's noon at longitude {longitude:g}: check `timezone`, `time_marks` and the place"
        )
        if abs(late) > 3:
            raise InputError(message)
        warnings.warn(message, InputWarning, stacklevel=2)
