"""Files and pandas Series as rows of values, and several of those on one regular time axis."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcgreen.data.reader import DataFile
from hpcgreen.data.series.extraction import Purpose
from hpcgreen.data.series.laying import lay
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.scenario.keys.site_tables import Renewable
from hpcgreen.scenario.series.given import GivenSeries, has_dates
from hpcgreen.scenario.units import factor, parse_quantity

type Source = Path | str | pd.Series
Column = str | Sequence[str] | None
CLIP: float = Renewable.model_fields["clip"].default
_LONGEST_STEP = 6.0
# Turbines draw a little at a standstill, and can run a little above their rating.
_SHARE_MARGIN = 0.05


@dataclass(frozen=True)
class Reading:
    """How to read the sources. `installed` is a quantity's text; `settings` go to `read_series`."""

    installed: str | None = None
    timezone: str = "Europe/Berlin"
    forecast_column: Column = None
    actual_column: Column = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    installed_option: str = "--installed"


@dataclass(frozen=True)
class Rows:
    """Values by the UTC start of their interval, each interval's hours, and a name for messages."""

    values: pd.Series
    durations: np.ndarray
    unit: str
    name: str

    @property
    def span(self) -> str:
        return f"{self.name} ({self.values.index[0]:%Y-%m-%d} to {self.values.index[-1]:%Y-%m-%d})"

    def in_watts(self) -> "Rows | None":
        if (watts := self.factor_to("W")) is not None:
            return replace(self, values=self.values * watts, unit="W")
        if (watt_hours := self.factor_to("Wh")) is not None:
            return replace(self, values=self.values * watt_hours / self.durations, unit="W")
        return None

    def factor_to(self, unit: str) -> float | None:
        try:
            return factor(self.unit, unit)
        except InputError:  # Traffic comes in units such as Mbit/s.
            return None

    def means(self, edges: pd.DatetimeIndex) -> np.ndarray:
        """Between successive edges; NaN unless rows with a value fill all of that time."""
        known = self.values.notna().to_numpy()
        starts, at = self.values.index.as_unit("s").asi8[known], edges.as_unit("s").asi8
        seconds = np.rint(3600 * self.durations[known])
        knots = np.column_stack([starts, starts + seconds]).ravel()

        def integral(amounts: np.ndarray) -> np.ndarray:
            return np.diff(np.interp(at, knots, np.repeat(np.append(0, np.cumsum(amounts)), 2)[1:-1]))

        means = integral(self.values.to_numpy()[known] * seconds) / np.diff(at)
        return np.where(np.isclose(integral(seconds), np.diff(at)), means, np.nan)


def read_rows(source: Source, role: str, column: Column, reading: Reading, purpose: Purpose = None) -> Rows:
    settings = dict(reading.settings)
    unit = settings.pop("unit", None)
    # Made-up values would be fitted as if they had been seen, so gaps are filled only on request.
    filling = {key: settings[key] for key in ("fill", "max_gap") if settings.get(key)}
    if isinstance(source, str | Path):
        name, file = str(source), DataFile(source, usual_zone=reading.timezone, wanted=column, **settings)
    elif has_dates(source):
        given = GivenSeries(source)
        name, column, unit = f"the {role} series", None, given.unit or unit
        file = DataFile(given.table(), usual_zone=reading.timezone, **filling)
    else:
        raise InputError(f"the {role} must be a path, or a pandas Series with an index of times")
    series = file.series(column, unit, purpose)
    if purpose == "mains" and series.marks_failure:
        message = f"{name}: {series.columns[0]!r} seems to be 1 during a cut, but 1 is fitted as up: check it"
        warnings.warn(message, InputWarning, stacklevel=1)
    if series.other_unit:
        series = replace(series, unit=series.other_unit)
    # A typical year may be the forecast of a file that has its own dates.
    laying = (
        file.settings if series.calendar == "typical" else file.settings.model_copy(update={"year": None})
    )
    series = lay(series, laying).filled() if filling else lay(series, laying)
    return Rows(series.values, np.asarray(series.durations), series.unit or "", name)


def positive_quantity(text: str, option: str, unit: str, example: str) -> float:
    try:
        number = parse_quantity(text, unit, example)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if number <= 0:
        raise InputError(f'{option}: "{text}" must be above 0')
    return number


def as_power(rows: Rows) -> Rows:
    if power := rows.in_watts():
        return power
    if rows.unit:
        raise InputError(f"{rows.name} is in {rows.unit}, not a power or an energy: choose another column")
    raise InputError(f"{rows.name} names no unit: give it, as in --unit MW")


def as_shares(rows: Rows, reading: Reading) -> Rows:
    """Of the installed power. Without that, plain numbers from 0 to 1 are shares already."""
    option = reading.installed_option
    if reading.installed is None:
        if rows.unit or rows.values.max() > 1 + _SHARE_MARGIN or rows.values.min() < -_SHARE_MARGIN:
            raise InputError(f'{rows.name} does not hold shares: give the power, as in {option} "22430 MW"')
        return replace(rows, values=rows.values.clip(0, 1))
    installed = positive_quantity(reading.installed, option, "W", "22430 MW")
    shares = as_power(rows).values / installed

    def at(time: Any) -> str:
        return f"{shares[time] * installed / 1e6:.6g} MW at {time:%Y-%m-%d %H:%M} UTC"

    rated = f"the installed {installed / 1e6:.6g} MW"
    if shares.max() > 1 + _SHARE_MARGIN:
        raise InputError(f"{rows.name} has {at(shares.idxmax())}, above {rated}: correct {option}")
    if shares.min() < -_SHARE_MARGIN:
        raise InputError(
            f"{rows.name} has {at(shares.idxmin())}: choose the column of generated power, "
            "or, if that value marks a gap, name it with --missing"
        )
    if shares.max() < CLIP:
        raise InputError(f"{rows.name} never reaches {100 * CLIP:g} % of {rated}: correct {option}")
    if shares.max() < 0.2:
        message = f"{rows.name} peaks at {100 * shares.max():.0f} % of {rated}: is {option} right?"
        warnings.warn(message, InputWarning, stacklevel=1)
    return replace(rows, values=shares.clip(0, 1), unit="")


def common_axis(sources: Sequence[Rows], least_hours: float = 0) -> tuple[pd.DatetimeIndex, float]:
    """The edges and hours of the steps: the longest interval of any source, or `least_hours`.

    They run a day beyond the sources, so that a first or last day that is covered in part shows its gaps.
    """
    coarser = max(sources, key=lambda rows: rows.durations.max())
    hours = max(float(coarser.durations.max()), least_hours)
    if hours > _LONGEST_STEP:
        raise InputError(
            f"the rows last up to {hours:g} h: a fit needs one at least every {_LONGEST_STEP:g} h"
        )
    step = pd.Timedelta(hours=hours).round("s")
    origin = coarser.values.index[int(coarser.durations.argmax())]
    if hours > coarser.durations.max():
        origin = origin.floor("D")
    first = min(rows.values.index[0] for rows in sources) - pd.Timedelta(hours=25)
    last = max(rows.values.index[-1] for rows in sources) + pd.Timedelta(hours=25) + 2 * step
    return pd.date_range(origin + step * ((first - origin) // step), last, freq=step), hours
