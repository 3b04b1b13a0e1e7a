"""`hpcgreen refine`"""

import textwrap
from typing import Annotated, Any

from typer import Exit, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_table, show_progress
from hpcgreen.errors import CONSTRAINT_NOT_MET

_Cells = Annotated[str, Option("--cells", metavar="N,N,…", help="The levels' cells, from coarse to fine.")]
_Axis = Annotated[
    str, Option("--axis", metavar="AXIS", help="Refine one axis of grid.cells alone, such as charge, or all.")
]


def command(
    source: options.ScenarioName,
    cells: _Cells = "10,20,40",
    axis: _Axis = "all",
    out: options.Out = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Solve on a ladder of grids, and estimate the grid's error. Runs under mpiexec or srun too."""
    from hpcgreen.model.feasibility import PROMISING_METHODS
    from hpcgreen.parallel.mpi.communicator import launched_ranks
    from hpcgreen.scenario.loading import load_scenario
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.studies.refine.ladder import Ladder, parse_cells
    from hpcgreen.studies.refine.results import summarize
    from hpcgreen.studies.refine.study import run_refine

    out = out or options.default_out(source, "refine")
    dask = {"workers": workers, "scheduler": scheduler, "cluster": cluster}
    with launched_ranks() as ranks, show_progress(quiet) as progress:
        scenario = ranks.on_root(lambda: load_scenario(source, parse_settings(settings)))
        ladder = Ladder(scenario, parse_cells(cells), axis)
        for note in scenario.notes():
            progress.say(note)
        study = run_refine(ladder, out, overwrite=overwrite, ranks=ranks, progress=progress, **dask)
    if ranks.is_root:
        summary = summarize(study, out)
        print_json(summary) if as_json else _print_summary(summary)
        is_met = all(level["constraint_met"] for level in summary["levels"])
        raise Exit(CONSTRAINT_NOT_MET if summary["method"] in PROMISING_METHODS and not is_met else 0)


def _figure(value: float | None, form: str, factor: float = 1.0) -> str:
    return "none" if value is None else f"{factor * value:{form}}"


def _print_summary(summary: dict[str, Any]) -> None:
    money, stake = summary["currency"], summary["levels"][-1]["stake"]
    rows = [
        [
            " × ".join(map(str, level["cells"])),
            f"{level['grid_value']:.7g}",
            f"{level['cost']:.7g} ± {level['cost_standard_error']:.2g}",
            _figure(level["gap"], ".3g"),
            _figure(level["gap_share"], ".3g", 100),
            "yes" if level["constraint_met"] else "no",
            str(level["hjb_solves"]),
        ]
        for level in summary["levels"]
    ]
    print(f"Cells along {' × '.join(summary['axes'])}; money in {money}.\n")
    print_table(
        ["cells", "grid value", "simulated cost", "gap", "% of stake", "constraint met", "solves"], rows
    )
    rough = "" if summary["asymptotic"] else ", roughly"
    share = "" if summary["error_share"] is None else f": {100 * summary['error_share']:.2g} % of the stake"
    findings = [
        ("Stake               {:.4g} {}, which decisions can move", stake),
        ("Observed order      {:.2f}", summary["observed_order"]),
        ("Extrapolated value  {:.7g} {}", summary["extrapolated_value"]),
        ("Error estimate      {:.2g} {} on the finest grid" + rough + share, summary["error_estimate"]),
    ]
    if lines := [text.format(value, money) for text, value in findings if value is not None]:
        print("", *lines, sep="\n")
    print("", *(textwrap.fill(summary[name], 100) for name in ("verdict", "leaves_out")), sep="\n")
    print(f"\nThe result is in {summary['result']}; `hpcgreen report` turns it into a page.")
