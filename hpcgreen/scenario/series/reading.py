"""From a series as written (a constant, inline values or a file) to a checked `Series`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hpcgreen.data.values import units
from hpcgreen.data.weather import turbine
from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.fields import Measure, measure_of, plain_number
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE, Horizon
from hpcgreen.scenario.keys.names import KEYS
from hpcgreen.scenario.keys.site_tables import Solar
from hpcgreen.scenario.series.calendars import laid_out
from hpcgreen.scenario.series.periods import has_periods, read_periods
from hpcgreen.scenario.series.series import Series
from hpcgreen.scenario.series.table import SeriesTable, read_table, refuse_unused, shares_of_wind
from hpcgreen.scenario.units import factor, parse_quantity, scaled

_PAPER_DEGREE = 7
# Meters report a little below zero when idle turbines draw power, and installed power is a round figure.
_SHARE_SLACK = 0.01
_TONNES_A_WH = 1e-9  # at 1 g/kWh


def resolve_series(
    key: str, written: Any, horizon: Horizon | None, solar: Solar, published: float | None = None
) -> Series | None:
    """With no valid horizon, only what does not depend on it is checked. An error has a line a problem.

    `solar` says where the panels stand, should the series be of irradiance. A file may end after the
    `published` hours, and the series then has a `shortfall`.
    """
    measure = measure_of(KEYS[key])
    if isinstance(written, list):
        raise InputError('a list needs its spacing: write { every = "1 h", values = [...] }')
    if not isinstance(written, dict):
        series = Series((_constant(written, measure),), measure.unit)
        if breach := measure.breach(series.values[0]):
            raise InputError(f"should be {breach}, not {written!r}")
        return series
    if has_periods(written):
        return _by_the_calendar(written, measure, horizon)
    table, settings = read_table(written)
    if table.file is None:
        series = _inline(key, table, measure)
    elif horizon is not None:
        series = _from_file(key, table, settings, horizon, solar, published)
    if horizon is None:
        return None
    if series.end < horizon.length - TIME_TOLERANCE:
        shortfall = series.shortfall or _shortfall(series, horizon)
        if not (measure.is_actual or (published and table.file is not None)):
            raise InputError(shortfall)
        series = replace(series, shortfall=f"{key}: {shortfall}")
    _check_values(series, measure, horizon)
    return series


def _constant(written: Any, measure: Measure) -> float:
    if measure.unit:
        return parse_quantity(written, measure.unit, measure.example)
    written = plain_number(written)
    if isinstance(written, bool) or not isinstance(written, int | float) or not abs(written) < 1e300:
        raise InputError(
            f"{written!r} is not a series: write a number such as {measure.example}, "
            '{ every = "1 h", values = [...] } or { file = "data.csv" }'
        )
    return float(written)


def _by_the_calendar(written: dict[str, Any], measure: Measure, horizon: Horizon | None) -> Series | None:
    def number(value: Any) -> float:
        """In the series' `unit`. If it has none, each value names its own."""
        if "unit" not in written:
            return _constant(int(value) if measure.is_switch and isinstance(value, bool) else value, measure)
        if isinstance(value := plain_number(value), bool) or not isinstance(value, int | float):
            raise InputError(f"{value!r} should be a plain number, as the series has a `unit`")
        return value

    inline, holding = read_periods(written, number)
    table = read_table({"unit": measure.unit} | inline)[0]
    refuse_unused(table, ())
    values = _convert(np.array(table.values), table.unit or "", None, table, measure)
    for value in values.tolist():
        if breach := measure.breach(round(value, 12)):
            raise InputError(f"should be {breach}, but one period has {value:.4g} {measure.unit}".strip())
    if horizon is None:
        return None
    hours, held = laid_out(values[holding], horizon)
    return Series(tuple(held.tolist()), measure.unit, hours=tuple(hours.tolist()), interpolation="step")


def _convert(
    values: np.ndarray, unit: str, durations: Any, table: SeriesTable, measure: Measure
) -> np.ndarray:
    """Into the product's unit, then `scale`, then `add`."""
    target = measure.unit
    if units.find_unit(unit) == "gCO2/kWh" and target == "g/kWh" and table.carbon_price is None:
        unit = target
    elif units.find_unit(unit) == "gCO2/kWh":
        if table.carbon_price is None or target != "EUR/Wh":
            raise InputError(
                'gCO2/kWh is for an emission cost, and needs a price, as in carbon_price = "80 EUR/t"'
            )
        values, unit = values * table.carbon_price * _TONNES_A_WH, target
    elif table.carbon_price is not None:
        raise InputError('`carbon_price` is for values in gCO2/kWh: if they are, write unit = "gCO2/kWh"')
    elif unit in turbine.SPEED_UNITS or unit.endswith("/m2"):
        raise InputError(
            f"values in {unit} are weather: wind speed goes to [renewable], and a file's sun to [solar]"
        )
    if table.installed is not None:
        if measure.at_most is None:
            raise InputError("`installed` is for shares of the wind and the sun only")
        target = "W"
    # The cost has the currency of the carbon price, which was noted when that was read.
    ratio = 1.0 if table.carbon_price is not None else factor(unit, target)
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


def _inline(key: str, table: SeriesTable, measure: Measure) -> Series:
    values, unit, notes = np.array(table.values), table.unit or "", []
    if key.startswith("renewable.") and unit in turbine.SPEED_UNITS:
        values, note = shares_of_wind(values * turbine.SPEED_UNITS[unit], table, None)
        unit, notes = "", [note]
    else:
        refuse_unused(table, ())
    values = _convert(values, unit, table.every, table, measure)
    if key.startswith("market.") and table.interpolation is None and np.ptp(values):
        notes.append(
            'Inline prices are joined by straight lines, unlike a file\'s; interpolation = "step" holds each '
            "until the next."
        )
    return Series(
        tuple(values.tolist()),
        measure.unit,
        table.every,
        None if table.hours is None else tuple(table.hours),
        table.interpolation or "linear",
        _degree(table),
        table.repeat,
        notes=tuple(notes),
    )


def _from_file(
    key: str,
    table: SeriesTable,
    settings: dict[str, Any],
    horizon: Horizon,
    solar: Solar,
    published: float | None,
) -> Series:
    from hpcgreen.scenario.series.files import read_rows

    measure = measure_of(KEYS[key])
    interpolation = table.interpolation or ("step" if measure.holds else "linear")
    lengths = [horizon.length, horizon.apply, 0.0] if measure.is_actual else [horizon.length]
    lengths += [published] if published else []
    rows = read_rows(key, table, settings, horizon, lengths, solar, interpolation == "step")
    table = table.model_copy(update={"installed": table.installed or rows.installed})
    values = _convert(rows.values, rows.unit, rows.durations, table, measure).tolist()
    hours = rows.hours.tolist()
    if hours and hours[-1] < rows.length - TIME_TOLERANCE:
        # The last row holds to the end of its interval.
        hours, values = [*hours, rows.length], [*values, values[-1]]
    series = Series(tuple(values), measure.unit, None, tuple(hours), interpolation, _degree(table))
    peak = _convert(np.array(rows.peak[:1]), rows.unit, rows.peak[1], table, measure)[0]
    return replace(
        series,
        shortfall=rows.shortfall,
        notes=rows.notes,
        origin=rows.origin,
        place=rows.place,
        peak=float(peak),
    )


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
