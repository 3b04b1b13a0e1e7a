"""`hpcgreen reproduce`"""

from itertools import compress
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_table, show_progress
from hpcgreen.errors import CONSTRAINT_NOT_MET

_Column = Annotated[str | None, Option(metavar="NAME", help="A part of the name of that file's column.")]


def command(
    forecast: Annotated[
        Path | None, Option(metavar="FILE", help="50Hertz's wind forecast for 9 to 11 April 2024.")
    ] = None,
    forecast_column: _Column = None,
    installed: Annotated[
        str | None, Option(metavar="POWER", help='The forecast at a share of 1; by default "22430 MW".')
    ] = None,
    prices: Annotated[Path | None, Option(metavar="FILE", help="Day-ahead prices for those days.")] = None,
    price_column: _Column = None,
    cases: Annotated[
        list[str] | None, Option("--case", metavar="base|A|…|E", help="Only this case; repeatable.")
    ] = None,
    methods: Annotated[
        list[str] | None,
        Option("--method", help="Only paper, paper-8, pointwise, unconstrained or almost-sure; repeatable."),
    ] = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Print the paper's published costs and energies beside ours, on the bundled series or on your files."""
    from hpcgreen.model.feasibility import PROMISING_METHODS
    from hpcgreen.parallel.executor import open_executor
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.studies.reproduce.cases import DataFiles, load_runs
    from hpcgreen.studies.reproduce.study import reproduce

    files = DataFiles(forecast, forecast_column, installed, prices, price_column)
    runs = load_runs(files, parse_settings(settings), cases, methods)
    with show_progress(quiet) as progress, open_executor(workers, scheduler, cluster) as executor:
        for note in runs[0].scenario.notes():
            progress.say(note)
        rows = reproduce(runs, executor, progress)
    promised = [run.scenario.solver.method in PROMISING_METHODS for run in runs]
    failed = [row for row in compress(rows, promised) if not row["constraint_met"]]
    if as_json:
        print_json({"rows": rows})
    else:
        _print_costs(rows)
        _print_energies(rows)
        for row in failed:
            print(f"\nIn case {row['case']}, the method {row['method']} did NOT meet the constraint.")
    raise Exit(CONSTRAINT_NOT_MET if failed else 0)


def _off(ours: float, published: float) -> str:
    return f"{100 * (ours - published) / abs(published):+.1f} %"


def _label(row: dict[str, Any], source: str) -> str:
    return f"{row['case']:<5}{source}"


def _print_costs(rows: list[dict[str, Any]]) -> None:
    print("Costs in EUR. `exchanged` reads u(0) with charge and wind exchanged, as the published figures do;")
    print("`dual` and `simulated` start from the true state. paper-8 is held to the paper's 8 intervals.\n")
    costs = [
        [
            _label(row, row["method"]),
            f"{row['published_cost']:.2f}",
            f"{row['exchanged_value']:.2f}",
            _off(row["exchanged_value"], row["published_cost"]),
            f"{row['grid_value']:.2f}",
            f"{row['cost']:.2f} ± {row['cost_standard_error']:.2f}",
            f"{row['max_violation']:.3f}",
            str(row["intervals"] or ""),
        ]
        for row in rows
    ]
    header = ["", "published", "exchanged", "off by", "dual", "simulated", "worst violation", "intervals"]
    print_table(header, costs)


def _print_energies(rows: list[dict[str, Any]]) -> None:
    def cells(energy: dict[str, float]) -> list[str]:
        return [f"{amount:.1f}" for amount in energy.values()]

    print("\nEnergies in W·day over the horizon. The paper gives those under the chance constraint only.\n")
    lines, shown = [], set()
    for row in rows:
        ours, published = row["energy_w_day"], row["published_energy_w_day"]
        if published and row["case"] not in shown:
            shown.add(row["case"])
            lines.append([_label(row, "published"), *cells(published), ""])
        off = _off(ours["consumed"], published["consumed"]) if published else ""
        lines.append([_label(row, row["method"]), *cells(ours), off])
    print_table(["", *rows[0]["energy_w_day"], "consumed off by"], lines)
