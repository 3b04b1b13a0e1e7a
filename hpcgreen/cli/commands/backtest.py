"""`hpcgreen backtest`"""

from typing import Annotated, Any

from typer import Exit, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_table, show_progress
from hpcgreen.errors import CONSTRAINT_NOT_MET

_Days = Annotated[int, Option("--days", metavar="N", help="Days on the local clock, from horizon.start.")]
_Paths = Annotated[int, Option("--paths", metavar="N", help="Paths of simulated fading.")]


def command(
    source: options.ScenarioName,
    days: _Days,
    paths: _Paths = 4096,
    out: options.Out = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Plan day after day, apply each plan to the wind that came, and compare with three baselines."""
    from hpcgreen.model.feasibility import PROMISING_METHODS
    from hpcgreen.parallel.mpi import launched_ranks
    from hpcgreen.scenario.loading import load_scenario
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.studies.backtest.results import summarize
    from hpcgreen.studies.backtest.study import run_backtest

    out = out or options.default_out(source, options.OUT_SUFFIXES["backtest"])
    with launched_ranks() as ranks, show_progress(quiet) as progress:
        scenario = ranks.on_root(lambda: load_scenario(source, parse_settings(settings)))
        for note in scenario.notes():
            progress.say(note)
        dask = {"workers": workers, "scheduler": scheduler, "cluster": cluster}
        dataset = run_backtest(
            scenario, days, paths, out, overwrite=overwrite, ranks=ranks, progress=progress, **dask
        )
    if ranks.is_root:
        summary = summarize(dataset, out)
        is_promised = summary["method"] in PROMISING_METHODS
        print_json(summary) if as_json else _print_summary(summary, is_promised)
        if is_promised and not summary["constraint_met"]:
            raise Exit(CONSTRAINT_NOT_MET)


def _column(totals: dict[str, Any]) -> dict[str, str]:
    return {
        "money, EUR": f"{totals['money']:,.2f}",
        "  from users": f"{totals['user_revenue']:,.2f}",
        "  from sales": f"{totals['sales_revenue']:,.2f}",
        "  paid to the grid": f"{totals['purchase_cost']:,.2f}",
        "grid energy, kWh": f"{totals['energy_wh']['bought'] / 1000:,.1f}",
        "emission cost, EUR": f"{totals['emission_cost']:,.2f}",
        "final charge's worth, EUR": f"{totals['terminal_worth']:,.2f}",
        "cost (the objective), EUR": f"{totals['cost']:,.2f}",
        "  above the first": f"{totals['extra_cost']:,.2f} ± {totals['extra_cost_standard_error']:.2f}",
        "violation frequency": f"{100 * totals['violation_frequency']:.3g} %",
        "  at the worst time": f"{100 * totals['max_violation']:.3g} %",
    }


def _print_summary(summary: dict[str, Any], is_promised: bool) -> None:
    start, days = summary["start"][:16].replace("T", " "), summary["days"]
    print(
        f"{days} day{'s' * (days > 1)} from {start} ({summary['hours']:g} h), "
        f"as means over {summary['paths']:,} paths of fading:\n"
    )
    columns = [_column(totals) for totals in summary["policies"].values()]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    print_table(["", *summary["policies"]], rows)
    if is_promised and not summary["constraint_met"]:
        print(
            f"\nOnly {summary['plans_meeting_constraint']} of the {summary['plans']} plans met the chance "
            "constraint when they were verified. All were applied; `plan_constraint_met` says which."
        )
    print(f"\nThe result is in {summary['result']}; `hpcgreen report` turns it into a page.")
