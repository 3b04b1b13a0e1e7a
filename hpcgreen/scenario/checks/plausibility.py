"""A last net for misread files: series that do not fit the site that they are given to."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcgreen.errors import InputWarning
from hpcgreen.scenario.document import Document
from hpcgreen.scenario.keys.tables import Tables
from hpcgreen.scenario.series.reading import describe_time
from hpcgreen.scenario.series.series import Series

_FAR = 10
"""A load so many times its supply is doubted, and one that many times more again is refused."""
_SHORTEST_RESERVE = 1 / 60  # h
_USUAL_LOADS = (5.0, 1e6)  # W, from a small cell to well beyond the largest site
_DIMMEST_PEAK = 0.03
"""Of the share that a clear day gives. Thick cloud leaves about a tenth."""
_TWILIGHT = np.sin(np.radians(-6))
_SAMPLE_HOURS = 0.25
_MOST_SAMPLES = 50_000
_LOAD_REMEDY = "check its unit, and whether it is a meter's running total (`read_as`)"


class Doubt(NamedTuple):
    key: str
    message: str
    is_impossible: bool = False


def refusals(tables: Tables, document: Document) -> dict[str, str]:
    """What a file's values cannot be. What they are unlikely to be is a warning."""
    doubts = [doubt for doubt in _doubts(tables) if _is_from_a_file(doubt.key, document)]
    for key, message, is_impossible in doubts:
        if not is_impossible:
            warnings.warn(f"{key}: {message}", InputWarning, stacklevel=2)
    return {key: message for key, message, is_impossible in doubts if is_impossible}


def remarks(tables: Tables) -> list[str]:
    """Values that were typed may be meant, however odd, so they are only remarked on."""
    return [f"{key}: {message}." for key, message, _ in _doubts(tables)]


def _is_from_a_file(key: str, document: Document) -> bool:
    return isinstance(written := document.value(key), dict) and "file" in written


def _doubts(tables: Tables) -> Iterator[Doubt]:
    suns = ["solar.forecast", "solar.actual"] if tables.solar.capacity else []
    for key in ("station.load", "station.actual_load", *suns):
        check = _of_the_sun if key in suns else _of_a_load
        table, name = key.split(".")
        series = getattr(getattr(tables, table), name)
        if series and series.values and not series.past_of and series.end > 0:
            length = min(tables.horizon.length, series.end)
            edges = np.linspace(0, length, 1 + min(int(np.ceil(length / _SAMPLE_HOURS)), _MOST_SAMPLES))
            if doubt := check(series, (edges[1:] + edges[:-1]) / 2, series.means(edges), tables):
                yield Doubt(key, *doubt)


def _power(watts: float) -> str:
    size, prefix = (1e6, "M") if watts >= 1e6 else (1e3, "k") if watts >= 1e3 else (1, "")
    return f"{watts / size:.3g} {prefix}W"


def _of_a_load(
    series: Series, hours: np.ndarray, load: np.ndarray, tables: Tables
) -> tuple[str, bool] | None:
    battery, mean, peak = tables.battery, load.mean(), load.max()
    limit = tables.mains.import_limit
    mains = 0 if not any(tables.mains.available.values) else np.inf if limit is None else limit
    supply = mains + tables.generator.capacity + tables.renewable.capacity + tables.solar.capacity
    supply += min(battery.max_discharge_power, battery.capacity / tables.horizon.length)
    said = f"its mean is {_power(mean)}"
    if mean > _FAR * supply > 0:
        message = f"{said}, but all the site's supply together gives at most {_power(supply)}: {_LOAD_REMEDY}"
        return message, mean > _FAR**2 * supply
    if mean * _SHORTEST_RESERVE > battery.capacity > 0:
        message = (
            f"{said}, which would empty the battery in {3600 * battery.capacity / mean:.2g} s: {_LOAD_REMEDY}"
        )
        return message, mean > _USUAL_LOADS[1]
    if mean > _USUAL_LOADS[1] or 0 < peak < _USUAL_LOADS[0]:
        return f"{said}, which is unlike any cellular site's: {_LOAD_REMEDY}", False
    if peak > _FAR**2 * np.median(load) > 0 and peak * _SHORTEST_RESERVE > battery.capacity:
        when = describe_time(tables.horizon, hours[load.argmax()])
        return (
            f"it leaps to {_power(peak)} at {when}, from a usual {_power(np.median(load))}: check that row",
            False,
        )
    return None


def _sun_height(tables: Tables, hours: np.ndarray) -> np.ndarray | None:
    """The sine of its elevation, to a few degrees, which spares the import of pvlib."""
    latitude, longitude = tables.solar.latitude, tables.solar.longitude
    if latitude is None or longitude is None:
        return None
    days = tables.horizon.start.timestamp() / 86_400 + hours / 24
    # Day 0 is 1 January 1970, ten days after a solstice.
    declination = -np.radians(23.44) * np.cos(2 * np.pi * (days + 10) / 365.2422)
    from_noon = 2 * np.pi * (days + longitude / 360 - 0.5)
    north = np.radians(latitude)
    return np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(from_noon)


def _of_the_sun(
    series: Series, hours: np.ndarray, shares: np.ndarray, tables: Tables
) -> tuple[str, bool] | None:
    height = _sun_height(tables, hours)
    at_noon = _sun_height(tables, np.arange(-12, hours[-1] + 12, _SAMPLE_HOURS * max(1, hours[-1] // 5000)))
    if height is not None and at_noon is not None and shares.max() > _DIMMEST_PEAK:
        place = f"{tables.solar.latitude:g}° north and {tables.solar.longitude:g}° east"
        said = f"it reaches {shares.max():.2g} of the capacity"
        if at_noon.max() < 0:
            return f"{said}, but the sun does not rise at {place} then: check the place and the dates", True
        dark = shares[height < _TWILIGHT].sum() / shares.sum()
        if dark > 0.25 and not series.is_constant:
            return (
                f"{dark:.0%} of its energy comes in the night at {place}: check `timezone` and the place",
                False,
            )
    # The whole file counts, as a single day may well be lost to snow.
    peak = max(series.peak, shares.max())
    clear_day = 1.0 if at_noon is None else at_noon.max()
    if hours[-1] > 20 and 0 < peak < _DIMMEST_PEAK * clear_day:
        return (
            f"it never passes {peak:.2g} of the capacity, where a clear day gives about 0.8: check its unit, "
            "and `installed`"
        ), False
    return None
