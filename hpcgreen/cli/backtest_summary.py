"""What `backtest` says in the terminal."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from hpcgreen.cli.output import print_table, print_topics
from hpcgreen.report.solve.findings import months_text
from hpcgreen.report.wording import counted, fixed, listed, money, number, percent, with_error
from hpcgreen.scenario.checks.defaults import about_defaults
from hpcgreen.studies.backtest.results import CYCLE_CHARGING, RULE

Summary = dict[str, Any]
_tenths = partial(fixed, places=1)
# A row is left out where it is 0 for every policy.
_ROWS: tuple[tuple[str, str, Callable[[float], str]], ...] = (
    ("bill, {}", "bill", fixed),
    ("CO₂, kg", "carbon_kg", _tenths),
    ("money, {}", "money", fixed),
    ("  from users", "user_revenue", fixed),
    ("  from sales", "sales_revenue", fixed),
    ("  for the mains", "purchase_cost", fixed),
    ("  for demand charges", "demand_cost", fixed),
    ("  for fixed charges", "fixed_cost", fixed),
    ("  for fuel", "fuel_cost", fixed),
    ("  for starts", "start_cost", fixed),
    ("  for wear", "wear_cost", fixed),
    ("  for downtime", "downtime_cost", fixed),
    ("  for shedding", "shedding_cost", fixed),
    ("  for maintenance", "maintenance_cost", fixed),
    ("bought, kWh", "bought", lambda energy: _tenths(energy / 1000)),
    ("fuel, L", "fuel_litres", _tenths),
    ("generator hours", "generator_hours", _tenths),
    ("refills", "refills", _tenths),
    ("emission cost, {}", "emission_cost", fixed),
    ("final charge's worth, {}", "terminal_worth", fixed),
    ("cost (the objective), {}", "cost", fixed),
)
_DRIVERS = {"renewable": "wind", "solar": "sun", "mains": "cuts", "generator": "the generator's faults"}


def _rows(summary: Summary, columns: list[Summary]) -> Iterator[list[str]]:
    for label, name, text in _ROWS:
        values = [(totals | totals["energy_wh"]).get(name, 0.0) for totals in columns]
        if any(values):
            yield [label.format(summary["currency"]), *map(text, values)]
    extra = (with_error(each["extra_cost"], each["extra_cost_standard_error"]) for each in columns)
    yield ["  above the first", *extra]
    if "score" in summary:
        yield ["score", *(fixed(totals["score"]) for totals in columns)]
    if "fading" in summary["simulated"]:
        yield ["violation frequency", *(percent(totals["violation_frequency"]) for totals in columns)]
        yield ["  at the worst time", *(percent(totals["max_violation"]) for totals in columns)]
    if "fading" not in summary["simulated"] or any(totals.get("hours_dark") for totals in columns):
        yield ["hours dark", *(number(totals["hours_dark"]) for totals in columns)]
        if "uptime" in summary:
            yield ["uptime", *(percent(totals["uptime"], 5) for totals in columns)]


def _verdict(summary: Summary) -> dict[str, list[str]]:
    currency, own = summary["currency"], summary["policies"][summary["method"]]
    has_fuel = any(totals["fuel_litres"] for totals in summary["policies"].values())
    kinds = [
        f"{money(summary['saving_money'], currency)} in money",
        *[f"{number(summary['saving_fuel_litres'])} L of fuel"] * has_fuel,
        f"{money(summary['saving_emission_cost'], currency)} in emission cost",
    ]
    saving = with_error(summary["saving"], summary["saving_standard_error"], currency)
    possible = money(summary["possible_saving"], currency)
    score = f"{fixed(summary['score'])} of the {possible} that hindsight saves."
    failing = "in violation" if "fading" in summary["simulated"] else "dark"
    return {
        "Bill": [months_text(summary.get("months", {}), currency)],
        "Saving": [
            f"{saving} of the objective against `{summary['better_rule']}`: {listed(kinds)}.",
            summary["saving_note"] or "",
        ],
        "Score": [score if summary["score"] == summary["score"] else "None: even hindsight saves nothing."],
        "Service": [
            f"{number(own['violation_frequency'] * summary['hours'])} h {failing}, where qos.epsilon allows "
            f"{number(summary['hours_allowed'])} h."
        ],
    }


def print_summary(summary: Summary, is_promised: bool) -> None:
    start, policies = summary["start"][:16].replace("T", " "), dict(summary["policies"])
    simulated = (
        listed(_DRIVERS.get(name, name) for name in summary["simulated"]) if summary["simulated"] else ""
    )
    means = f", as means over {summary['paths']:,} paths of {simulated}" if simulated else ""
    print(f"{counted(summary['days'], 'day')} from {start} ({summary['hours']:g} h){means}:\n")
    if policies.get(CYCLE_CHARGING, {}).get("cost") == policies[RULE]["cost"]:
        del policies[CYCLE_CHARGING]
    print_table(["", *policies], list(_rows(summary, list(policies.values()))))
    warnings = list(summary["warnings"])
    if is_promised and not summary["constraint_met"]:
        warnings.append(
            f"Only {summary['plans_meeting_constraint']} of the {summary['plans']} plans met the chance "
            "constraint when they were verified. All were applied; `plan_constraint_met` says which."
        )
    result = f"The result is in {summary['result']}; `hpcgreen report` turns it into a page."
    print()
    defaults = about_defaults(summary["defaults"], summary["currency"])
    print_topics(
        (_verdict(summary) if "score" in summary else {})
        | {"Defaults": defaults, "Warning": warnings, "Next": [result]}
    )
