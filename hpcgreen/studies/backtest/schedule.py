"""When a backtest plans, and the scenario and the real wind of each of its plans."""

import hashlib
import json
import math
from datetime import timedelta
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.errors import InputError
from hpcgreen.model.site import Site
from hpcgreen.model.timeline import decision_times
from hpcgreen.scenario.fields import measure_of
from hpcgreen.scenario.horizon import TIME_TOLERANCE, Horizon
from hpcgreen.scenario.keys import KEYS, SERIES_KEYS
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series import Series

_ACTUAL = "renewable.actual"
_MOST_DAYS = 3660


class Plan(NamedTuple):
    start: float  # hours from the backtest's start
    scenario: Scenario  # of the real wind, it knows only the share at its start
    wind: Floats  # the real share at each decision time that is applied

    @property
    def times(self) -> Floats:
        """The applied decision times, in hours from the plan's own start."""
        return decision_times(self.scenario)[: len(self.wind)]


class Schedule(NamedTuple):
    scenario: Scenario
    day_edges: Floats  # in hours from the start
    plans: list[Plan]

    def inputs(self) -> dict[str, Any]:
        """What the answer depends on. The scenario itself holds its files' first horizon only."""
        digests = {_ACTUAL: _digest([plan.wind.tolist() for plan in self.plans])}
        for key in SERIES_KEYS:
            if series := [item for plan in self.plans if (item := attrgetter(key)(plan.scenario))]:
                digests[key] = _digest([item.written() for item in series])
        return self.scenario.inputs() | {"days": len(self.day_edges) - 1, "over all days": digests}


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def clock_edges(horizon: Horizon, every: float, days: int) -> Floats:
    """The elapsed hours at which the local clock has gone on by a multiple of `every`, and the end."""

    def elapsed(clock_hours: float) -> float:
        # A sum with a local time is one on the wall clock.
        return ((horizon.start + timedelta(hours=clock_hours)).timestamp() - horizon.start.timestamp()) / 3600

    end = elapsed(24 * days)
    edges = np.unique([elapsed(every * count) for count in range(1, math.ceil(24 * days / every))])
    return np.concatenate([[0.0], edges[(edges > 0) & (edges < end - TIME_TOLERANCE)], [end]])


def _moved(key: str, series: Series, start: float, length: float, step: float) -> Series:
    """The part of inline values from the hour `start` on."""
    end = start + length
    if series.interpolation == "polynomial":
        # The solver reads its inputs at the decision times and halfway between them.
        hours = np.linspace(0, length, 2 * round(length / step) + 1)
        values, measure = series(start + hours), measure_of(KEYS[key])
        if measure.at_most is not None:
            values = values.clip(measure.at_least, measure.at_most)
        return Series(tuple(values.tolist()), series.unit, hours=tuple(hours.tolist()))
    every = series.every
    knots = (np.arange(start // every, end / every) * every if every else np.array(series.hours)) - start
    hours = np.concatenate(
        [[0], knots[(knots > TIME_TOLERANCE) & (knots < length - TIME_TOLERANCE)], [length]]
    )
    values = series(start + hours)
    return Series(tuple(values.tolist()), series.unit, None, tuple(hours.tolist()), series.interpolation)


def _inline_series(scenario: Scenario) -> dict[str, Series]:
    """They count from the horizon's start, whereas a file's values keep their dates."""
    given = {key: scenario.as_given(key) for key in SERIES_KEYS}
    inline = [key for key, table in given.items() if isinstance(table, dict) and "file" not in table]
    return {key: attrgetter(key)(scenario) for key in inline}


def _require_cover(scenario: Scenario, edges: Floats) -> None:
    planned = max(edges[-2] + scenario.horizon.length, edges[-1])
    short = [
        f"\n  {key}: the values cover {series.end:g} h of the {needed:g} h that are needed"
        for key, series in _inline_series(scenario).items()
        if series.end < (needed := edges[-1] if key == _ACTUAL else planned) - TIME_TOLERANCE
    ]
    if short:
        raise InputError(
            f"the backtest outlasts its inputs:{''.join(short)}\n"
            "Add values, write repeat = true, read them from a file, or give fewer --days."
        )


def _steps_in(hours: float, step: float) -> int:
    steps = round(hours / step)
    if not steps or abs(hours / step - steps) > 1e-6:
        raise InputError(
            f"solver.step, {step * 60:g} min, does not go a whole number of times into the {hours:g} h "
            "that are applied: change it, or horizon.apply"
        )
    return steps


def _plan(scenario: Scenario, start: float, applied: float) -> Plan:
    horizon, step = scenario.horizon, scenario.solver.step
    steps, length = _steps_in(applied, step), max(horizon.length, applied)
    series = {
        key: _moved(key, series, start, applied if key == _ACTUAL else length, step)
        for key, series in _inline_series(scenario).items()
    }
    when = {"start": horizon.time_at(start).isoformat(), "length": f"{length} h", "apply": f"{applied} h"}
    moved = scenario.with_overrides({"horizon": when, **series})
    assert moved.renewable.actual is not None
    wind = moved.renewable.actual(decision_times(moved)[:steps]).clip(0, 1)
    return Plan(start, moved.with_overrides({_ACTUAL: None, "renewable.initial": wind[0]}), wind)


def build_schedule(scenario: Scenario, days: int) -> Schedule:
    """Reads all the days' inputs, so that a fault in the last one shows before the first is solved."""
    if not 1 <= days <= _MOST_DAYS:
        raise InputError(f"--days is {days}: give 1 to {_MOST_DAYS}")
    if not Site(scenario).is_the_papers_kind and scenario.renewable.actual is not None:
        raise InputError("a backtest needs a site with a radio, wind and a mains that never fails")
    if scenario.renewable.actual is None:
        raise InputError(
            f"a backtest needs {_ACTUAL}, the share of the wind that really came: under [renewable], "
            'write it like actual = { file = "actual.csv", column = "MW", installed = "22430 MW" }'
        )
    horizon = scenario.horizon
    _steps_in(horizon.apply, scenario.solver.step)
    edges = clock_edges(horizon, horizon.apply, days)
    _require_cover(scenario, edges)
    plans = []
    for start, end in pairwise(edges.tolist()):
        try:
            plans.append(_plan(scenario, start, round(end - start, 12)))
        except InputError as error:
            raise InputError(f"the plan of {horizon.time_at(start):%Y-%m-%d %H:%M}: {error}") from None
    return Schedule(scenario, clock_edges(horizon, 24, days), plans)
