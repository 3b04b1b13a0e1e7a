"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hpcgreen.registry import STUDIES

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or an example that `init` lists.")
]
ResultPath = Annotated[Path, Argument(metavar="RESULT", help="A result that hpcgreen stored.")]
Out = Annotated[
    Path | None,
    Option("--out", metavar="PATH.zarr", help="Where the result goes; by default named after the input."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key; the value is TOML, or else a string."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else on standard output.")]
Workers = Annotated[int | None, Option("--workers", min=0, help="Start a local Dask cluster of this size.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS_OR_FILE", help="Use an existing Dask scheduler.")
]
Cluster = Annotated[
    Path | None, Option("--cluster", metavar="PROFILE", help="Get Dask workers as SLURM jobs.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the hpcgreen result at --out.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]


def default_out(source: str | Path, command: str = "") -> Path:
    """`site` and `plans/site.toml` both give `site.zarr` in the working directory."""
    return Path(f"{Path(source).stem}{STUDIES[command].out_suffix if command in STUDIES else ''}.zarr")
