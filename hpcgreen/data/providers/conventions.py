"""What a provider documents about its files and the files do not spell out, and where the site is."""

import re
from typing import NamedTuple

from hpcgreen.data.providers.weather_files import EPW_MISSING
from hpcgreen.data.tables.metadata import Metadata
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values import units
from hpcgreen.errors import InputError

_SAYS_ENDS = r"(?:hour|interval|period)[ -]ending|(?:at|marks?|is|are) the end of (?:the|each|its) "
_RADIATION = re.compile(r"radiation|irradiance")


class Conventions(NamedTuple):
    zone: str | None = None
    marks_end: bool = False
    instant: float | None = None
    """Seconds from a row's time to the moment of its reading; None where a row is its interval's mean."""
    missing: float | None = None
    unit: str | None = None
    since_last_row: bool = False
    """Whether a value is the amount since the row before, however long ago that was."""


class Location(NamedTuple):
    """Angles are in degrees, the azimuth clockwise from north; `installed` is in W, the height in m."""

    latitude: float | None = None
    longitude: float | None = None
    tilt: float | None = None
    azimuth: float | None = None
    installed: float | None = None
    wind_height: float | None = None


def conventions(table: Table, column: int) -> Conventions:
    said, name = table.metadata, units.without_unit(table.names[column]) or table.names[column]
    if said.search(r"^EPW\b"):
        return Conventions(instant=_pvgis_offset(said), missing=EPW_MISSING.get(name))
    if said.search("^TMY3,"):
        return Conventions(missing=-9900)
    if _is_pvgis(table):
        unit = "W" if name == "P" else "m/s" if name == "WS10m" else "W/m2" if name[0] == "G" else None
        return Conventions("UTC", instant=_pvgis_offset(said) or 0, unit=unit)
    if said.search(r"^Source: NSRDB"):
        unit = "m/s" if name == "Wind Speed" else "W/m2" if name[-3:] in ("GHI", "DNI", "DHI") else None
        return Conventions(instant=0, unit=unit)
    if said.search(r"Time reference: True solar"):
        raise InputError("the times are true solar time, which no clock shows: download it in universal time")
    if said.search(r"Summarization \(integration\) period"):
        return Conventions(unit="Wh/m2" if re.search(r"TOA|[GBD][HN]I", name) else None)
    if said.search(r"NASA/POWER"):
        # Its older hourly files leave the square metre out.
        unit = (
            "MJ/m2" if said.search(rf"^{re.escape(name)}\b.*MJ/hr|^units: MJ/hr") and "_SW_" in name else None
        )
        return Conventions(_nasa_zone(said), missing=-999, unit=unit)
    if table.names[column] == "watt_hours_period":
        return Conventions(unit="Wh", since_last_row=True)
    if table.names[column] == "watts" and "watt_hours_period" in table.names:
        # Forecast.Solar gives the power at each time, and the energy up to it.
        return Conventions(instant=0)
    if said.number("utc_offset_seconds") is not None:
        # Open-Meteo gives radiation as the mean of the interval before, and the rest as readings.
        is_mean = bool(_RADIATION.search(name)) and not re.search("instant|sum", name)
        return Conventions(marks_end=is_mean, instant=None if is_mean else 0)
    if "SETTLEMENTDATE" in table.names and {"REGION", "REGIONID"} & set(table.names):
        # Australia's market keeps Brisbane's clock in every state.
        return Conventions("UTC+10", True, unit={"RRP": "AUD/MWh", "TOTALDEMAND": "MW"}.get(name))
    if "Horodate" in table.names and said.search("courbe de charge"):
        # Enedis stamps the mean power of an interval with its end.
        return Conventions(marks_end=True)
    if name == "MW" and "LMP_TYPE" in table.names:
        # California's operator calls its column of prices so.
        return Conventions(unit="USD/MWh")
    return Conventions(marks_end=bool(said.search(_SAYS_ENDS)))


def other_auctions(table: Table) -> str | None:
    """Of ENTSO-E's auctions for one day, the first gives the day-ahead price."""
    if "Sequence" not in table.names or not any("price" in label.lower() for label in table.labels):
        return None
    count = table.columns[table.names.index("Sequence")].matches("[2-9]").sum()
    return (
        f"{count} row(s) are not of sequence 1, the auction that gives the day-ahead price" if count else None
    )


def is_typical_year(said: Metadata) -> bool:
    return bool(said.search(r"typical (?:meteorological )?year|\bTMY|^month,? ?year$|months_selected"))


def _is_pvgis(table: Table) -> bool:
    return bool(re.fullmatch(r"\d{8}:\d{4}", str(table.columns[0][0])))


def _pvgis_offset(said: Metadata) -> float | None:
    hours = said.number("irradiance[ _]time[ _]offset")
    return None if hours is None else 3600 * hours


def _nasa_zone(said: Metadata) -> str | None:
    """Local solar time is what it sends unless asked for UTC."""
    if said.search(r"\bUTC\b"):
        return "UTC"
    if (longitude := said.number("longitude")) is None:
        raise InputError("the times are local solar time, but the header's longitude is gone: restore it")
    return f"UTC{round(longitude / 15):+d}"


def find_site(table: Table) -> Location:
    said = table.metadata
    longitude, latitude = said.number("longitude|long|lon"), said.number("latitude|lat")
    if (west := said.number(r"long\w* \(deg W\)")) is not None:
        longitude = -west
    if (south := said.number(r"lat\w* \(deg S\)")) is not None:
        latitude = -south
    azimuth = said.number("array azimuth|azimuth|azim")
    if azimuth is not None and _is_pvgis(table):
        azimuth += 180
    kilowatts = said.number(r"nominal power of the PV system|peak_power|DC system size")
    if said.search("renewables.ninja") or "electricity" in table.names:
        kilowatts = said.number("capacity")
        if azimuth is not None and (latitude or 0) < 0:
            # It counts from the nearer pole, so that 180 faces the equator.
            azimuth = (azimuth + 180) % 360
    tilt = said.number("array tilt|slope|tilt")
    wind_height = 10 if said.search(r"^(?:EPW|TMY3)\b") else 2 if said.search("^Source: NSRDB") else None
    return Location(latitude, longitude, tilt, azimuth, kilowatts and 1000 * kilowatts, wind_height)
