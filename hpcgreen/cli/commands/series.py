import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hpcgreen.cli import file_options
from hpcgreen.cli.options import Json
from hpcgreen.cli.output import print_json
from hpcgreen.errors import InputError


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A provider's export, or any table of times.")],
    column: Annotated[
        list[str] | None, Option(metavar="NAME", help="A part of the column's name; repeat it for a sum.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="TZ", help="For times with no zone in the file. Unset: Europe/Berlin.")
    ] = None,
    unit: file_options.Unit = None,
    csv: Annotated[
        bool, Option("--csv", help="Print each UTC time and its value, in the file's unit.")
    ] = False,
    json: Json = False,
    start: Annotated[str | None, Option(metavar="TIME", help="Take what a horizon from here takes.")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="Take what a horizon up to here takes.")] = None,
    max_gap: Annotated[str, Option(metavar="LENGTH", help="The longest gap that is filled.")] = "3 h",
    date_order: file_options.DateOrder = None,
    decimal: file_options.Decimal = None,
    duplicates: file_options.Duplicates = "refuse",
    where: file_options.Where = None,
    missing: file_options.Missing = None,
    time_column: file_options.TimeColumn = None,
    time_marks: file_options.TimeMarks = None,
    fill: file_options.Fill = None,
    skipped_hour: file_options.SkippedHour = "refuse",
    every: file_options.Every = None,
    origin: file_options.Origin = None,
    year: file_options.Year = None,
    typical_year: file_options.TypicalYear = None,
    sheet: file_options.Sheet = None,
    encoding: file_options.Encoding = None,
) -> None:
    """Show how a data file is read."""
    from hpcgreen.data import summary
    from hpcgreen.data.public import read_window

    if csv and json:
        raise InputError("--csv and --json both print to standard output: choose one")
    series = read_window(
        file, column, timezone, unit, start, end,
        date_order=date_order, decimal=decimal, duplicates=duplicates, missing=missing, max_gap=max_gap,
        where=file_options.parse_where(where), fill=fill, skipped_hour=skipped_hour,
        time_column=time_column, time_marks=time_marks, sheet=sheet, encoding=encoding,
        every=every, origin=origin, year=year, typical_year=typical_year,
    )  # fmt: skip
    if csv:
        for note in series.notes:
            print(f"note: {note}", file=sys.stderr)
        print(summary.to_csv(series))
    elif json:
        print_json(summary.summarize(series))
    else:
        print(summary.describe(series))
