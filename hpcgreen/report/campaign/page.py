"""What a campaign says, finished or not."""

from pathlib import Path

import numpy as np

from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.report.campaign import outcomes, tables
from hpcgreen.report.campaign.pareto import pareto_chart
from hpcgreen.report.campaign.profiles import violations_chart
from hpcgreen.report.campaign.runs import Runs
from hpcgreen.report.campaign.sobol import sobol_charts, sobol_sentence
from hpcgreen.report.content import Headline, Page
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.spreadsheet import columns_along
from hpcgreen.report.wording import counted, money
from hpcgreen.store import directory
from hpcgreen.studies.campaign.results import campaign_dataset, count_runs


def _is_partial(runs: Runs) -> bool:
    return runs.dataset.attrs["status"] != directory.COMPLETE


def _warnings(runs: Runs, counts: dict, path: Path) -> list[str]:
    warnings = []
    if _is_partial(runs):
        state = "is still running" if directory.is_running(path) else "has stopped"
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


def _range(runs: Runs, name: str) -> str:
    values = runs.complete[name]

    def end(run: int) -> str:
        return (
            f"{money(values[run])} EUR ({runs.describe(run) if len(runs.parameters) < 2 else f'run {run}'})"
        )

    return f"from {end(values.idxmin())} to {end(values.idxmax())}"


def _outcome(runs: Runs) -> str:
    costs = runs.complete["cost"]
    if len(costs) < 2:
        return f"The only complete one has an objective of {money(costs.iloc[0])} EUR." if len(costs) else ""
    if runs.weight_varies:
        earnings, emissions = _range(runs, "earnings"), _range(runs, "emission_cost")
        return f"Earnings range {earnings}, and the emission cost {emissions}."
    return f"The objective, where lower is better, ranges {_range(runs, 'cost')}."


def _headlines(runs: Runs, counts: dict) -> list[Headline]:
    complete = runs.complete
    headlines = [
        Headline("Runs complete", f"{len(complete):,}", f"of {counts['runs']:,}; {counts['left']:,} left"),
        Headline("Runs failed", f"{counts['failed']:,}", "infeasible ones included"),
    ]
    if len(complete):
        name, text = ("earnings", "earnings") if runs.weight_varies else ("cost", "objective")
        met, (low, median, high) = (
            complete["constraint_met"].sum(),
            complete[name].quantile([0.25, 0.5, 0.75]),
        )
        promised = complete["method"].isin(PROMISING_METHODS).all()
        detail = f"of {len(complete):,}" + "; not every method promises it" * (not promised)
        headlines += [
            Headline("Constraint met", f"{met:,}", detail),
            Headline(f"Median {text}", f"{money(median)} EUR", f"quartiles {money(low)}, {money(high)}"),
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
                violations_chart(runs),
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
