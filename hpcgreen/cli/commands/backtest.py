"""`hpcgreen backtest`"""

from typing import Annotated

from typer import Exit, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, show_progress
from hpcgreen.errors import CONSTRAINT_NOT_MET

_Days = Annotated[int, Option("--days", metavar="N", help="Days on the local clock, after the warm-up.")]
_WarmUp = Annotated[
    int, Option("--warm-up", metavar="N", help="Days from horizon.start that are history only.")
]
_Paths = Annotated[int, Option("--paths", metavar="N", help="Paths of what has no actual.")]
_Tune = Annotated[bool, Option("--tune", help="Add the baseline tuned-rule, tuned on the past alone.")]


def command(
    source: options.ScenarioName,
    days: _Days,
    warm_up: _WarmUp = 0,
    paths: _Paths = 4096,
    tune: _Tune = False,
    out: options.Out = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Plan day after day, apply each plan to what really came, and score it against the baselines."""
    from hpcgreen.cli.backtest_summary import print_summary
    from hpcgreen.model.feasibility import PROMISING_METHODS
    from hpcgreen.parallel.mpi.communicator import launched_ranks
    from hpcgreen.scenario.loading import load_scenario
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.studies.backtest.results import summarize
    from hpcgreen.studies.backtest.study import run_backtest

    out = out or options.default_out(source, "backtest")
    with launched_ranks() as ranks, show_progress(quiet) as progress:
        scenario = ranks.on_root(lambda: load_scenario(source, parse_settings(settings)))
        for note in scenario.notes():
            progress.say(note)
        dataset = run_backtest(
            scenario,
            days,
            paths,
            out,
            warm_up=warm_up,
            tune=tune,
            overwrite=overwrite,
            ranks=ranks,
            progress=progress,
            workers=workers,
            scheduler=scheduler,
            cluster=cluster,
        )
    if ranks.is_root:
        summary = summarize(dataset, out)
        is_promised = summary["method"] in PROMISING_METHODS
        print_json(summary) if as_json else print_summary(summary, is_promised)
        if is_promised and not summary["constraint_met"]:
            raise Exit(CONSTRAINT_NOT_MET)
