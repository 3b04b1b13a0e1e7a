"""`hpcgreen export`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, show_progress

_Target = Annotated[
    Path, Argument(metavar="TARGET", help="FILE.zip, which hpcgreen reads, or FILE.nc, for NetCDF.")
]


def command(
    result: options.ResultPath,
    file: _Target,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier export.")] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a complete result as one file."""
    from hpcgreen.store.export import export_result

    with show_progress(quiet) as progress:
        export_result(result, file, overwrite, progress)
    if as_json:
        print_json({"result": result, "file": file, "bytes": file.stat().st_size})
    else:
        print(f"Wrote {file}")
