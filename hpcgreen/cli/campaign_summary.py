"""What `hpcgreen campaign` prints at its end."""

import math
import textwrap
from typing import Any

from hpcgreen.cli.output import print_table
from hpcgreen.scenario.checks.defaults import about_defaults
from hpcgreen.studies.campaign.analysis.sizing import readable_size

Summary = dict[str, Any]
_MOST_ROWS = 20
# Each figure's title, form and factor.
_COLUMNS = {
    "cost": ("cost", ".6g", 1),
    "net_cost": ("net cost", ".6g", 1),
    "money": ("money", ".6g", 1),
    "net_money": ("net money", ".6g", 1),
    "emission_cost": ("emissions", ".6g", 1),
    "saving": ("saving", ".4g", 1),
    "score": ("score", ".2f", 1),
    "hours_dark": ("hours dark", ".3g", 1),
    "rule_hours_dark": ("the rule's", ".3g", 1),
    "fuel_litres": ("litres", ".4g", 1),
    "gap_share": ("gap, % of stake", ".2f", 100),
    "max_violation": ("highest violation", ".3g", 1),
    "yearly_cost": ("yearly cost", ".5g", 1),
    "payback_years": ("payback, years", ".1f", 1),
}


def _say(text: str) -> None:
    print("", textwrap.fill(text, 100), sep="\n")


