"""Inline daily cycles that part from the local clock. They count from the horizon's start."""

import math
from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from hpcgreen.scenario.keys.names import SERIES_KEYS
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.series import Series

_WEATHER = ("solar.", "renewable.")  # which does not change with the clocks


def _daily_cycles(scenario: Scenario) -> Iterator[str]:
    for key in SERIES_KEYS:
        series, written = attrgetter(key)(scenario), scenario.as_given(key)
        if (
            isinstance(series, Series)
            and series.every
            and series.repeat
            and written
            and len(set(series.values)) > 1
        ):
            days = series.every * len(series.values) / 24
            if math.isclose(days, round(days)):
                yield key


def cycle_warnings(scenario: Scenario, hours: float | None = None) -> Iterator[str]:
    """Over so many hours; by default the horizon's."""
    horizon, keys = scenario.horizon, list(_daily_cycles(scenario))
    start, remedy = horizon.start, "`periods` follow the local clock."
    if keys and (start.hour or start.minute):
        yield (
            f"{', '.join(keys)}: a daily cycle counts from horizon.start, so its first value falls at "
            f"{start:%H:%M}, not at midnight. {remedy}"
        )
    keys, last = [key for key in keys if not key.startswith(_WEATHER)], (hours or horizon.length) - 1e-3
    times = (horizon.time_at(hour) for hour in np.append(np.arange(0, last, 24), last) if keys)
    if changed := next((time for time in times if time.utcoffset() != start.utcoffset()), None):
        yield (
            f"{', '.join(keys)}: a daily cycle counts elapsed hours, so after the clock change it is off the "
            f"local clock, from {changed:%Y-%m-%d} at the latest. {remedy}"
        )


def tariff_warnings(scenario: Scenario, hours: float | None = None) -> Iterator[str]:
    """For a result: those on its cycles, and on what its plans could not take from a tariff's file."""
    yield from cycle_warnings(scenario, hours)
    if scenario.market.tariff:
        yield from scenario.market.tariff.notes(scenario.solver.step)
