from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from hpcgreen.cli.options import Json, Quiet, ResultPath
from hpcgreen.cli.output import print_json, show_progress
from hpcgreen.errors import InputError


class Format(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"


def command(
    result: ResultPath,
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="Where the page goes; by default beside the result.")
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also write each figure as a file there.")
    ] = None,
    formats: Annotated[
        list[Format] | None, Option("--format", help="Of those files; repeatable, and png by default.")
    ] = None,
    csv: Annotated[
        bool, Option("--csv", help="In place of the page, print the result's table, or write it to --out.")
    ] = False,
    hourly: Annotated[
        bool, Option("--hourly", help="Like --csv, with a solve's plan hour by hour as the table.")
    ] = False,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Write one self-contained page about a result."""
    from hpcgreen.report import writing

    csv = csv or hourly
    if csv and (figures or formats):
        raise InputError("--csv writes a table in place of the page: export the figures in another call")
    if csv and out is None:
        if json:
            raise InputError("--csv and --json both print to standard output: add --out FILE.csv")
        print(writing.table_text(result, hourly), end="")
        return
    out = out or writing.default_page(result)
    exported: list[Path] = []
    if csv:
        writing.write_table(result, out, hourly)
    else:
        with show_progress(quiet) as progress:
            exported = writing.write_report(result, out, figures, [*map(str, formats or ())], progress)
    if json:
        print_json({"result": result, "report": out, "figures": exported})
    else:
        print(f"Wrote {out}" + (f", and {len(exported)} files in {figures}" if exported else ""))
