"""A scenario and its series, seen from a later start."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np
from pydantic import BaseModel

from hpcgreen.scenario.currency import in_currency
from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE
from hpcgreen.scenario.keys.names import ACTUAL_OF, KEYS, SERIES_KEYS
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.periods import keeps_its_dates
from hpcgreen.scenario.series.series import Series


def inline_series(scenario: Scenario) -> dict[str, Series]:
    """They count from the horizon's start, whereas a file's values and `periods` keep their dates."""
    given = {key: scenario.as_given(key) for key in SERIES_KEYS}
    inline = [key for key, table in given.items() if isinstance(table, dict) and not keeps_its_dates(table)]
    return {key: series for key in inline if isinstance(series := attrgetter(key)(scenario), Series)}


def part_of(key: str, series: Series, start: float, length: float, step: float) -> Series:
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


def moved(scenario: Scenario, start: float, applied: float) -> Scenario:
    """Checked anew for a plan that begins `start` hours on. Its actuals are gone, so it cannot peek."""
    horizon, step = scenario.horizon, scenario.solver.step
    length = max(horizon.length, applied)
    series: dict[str, Any] = {
        key: in_currency(part_of(key, series, start, length, step).written(), scenario.currency)
        for key, series in inline_series(scenario).items()
        if key not in ACTUAL_OF.values()
    }
    series |= dict.fromkeys(ACTUAL_OF.values())
    for key in scenario.past_keys:
        unit = in_currency(measure_of(KEYS[key]).unit, scenario.currency)
        series[ACTUAL_OF[key]] = f"0 {unit}" if unit else 0
    if f"{horizon.time_at(start):%Y-%m}" != f"{horizon.start:%Y-%m}":  # peak_so_far is the first month's
        if scenario.market.tariff:
            series["market.tariff.peak_so_far"] = None
        elif charges := scenario.as_given("market.demand_charges"):
            series["market.demand_charges"] = [each | {"peak_so_far": "0 W"} for each in charges]
    when = {"start": horizon.time_at(start).isoformat(), "length": f"{length} h", "apply": f"{applied} h"}
    return scenario.with_overrides({"horizon": when, **series, **scenario.derived_defaults})


def in_steps(values: np.ndarray, step: float, steps: int) -> Series:
    """Each value holds for a step, and the last one until `steps` are over."""
    padded = np.pad(values, (0, steps - len(values)), "edge")
    return Series(tuple(padded.tolist()), every=step, interpolation="step")


def changed[Table: BaseModel](table: Table, values: Mapping[str, Any]) -> Table:
    """With these dotted keys set to values in the product's own units, which are not checked."""
    own, within = {}, dict[str, dict[str, Any]]()
    for key, value in values.items():
        name, _, rest = key.partition(".")
        if rest:
            within.setdefault(name, {})[rest] = value
        else:
            own[name] = value
    inner = {name: changed(getattr(table, name), keys) for name, keys in within.items()}
    return table.model_copy(update=own | inner)
