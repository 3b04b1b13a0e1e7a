"""The keys of a series that is not a constant, which of them go together, and those for a turbine."""

from collections.abc import Collection
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.weather import turbine
from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.fields import Section, quantity, setting
from hpcgreen.scenario.keys.names import explain_errors
from hpcgreen.scenario.series.given import GivenSeries
from hpcgreen.scenario.series.series import Interpolation

_READER_KEYS = tuple(ReadSettings.model_fields)
_WEATHER_KEYS = {"losses": "irradiance", "plane": "irradiance"} | dict.fromkeys(
    ("hub_height", "measured_height", "shear", "power_curve"), "wind speed"
)
_MOST_WIND = 120.0  # m/s


class SeriesTable(Section):
    """The keys of a series that is not a constant."""

    values: list[float] | None = setting(None, "Inline values, from the horizon's start.", min_length=1)
    every: float | None = quantity(None, "h", "Time between values that have none.", "1 h", gt=0)
    hours: list[float] | None = setting(None, "In place of `every`: each value's hours from the start.")
    repeat: bool = setting(False, "Cycle the values, which then cover any horizon.")
    file: str | GivenSeries | None = setting(None, "A data file, relative to the file that names it.")
    column: str | list[str] | None = setting(None, "Part of a column's name; those of a list are summed.")
    timezone: str | None = setting(None, "Zone of the file's times that name none. Unset: the horizon's.")
    unit: str | None = setting(None, "Unit of the values. Unset for a file: the one in its header.")
    installed: float | None = quantity(
        None, "W", "Turns power, or energy an interval, into a share.", "22430 MW", gt=0
    )
    losses: float = setting(0.14, "Share of the panels' power that is lost, from irradiance.", ge=0, lt=1)
    plane: Literal["horizontal", "panels"] | None = setting(
        None, "Of the irradiance. Unset: as its name says."
    )
    hub_height: float | None = quantity(None, "m", "Of the turbine, for wind speeds.", "18 m", gt=0)
    measured_height: float | None = quantity(None, "m", "Of those speeds. Unset: the file's.", "10 m", gt=0)
    shear: float = setting(0.143, "The speed grows as the height to this power.", ge=0, le=1)
    power_curve: list[list[float]] | None = setting(
        None, "Pairs of m/s and power; the highest is the capacity."
    )
    carbon_price: float | None = quantity(None, "EUR/t", "Turns gCO2/kWh into a cost.", "80 EUR/t", ge=0)
    scale: float = setting(1, "Multiplies the values.")
    add: Any = setting(None, "A constant that is added after `scale`.")
    interpolation: Interpolation | None = setting(
        None, "Unset: `linear`; `step` for a file's prices, load and sun."
    )
    degree: int | None = setting(None, "Degree of the least-squares `polynomial`. Unset: 7.", ge=0, le=30)


def read_table(written: dict[str, Any]) -> tuple[SeriesTable, dict[str, Any]]:
    """The series' own keys, and those that are for its file's reader."""
    for_reader = set(_READER_KEYS) - set(SeriesTable.model_fields) if "file" in written else set()
    settings = {key: value for key, value in written.items() if key in for_reader}
    own = {key: value for key, value in written.items() if key not in for_reader}
    problems: dict[str, str] = {}
    try:
        checked = ReadSettings.model_validate(settings)
        settings = checked.model_dump(exclude_unset=True)
    except ValidationError as error:
        problems = explain_errors(error, _READER_KEYS)
    try:
        table = SeriesTable.model_validate(own)
    except ValidationError as error:
        valid = [*SeriesTable.model_fields, *for_reader]
        raise InputError(_lines(problems | explain_errors(error, valid))) from None
    if table.file is not None:
        misplaced = [name for name in ("values", "hours") if getattr(table, name)]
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
    if (curve := table.power_curve) is not None:
        is_pairs = len(curve) > 1 and all(len(pair) == 2 and min(pair) >= 0 for pair in curve)
        if not is_pairs or any(np.diff([pair[0] for pair in curve]) <= 0):
            problems["power_curve"] = "should be pairs with rising speeds, as in [[3, 0], [11, 1], [25, 1]]"
    if problems:
        raise InputError(_lines(problems))
    return table, settings


def _lines(problems: dict[str, str]) -> str:
    return "\n".join(f".{name}: {message}" for name, message in problems.items())


def refuse_unused(table: SeriesTable, used: Collection[str]) -> None:
    """A key for weather must not be ignored in silence where the values are none."""
    for name, kind in _WEATHER_KEYS.items():
        if name in table.model_fields_set and kind not in used:
            raise InputError(f".{name}: is for {kind}, and these values are not known as that: check `unit`")


def shares_of_wind(speeds: np.ndarray, table: SeriesTable, height: float | None) -> tuple[np.ndarray, str]:
    """For speeds in m/s, measured at `height` unless the table says otherwise; and how they were found."""
    refuse_unused(table, ["wind speed"])
    height = table.measured_height or height
    if table.hub_height is None:
        raise InputError('wind speeds need the turbine\'s height, as in hub_height = "18 m"')
    if height is None:
        raise InputError(
            'these wind speeds do not say how high they were taken: add measured_height = "10 m"'
        )
    if (speeds < 0).any() or (speeds > _MOST_WIND).any():
        worst = speeds[(speeds < 0) | (speeds > _MOST_WIND)][0]
        raise InputError(f"{worst:g} m/s is no wind speed: check `unit`, or name that value in `missing`")
    shares = turbine.turbine_shares(speeds * (table.hub_height / height) ** table.shear, table.power_curve)
    curve = "`power_curve`" if table.power_curve else f"{turbine.USUAL_CURVE} (setting `power_curve`)"
    return (
        shares,
        f"The speeds at {height:g} m are raised to {table.hub_height:g} m, and put through {curve}.",
    )
