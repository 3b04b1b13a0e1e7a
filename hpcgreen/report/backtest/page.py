"""What a backtest says."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.report.backtest import charts
from hpcgreen.report.backtest.replayed import Replayed, horizon_of
from hpcgreen.report.content import Headline, Page, Table
from hpcgreen.report.headlines import Period, operating_headlines
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.solve.findings import bill_of, rule_text
from hpcgreen.report.spreadsheet import columns_along, time_columns
from hpcgreen.report.wording import (
    UNLIKE_SERVICE,
    counted,
    day_text,
    fixed,
    listed,
    met_text,
    money,
    number,
    percent,
    probability,
    quantity,
    time_text,
    with_error,
)
from hpcgreen.scenario.checks.defaults import about_defaults
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.backtest.results import (
    CYCLE_CHARGING,
    FORECAST_ONLY,
    HINDSIGHT,
    RULE,
    TODAYS_SETTINGS,
    TUNED_RULE,
)
from hpcgreen.studies.months import months_of

_BASELINES = {
    "almost-sure": "meeting the outage threshold whenever it is within reach",
    "unconstrained": "ignoring the constraint",
    TODAYS_SETTINGS: "today's fixed settings",
    TUNED_RULE: "fixed settings, tuned on the past alone",
    FORECAST_ONLY: "planning as if the forecast were certain",
    HINDSIGHT: "knowing all that was to come",
}
_FEWEST_DAYS_BY_MONTH = 45


def _saving(test: Replayed) -> tuple[float, float]:
    """In the objective, with its standard error."""
    rule = test.dataset.sel(policy=test.rule)
    return float(rule["extra_cost"]), float(rule["extra_cost_standard_error"])


def _saving_text(test: Replayed) -> str:
    totals, (saving, error) = test.dataset, _saving(test)
    rival = "the better of the usual rules" if test.has.generator else "the usual rule"
    text = (
        f"Over {counted(totals.sizes['day'], 'day')} from {day_text(test.scenario.horizon.start)}, the plans "
        f"{'save' if saving >= 0 else 'lose'} {with_error(abs(saving), error, test.currency)} "
        f"against {rival}, {rule_text(test.rule, test.scenario)}."
    )
    text = f"{text} {test.saving_note}".strip()
    if "score" not in totals:
        return text
    kinds = [f"{test.money(totals['saving_money'])} in money"]
    kinds += [f"{quantity(totals['saving_fuel_litres'], 'L')} of fuel"] * test.has.generator
    kinds += [f"{test.money(totals['saving_emission_cost'])} in emission cost"]
    score = "There is no score, as even hindsight saves nothing."
    if np.isfinite(totals["score"]):
        possible = test.money(totals["possible_saving"])
        score = (
            f"Knowing all that was to come would save {possible}, so the score is {fixed(totals['score'])}."
        )
    return f"{text} The saving is {listed(kinds)}. {score}"


def _service_text(test: Replayed) -> str:
    own, hours, epsilon = test.own, float(test.dataset["day_hours"].sum()), test.scenario.qos.epsilon
    often, by_rule = own["violation_frequency"], test.dataset["violation_frequency"].sel(policy=test.rule)
    return (
        f"The bill is {test.money(bill_of(own))}, and emissions cost "
        f"{test.money(own['emission_cost'])}. The site is {test.failing} for {number(hours * often)} h, or "
        f"{probability(often)} of the time, where {number(hours * epsilon)} h are allowed; under the "
        f"rule it is {number(hours * by_rule)} h."
    )


def _headlines(test: Replayed) -> list[Headline]:
    own, hours = test.own, float(test.dataset["day_hours"].sum())
    rival = f"{'counting emissions, ' * (test.scenario.objective.weight < 1)}against "
    rival += rule_text(test.rule, test.scenario) + UNLIKE_SERVICE * bool(test.saving_note)
    names = ("uptime", "carbon_kg", "emission_cost", *["fuel_litres"] * test.has.generator)
    totals = {name: float(own[name]) for name in names if name in own}
    totals |= {"bill": float(bill_of(own)), "saving": _saving(test)[0]}
    headlines = operating_headlines(totals, Period(hours), test.currency, rival)
    if "score" in test.dataset and np.isfinite(score := test.dataset["score"]):
        headlines.append(Headline("Score", fixed(score), "of what knowing the future would save"))
    return headlines


def _meaning(test: Replayed, name: str) -> str:
    return rule_text(name, test.scenario) if name in (RULE, CYCLE_CHARGING) else _BASELINES[name]


def _policies_table(test: Replayed) -> Table:
    totals, unit, has = test.dataset, test.currency, test.has

    def with_errors(name: str) -> list[str]:
        return [*map(with_error, totals[name].values, totals[f"{name}_standard_error"].values, strict=True)]

    columns = {"Policy": test.policies, f"Objective ({unit})": with_errors("cost")}
    columns[f"Above the first ({unit})"] = with_errors("extra_cost")
    columns |= {"Score": [*map(fixed, totals["policy_score"].values)]} if "score" in totals else {}
    columns[f"Bill ({unit})"] = [*map(money, bill_of(totals).values)]
    columns |= {"CO₂ (kg)": [*map(number, totals["carbon_kg"].values)]} if "carbon_kg" in totals else {}
    columns[f"Emissions ({unit})"] = [*map(money, totals["emission_cost"].values)]
    columns |= {"Fuel (L)": [*map(number, totals["fuel_litres"].values)]} if has.generator else {}
    columns |= {"Bought (kWh)": [*map(number, totals["energy_bought"].values / 1e3)]} if has.mains else {}
    columns[f"Time {test.failing}"] = [*map(probability, totals["violation_frequency"].values)]
    if "uptime" in totals and (has.cuts or has.generator or totals["hours_dark"].any()):
        columns["Uptime"] = [percent(share, 5) for share in totals["uptime"].values]
        for name, title in (("generator_hours", "Generator (h)"), ("refills", "Refills")):
            columns |= {title: [*map(number, totals[name].values)]} if totals[name].any() else {}
    meanings = "; ".join(f"{name} is {_meaning(test, name)}" for name in test.policies[1:])
    caption = f"A lower objective is better. Of the baselines, {meanings}."
    if test.is_simulated:
        caption += (
            f" All meet the same {totals.attrs['paths']:,} paths of what has no actual; ± is one standard "
            "error over them, and says nothing of other weather."
        )
    return Table("The policies' totals", list(columns), list(zip(*columns.values(), strict=True)), caption)


def _months_table(test: Replayed) -> Table | None:
    totals, horizon, own = test.dataset, test.scenario.horizon, test.own
    if "daily_cost" not in totals or totals.sizes["day"] < _FEWEST_DAYS_BY_MONTH:
        return None
    months = np.array([f"{horizon.time_at(start + 1e-9):%b %Y}" for start in totals["day_start"].values])
    saved = totals["daily_cost"].sel(policy=test.rule) - own["daily_cost"]
    figures: list[tuple[str, xr.DataArray, Callable[[float], str]]] = [
        (f"Saving ({test.currency})", saved, money),
        (f"Net spending ({test.currency})", -own["daily_money"], money),
    ]
    figures += [("Fuel (L)", own["daily_fuel_litres"], number)] * test.has.generator
    figures += [(f"Time {test.failing} (h)", own["daily_violation_frequency"] * own["day_hours"], number)]
    rows = [
        [
            month,
            str((months == month).sum()),
            *(shown(daily.values[months == month].sum()) for _, daily, shown in figures),
        ]
        for month in dict.fromkeys(months.tolist())
    ]
    return Table("Month by month", ["Month", "Days", *(title for title, _, _ in figures)], rows)


def _bills_table(test: Replayed) -> Table | None:
    if "monthly_bill" not in test.own or (test.own.sizes["month"] < 2 and "monthly_peak" not in test.own):
        return None
    own, rule = (months_of(test.dataset.sel(policy=name)) for name in (test.policies[0], test.rule))
    rows = [
        [
            name,
            money(month["bill"]),
            money(rule[name]["bill"]),
            *(number(peak / 1e3) for peak in month["peaks"]),
        ]
        for name, month in own.items()
    ]
    peaks = [f"Peak {index + 1} (kW)" for index in range(test.own.sizes.get("demand_charge", 0))]
    header = ["Month", f"Bill ({test.currency})", f"Under the rule ({test.currency})", *peaks]
    return Table("The bills", header, rows)


def _plans_table(test: xr.Dataset, scenario: Scenario) -> Table:
    names = ("start", "initial_charge", "hjb_solves", "max_violation_bound", "constraint_met")
    rows = [
        [
            time_text(scenario.horizon.time_at(start + 1e-9)),
            number(100 * charge),
            str(solves),
            probability(bound),
            met_text(met, test.attrs["method"]),
        ]
        for start, charge, solves, bound, met in zip(
            *(test[f"plan_{name}"].values for name in names), strict=True
        )
    ]
    header = ["Start", "Initial charge (%)", "Backward solves", "Bound on violation", "Constraint met"]
    return Table("Plan by plan", header, rows, folded=len(rows) > 10)


def _unmet_plans(test: xr.Dataset) -> list[str]:
    met = test["plan_constraint_met"].values
    if met.all() or test.attrs["method"] not in PROMISING_METHODS:
        return []
    return [f"{(~met).sum():,} of {counted(len(met), 'plan')} did not meet the constraint: see Plan by plan."]


def build_page(path: Path) -> Page:
    test = Replayed.at(path)
    dataset = test.dataset
    defaults = about_defaults(json.loads(dataset.attrs.get("defaults", "{}")), test.currency)
    return Page(
        kind="Backtest",
        warnings=[
            *_unmet_plans(dataset),
            *json.loads(dataset.attrs.get("warnings", "[]")),
            *[" ".join(defaults)] * bool(defaults),
        ],
        answer=[_saving_text(test), _service_text(test)],
        headlines=_headlines(test),
        sections={
            "Baselines": [charts.saving_chart(test), charts.totals_chart(test), _policies_table(test)],
            "Over time": [
                _bills_table(test),
                _months_table(test),
                charts.operation_chart(test),
                charts.days_chart(test),
                charts.conditions_chart(test),
            ],
            "Plans": [_plans_table(dataset, test.scenario)],
            "Settings": [scenario_table(dataset), versions_table(dataset)],
        },
    )


def table_columns(path: Path) -> dict[str, np.ndarray]:
    """A row for each policy and time."""
    test = open_result(path, "backtest")
    by_time = time_columns(horizon_of(test), test["time"].values) | columns_along(test, "time")
    return {
        "policy": np.repeat(test["policy"].values, test.sizes["time"]),
        **{title: np.tile(values, test.sizes["policy"]) for title, values in by_time.items()},
        **columns_along(test, "policy", "time"),
    }
