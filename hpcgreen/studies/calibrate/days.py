"""A forecast and the actual power, as shares of the installed power with one row for each local day."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcgreen.data.reader import read_series
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.scenario.site_tables import Renewable
from hpcgreen.scenario.units import factor, parse_quantity

CLIP: float = Renewable.model_fields["clip"].default
_LONGEST_STEP = 6.0
# Turbines draw a little at a standstill, and can run a little above their rating.
_SHARE_MARGIN = 0.05


@dataclass(frozen=True)
class Reading:
    """How to read the files. `installed` is a quantity's text; `settings` go to `read_series`."""

    installed: str
    timezone: str = "Europe/Berlin"
    forecast_column: Sequence[str] | None = None
    actual_column: Sequence[str] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


class Shares(NamedTuple):
    """Shares of the installed power by the UTC start of their interval, and each interval's hours."""

    values: pd.Series
    durations: np.ndarray


@dataclass(frozen=True)
class Days:
    """`forecast` (p, clipped as in a scenario) and `actual` (R) are (day, time) arrays, `step` hours apart.

    `actual` is NaN where it is missing, and after the end of a day that is shorter than the longest.
    """

    dates: np.ndarray
    forecast: np.ndarray
    actual: np.ndarray
    step: float
    timezone: str

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, chosen: np.ndarray) -> "Days":
        return replace(
            self, dates=self.dates[chosen], forecast=self.forecast[chosen], actual=self.actual[chosen]
        )

    @property
    def error(self) -> np.ndarray:
        """The paper's V = R − p."""
        return self.actual - self.forecast


def _installed_watts(text: str) -> float:
    try:
        watts = parse_quantity(text, "W", "22430 MW")
    except InputError as error:
        raise InputError(f"--installed: {error}") from None
    if watts <= 0:
        raise InputError(f'--installed: "{text}" must be above 0')
    return watts


def _read_shares(path: Path, column: Sequence[str] | None, reading: Reading) -> Shares:
    installed = _installed_watts(reading.installed)
    series = read_series(path, column, usual_zone=reading.timezone, **reading.settings)
    unit = series.unit or ""
    if (watts := factor(unit, "W")) is not None:
        shares = series.values * watts / installed
    elif (watt_hours := factor(unit, "Wh")) is not None:
        shares = series.values * watt_hours / series.durations / installed
    elif unit:
        raise InputError(f"{path} is in {unit}, not a power or an energy: choose another column")
    else:
        raise InputError(f"{path} names no unit: give it, as in --unit MW")
    _require_shares(shares, path, installed)
    return Shares(shares.clip(0, 1), np.asarray(series.durations))


def _require_shares(shares: pd.Series, path: Path, installed: float) -> None:
    def at(time: Any) -> str:
        return f"{shares[time] * installed / 1e6:.6g} MW at {time:%Y-%m-%d %H:%M} UTC"

    rated = f"the installed {installed / 1e6:.6g} MW"
    if shares.max() > 1 + _SHARE_MARGIN:
        raise InputError(f"{path} has {at(shares.idxmax())}, above {rated}: correct --installed")
    if shares.min() < -_SHARE_MARGIN:
        raise InputError(
            f"{path} has {at(shares.idxmin())}: choose the column of generated power, "
            "or, if that value marks a gap, name it with --missing"
        )
    if shares.max() < CLIP:
        raise InputError(f"{path} never reaches {100 * CLIP:g} % of {rated}: correct --installed")
    if shares.max() < 0.2:
        message = f"{path} peaks at {100 * shares.max():.0f} % of {rated}: is --installed right?"
        warnings.warn(message, InputWarning, stacklevel=1)


def _averaged(shares: Shares, step: pd.Timedelta, origin: pd.Timestamp) -> pd.Series:
    """Means over the intervals of length `step` that the rows fill completely."""
    hours = pd.Series(shares.durations, shares.values.index).where(shares.values.notna(), 0)
    sums = pd.DataFrame({"energy": shares.values * hours, "hours": hours}).resample(step, origin=origin).sum()
    return (sums.energy / sums.hours).where(np.isclose(sums.hours, step / pd.Timedelta(hours=1)))


def split_into_days(forecast: Shares, actual: Shares, timezone: str) -> Days:
    """Keep the days that have their whole forecast, their first actual value and half of the others.

    Both series are averaged to the longest interval that either has. No step crosses midnight, where one
    day's forecast gives way to the next and the error jumps.
    """
    coarser = max(forecast, actual, key=lambda shares: shares.durations.max())
    hours = float(coarser.durations.max())
    if hours > _LONGEST_STEP:
        raise InputError(
            f"the rows last up to {hours:g} h: a fit needs one at least every {_LONGEST_STEP:g} h"
        )
    step = pd.Timedelta(hours=hours).round("s")
    origin = coarser.values.index[int(coarser.durations.argmax())]
    table = pd.DataFrame(
        {"forecast": _averaged(forecast, step, origin), "actual": _averaged(actual, step, origin)}
    )
    # A day's margin, so that a first or last day that the files cover only in part shows its gaps.
    margin = step * int(np.ceil(25 / hours))
    table = table.reindex(pd.date_range(table.index[0] - margin, table.index[-1] + margin, freq=step))
    table["date"] = table.index.tz_convert(timezone).date
    table["slot"] = table.groupby("date").cumcount()
    lengths = table.groupby("date").size().to_numpy()
    wide = table.pivot(index="date", columns="slot")
    predicted, observed = wide["forecast"], wide["actual"]
    usable = (
        (predicted.count(axis=1) == lengths) & observed[0].notna() & (2 * observed.count(axis=1) >= lengths)
    )
    days = Days(
        dates=wide.index.to_numpy().astype("datetime64[D]"),
        forecast=predicted.ffill(axis=1).clip(CLIP, 1 - CLIP).to_numpy(dtype=float),
        actual=observed.to_numpy(dtype=float),
        step=hours,
        timezone=timezone,
    )
    return days[usable.to_numpy()]


def read_days(forecast: Path, actual: Path, reading: Reading) -> Days:
    predicted = _read_shares(forecast, reading.forecast_column, reading)
    observed = _read_shares(actual, reading.actual_column, reading)
    days = split_into_days(predicted, observed, reading.timezone)
    if not len(days):
        spans = [
            f"{s.values.index[0]:%Y-%m-%d} to {s.values.index[-1]:%Y-%m-%d}" for s in (predicted, observed)
        ]
        raise InputError(
            f"{forecast} ({spans[0]}) and {actual} ({spans[1]}) have no whole day in common: "
            "give files of the same period"
        )
    if not np.any(np.abs(days.actual.clip(CLIP, 1 - CLIP) - days.forecast) > 1e-9):
        raise InputError(
            f"the forecast in {forecast} equals the actual power in {actual}, so there is no error "
            "to fit: check the files, --forecast-column and --actual-column"
        )
    return days
