"""From a series as written (a constant, inline values or a file) to a checked `Series`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from hpcgreen.errors import InputError
from hpcgreen.scenario.fields import Measure, Section, measure_of, quantity, setting
from hpcgreen.scenario.horizon import TIME_TOLERANCE, Horizon
from hpcgreen.scenario.keys import KEYS, explain_errors
from hpcgreen.scenario.series import Interpolation, Series
from hpcgreen.scenario.series_files import read_rows, reader_keys, split_settings
from hpcgreen.scenario.units import factor, parse_quantity, scaled

_PAPER_DEGREE = 7
# Meters report a little below zero when idle turbines draw power, and installed power is a round figure.
_SHARE_SLACK = 0.01


class SeriesTable(Section):
    """The keys of a series that is not a constant."""

    values: list[float] | None = setting(None, "Inline values, from the horizon's start.", min_length=1)
    every: float | None = quantity(None, "h", "Time between the inline values.", "1 h", gt=0)
    hours: list[float] | None = setting(None, "In place of `every`: each value's hours from the start.")
    repeat: bool = setting(False, "Cycle the values, which then cover any horizon.")
    file: str | None = setting(None, "A data file, relative to the file that names it.")
    column: str | list[str] | None = setting(None, "Part of a column's name; those of a list are summed.")
    timezone: str | None = setting(None, "Zone of the file's times that name none. Unset: the horizon's.")
    unit: str | None = setting(None, "Unit of the values. Unset for a file: the one in its header.")
    installed: float | None = quantity(
        None, "W", "Turns power, or energy an interval, into a share.", "22430 MW", gt=0
    )
    scale: float = setting(1, "Multiplies the values.")
    add: Any = setting(None, "A constant that is added after `scale`.")
    interpolation: Interpolation | None = setting(
        None, "Unset: `linear`; `step` for a file's prices, load and sun."
    )
    degree: int | None = setting(None, "Degree of the least-squares `polynomial`. Unset: 7.", ge=0, le=30)


def resolve_series(key: str, written: Any, horizon: Horizon | None) -> Series | None:
    """With no valid horizon, only what does not depend on it is checked. An error has a line a problem."""
    measure = measure_of(KEYS[key])
    if isinstance(written, list):
        raise InputError('a list needs its spacing: write { every = "1 h", values = [...] }')
    if not isinstance(written, dict):
        series = Series((_constant(written, measure),), measure.unit)
        if breach := measure.breach(series.values[0]):
            raise InputError(f"should be {breach}, not {written!r}")
        return series
    table, settings = _read_table(written)
    if table.file is None:
        series = _inline(table, measure)
    elif horizon is not None:
        series = _from_file(key, table, settings, horizon)
    if horizon is None:
        return None
    if series.end < horizon.length - TIME_TOLERANCE:
        shortfall = series.shortfall or _shortfall(series, horizon)
        if not measure.is_actual:
            raise InputError(shortfall)
        series = replace(series, shortfall=f"{key}: {shortfall}")
    _check_values(series, measure, horizon)
    return series


def _constant(written: Any, measure: Measure) -> float:
    if measure.unit:
        return parse_quantity(written, measure.unit, measure.example)
    if isinstance(written, bool) or not isinstance(written, int | float) or not abs(written) < 1e300:
        raise InputError(
            f"{written!r} is not a series: write a number such as {measure.example}, "
            '{ every = "1 h", values = [...] } or { file = "data.csv" }'
        )
    return float(written)


def _read_table(written: dict[str, Any]) -> tuple[SeriesTable, dict[str, Any]]:
    own, settings, problems = split_settings(written, SeriesTable.model_fields)
    try:
        table = SeriesTable.model_validate(own)
    except ValidationError as error:
        valid = [*SeriesTable.model_fields, *(reader_keys() if "file" in written else ())]
        raise InputError(_lines(problems | explain_errors(error, valid))) from None
    if table.file is not None:
        misplaced = [name for name in ("values", "every", "hours", "repeat") if getattr(table, name)]
        problems |= dict.fromkeys(misplaced, "does not go with `file`")
    else:
        problems |= {name: "needs `file`" for name in ("column", "timezone") if name in written}
        if table.values is None:
            problems["values"] = "is missing: a series needs `every` and `values`, or `file`"
        elif (table.every is None) == (table.hours is None):
            problems["every"] = 'give the time between the values once, as in every = "1 h"'
        elif table.hours is not None:
            if len(table.hours) != len(table.values) or table.hours[0] > 0 or any(np.diff(table.hours) <= 0):
                problems["hours"] = "should rise from 0 or before, with one for each value"
            if table.repeat:
                problems["repeat"] = "needs `every`"
    if table.degree is not None and table.interpolation != "polynomial":
        problems["degree"] = 'needs interpolation = "polynomial"'
    if problems:
        raise InputError(_lines(problems))
    return table, settings


def _lines(problems: dict[str, str]) -> str:
    return "\n".join(f".{name}: {message}" for name, message in problems.items())


def _convert(
    values: np.ndarray, unit: str, durations: Any, table: SeriesTable, measure: Measure
) -> np.ndarray:
    """Into the product's unit, then `scale`, then `add`."""
    target = measure.unit
    if table.installed is not None:
        if measure.at_most is None:
            raise InputError("`installed` is for shares of the wind and the sun only")
        target = "W"
    ratio = factor(unit, target)
    if ratio is None and target == "W" and (ratio := factor(unit, "Wh")) is not None:
        if durations is None:
            raise InputError("energy an interval needs `every`")
        values = values / durations
    if ratio is None:
        raise InputError(_wrong_unit(unit, target, measure))
    with np.errstate(over="ignore"):
        values = scaled(values, ratio) / (table.installed or 1) * table.scale
    if table.add is not None:
        try:
            is_power = table.installed is not None and isinstance(table.add, str)
            added = parse_quantity(table.add, "W") if is_power else _constant(table.add, measure)
        except InputError as error:
            raise InputError(f".add: {error}") from None
        values = values + (added / table.installed if is_power and table.installed else added)
    if not np.isfinite(values).all():
        raise InputError("the values are too large")
    if table.installed is not None:
        values = np.where(np.abs(values - 0.5) <= 0.5 + _SHARE_SLACK, np.clip(values, 0, 1), values)
    return values


