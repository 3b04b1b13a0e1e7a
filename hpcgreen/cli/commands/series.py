import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hpcgreen.cli.options import Json
from hpcgreen.cli.output import print_json
from hpcgreen.errors import InputError


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A provider's export, or any table of times.")],
    column: Annotated[
        list[str] | None, Option(metavar="NAME", help="A part of the column's name; repeat it for a sum.")
    ] = None,
    timezone: Annotated[
        str, Option(metavar="TZ", help="For times with no zone in the file.")
    ] = "Europe/Berlin",
    unit: Annotated[str | None, Option(help="For a column whose header names no unit.")] = None,
    csv: Annotated[
        bool, Option("--csv", help="Print each UTC time and its value, in the file's unit.")
    ] = False,
    json: Json = False,
    start: Annotated[str | None, Option(metavar="TIME", help="Take what a horizon from here takes.")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="Take what a horizon up to here takes.")] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="How to read 01/02/2024.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark in 1.022.")] = None,
    duplicates: Annotated[
        str, Option(metavar="refuse|first|last|mean", help="For different values at one time.")
    ] = "refuse",
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=TEXT", help="Keep only these rows; repeatable.")
    ] = None,
    missing: Annotated[
        list[str] | None, Option(metavar="MARK", help="A further mark for a missing value; repeatable.")
    ] = None,
    max_gap: Annotated[str, Option(metavar="LENGTH", help="The longest gap that is filled.")] = "3 h",
    time_column: Annotated[str | None, Option(metavar="NAME", help="The column of dates.")] = None,
    time_marks: Annotated[
        str | None, Option(metavar="start|end", help="Which end of its interval a row's time is.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, Option(help="The code page of a file that is not Unicode.")] = None,
) -> None:
    """Show how a data file is read."""
    from hpcgreen.data import summary
    from hpcgreen.data.reader import read_series

    if csv and json:
        raise InputError("--csv and --json both print to standard output: choose one")
    if any("=" not in condition for condition in where or ()):
        raise InputError('--where takes COLUMN=TEXT, as in --where "Sequence=1"')
    series = read_series(
        file, column, timezone, unit,
        date_order=date_order, decimal=decimal, duplicates=duplicates, missing=missing, max_gap=max_gap,
        where=dict(condition.split("=", 1) for condition in where or ()),
        time_column=time_column, time_marks=time_marks, sheet=sheet, encoding=encoding,
    )  # fmt: skip
    if start or end:
        series = summary.cut(series, start, end, timezone)
    if csv:
        for note in series.notes:
            print(f"note: {note}", file=sys.stderr)
        print(summary.to_csv(series))
    elif json:
        print_json(summary.summarize(series))
    else:
        print(summary.describe(series))
