"""A forecast and the actual power, as shares of the installed power with one row for each local day."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hpcgreen.data.times.zone_names import find_zone
from hpcgreen.errors import InputError
from hpcgreen.studies.calibrate.sources import CLIP, Reading, Rows, Source, as_shares, common_axis, read_rows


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


def split_into_days(forecast: Rows, actual: Rows, timezone: str) -> Days:
    """Keep the days that have their whole forecast, their first actual value and half of the others.

    Both series are averaged to the longest interval that either has. No step crosses midnight, where one
    day's forecast gives way to the next and the error jumps.
    """
    edges, hours = common_axis([forecast, actual])
    table = pd.DataFrame({"forecast": forecast.means(edges), "actual": actual.means(edges)}, edges[:-1])
    table["date"] = table.index.tz_convert(find_zone(timezone)).date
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


def read_days(forecast: Source, actual: Source, reading: Reading) -> Days:
    predicted = as_shares(read_rows(forecast, "forecast", reading.forecast_column, reading), reading)
    observed = as_shares(read_rows(actual, "actual", reading.actual_column, reading), reading)
    days = split_into_days(predicted, observed, reading.timezone)
    if not len(days):
        raise InputError(
            f"{predicted.span} and {observed.span} have no whole day in common: give files of the same period"
        )
    if not np.any(np.abs(days.actual.clip(CLIP, 1 - CLIP) - days.forecast) > 1e-9):
        raise InputError(
            f"the forecast in {predicted.name} equals the actual power in {observed.name}, so there is no "
            "error to fit: check the files, --forecast-column and --actual-column"
        )
    return days
