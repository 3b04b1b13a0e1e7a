"""The most that the panels can give, where the scenario does not say."""

from datetime import UTC, timedelta

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.scenario.document import Document, pinned
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE, Horizon
from hpcgreen.scenario.keys.site_tables import Solar
from hpcgreen.scenario.keys.tables import Tables
from hpcgreen.scenario.series.reading import resolve_series
from hpcgreen.scenario.series.series import Series

# A forecast that touched its ceiling would count as certain.
_ROOM = 1.1
_DAYS_BEFORE = (21, 14, 7, 3, 1)
_RATED_IRRADIANCE = 1000.0  # W/m², at which panels give their capacity
_SAMPLE_HOURS = 0.25


def clear_sky(solar: Solar, horizon: Horizon, hours: np.ndarray) -> np.ndarray:
    """The panels' share of their capacity under Ineichen's clear sky."""
    import pandas as pd
    import pvlib

    times = pd.Timestamp(horizon.start.astimezone(UTC)) + pd.to_timedelta(hours, "h")
    place = pvlib.location.Location(solar.latitude, solar.longitude)
    sun = place.get_solarposition(times)
    sky = place.get_clearsky(times, solar_position=sun)
    on_panels = pvlib.irradiance.get_total_irradiance(
        solar.tilt, solar.azimuth, sun["apparent_zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"]
    )
    return np.nan_to_num(on_panels["poa_global"].to_numpy()) / _RATED_IRRADIANCE


def highest_by_time_of_day(shares: np.ndarray, samples_a_day: int) -> np.ndarray:
    """Of equally spaced values, for one day from the first of them."""
    return np.pad(shares, (0, -len(shares) % samples_a_day)).reshape(-1, samples_a_day).max(axis=0)


def _weeks_before(solar: Solar, horizon: Horizon, document: Document) -> tuple[np.ndarray, str] | None:
    """The shares up to the horizon's start from the first file that has them, and what they are."""
    for key in ("solar.actual", "solar.forecast"):
        written = pinned(document.value(key), getattr(solar, key.removeprefix("solar.")))
        for days in _DAYS_BEFORE if isinstance(written, dict) and "file" in written else ():
            start, length = horizon.start.astimezone(UTC) - timedelta(days=days), 24.0 * days
            before = horizon.model_copy(update={"start": start, "length": length, "apply": length})
            try:
                series = resolve_series(key, written, before, solar)
                assert series is not None
                edges = np.arange(length / _SAMPLE_HOURS + 1) * _SAMPLE_HOURS
                return series.means(edges), f"{key} in the {days} days before"
            except InputError:
                continue
    return None


def default_ceiling(tables: Tables, document: Document) -> Series:
    solar, horizon, step = tables.solar, tables.horizon, tables.solver.step
    assert solar.forecast is not None
    edges = np.linspace(0, horizon.length, round(horizon.length / step) + 1)
    middles, forecast = edges[:-1] + step / 2, solar.forecast.means(edges)
    if solar.latitude is not None:
        ceiling, source = clear_sky(solar, horizon, middles), "the clear sky at this place"
    else:
        own = np.arange(0, horizon.length - TIME_TOLERANCE, _SAMPLE_HOURS)
        own = _ROOM * solar.forecast.means(np.append(own, horizon.length))
        shares, origin = _weeks_before(solar, horizon, document) or (
            own,
            "the forecast itself, with room above",
        )
        day = highest_by_time_of_day(shares, round(24 / _SAMPLE_HOURS))
        ceiling = Series(tuple(day), every=_SAMPLE_HOURS, interpolation="step", repeat=True).means(edges)
        source = f"the highest values by time of day of {origin}. Give solar.latitude for a clear sky's"
    values = np.maximum(ceiling, _ROOM * forecast).clip(0, 1)
    note = f"it is unset, and was taken from {source}."
    return Series(tuple(values.tolist()), every=step, interpolation="step", notes=(note,))
