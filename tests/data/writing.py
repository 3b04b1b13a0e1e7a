"""Small files for the reader's tests, and a made-up year of weather in each provider's layout."""

import json
import re
import shlex

import numpy as np
import pandas as pd


def hourly(header, *rows):
    return "".join([f"{header}\n", *(f"2024-04-09T{hour:02}:00Z;{row}\n" for hour, row in enumerate(rows))])


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def as_settings(words):
    """Options of the command line as the keywords of `read_series`."""
    settings = {}
    for option, text in zip(words[::2], words[1::2], strict=True):
        if option == "--where":
            name, text = text.split("=", 1)
            settings.setdefault("where", {}).setdefault(name, []).append(text)
        else:
            settings[option.removeprefix("--").replace("-", "_")] = text
    return settings


def advice(message):
    """The options in the first brackets of a message that hold any, as a shell would take them."""
    quoted = r"""(?:"[^"]*"|'[^']*'|[^)"'])*"""
    return as_settings(shlex.split(re.search(rf"\((--{quoted})\)", str(message))[1]))


def times(series):
    return series.values.index.strftime("%Y-%m-%d %H:%M").tolist()


LATITUDE, LONGITUDE, OFFSET = 39.7, -105.2, -7
SOURCE_YEARS = (2011, 2008, 2015, 2009, 2013, 2010, 2014, 2007, 2012, 2016, 2006, 2018)


def clear_weather(start, hours):
    """Hourly means under a clear sky, by each hour's start in UTC."""
    from pvlib.location import Location

    starts = pd.date_range(start, periods=hours, freq="h", tz="UTC")
    sky = Location(LATITUDE, LONGITUDE, altitude=0).get_clearsky(
        starts + pd.Timedelta("30min"), "simplified_solis"
    )
    return sky.round().set_axis(starts).assign(wind=np.arange(hours) % 17 + 0.5, air=20.0)


def _local(weather):
    return zip(
        weather.index.tz_localize(None) + pd.Timedelta(hours=OFFSET), weather.itertuples(), strict=True
    )


def epw(weather):
    head = [f"LOCATION,Town,CO,USA,TMYx,1,{LATITUDE},{LONGITUDE},{OFFSET}.0,1800", *["COMMENTS 1,none"] * 6]
    rows = (
        f"{SOURCE_YEARS[t.month - 1]},{t.month},{t.day},{t.hour + 1},60,?9?9,{w.air},0,50,8e4,0,0,0,"
        f"{w.ghi},{w.dni},{w.dhi},0,0,0,0,0,{w.wind}" + ",0" * 13
        for t, w in _local(weather)
    )
    return lines(*head, "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31", *rows)


def tmy3(weather):
    return lines(
        f'1,"TOWN",CO,{OFFSET}.0,{LATITUDE},{LONGITUDE},1800',
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,"
        "DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)",
        *(
            f"{t:%m/%d}/{SOURCE_YEARS[t.month - 1]},{t.hour + 1:02}:00,"
            f"{w.ghi},1,{w.dni},{w.dhi},{w.air},{w.wind}"
            for t, w in _local(weather)
        ),
    )


def nsrdb(weather):
    return lines(
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,"
        "GHI Units,Wind Speed Units",
        f"NSRDB,1,{LATITUDE},{LONGITUDE},{OFFSET},1800,{OFFSET},w/m2,m/s",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed,,,",
        *(
            f"{t.year},{t.month},{t.day},{t.hour},30,{w.ghi},{w.dni},{w.dhi},{w.air},{w.wind},,,"
            for t, w in _local(weather)
        ),
    )


def _pvgis_rows(weather):
    for w in weather.itertuples():
        time = f"{SOURCE_YEARS[w.Index.month - 1]}{w.Index:%m%d:%H%M}"
        yield {
            "time(UTC)": time,
            "T2m": w.air,
            "G(h)": w.ghi,
            "Gb(n)": w.dni,
            "Gd(h)": w.dhi,
            "WS10m": w.wind,
        }


def pvgis(weather):
    return lines(
        f"Latitude (decimal degrees): {LATITUDE}",
        f"Longitude (decimal degrees): {LONGITUDE}",
        "Elevation (m): 1800.0",
        "Irradiance Time Offset (h): 0.5",
        "month,year",
        *(f"{month},{year}" for month, year in enumerate(SOURCE_YEARS, 1)),
        "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m",
        *(",".join(map(str, row.values())) for row in _pvgis_rows(weather)),
        "",
        "T2m: 2-m air temperature (degree Celsius)",
        "G(h): Global irradiance on the horizontal plane (W/m2)",
    )


