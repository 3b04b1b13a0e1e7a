"""`hpcgreen check`"""

from typing import Annotated

from typer import Argument, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_table

_Source = Annotated[
    str, Argument(metavar="FILE", help="A scenario or a campaign, or an example that `init` lists.")
]
_Ranks = Annotated[int, Option("--ranks", min=1, help="Estimate a solve on this many MPI ranks.")]


def _duration(seconds: float) -> str:
    unit, length = next(
        (pair for pair in (("days", 86400), ("h", 3600), ("min", 60)) if seconds > 2 * pair[1]), ("s", 1)
    )
    return f"{max(seconds / length, 1):,.0f} {unit}"


def command(
    source: _Source,
    settings: options.Settings = None,
    ranks: _Ranks = 1,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Validate a scenario or campaign, and print its steps, memory, disk and rough time."""
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.studies.checking import check_file
    from hpcgreen.studies.estimate import readable_bytes

    found = check_file(source, parse_settings(settings), ranks)
    if as_json:
        print_json(found)
        return
    rows = [["solves", f"{found['solves']:,}"]] if found["kind"] == "campaign" else []
    rows += [
        ["grid nodes", f"{found['nodes']:,}"],
        ["decision steps", f"{found['decision_steps']:,}"],
        ["time steps of a backward solve", f"{found['time_steps']:,}"],
        ["memory of each process", readable_bytes(found["memory_bytes"])],
        ["disk", readable_bytes(found["disk_bytes"])],
        [f"rough time on {ranks} core{'s' * (ranks > 1)}", _duration(found["seconds"])],
    ]
    print_table([f"{source} is a valid {found['kind']}.", ""], rows)
    for note in found["notes"]:
        print(note)
