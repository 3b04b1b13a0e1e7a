from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from hpcgreen.cli import file_options
from hpcgreen.cli.options import Json, Quiet
from hpcgreen.cli.output import print_json, show_progress


class FitName(StrEnum):
    auto = "auto"
    likelihood = "likelihood"
    band = "band"


class Driver(StrEnum):
    wind = "wind"
    solar = "solar"
    mains = "mains"
    price = "price"
    traffic = "traffic"


@file_options.with_read_settings(max_gap=None)
def command(
    actual: Annotated[
        Path, Option(metavar="FILE", help="What really came; for the mains, 1 if up and 0 if not.")
    ],
    driver: Annotated[Driver, Option(help="What to fit; traffic also serves a metered load.")] = Driver.wind,
    forecast: Annotated[
        Path | None, Option(metavar="FILE", help="Past day-ahead forecasts; wind and solar need them.")
    ] = None,
    installed: Annotated[
        str | None, Option(metavar="POWER", help='The power at a share of 1, as in "22430 MW".')
    ] = None,
    holdout_forecast: Annotated[
        Path | None, Option(metavar="FILE", help="Try the fit on this period, not on every fifth day.")
    ] = None,
    holdout_actual: Annotated[Path | None, Option(metavar="FILE", help="What came in that period.")] = None,
    holdout_installed: Annotated[
        str | None, Option(metavar="POWER", help="The installed power then, if it differs.")
    ] = None,
    fit: Annotated[
        FitName, Option(help="Wind: the fit to paste; auto takes the likelihood if the data agree.")
    ] = FitName.auto,
    ceiling: Annotated[
        Path | None, Option(metavar="FILE", help="Solar: the power under a clear sky.")
    ] = None,
    latitude: Annotated[float | None, Option(help="Solar: degrees north, for a computed clear sky.")] = None,
    longitude: Annotated[float | None, Option(help="Solar: degrees east.")] = None,
    tilt: Annotated[float | None, Option(help="Solar: degrees from the horizontal.")] = None,
    azimuth: Annotated[float | None, Option(help="Solar: degrees clockwise from north.")] = None,
    step: Annotated[
        str | None,
        Option(metavar="TIME", help="Solar, price, traffic: average shorter rows to this, not 15 min."),
    ] = None,
    epsilon: Annotated[
        float | None, Option(help="Mains: the chance of going dark to test on the log, if not 0.01.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="NAME", help="A part of the column's name; repeat it for a sum.")
    ] = None,
    forecast_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="The same, for the forecasts alone.")
    ] = None,
    actual_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="The same, for the actual values alone.")
    ] = None,
    ceiling_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="The same, for the ceiling alone.")
    ] = None,
    timezone: file_options.Timezone = "Europe/Berlin",
    unit: file_options.Unit = None,
    json: Json = False,
    quiet: Quiet = False,
    **settings: Any,
) -> None:
    """Fit the wind, the sun, the mains' cuts, the price or the traffic to what really came."""
    from hpcgreen.studies.calibrate.study import calibrate

    with show_progress(quiet) as progress:
        result = calibrate(
            forecast, actual, installed, driver=driver.value, holdout_forecast=holdout_forecast,
            holdout_actual=holdout_actual, holdout_installed=holdout_installed, fit=fit.value,
            ceiling=ceiling, latitude=latitude, longitude=longitude, tilt=tilt, azimuth=azimuth, step=step,
            epsilon=epsilon, column=column, forecast_column=forecast_column, actual_column=actual_column,
            ceiling_column=ceiling_column, timezone=timezone, progress=progress, unit=unit, **settings,
        )  # fmt: skip
    if json:
        print_json(result)
    else:
        print(result["toml"])