def pvgis_json(weather):
    place = {"latitude": LATITUDE, "longitude": LONGITUDE, "irradiance_time_offset": 0.5}
    months = [{"month": month, "year": year} for month, year in enumerate(SOURCE_YEARS, 1)]
    outputs = {"months_selected": months, "tmy_hourly": list(_pvgis_rows(weather))}
    return json.dumps({"inputs": {"location": place}, "outputs": outputs, "meta": {"inputs": {}}})


def cams(weather):
    return lines(
        "# Coding: utf-8",
        f"# Latitude (positive North, ISO 19115): {LATITUDE}",
        f"# Longitude (positive East, ISO 19115): {LONGITUDE}",
        "# Time reference: Universal time (UT)",
        "# Summarization (integration) period: 0 year 0 month 0 day 1 h 0 min 0 s",
        "# 1. Observation period (ISO 8601)",
        "#",
        "# Observation period;Clear sky GHI;GHI;DHI;BNI",
        *(
            f"{w.Index:%FT%T}.0/{w.Index + pd.Timedelta('1h'):%FT%T}.0;1.0;{w.ghi};{w.dhi};{w.dni}"
            for w in weather.itertuples()
        ),
    )


def nasa(weather):
    return lines(
        "-BEGIN HEADER-",
        "NASA/POWER Source Native Resolution Hourly Data",
        "Dates (month/day/year): 01/01/2023 through 12/31/2023 in LST",
        f"Location: Latitude  {LATITUDE}   Longitude {LONGITUDE}",
        "ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance (Wh/m^2)",
        "WS10M                 MERRA-2 Wind Speed at 10 Meters (m/s)",
        "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,WS10M",
        *(f"{t.year},{t.month},{t.day},{t.hour},{w.ghi},{w.wind}" for t, w in _local(weather)),
    )


def nasa_json(weather):
    values = {f"{t:%Y%m%d%H}": w.ghi for t, w in _local(weather)}
    return json.dumps(
        {
            "geometry": {"coordinates": [LONGITUDE, LATITUDE, 1800]},
            "properties": {"parameter": {"ALLSKY_SFC_SW_DWN": values}},
            "header": {"title": "NASA/POWER Hourly Data", "time_standard": "LST", "start": "20230101"},
            "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"}},
        }
    )


def _open_meteo_times(weather):
    return [f"{t + pd.Timedelta('1h'):%FT%H:%M}" for t, _ in _local(weather)]


def open_meteo(weather):
    return lines(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        f"{LATITUDE},{LONGITUDE},1800.0,{OFFSET * 3600},America/Denver,GMT{OFFSET}",
        "",
        "time,shortwave_radiation (W/m²)",
        *(f"{time},{ghi}" for time, ghi in zip(_open_meteo_times(weather), weather.ghi, strict=True)),
    )


def open_meteo_json(weather):
    return json.dumps(
        {
            "latitude": LATITUDE,
            "longitude": LONGITUDE,
            "utc_offset_seconds": OFFSET * 3600,
            "timezone": "America/Denver",
            "hourly_units": {"time": "iso8601", "shortwave_radiation": "W/m²"},
            "hourly": {"time": _open_meteo_times(weather), "shortwave_radiation": weather.ghi.tolist()},
        }
    )


def pvwatts(weather):
    return lines(
        '"PVWatts Hourly PV Performance Data",""',
        f'"Latitude (DD)","{LATITUDE}"',
        f'"Longitude (DD)","{LONGITUDE}"',
        '"DC System Size (kW)","4"',
        '"Array Tilt (deg)","20"',
        "",
        '"Month","Day","Hour","Wind Speed (m/s)","AC System Output (W)"',
        *(f'"{t.month}","{t.day}","{t.hour}","{w.wind}","{w.ghi}"' for t, w in _local(weather)),
        '"Totals"," "," ","1234.5","67890"',
    )


# name: (writer, the column of the global irradiance)
WEATHER_FILES = {
    "EPW": (epw, "ghi"),
    "TMY3": (tmy3, "GHI"),
    "NSRDB": (nsrdb, "GHI"),
    "PVGIS": (pvgis, "G(h)"),
    "PVGIS JSON": (pvgis_json, "G(h)"),
    "CAMS": (cams, "GHI"),
    "NASA POWER": (nasa, "ALLSKY"),
    "NASA POWER JSON": (nasa_json, "ALLSKY"),
    "Open-Meteo": (open_meteo, "shortwave"),
    "Open-Meteo JSON": (open_meteo_json, "shortwave"),
}
