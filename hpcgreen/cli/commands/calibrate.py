from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from hpcgreen.cli import file_options
from hpcgreen.cli.options import Json, Quiet
from hpcgreen.cli.output import print_json, show_progress


class FitName(StrEnum):
    auto = "auto"
    likelihood = "likelihood"
    band = "band"


def command(
    forecast: Annotated[Path, Option(metavar="FILE", help="Past day-ahead forecasts of the power.")],
    actual: Annotated[Path, Option(metavar="FILE", help="The power that really came.")],
    installed: Annotated[str, Option(metavar="POWER", help='The power at a share of 1, as in "22430 MW".')],
    holdout_forecast: Annotated[
        Path | None, Option(metavar="FILE", help="Try the fit on this period, not on every fifth day.")
    ] = None,
    holdout_actual: Annotated[Path | None, Option(metavar="FILE", help="The power in that period.")] = None,
    fit: Annotated[
        FitName, Option(help="The fit to paste; auto takes the likelihood unless the data contradict it.")
    ] = FitName.auto,
    column: Annotated[
        list[str] | None, Option(metavar="NAME", help="A part of the column's name; repeat it for a sum.")
    ] = None,
    forecast_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="The same, for the forecasts alone.")
    ] = None,
    actual_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="The same, for the actual power alone.")
    ] = None,
    timezone: file_options.Timezone = "Europe/Berlin",
    unit: file_options.Unit = None,
    json: Json = False,
    quiet: Quiet = False,
    date_order: file_options.DateOrder = None,
    decimal: file_options.Decimal = None,
    duplicates: file_options.Duplicates = "refuse",
    where: file_options.Where = None,
    missing: file_options.Missing = None,
    time_column: file_options.TimeColumn = None,
    time_marks: file_options.TimeMarks = None,
    sheet: file_options.Sheet = None,
    encoding: file_options.Encoding = None,
) -> None:
    """Fit the renewable model to past forecasts and what really came."""
    from hpcgreen.studies.calibrate.days import Reading
    from hpcgreen.studies.calibrate.study import run_calibrate
    from hpcgreen.studies.calibrate.summary import scenario_block, summarise

    settings = {
        "unit": unit, "date_order": date_order, "decimal": decimal, "duplicates": duplicates,
        "where": file_options.parse_where(where), "missing": missing, "time_column": time_column,
        "time_marks": time_marks, "sheet": sheet, "encoding": encoding,
    }  # fmt: skip
    reading = Reading(installed, timezone, forecast_column or column, actual_column or column, settings)
    with show_progress(quiet) as progress:
        calibration = run_calibrate(
            forecast, actual, reading, holdout_forecast, holdout_actual, fit.value, progress
        )
    if json:
        print_json(summarise(calibration))
    else:
        print(scenario_block(calibration))
