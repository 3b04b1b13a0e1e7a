"""A history on one time axis, parted into the days that are fitted on and those that the fit is tried on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcgreen.data.times.zone_names import find_zone
from hpcgreen.errors import InputError
from hpcgreen.studies.calibrate.sources import Rows, common_axis
from hpcgreen.studies.calibrate.weather.fitting import Estimate, standard_error

HOLD_OUT_EVERY = 5
_FEWEST_DAYS = 8


class Pair(NamedTuple):
    forecast: Rows | None
    actual: Rows


@dataclass(frozen=True)
class Periods:
    """By step. `training` and `held_out` mark steps that have their values; `dates` are local."""

    edges: pd.DatetimeIndex
    step: float
    dates: np.ndarray
    forecast: np.ndarray
    actual: np.ndarray
    training: np.ndarray
    held_out: np.ndarray

    def days(self, steps: np.ndarray) -> np.ndarray:
        return np.unique(self.dates[steps])

    def coverage(self, steps: np.ndarray, inside: np.ndarray) -> Estimate:
        """The share of these steps that are inside a band."""
        days, day = np.unique(self.dates[steps], return_inverse=True)
        if len(days) < 2:
            return Estimate(float(inside.mean()) if len(days) else np.nan, np.inf)
        surplus = np.bincount(day, inside - inside.mean())
        return Estimate(float(inside.mean()), standard_error(surplus / len(inside)))

    def counts(self) -> dict[str, float]:
        return {
            "training_days": len(self.days(self.training)),
            "held_out_days": len(self.days(self.held_out)),
            "step_hours": self.step,
        }

    def heading(self) -> list[str]:
        return [
            f"Fitted on {describe_days(self.days(self.training))}, every {60 * self.step:g} min.",
            f"Held out: {describe_days(self.days(self.held_out))}.",
        ]


def describe_days(dates: np.ndarray) -> str:
    return f"{len(dates)} days, {dates[0]} to {dates[-1]}"


def require_days(training: int, held_out: int) -> None:
    if training < _FEWEST_DAYS:
        raise InputError(
            f"a fit needs {_FEWEST_DAYS} whole days besides those held out, and has {training}: "
            "give longer files, best a year"
        )
    if held_out < 2:
        raise InputError(
            "fewer than 2 whole days are left to hold out that are not fitted on: "
            "give longer files, or --holdout-forecast and --holdout-actual of another period"
        )


def _values(pair: Pair, edges: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """The forecast and the actual, stacked, and the steps that have all that was given."""
    actual = pair.actual.means(edges)
    if pair.forecast is None:
        return np.stack([np.full_like(actual, np.nan), actual]), np.isfinite(actual)
    values = np.stack([pair.forecast.means(edges), actual])
    if not (known := np.isfinite(values).all(axis=0)).any():
        raise InputError(
            f"{pair.forecast.span} and {pair.actual.span} have no time in common: "
            "give files of the same period"
        )
    return values, known


def split_periods(pairs: Sequence[Pair], timezone: str, least_hours: float) -> Periods:
    """A second pair is held out; without one, every fifth day is."""
    edges, step = common_axis([rows for pair in pairs for rows in pair if rows], least_hours)
    dates = edges[:-1].tz_convert(find_zone(timezone)).tz_localize(None).to_numpy().astype("datetime64[D]")
    values, training = _values(pairs[0], edges)
    days = np.unique(dates[training])
    if len(pairs) > 1:
        later, held_out = _values(pairs[1], edges)
        values, held_out = np.where(np.isnan(values), later, values), held_out & ~np.isin(dates, days)
    else:
        held_out = training & np.isin(dates, days[HOLD_OUT_EVERY - 1 :: HOLD_OUT_EVERY])
    periods = Periods(edges, step, dates, values[0], values[1], training & ~held_out, held_out)
    require_days(len(periods.days(periods.training)), len(periods.days(held_out)))
    return periods
