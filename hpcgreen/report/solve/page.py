"""What one solve says."""

from pathlib import Path

import numpy as np

from hpcgreen.report.content import Headline, Page
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.solve import accounts, convergence, inputs, search, service, slices
from hpcgreen.report.solve.schedule import schedule_chart, schedule_columns
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import day_text, money, number, percent, probability, quantity, time_text


def _earnings(solved: Solved) -> float:
    return solved.scalar("user_revenue") + solved.scalar("sales_revenue") - solved.scalar("purchase_cost")


def _energy(solved: Solved, name: str) -> str:
    return quantity(solved[f"energy_{name}"], "Wh")


def _balance(solved: Solved) -> str:
    horizon, earned = solved.scenario.horizon, _earnings(solved)
    return (
        f"Over the {horizon.length:g} h from {day_text(horizon.start)}, {horizon.start:%H:%M %Z}, the "
        f"station is expected to {'earn' if earned >= 0 else 'lose'} {money(abs(earned))} EUR, at an "
        f"emission cost of {money(solved['emission_cost'])} EUR. It consumes {_energy(solved, 'consumed')}, "
        f"buys {_energy(solved, 'bought')} and sells {_energy(solved, 'sold')}."
    )


def _verdict(solved: Solved) -> str:
    met = bool(solved["constraint_met"])
    if solved.method == "pointwise":
        return "The chance constraint " + ("holds at every decision time." if met else "is not verified.")
    if solved.method == "paper":
        outcome = "passed; it promises nothing at single times" if met else "failed"
        return f"The paper's test on interval averages {outcome}."
    outcome = "holds, though" if met else "is not shown to hold, and"
    return f"The chance constraint {outcome} the {solved.method} method does not promise it."


def _service(solved: Solved) -> str:
    scenario, violation = solved.scenario, solved["violation_probability"]
    worst = scenario.horizon.time_at(solved["time"][violation.argmax()] + 1e-9)
    outage = f"more than {percent(scenario.qos.outage_threshold)} of the users"
    seen = (
        f"At the worst time, {time_text(worst)}, {outage} are in outage with a probability of "
        f"{probability(violation.max())}"
        if violation.any()
        else f"No simulated path has {outage} in outage"
    )
    allowed, limit = scenario.qos.epsilon, (1 + scenario.solver.tolerance) * scenario.qos.epsilon
    return (
        f"{_verdict(solved)} {seen}; the 95 % bound is {probability(solved['max_violation_bound'])}. "
        f"Allowed is {probability(allowed)}, or {probability(limit)} with the tolerance."
    )


def _warnings(solved: Solved) -> list[str]:
    remedies = {
        "pointwise": "Raise solver.paths, solver.verification_paths or solver.tolerance.",
        "paper": "Raise solver.paper.max_iterations or solver.tolerance.",
    }
    is_broken = solved.method in remedies and not solved["constraint_met"]
    broken = f"{_verdict(solved)} {remedies[solved.method]}" if is_broken else ""
    return list(filter(None, [broken, solved.dataset.attrs["advice"]]))


def _headlines(solved: Solved) -> list[Headline]:
    consumed = solved.scalar("energy_consumed")
    objective = f"± {number(solved['cost_standard_error'], 1)}; lower is better"
    share = f"{percent(solved['energy_bought'] / consumed)} of what is consumed" if consumed else ""
    return [
        Headline("Expected earnings", f"{money(_earnings(solved))} EUR", "income less purchases"),
        Headline(
            f"Objective, at w = {solved.scenario.objective.weight:g}",
            f"{money(solved['cost'])} EUR",
            objective,
        ),
        Headline(
            "Highest violation probability",
            probability(solved["max_violation"]),
            f"against ε = {probability(solved.scenario.qos.epsilon)}",
        ),
        Headline("Energy bought", _energy(solved, "bought"), share),
    ]


def build_page(path: Path) -> Page:
    solved = Solved.at(path)
    cuts = slices.take_slices(solved)
    return Page(
        kind=f"Solve, {solved.method} method",
        warnings=_warnings(solved),
        answer=[_balance(solved), _service(solved)],
        headlines=_headlines(solved),
        sections={
            "Schedule": [schedule_chart(solved), accounts.energy_table(solved)],
            "Service": [service.violation_chart(solved), service.multiplier_chart(solved)],
            "Costs": [accounts.costs_chart(solved), accounts.objective_table(solved)],
            "Inputs": [inputs.inputs_chart(solved), inputs.model_chart(solved)],
            "Value and policy": [slices.value_chart(solved, cuts), slices.policy_chart(solved, cuts)],
            "Convergence": [
                convergence.passes_chart(solved),
                *search.search_items(solved),
                convergence.work_table(solved),
            ],
            "Settings": [scenario_table(solved.dataset), versions_table(solved.dataset)],
        },
    )


def table_columns(path: Path) -> dict[str, np.ndarray]:
    return schedule_columns(Solved.at(path))
