"""Settings with which a solve that is too large would fit."""

import json
import math
from collections.abc import Callable, Iterator
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.needs.size import SAMPLED_STEPS, Size, site_of

Settings = dict[str, Any]
Fits = Callable[[Size], bool]
_LONGEST_PLAN_HOURS, _USUAL_PLAN_HOURS = 14 * 24, 48
_STEP_MINUTES, _ENOUGH_PATHS = (1, 5, 15, 60), 100_000


def backtest_pointer(scenario: Scenario) -> str:
    """Empty for a horizon that one plan suits."""
    if scenario.horizon.length <= _LONGEST_PLAN_HOURS:
        return ""
    days = math.ceil(scenario.horizon.length / 24)
    return (
        f"The horizon is {days:,} days long: `hpcgreen backtest --days {days}` with a horizon.length of "
        f'"{_USUAL_PLAN_HOURS} h" runs such a period as one short plan a day.'
    )


def as_toml(settings: Settings) -> str:
    def written(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{axis} = {count}" for axis, count in value.items()) + " }"
        return json.dumps(value)

    return " and ".join(f"{key} = {written(value)}" for key, value in settings.items())


def _size_with(scenario: Scenario, settings: Settings) -> Size | None:
    try:
        return Size(site_of(scenario.with_overrides(settings), SAMPLED_STEPS))
    except InputError:
        return None


def _reliefs(scenario: Scenario) -> Iterator[Settings]:
    """Each takes one setting that is out of the ordinary back toward the usual."""
    solver = scenario.solver
    for key in ("paths", "verification_paths"):
        if (getattr(solver, key) or 0) > _ENOUGH_PATHS:
            yield {f"solver.{key}": _ENOUGH_PATHS}
    if scenario.grid.scheme != "spline":
        yield {"grid.scheme": "spline"}
    for minutes in _STEP_MINUTES:
        # A step of more than five minutes changes the answer, so it is for very many steps only.
        if solver.step * 60 < minutes - 1e-9 and (minutes <= 5 or scenario.horizon.length > 4 * 24):
            yield {"solver.step": f"{minutes} min"}


def _fewer_cells(size: Size, fits: Fits) -> int | dict[str, int] | None:
    """The most that fit. Axes with far more than is usual for them are cut first."""
    usual = Size(size.site, {}).cells
    is_one_number = len({*size.cells.values()}) == 1 and isinstance(size.scenario.grid.cells, tuple)

    def cut(doublings: float) -> dict[str, int]:
        bases = dict.fromkeys(usual, 10) if is_one_number else usual
        return {axis: min(max(int(bases[axis] * 2**doublings), 2), size.cells[axis]) for axis in usual}

    low, high = -12.0, 40.0
    if not fits(Size(size.site, cut(low))):
        return None
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (middle, high) if fits(Size(size.site, cut(middle))) else (low, middle)
    return max(cut(low).values()) if is_one_number else cut(low)


def fitting_settings(size: Size, fits: Fits) -> tuple[Settings, Size] | None:
    """As few as will do, and the size with them. A long horizon is always cut to the usual one."""
    scenario = size.scenario
    short = {"horizon.length": f"{_USUAL_PLAN_HOURS} h"} if backtest_pointer(scenario) else {}
    if short and (shorter := _size_with(scenario, short)):
        size = shorter
    else:
        short = {}
    if fits(size):
        return (short, size) if short else None
    reliefs = [each for each in _reliefs(size.scenario) if _size_with(size.scenario, each)]
    together = {key: value for each in reliefs for key, value in each.items()}
    for settings in (*reliefs, together):
        if settings and (found := _size_with(size.scenario, settings)) and fits(found):
            return short | settings, found
    for settings in ({}, together):
        found = _size_with(size.scenario, settings) if settings else size
        if found and found.cells and (cells := _fewer_cells(found, fits)):
            given = cells if isinstance(cells, dict) else dict.fromkeys(found.cells, cells)
            return short | settings | {"grid.cells": cells}, Size(found.site, given)
    return None
