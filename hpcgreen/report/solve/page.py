"""What one solve says."""

from pathlib import Path

import numpy as np

from hpcgreen.report.content import Headline, Page, Text
from hpcgreen.report.headlines import Period, operating_headlines
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.solve import accounts, convergence, hourly, inputs, search, service, slices, thresholds
from hpcgreen.report.solve.riding import ride_through_chart
from hpcgreen.report.solve.schedule import ranges_chart, schedule_chart, schedule_columns
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import UNLIKE_SERVICE, day_text, probability

_STAKE = "The stake is the sum of the costs and incomes that decisions can move."


def _answer(solved: Solved) -> list[str]:
    found, horizon = solved.found, solved.scenario.horizon
    start = f"{day_text(horizon.start)}, {horizon.start:%H:%M %Z}"
    span = f"This is a plan for the {horizon.length:g} h from {start}."
    paragraphs = (
        (span, found.bill(), found.fuel(), found.emissions()),
        (found.saving(), found.best_possible()),
        (found.darkness(), found.violations(), found.uptime()),
    )
    return [" ".join(filter(None, sentences)) for sentences in paragraphs]


def _warnings(solved: Solved) -> list[str]:
    found = solved.found
    texts = [
        found.verdict() * found.is_broken,
        *found.summary.get("warnings", []),
        " ".join(found.defaults()),
    ]
    return list(filter(None, texts))


def _headlines(solved: Solved) -> list[Headline]:
    found, summary, scenario = solved.found, solved.found.summary, solved.scenario
    totals = {
        "bill": found.billed,
        "saving": summary.get("saving"),
        "uptime": summary.get("uptime") if found.may_go_dark else None,
        "fuel_litres": summary["fuel_litres"] if solved.has.generator else None,
        "carbon_kg": summary.get("carbon_kg"),
        "emission_cost": found.part("emission_cost"),
    }
    rival = ""
    if "saving" in summary:
        rival = f"{'counting emissions, ' * (scenario.objective.weight < 1)}against {found.rule}"
        rival += UNLIKE_SERVICE * bool(summary["saving_note"])
    headlines = operating_headlines(totals, Period(scenario.horizon.length), scenario.currency, rival)
    allowed = f"at the worst time; {probability(scenario.qos.epsilon)} allowed"
    label = "Chance of outage" if solved.has.radio else "Chance of going dark"
    return [*headlines, Headline(label, probability(summary["max_violation"]), allowed)]


def _details(solved: Solved) -> Text:
    found = solved.found
    money = " ".join(filter(None, (found.months(), found.other_money())))
    method = f"The method is {solved.method}. {found.verdict()} {found.depth()}"
    return Text("In more detail", [money, f"{found.gap()} {_STAKE}", method, found.summary["advice"]])


def build_page(path: Path) -> Page:
    solved = Solved.at(path)
    sliced, levels = slices.take_slices(solved), thresholds.through_the_horizon(solved)
    return Page(
        kind="Plan",
        warnings=_warnings(solved),
        answer=_answer(solved),
        headlines=_headlines(solved),
        sections={
            "The plan": [
                schedule_chart(solved),
                thresholds.generator_chart(solved, levels),
                thresholds.reserve_chart(solved, levels),
                hourly.hourly_table(solved),
                ranges_chart(solved),
                _details(solved),
            ],
            "Service": [
                service.violation_chart(solved),
                ride_through_chart(solved),
                service.multiplier_chart(solved),
            ],
            "Costs and energy": [
                accounts.costs_chart(solved),
                accounts.objective_table(solved),
                accounts.certificate_table(solved),
                accounts.energy_table(solved),
            ],
            "Inputs": [inputs.inputs_chart(solved), inputs.model_chart(solved)],
            "Value and policy": [slices.value_chart(solved, sliced), slices.policy_chart(solved, sliced)],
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


def hourly_columns(path: Path) -> dict[str, np.ndarray]:
    solved = Solved.at(path)
    return hourly.hourly_columns(solved, hourly.hourly_plan(solved))
