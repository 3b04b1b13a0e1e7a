"""The tables of a campaign."""

from collections.abc import Callable

import pandas as pd

from hpcgreen.report.campaign.runs import NET_CAUTION, Runs
from hpcgreen.report.content import Table
from hpcgreen.report.wording import (
    ABSENT,
    counted,
    fixed,
    met_text,
    money,
    number,
    percent,
    probability,
    with_error,
)
from hpcgreen.studies.campaign.running.journal import COMPLETE, PENDING

_ENERGIES = {"energy_consumed": "Consumed", "energy_bought": "Bought", "energy_sold": "Sold"}
_MOST_ROWS = 200
_MOST_REASONS = 50
_MOST_EXAMPLES = 8


def cut_text(rows: int, most: int) -> str:
    return f" These are the first {most} of {rows:,} rows: --csv gives every run." if rows > most else ""


Cell = Callable[[pd.DataFrame], str]


def _mean(name: str, shown: Callable[[float], str], factor: float = 1.0) -> Cell:
    return lambda done: shown(factor * done[name].mean())


def _met(done: pd.DataFrame) -> str:
    met = int(done["constraint_met"].sum())
    return met_text(met, done["method"].iloc[0]) if len(done) == 1 else f"{met:,} of {len(done):,}"


def _outcome_columns(runs: Runs) -> dict[str, Cell]:
    """By title, what each shows of some completed runs. A figure that no run has is left out."""
    cost, unit = runs.cost, runs.currency

    def objective(done: pd.DataFrame) -> str:
        return with_error(done[cost].mean(), done["cost_standard_error"].iloc[0] if len(done) == 1 else 0)

    def bound(done: pd.DataFrame) -> str:
        return money((done["lower_bound"] + done[cost] - done["cost"]).mean())

    columns: list[tuple[bool, str, Cell]] = [
        (True, f"{'Net objective' if cost == 'net_cost' else 'Objective'} ({unit})", objective),
        (runs.has("lower_bound"), f"Lower bound ({unit})", bound),
        (runs.has("gap"), "Gap, of the stake", lambda done: percent(done["gap_share"].max(), 2)),
        (runs.has("grid_value") and not runs.has("gap"), f"Grid value ({unit})", _mean("grid_value", money)),
        (runs.has("saving"), f"Saving ({unit})", _mean("saving", money)),
        (runs.has("hours_dark"), "Dark (h)", _mean("hours_dark", number)),
        (runs.has("rule_hours_dark"), "Dark under the rule (h)", _mean("rule_hours_dark", number)),
        (runs.has("score"), "Score", _mean("score", percent)),
        (runs.is_backtest, "Time in violation", _mean("violation_frequency", probability)),
        (not runs.is_backtest, "Highest violation", lambda done: probability(done["max_violation"].max())),
        (True, "Constraint met", _met),
        (runs.has("fuel_litres"), "Fuel (L)", _mean("fuel_litres", number)),
    ]
    columns += [
        (runs.has(name), f"{text} (kWh)", _mean(name, fixed, 1e-3)) for name, text in _ENERGIES.items()
    ]
    return {title: cell for is_there, title, cell in columns if is_there}


def _outcome_cells(columns: dict[str, Cell], members: pd.DataFrame) -> list[str]:
    done = members[members["run_status"] == COMPLETE]
    if done.empty:
        return [members["run_status"].iloc[0] if len(members) == 1 else ABSENT] + [ABSENT] * (
            len(columns) - 1
        )
    return [cell(done) for cell in columns.values()]


def _remarks(runs: Runs) -> str:
    gap = " The gap is the most that another policy could save." * runs.has("gap")
    return gap + NET_CAUTION * (runs.cost == "net_cost")


def variants_table(runs: Runs) -> Table:
    groups = runs.every.groupby(["variant", "method"], sort=False)
    is_sampled = groups.ngroups < len(runs.every)
    words = slice(0 if runs.every["variant"].any() else 1, 2)
    rows, columns = [], _outcome_columns(runs)
    for _, members in list(groups)[:_MOST_ROWS]:
        done = [f"{(members['run_status'] == COMPLETE).sum():,} of {len(members):,}"] if is_sampled else []
        names = [members["variant"].iloc[0], members["method"].iloc[0]]
        rows.append([*names[words], *done, *_outcome_cells(columns, members)])
    titles = ["Variant", "Method"][words]
    header = [*titles, *(["Complete"] if is_sampled else []), *columns]
    caption = (
        "Means over the completed runs; the violation and the gap are the highest of any of them."
        if is_sampled
        else "± is one standard error. Energies are expected totals over the horizon."
    )
    if (runs.every["method"] == "paper").any():
        caption += " The paper's method meets the constraint only on average over each of its intervals."
    return Table(
        "Variants and methods",
        header,
        rows,
        caption + _remarks(runs) + cut_text(len(groups), _MOST_ROWS),
        len(titles),
    )


def runs_table(runs: Runs) -> Table | None:
    if not runs.parameters:
        return None
    columns = _outcome_columns(runs)
    named = ["group"] if runs.every["group"].nunique() > 1 else []
    rows = [
        [
            str(run),
            *(runs.every[name][run] for name in named),
            *(runs.setting(name, run) for name in runs.parameters),
            *_outcome_cells(columns, runs.every.loc[[run]]),
        ]
        for run in runs.every.index[:_MOST_ROWS]
    ]
    header = ["Run", *("Variant or method" for _ in named), *runs.parameters, *columns]
    caption = "± is one standard error." + _remarks(runs) + cut_text(len(runs.every), _MOST_ROWS)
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
    return Table(title, header, rows, cut_text(len(reasons), _MOST_REASONS), len(header)) if rows else None


def failures_table(runs: Runs) -> Table | None:
    return _reasons_table(
        "Failed runs", runs, runs.every[~runs.every["run_status"].isin([COMPLETE, PENDING])]
    )


def shortfalls_table(runs: Runs) -> Table | None:
    said = runs.complete[[name for name in ("message", "warnings") if name in runs.complete]]
    remarks = ["\n".join(filter(None, texts)) for texts in said.itertuples(index=False)]
    remarked = runs.complete.assign(message=remarks)
    return _reasons_table("Completed runs with a remark", runs, remarked[remarked["message"] != ""])
