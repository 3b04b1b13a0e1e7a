"""What a backtest says."""

from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.report.backtest import charts
from hpcgreen.report.content import Headline, Page, Table
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.spreadsheet import columns_along, time_columns
from hpcgreen.report.wording import (
    counted,
    day_text,
    fixed,
    met_text,
    money,
    number,
    percent,
    probability,
    quantity,
    time_text,
    with_error,
)
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.stored import stored_scenario

_BASELINES = {
    "almost-sure": "Meeting the threshold whenever it is within reach",
    "unconstrained": "Ignoring the constraint",
    "rule": "Planning nothing, and buying only when wind and battery fall short",
}


def _comparison(baseline: xr.Dataset) -> str:
    name = baseline["policy"].item()
    extra, error = float(baseline["extra_cost"]), float(baseline["extra_cost_standard_error"])
    cost = f"{money(abs(extra))} EUR {'more' if extra > 0 else 'less'}"
    cost = cost if abs(extra) > max(1.96 * error, 1e-9) else "the same within the noise"
    violation = percent(baseline["violation_frequency"])
    return f"{_BASELINES[name]} ({name}) costs {cost}, in violation {violation} of the time."


def _answer(policies: list[xr.Dataset], scenario: Scenario) -> list[str]:
    own, start = policies[0], day_text(scenario.horizon.start)
    earned = float(own["money"])
    return [
        f"Over {counted(own.sizes['day'], 'day')} from {start}, with the wind that came, the "
        f"{own['policy'].item()} policy {'earns' if earned >= 0 else 'loses'} {money(abs(earned))} EUR "
        f"at an emission cost of {money(own['emission_cost'])} EUR. It is in violation "
        f"{percent(own['violation_frequency'])} of the time, against ε = {percent(scenario.qos.epsilon)}, "
        f"and on {percent(own['max_violation'])} of the paths at the worst time.",
        f"Its objective is {money(own['cost'])} EUR. " + " ".join(map(_comparison, policies[1:])),
    ]


def _headlines(own: xr.Dataset, scenario: Scenario) -> list[Headline]:
    met = own["plan_constraint_met"].values
    allowed = f"against ε = {probability(scenario.qos.epsilon)}"
    consumed = f"of {quantity(own['energy_consumed'], 'Wh')} consumed"
    return [
        Headline("Earnings", f"{money(own['money'])} EUR", "income less purchases"),
        Headline("Time in violation", probability(own["violation_frequency"]), allowed),
        Headline("Energy bought", quantity(own["energy_bought"], "Wh"), consumed),
        Headline("Plans verified", f"{met.sum():,} of {len(met):,}", "under the model's wind"),
    ]


def _policies_table(policies: list[xr.Dataset]) -> Table:
    header = ["Policy", "Objective (EUR)", "Above the first (EUR)", "Earnings (EUR)", "Emissions (EUR)"]
    header += ["Bought (kWh)", "Sold (kWh)", "Time in violation", "Highest violation"]
    rows = [
        [
            policy["policy"].item(),
            with_error(policy["cost"], policy["cost_standard_error"]),
            with_error(policy["extra_cost"], policy["extra_cost_standard_error"]),
            money(policy["money"]),
            money(policy["emission_cost"]),
            fixed(policy["energy_bought"] / 1e3),
            fixed(policy["energy_sold"] / 1e3),
            probability(policy["violation_frequency"]),
            probability(policy["max_violation"]),
        ]
        for policy in policies
    ]
    caption = (
        f"A lower objective is better. All policies meet the same {policies[0].attrs['paths']:,} paths of "
        "simulated fading; ± is one standard error over them, and says nothing of other weather."
    )
    return Table("The policies' totals", header, rows, caption)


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


def _warnings(test: xr.Dataset) -> list[str]:
    met = test["plan_constraint_met"].values
    if met.all() or test.attrs["method"] not in PROMISING_METHODS:
        return []
    return [f"{(~met).sum():,} of {counted(len(met), 'plan')} did not meet the constraint: see Plan by plan."]


def build_page(path: Path) -> Page:
    test = open_result(path, "backtest").load()
    scenario = stored_scenario(test)
    policies = [test.isel(policy=index) for index in range(test.sizes["policy"])]
    return Page(
        kind="Backtest",
        warnings=_warnings(test),
        answer=_answer(policies, scenario),
        headlines=_headlines(policies[0], scenario),
        sections={
            "Baselines": [charts.totals_chart(test, scenario), _policies_table(policies)],
            "Over time": [
                charts.days_chart(test, scenario) if test.sizes["day"] > 1 else None,
                charts.operation_chart(test, scenario),
                charts.conditions_chart(test, scenario),
            ],
            "Plans": [_plans_table(test, scenario)],
            "Settings": [scenario_table(test, "The first plan's scenario"), versions_table(test)],
        },
    )


def table_columns(path: Path) -> dict[str, np.ndarray]:
    """A row for each policy and time."""
    test = open_result(path, "backtest")
    by_time = time_columns(stored_scenario(test).horizon, test["time"].values) | columns_along(test, "time")
    return {
        "policy": np.repeat(test["policy"].values, test.sizes["time"]),
        **{title: np.tile(values, test.sizes["policy"]) for title, values in by_time.items()},
        **columns_along(test, "policy", "time"),
    }
