"""`hpcgreen check`"""

from typing import Annotated

from typer import Argument, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json

_Source = Annotated[
    str, Argument(metavar="FILE", help="A scenario or a campaign, or an example that `init` lists.")
]
_Ranks = Annotated[int, Option("--ranks", min=1, help="Estimate a solve on this many MPI ranks.")]


def command(
    source: _Source,
    settings: options.Settings = None,
    ranks: _Ranks = 1,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Validate a scenario or campaign, describe it, and print its memory, disk and rough time."""
    from hpcgreen.cli.check_summary import print_check
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.studies.checking import check_file

    found, scenario = check_file(source, parse_settings(settings), ranks)
    if as_json:
        print_json(found)
    else:
        print_check(source, found, scenario)
