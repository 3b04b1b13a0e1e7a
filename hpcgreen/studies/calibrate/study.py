"""`calibrate`: from files or Series to the keys of one driver."""

from dataclasses import replace
from typing import Any

from hpcgreen.data.settings import ReadSettings
from hpcgreen.errors import InputError
from hpcgreen.progress import SILENT, Progress
from hpcgreen.studies.calibrate.mains.log import calibrate_mains, log_of
from hpcgreen.studies.calibrate.noise import (
    as_prices,
    as_traffic,
    calibrate_price,
    calibrate_traffic,
    with_usual_day,
)
from hpcgreen.studies.calibrate.periods import Pair, Periods, split_periods
from hpcgreen.studies.calibrate.sources import (
    Column,
    Reading,
    Rows,
    Source,
    as_shares,
    positive_quantity,
    read_rows,
)
from hpcgreen.studies.calibrate.weather.ceilings import panels_at
from hpcgreen.studies.calibrate.weather.days import read_days
from hpcgreen.studies.calibrate.weather.sun import calibrate_sun, over_peak
from hpcgreen.studies.calibrate.weather.wind import calibrate_wind
from hpcgreen.studies.calibrate.weather.wind_summary import summarise

_FORECASTS = {"forecast", "holdout_forecast"}
_POWERS = {"installed", "holdout_installed"}
_PLACE = ("latitude", "longitude", "tilt", "azimuth")
_OPTIONS = {
    "wind": {*_FORECASTS, *_POWERS, "fit"},
    "solar": {*_FORECASTS, *_POWERS, *_PLACE, "ceiling", "ceiling_column", "step"},
    "mains": {"epsilon"},
    "price": {*_FORECASTS, "step"},
    "traffic": {*_FORECASTS, "step"},
}


def _check(driver: str, given: set[str]) -> None:
    if driver not in _OPTIONS:
        raise InputError(f"--driver: {driver!r} is not one of {', '.join(_OPTIONS)}")
    if foreign := sorted(given & set().union(*_OPTIONS.values()) - _OPTIONS[driver]):
        takers = " or ".join(name for name, options in _OPTIONS.items() if foreign[0] in options)
        raise InputError(f"--{foreign[0].replace('_', '-')} is for --driver {takers}, not {driver}")
    for needed in ("actual", "forecast") if driver in ("wind", "solar") else ("actual",):
        if needed not in given:
            raise InputError(f"--{needed} is missing, and --driver {driver} needs it")
    if "forecast" in given and ("holdout_forecast" in given) != ("holdout_actual" in given):
        raise InputError("--holdout-forecast and --holdout-actual go together: give both, or neither")
    for option, needed in (
        ("holdout_forecast", "forecast"),
        ("holdout_installed", "installed"),
        ("holdout_installed", "holdout_actual"),
        ("ceiling_column", "ceiling"),
    ):
        if option in given and needed not in given:
            raise InputError(f"--{option} needs --{needed}".replace("_", "-"))
    if "ceiling" in given and given & {*_PLACE}:
        raise InputError("--ceiling and the clear sky of --latitude exclude each other: give one")


def _periods(rows: dict[str, Rows], timezone: str, step: str | None) -> Periods:
    pairs = [
        Pair(rows.get(f"{prefix}forecast"), rows[f"{prefix}actual"])
        for prefix in ("", "holdout_")
        if f"{prefix}actual" in rows
    ]
    periods = split_periods(pairs, timezone, positive_quantity(step or "15 min", "--step", "h", "15 min"))
    return periods if "forecast" in rows else with_usual_day(periods, timezone)


def calibrate(
    forecast: Source | None = None,
    actual: Source | None = None,
    installed: str | None = None,
    *,
    driver: str = "wind",
    holdout_forecast: Source | None = None,
    holdout_actual: Source | None = None,
    holdout_installed: str | None = None,
    fit: str = "auto",
    ceiling: Source | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    tilt: float | None = None,
    azimuth: float | None = None,
    step: str | None = None,
    epsilon: float | None = None,
    column: Column = None,
    forecast_column: Column = None,
    actual_column: Column = None,
    ceiling_column: Column = None,
    timezone: str = "Europe/Berlin",
    progress: Progress = SILENT,
    **settings: Any,
) -> dict[str, Any]:
    """Fit the law of the wind, the sun ("solar"), the mains, the price or the traffic to its history.

    The arguments are the options of `hpcgreen calibrate`, with paths or pandas Series for its files;
    `settings`, such as `unit`, say how those are read. The result is what `--json` prints: the figures,
    `doubts` on where the law fits badly, `keys` to override a scenario with, and the `toml` to paste.
    """
    arguments: dict[str, Any] = dict(locals(), fit=None if fit == "auto" else fit)
    _check(driver, {name for name, value in arguments.items() if value is not None})
    if unknown := sorted(settings.keys() - {"unit", *ReadSettings.model_fields}):
        raise InputError(f"calibrate has no argument {unknown[0]!r}")
    reading = Reading(installed, timezone, forecast_column or column, actual_column or column, settings)
    later = replace(reading, installed=holdout_installed or installed, installed_option="--holdout-installed")
    if driver == "wind":
        days = read_days(arguments["forecast"], arguments["actual"], reading)
        held_out = None
        if holdout_forecast is not None and holdout_actual is not None:
            held_out = read_days(holdout_forecast, holdout_actual, later)
        return {"driver": driver} | summarise(calibrate_wind(days, held_out, fit, progress))

    panels = panels_at({name: arguments[name] for name in _PLACE})
    columns = {
        **dict.fromkeys(("forecast", "holdout_forecast"), reading.forecast_column),
        **dict.fromkeys(("actual", "holdout_actual"), reading.actual_column),
        "ceiling": ceiling_column or column,
    }
    rows = {
        role: read_rows(arguments[role], role, chosen, reading, "mains" if driver == "mains" else None)
        for role, chosen in columns.items()
        if arguments[role] is not None
    }
    if driver == "mains":
        logs = {role: log_of(each, timezone) for role, each in rows.items()}
        asked = 0.01 if epsilon is None else epsilon
        return {"driver": driver} | calibrate_mains(logs["actual"], logs.get("holdout_actual"), asked)

    if driver != "solar":
        converted = (as_prices if driver == "price" else as_traffic)(list(rows.values()))
    elif installed is None and panels is None and rows["actual"].unit:
        converted = over_peak(list(rows.values()))
    else:
        converted = [as_shares(each, later if "holdout" in role else reading) for role, each in rows.items()]
    rows = dict(zip(rows, converted, strict=True))
    periods = _periods(rows, timezone, step)
    around = "the forecast" if "forecast" in rows else "the usual day (the mean by time of day)"
    if driver == "solar":
        return {"driver": driver} | calibrate_sun(periods, panels, rows.get("ceiling"))
    if driver == "price":
        return {"driver": driver} | calibrate_price(periods, rows["actual"].unit, around)
    return {"driver": driver} | calibrate_traffic(periods, around)
