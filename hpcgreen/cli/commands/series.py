import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hpcgreen.cli import file_options
from hpcgreen.cli.options import Json
from hpcgreen.cli.output import print_json
from hpcgreen.errors import InputError


@file_options.with_read_settings()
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
    **settings: Any,
) -> None:
    """Show how a data file is read."""
    from hpcgreen.data import summary
    from hpcgreen.data.public import read_window

    if csv and json:
        raise InputError("--csv and --json both print to standard output: choose one")
    series = read_window(file, column, timezone, unit, start, end, **settings)
    if csv:
        for note in series.notes:
            print(f"note: {note}", file=sys.stderr)
        for piece in summary.csv_pieces(series):
            print(piece)
    elif json:
        print_json(summary.summarize(series))
    else:
        print(summary.describe(series))