def _wrong_unit(unit: str, target: str, measure: Measure) -> str:
    if not target:
        if measure.at_most is not None and (factor(unit, "W") or factor(unit, "Wh")):
            return f'values in {unit} become a share by the power installed: add installed = "22430 MW" or so'
        return f'the values are in {unit}, and this is a pure number: check the column, or write unit = ""'
    example = "MW" if target == "W" else str(measure.example).partition(" ")[2]
    found = f"are in {unit}, which is the wrong dimension" if unit else "have no unit"
    return f'the values {found}: write it like unit = "{example}"'


def _degree(table: SeriesTable) -> int | None:
    if table.interpolation != "polynomial":
        return None
    return _PAPER_DEGREE if table.degree is None else table.degree


def _inline(table: SeriesTable, measure: Measure) -> Series:
    values = _convert(np.array(table.values), table.unit or "", table.every, table, measure)
    return Series(
        tuple(values.tolist()),
        measure.unit,
        table.every,
        None if table.hours is None else tuple(table.hours),
        table.interpolation or "linear",
        _degree(table),
        table.repeat,
    )


def _from_file(key: str, table: SeriesTable, settings: dict[str, Any], horizon: Horizon) -> Series:
    measure = measure_of(KEYS[key])
    interpolation = table.interpolation or ("step" if measure.holds else "linear")
    lengths = (horizon.length, horizon.apply, 0.0) if measure.is_actual else (horizon.length,)
    options = settings | {"column": table.column, "timezone": table.timezone or horizon.timezone}
    rows = read_rows(str(table.file), options | {"unit": table.unit}, horizon, lengths)
    values = _convert(rows.values, rows.unit, rows.durations, table, measure).tolist()
    hours = rows.hours.tolist()
    if hours and hours[-1] < rows.length - TIME_TOLERANCE:
        # The last row holds to the end of its interval.
        hours, values = [*hours, rows.length], [*values, values[-1]]
    series = Series(tuple(values), measure.unit, None, tuple(hours), interpolation, _degree(table))
    return replace(series, shortfall=rows.shortfall, notes=rows.notes)


def _shortfall(series: Series, horizon: Horizon) -> str:
    message = f"the values cover {series.end:g} h of the horizon's {horizon.length:g} h"
    if series.every is None:
        return f"{message}: add values, or shorten horizon.length"
    missing = math.ceil((horizon.length - series.end) / series.every - TIME_TOLERANCE)
    one_short = missing == 1 and series.interpolation != "step"
    other = 'interpolation = "step" if each holds for an interval' if one_short else "repeat = true"
    return f"{message}: add {missing} more, or write {other}"


def _check_values(series: Series, measure: Measure, horizon: Horizon) -> None:
    if not series.values:
        return
    if series.degree is not None and series.degree >= len(series.values):
        raise InputError(
            f"{len(series.values)} values are too few for degree {series.degree}: lower `degree`"
        )
    if measure.at_most is not None and series.interpolation == "polynomial":
        # A fit to valid shares may overshoot; the model clips it.
        series = replace(series, interpolation="linear", degree=None)
    hours = series.turning_hours(min(horizon.length, series.end))
    values = series(hours)
    for index in (values.argmin(), values.argmax()) if hours.size else ():
        if breach := measure.breach(round(float(values[index]), 12)):
            advice = " (check `unit` and `installed`)" if measure.at_most is not None else ""
            raise InputError(
                f"should be {breach}, but is {f'{values[index]:.4g} {series.unit}'.strip()} "
                f"at {describe_time(horizon, hours[index])}{advice}"
            )


def describe_time(horizon: Horizon, hours: float) -> str:
    return f"{horizon.time_at(round(hours * 60) / 60):%Y-%m-%d %H:%M} (hour {round(hours, 2):g})"
