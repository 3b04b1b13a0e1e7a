"""What a campaign says, finished or not."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.report.campaign import fleet, outcomes, sizing, tables
from hpcgreen.report.campaign.effects import effect_charts
from hpcgreen.report.campaign.pareto import pareto_chart
from hpcgreen.report.campaign.profiles import violations_chart
from hpcgreen.report.campaign.runs import NET_CAUTION, Runs
from hpcgreen.report.campaign.sobol import fits_table, sobol_charts, sobol_sentence
from hpcgreen.report.content import Chart, Headline, Page, Table
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.spreadsheet import columns_along
from hpcgreen.report.wording import counted, listed, money, percent
from hpcgreen.scenario.checks.defaults import about_defaults
from hpcgreen.store import directory
from hpcgreen.studies.campaign.analysis.summary import caveats
from hpcgreen.studies.campaign.definition.design import SAMPLED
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
            * (runs.dataset.attrs["design"] in SAMPLED)
        )
    if counts["failed"]:
        warnings.append(
            f"{counts['failed']:,} of {counted(counts['runs'], 'run')} failed, and no figure includes them. "
            "The reasons are listed under Problems."
        )
    stored = [*json.loads(runs.dataset.attrs.get("warnings", "[]")), runs.dataset.attrs.get("sobol_note")]
    said = caveats(runs.dataset)
    stored += [said["saving_note"], " ".join(about_defaults(said["defaults"], runs.currency))]
    return [*warnings, *filter(None, dict.fromkeys(stored))]


def _plan(runs: Runs) -> str:
    variants, methods = runs.every["variant"].nunique(), runs.every["method"].unique()
    parts = [counted(variants, "variant")] * (variants > 1)
    parts += [counted(len(methods), "method")] * (len(methods) > 1)
    if runs.is_fleet:
        parts.append(f"a table of {counted(runs.every['sample'].nunique(), 'site')}")
    elif runs.parameters:
        varied = runs.parameters[0] if len(runs.parameters) == 1 else f"{len(runs.parameters)} parameters"
        design = runs.dataset.attrs["design"].replace("sobol", "Sobol").replace("latin-", "Latin ")
        parts.append(f"a {design} design over {varied}")
    each = f" Each is a backtest of {counted(runs.dataset.attrs['days'], 'day')}." if runs.is_backtest else ""
    return (
        f"The campaign has {counted(len(runs.every), 'run')}{', with ' * bool(parts)}{listed(parts)}.{each}"
    )


def _range(runs: Runs, name: str) -> str:
    values = runs.complete[name]

    def end(run: int) -> str:
        return (
            f"{runs.money(values[run])} ({runs.describe(run) if len(runs.parameters) < 2 else f'run {run}'})"
        )

    return f"from {end(values.idxmin())} to {end(values.idxmax())}"


def _outcome(runs: Runs) -> str:
    costs = runs.complete[runs.cost]
    if len(costs) < 2:
        return f"The only complete one has an objective of {runs.money(costs.iloc[0])}." if len(costs) else ""
    if runs.weight_varies:
        earnings, emissions = _range(runs, "earnings"), _range(runs, "emission_cost")
        return f"Earnings range {earnings}, and the emission cost {emissions}."
    return f"The objective, where lower is better, ranges {_range(runs, runs.cost)}." + NET_CAUTION * (
        runs.cost == "net_cost"
    )


def _certificate(runs: Runs) -> str:
    if not runs.has("gap"):
        return ""
    shares = runs.complete["gap_share"]
    lacking = f" There is no bound for {counted(int(shares.isna().sum()), 'run')}." * bool(
        shares.isna().any()
    )
    return f"In no run could another policy save more than {percent(shares.max(), 2)} of the stake.{lacking}"


def _headlines(runs: Runs, counts: dict) -> list[Headline]:
    complete = runs.complete
    headlines = [
        Headline("Runs complete", f"{len(complete):,}", f"of {counts['runs']:,}; {counts['left']:,} left"),
        Headline("Runs failed", f"{counts['failed']:,}", "infeasible ones included"),
    ]
    if len(complete):
        name, text = ("earnings", "earnings") if runs.weight_varies else (runs.cost, "objective")
        met, (low, median, high) = (
            complete["constraint_met"].sum(),
            complete[name].quantile([0.25, 0.5, 0.75]),
        )
        promised = complete["method"].isin(PROMISING_METHODS).all()
        detail = f"of {len(complete):,}" + "; not every method promises it" * (not promised)
        headlines += [
            Headline("Constraint met", f"{met:,}", detail),
            Headline(f"Median {text}", runs.money(median), f"quartiles {money(low)}, {money(high)}"),
        ]
    if runs.has("saving"):
        headlines.append(
            Headline("Median saving", runs.money(complete["saving"].median()), "against the usual rules")
        )
    if runs.has("gap"):
        headlines.append(Headline("Largest gap", percent(complete["gap_share"].max(), 2), "of the stake"))
    return headlines


def _sensitivity(runs: Runs) -> list[Chart | Table | None]:
    return [*sobol_charts(runs.dataset), *effect_charts(runs), fits_table(runs.dataset)]


def _study(runs: Runs, counts: dict) -> Page:
    """Of variants, a sweep or a sample."""
    return Page(
        kind="Campaign",
        answer=[" ".join(filter(None, [_outcome(runs), sobol_sentence(runs.dataset)]))],
        headlines=_headlines(runs, counts),
        sections={
            "Outcomes": [
                tables.variants_table(runs),
                outcomes.variants_chart(runs),
                violations_chart(runs),
                outcomes.distributions_chart(runs),
                pareto_chart(runs),
            ],
            "Sensitivity": [*_sensitivity(runs), outcomes.parameters_chart(runs)],
            "Runs": [outcomes.runs_chart(runs), tables.runs_table(runs)],
        },
    )


def _opening(runs: Runs, counts: dict) -> Page:
    """What answers the campaign's own question."""
    if "sizing" in runs.dataset.attrs:
        page = sizing.sizing_page(runs)
        more = {} if runs.is_fleet else {"Runs": [tables.runs_table(runs) or tables.variants_table(runs)]}
        return replace(page, sections={**page.sections, "Sensitivity": _sensitivity(runs), **more})
    return fleet.fleet_page(runs) if runs.is_fleet and len(runs.complete) else _study(runs, counts)


def build_page(path: Path) -> Page:
    dataset = campaign_dataset(path)
    runs, counts = Runs.of(dataset), count_runs(dataset)
    page = _opening(runs, counts)
    return Page(
        kind=page.kind + ", partial" * _is_partial(runs),
        warnings=_warnings(runs, counts, path),
        answer=[*filter(None, page.answer), f"{_plan(runs)} {_certificate(runs)}".strip()],
        headlines=page.headlines,
        sections={
            **page.sections,
            "Problems": [tables.failures_table(runs), tables.shortfalls_table(runs)],
            "Settings": [scenario_table(dataset, "The first run's scenario"), versions_table(dataset)],
        },
    )


def table_columns(path: Path) -> dict[str, np.ndarray]:
    dataset = campaign_dataset(path)
    first = {name: dataset[name].values for name in ("run", "variant", "method", "run_status")}
    return first | columns_along(dataset, "run")