def _is_known(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def _cell(row: Summary, name: str) -> str:
    _, form, factor = _COLUMNS[name]
    if not _is_known(row.get(name)):
        return ""
    return "never" if row[name] == math.inf else f"{factor * row[name] + 0.0:{form}}"


def _table(title: str, labels: list[str], rows: list[Summary], names: list[str]) -> list[list[str]]:
    """The titles and the rows, without the figures that no row has."""
    names = [name for name in names if any(_is_known(row.get(name)) for row in rows)]
    cells = [[label, *(_cell(row, name) for name in names)] for label, row in zip(labels, rows, strict=True)]
    return [[title, *(_COLUMNS[name][0] for name in names)], *cells]


def _print_groups(summary: Summary) -> None:
    groups, cost = summary["groups"], summary["compared_cost"]
    rows = [{name.removeprefix("mean_"): value for name, value in group.items()} for group in groups]
    rows = [row | {"gap_share": row.get("max_gap_share")} for row in rows]
    names = [cost, cost.replace("cost", "money"), "emission_cost"]
    if "sizing" in summary:
        names = ["yearly_cost", "payback_years"]
    names += ["score", "hours_dark"] if summary["command"] == "backtest" else ["gap_share", "max_violation"]
    names += ["hours_dark"] * ("hours_dark" not in names and any(row.get("hours_dark") for row in rows))
    unit = "means in" if any(group["completed"] > 1 for group in groups) else "in"
    titles, *cells = _table(f"{unit} {summary['currency']}", [group["name"] for group in groups], rows, names)
    met = [f"{group['constraint_met']} of {group['completed']}" for group in groups]
    print_table([*titles, "constraint met"], [[*row, count] for row, count in zip(cells, met, strict=True)])
    if cost == "net_cost" and "sizing" not in summary:
        _say("The runs' batteries differ, so costs are net of the change in stored energy.")


def _print_sites(summary: Summary) -> None:
    sites = summary["sites"]
    varied = ["name", *(part for part in ("variant", "method") if len({site[part] for site in sites}) > 1)]
    shown, names = sites[:_MOST_ROWS], [summary["compared_cost"], "saving", "score", "gap_share"]
    for together in (("hours_dark", "rule_hours_dark"), ("fuel_litres",)):
        names += together * any(site.get(name) for site in shown for name in together)
    which = f"The {len(shown)} of {len(sites)} runs" if len(shown) < len(sites) else "The sites, with those"
    print(f"\n{which} that save most over the better rule{' first' * (len(shown) == len(sites))}:")
    labels = [", ".join(site[part] for part in varied) for site in shown]
    titles, *cells = _table(f"in {summary['currency']}", labels, shown, names)
    print_table(titles, cells)
    if summary["saving_note"]:
        _say(summary["saving_note"])


def _best(case: Summary, money: str) -> str:
    sizes = " and ".join(f"{key} = {readable_size(key, size)}" for key, size in case["sizes"].items())
    text = f"Best{' for ' * bool(case['case'])}{case['case']}: {sizes} (run {case['best_run']}), "
    text += f"at {case['yearly_cost']:,.0f} {money} a year."
    if "meets_requirements" in case:
        text += f" It {'meets' if case['meets_requirements'] else 'does NOT meet'} what is required."
    if case["best_run"] == case["today_run"]:
        return f"{text} That is today's equipment."
    if case["yearly_saving"] is not None:
        change = "less" if case["yearly_saving"] >= 0 else "more"
        text += f" That is {abs(case['yearly_saving']):,.0f} {money} {change} than with today's equipment."
    if case["payback_years"] is not None:
        text += f" Its {case['investment']:,.0f} {money} pay back in {case['payback_years']:.1f} years."
    return f"{text} {case.get('saving_note') or ''}".strip()


def _index(row: Summary, kind: str) -> str:
    """Only Saltelli's design has `runs_needed`. Its unresolved estimates may be far outside 0 to 1."""
    if "runs_needed" in row and not row[f"{kind}_resolved"]:
        return "not resolved"
    return f"{row[kind]:.3f} ± {row[f'{kind}_confidence']:.3f}"


def _print_indices(summary: Summary) -> None:
    errors = summary.get("sobol_leave_one_out_error")
    for output, groups in summary.get("sobol_by_output", {}).items():
        for group, indices in groups.items():
            print(f"\nShares of the {_COLUMNS[output][0]}'s variance, with 95 % intervals ({group}):")
            rows = [[key, _index(row, "first_order"), _index(row, "total")] for key, row in indices.items()]
            print_table(["", "first order", "total"], rows)
            if errors:
                print(
                    f"The fit's leave-one-out error is {100 * errors[output][group]:.2f} % of the variance."
                )


def print_shard(summary: Summary) -> None:
    shard, left = summary["shard"], summary.get("shards_left")
    print(
        f"Shard {shard['number']}/{shard['total']}: {shard['completed']} of its {shard['runs']} runs "
        f"completed, {shard['failed']} failed. {summary['result']} is complete when the last shard ends."
    )
    if left:
        print(f"{summary['left']} runs are left, in the shards {left}.")


def print_summary(summary: Summary) -> None:
    found = f" ({summary['resumed']} were done already)" if summary["resumed"] else ""
    print(f"{summary['completed']} of {summary['runs']} runs completed, {summary['failed']} failed{found}.\n")
    if summary["groups"]:
        _print_groups(summary)
    if summary.get("sites"):
        _print_sites(summary)
    cases = summary.get("sizing", [])
    for case in cases[:_MOST_ROWS]:
        _say(_best(case, summary["currency"]))
    if len(cases) > _MOST_ROWS:
        _say(f"The other {len(cases) - _MOST_ROWS} best sizes are under `sizing` in --json.")
    _print_indices(summary)
    if summary.get("sobol_note"):
        _say(summary["sobol_note"])
    if summary["saving_note"] and summary["command"] == "backtest" and not summary.get("sites"):
        _say(summary["saving_note"])  # the scores are measured from the rule
    if summary["defaults"]:
        _say(" ".join(about_defaults(summary["defaults"], summary["currency"])))
    for warning in summary["warnings"]:
        _say(f"Warning: {warning}")
    for failure in summary["failures"]:
        print(f"\nRun {failure['run']}, {failure['run_status']}: {failure['message']}")
    if summary["failed"] > len(summary["failures"]):
        print("\nThe other reasons are in the result's variable `message`.")
    print(f"\nThe result is in {summary['result']}; `hpcgreen report` turns it into a page.")
