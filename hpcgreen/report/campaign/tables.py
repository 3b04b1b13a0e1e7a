"""The tables of a campaign."""

import pandas as pd

from hpcgreen.report.campaign.runs import Runs
from hpcgreen.report.content import Table
from hpcgreen.report.wording import ABSENT, counted, fixed, met_text, probability, with_error
from hpcgreen.studies.campaign.journal import COMPLETE, PENDING

_ENERGIES = {"consumed": "Consumed", "battery": "Wind, battery", "bought": "Bought", "sold": "Sold"}
_MOST_ROWS = 200
_MOST_REASONS = 50
_MOST_EXAMPLES = 8


def _cut(rows: int, most: int) -> str:
    return f" These are the first {most} of {rows:,} rows: --csv gives every run." if rows > most else ""


def _outcome_header(runs: Runs) -> list[str]:
    energies = [f"{text} (kWh)" for name, text in _ENERGIES.items() if f"energy_{name}" in runs.every]
    return ["Objective (EUR)", "Grid value (EUR)", "Highest violation", "Constraint met", *energies]


def _outcome_cells(runs: Runs, members: pd.DataFrame) -> list[str]:
    done = members[members["run_status"] == COMPLETE]
    if done.empty:
        state = members["run_status"].iloc[0] if len(members) == 1 else ABSENT
        return [state] + [ABSENT] * (len(_outcome_header(runs)) - 1)
    met, is_single = int(done["constraint_met"].sum()), len(members) == 1
    return [
        with_error(done["cost"].mean(), done["cost_standard_error"].iloc[0] if is_single else 0),
        fixed(done["grid_value"].mean()),
        probability(done["max_violation"].max()),
        met_text(met, done["method"].iloc[0]) if is_single else f"{met:,} of {len(done):,}",
        *(fixed(done[f"energy_{name}"].mean() / 1e3) for name in _ENERGIES if f"energy_{name}" in done),
    ]


def variants_table(runs: Runs) -> Table:
    groups = runs.every.groupby(["variant", "method"], sort=False)
    is_sampled = groups.ngroups < len(runs.every)
    words = slice(0 if runs.every["variant"].any() else 1, 2)
    rows = []
    for _, members in list(groups)[:_MOST_ROWS]:
        done = [f"{(members['run_status'] == COMPLETE).sum():,} of {len(members):,}"] if is_sampled else []
        names = [members["variant"].iloc[0], members["method"].iloc[0]]
        rows.append([*names[words], *done, *_outcome_cells(runs, members)])
    titles = ["Variant", "Method"][words]
    header = [*titles, *(["Complete"] if is_sampled else []), *_outcome_header(runs)]
    caption = (
        "Means over the completed runs; the violation is the highest of any of them."
        if is_sampled
        else "± is one standard error. Energies are expected totals over the horizon."
    )
    if (runs.every["method"] == "paper").any():
        caption += " The paper's method meets the constraint only on average over each of its intervals."
    return Table("Variants and methods", header, rows, caption + _cut(len(groups), _MOST_ROWS), len(titles))


def runs_table(runs: Runs) -> Table | None:
    if not runs.parameters:
        return None
    named = ["group"] if runs.every["group"].nunique() > 1 else []
    rows = [
        [
            str(run),
            *(runs.every[name][run] for name in named),
            *(runs.setting(name, run) for name in runs.parameters),
            *_outcome_cells(runs, runs.every.loc[[run]]),
        ]
        for run in runs.every.index[:_MOST_ROWS]
    ]
    header = ["Run", *("Variant or method" for _ in named), *runs.parameters, *_outcome_header(runs)]
    caption = "± is one standard error." + _cut(len(runs.every), _MOST_ROWS)
    return Table("Run by run", header, rows, caption, 1 + len(named), folded=len(rows) > 15)


def _reasons_table(title: str, runs: Runs, chosen: pd.DataFrame) -> Table | None:
    reasons = list(chosen.groupby(["run_status", "message"], sort=False))
    rows = []
    for _, members in reasons[:_MOST_REASONS]:
        listed = ", ".join(map(str, members.index[:_MOST_EXAMPLES]))
        if len(members) > _MOST_EXAMPLES:
            listed += f", … ({counted(len(members), 'run')})"
        first = members.iloc[0]
        rows.append([listed, runs.describe(members.index[0], "\n"), first["run_status"], first["message"]])
    header = ["Runs", "Settings of the first", "Status", "Reason"]
    return Table(title, header, rows, _cut(len(reasons), _MOST_REASONS), len(header)) if rows else None


def failures_table(runs: Runs) -> Table | None:
    return _reasons_table(
        "Failed runs", runs, runs.every[~runs.every["run_status"].isin([COMPLETE, PENDING])]
    )


def shortfalls_table(runs: Runs) -> Table | None:
    return _reasons_table("Completed runs with a remark", runs, runs.complete[runs.complete["message"] != ""])
