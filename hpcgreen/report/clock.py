"""An axis in elapsed hours, labelled with the local clock: a clock change neither folds nor gaps it."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from hpcgreen.report.style import GREY, PALE, WIDE
from hpcgreen.scenario.keys.horizon import Horizon

_SPACINGS = (1, 2, 5, 15, 30, 60, 120, 180, 360, 720, 1440)  # minutes
_DAY = 1440


def local_ticks(horizon: Horizon, length: float, most: int) -> tuple[np.ndarray, list[str]]:
    """At most about `most` round local times, as hours from the start, and their labels."""
    spacing = next((each for each in _SPACINGS if 60 * length / each <= most), _DAY)
    stride = min(spacing, 15)
    first = -(horizon.start.minute + horizon.start.second / 60) % stride
    candidates = np.arange(first, 60 * length + 1e-6, stride) / 60
    hours = candidates[np.round(60 * horizon.clock_hours(candidates)) % spacing == 0]
    if spacing == _DAY:
        hours = hours[:: max(1, -(-len(hours) // most))]
    labels, last_date = [], None
    for time in map(horizon.time_at, hours + 1e-9):
        date = f"{time.day} {time:%b}"
        clock = f"{time:%H:%M}" + (f"\n{time:%a} {date}" if date != last_date else "")
        labels.append(date if spacing == _DAY else clock)
        last_date = date
    return hours, labels


class _Clock(ticker.Locator):
    """Round local times, fewer of them on a narrower figure."""

    def __init__(self, ticks: Callable[[int], tuple[np.ndarray, list[str]]], most: int) -> None:
        self._ticks, self._most = ticks, most

    def ticks(self) -> tuple[np.ndarray, list[str]]:
        width = self.axis.axes.figure.get_figwidth()  # type: ignore[union-attr]
        return self._ticks(max(2, int(self._most * width / WIDE)))

    def __call__(self) -> list[float]:
        return self.ticks()[0].tolist()


class _ClockLabels(ticker.Formatter):
    def __call__(self, hours: float, position: int | None = None) -> str:
        times, labels = self.axis.get_major_locator().ticks()  # type: ignore[union-attr]
        return labels[np.abs(times - hours).argmin()]


def time_axis(axes: Axes, horizon: Horizon, length: float | None = None, most: int = 12) -> None:
    length = length or horizon.length
    axes.xaxis.set_major_locator(_Clock(cache(partial(local_ticks, horizon, length)), most))
    axes.xaxis.set_major_formatter(_ClockLabels())
    axes.set_xlim(0, length)
    axes.set_xlabel(f"Local time ({horizon.timezone})")


def mark_applied(axes: list[Axes], horizon: Horizon) -> None:
    """Grey out the hours that are only looked ahead to, and name both parts in the legend."""
    if horizon.apply >= horizon.length:
        return
    for each in axes:
        text = f"Look-ahead, after {horizon.apply:g} h"
        each.axvspan(horizon.apply, horizon.length, facecolor=PALE, edgecolor="none", zorder=0, label=text)
        each.axvline(horizon.apply, color=GREY, linewidth=0.8)
