"""What a campaign says, finished or not."""

from pathlib import Path

import numpy as np

from hpcgreen.report.campaign import outcomes, tables
from hpcgreen.report.campaign.pareto import pareto_chart
from hpcgreen.report.campaign.runs import Runs
from hpcgreen.report.campaign.sobol import sobol_charts, sobol_sentence
from hpcgreen.report.content import Headline, Page
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.spreadsheet import columns_along
from hpcgreen.report.wording import counted, fixed
from hpcgreen.store import directory
from hpcgreen.studies.campaign.results import campaign_dataset, count_runs


def _is_partial(runs: Runs) -> bool:
    return runs.dataset.attrs["status"] != directory.COMPLETE


def _warnings(runs: Runs, counts: dict, path: Path) -> list[str]:
    warnings = []
    if _is_partial(runs):
        state = "is still running" if directory.is_running(path) else "has stopped; its command resumes it"
        warnings.append(
            f"Partial report: {counts['left']:,} of {counted(counts['runs'], 'run')} not solved yet. "
            f"The campaign {state}."
            + " Sobol indices come when it is finished."
            * (runs.dataset.attrs["design"] == "sobol")
        )
    if counts["failed"]:
        warnings.append(
            f"{counts['failed']:,} of {counted(counts['runs'], 'run')} failed, and no figure includes them. "
            "The reasons are listed under Problems."
        )
    return [*warnings, *filter(None, [runs.dataset.attrs.get("sobol_note")])]


def _plan(runs: Runs) -> str:
    variants, methods = runs.every["variant"].nunique(), runs.every["method"].unique()
    parts = [counted(variants, "variant")] * (variants > 1)
    parts.append(f"the {methods[0]} method" if len(methods) == 1 else counted(len(methods), "method"))
    if runs.parameters:
        varied = runs.parameters[0] if len(runs.parameters) == 1 else f"{len(runs.parameters)} parameters"
        design = runs.dataset.attrs["design"].replace("sobol", "Sobol").replace("latin-", "Latin ")
        parts.append(f"a {design} design over {varied}")
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"The campaign has {counted(len(runs.every), 'run')}, with {listed}."


def _outcome(runs: Runs) -> str:
    costs = runs.complete["cost"]
    if len(costs) < 2:
        return f"The only complete one has an objective of {fixed(costs.iloc[0])} EUR." if len(costs) else ""

    def end(run: int) -> str:
        return f"{fixed(costs[run])} EUR ({runs.describe(run) if len(runs.parameters) < 2 else f'run {run}'})"

    return (
        f"The objective, where lower is better, ranges from {end(costs.idxmin())} to {end(costs.idxmax())}."
    )


def _headlines(runs: Runs, counts: dict) -> list[Headline]:
    complete = runs.complete
    headlines = [
        Headline("Runs complete", f"{len(complete):,} of {counts['runs']:,}", f"{counts['left']:,} left"),
        Headline("Runs failed", f"{counts['failed']:,}", "infeasible ones included"),
    ]
    if len(complete):
        met, (low, median, high) = (
            complete["constraint_met"].sum(),
            complete["cost"].quantile([0.25, 0.5, 0.75]),
        )
        promised = complete["method"].isin(["pointwise", "paper"]).all()
        detail = "completed runs" if promised else "not every method promises it"
        headlines += [
            Headline("Constraint met", f"{met:,} of {len(complete):,}", detail),
            Headline("Median objective", f"{fixed(median)} EUR", f"quartiles {fixed(low)} and {fixed(high)}"),
        ]
    return headlines


def build_page(path: Path) -> Page:
    dataset = campaign_dataset(path)
    runs, counts = Runs.of(dataset), count_runs(dataset)
    return Page(
        kind="Campaign, partial" if _is_partial(runs) else "Campaign",
        warnings=_warnings(runs, counts, path),
        answer=[" ".join(filter(None, [_plan(runs), _outcome(runs), sobol_sentence(dataset)]))],
        headlines=_headlines(runs, counts),
        sections={
            "Outcomes": [
                tables.variants_table(runs),
                outcomes.variants_chart(runs),
                outcomes.distributions_chart(runs),
                pareto_chart(runs),
            ],
            "Sensitivity": [*sobol_charts(dataset), outcomes.parameters_chart(runs)],
            "Runs": [outcomes.runs_chart(runs), tables.runs_table(runs)],
            "Problems": [tables.failures_table(runs), tables.shortfalls_table(runs)],
            "Settings": [scenario_table(dataset, "The first run's scenario"), versions_table(dataset)],
        },
    )


def table_columns(path: Path) -> dict[str, np.ndarray]:
    dataset = campaign_dataset(path)
    first = {name: dataset[name].values for name in ("run", "variant", "method", "run_status")}
    return first | columns_along(dataset, "run")
