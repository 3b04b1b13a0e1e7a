"""What one solve says."""

from pathlib import Path

import numpy as np

from hpcgreen.report.content import Headline, Page
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.solve import accounts, convergence, hourly, inputs, search, service, slices, thresholds
from hpcgreen.report.solve.riding import ride_through_chart
from hpcgreen.report.solve.schedule import ranges_chart, schedule_chart, schedule_columns
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import UNLIKE_SERVICE, day_text, number, percent, probability, quantity


def _answer(solved: Solved) -> list[str]:
    found, horizon = solved.found, solved.scenario.horizon
    start = f"{day_text(horizon.start)}, {horizon.start:%H:%M %Z}"
    span = f"This is a plan for the {horizon.length:g} h from {start}."
    paragraphs = (
        (span, found.bill(), found.months(), found.other_money(), found.fuel(), found.emissions()),
        (found.saving(), found.gap()),
        (found.verdict(), found.darkness(), found.violations(), found.depth(), found.uptime()),
        found.defaults(),
    )
    return [" ".join(filter(None, sentences)) for sentences in paragraphs if sentences]


def _warnings(solved: Solved) -> list[str]:
    found = solved.found
    texts = [found.verdict() * found.is_broken, *found.summary.get("warnings", []), found.summary["advice"]]
    return list(filter(None, texts))


def _service_headlines(solved: Solved) -> list[Headline]:
    summary, has_radio = solved.found.summary, solved.has.radio
    allowed = f"at the worst time; {probability(solved.scenario.qos.epsilon)} allowed"
    headlines = [Headline("Chance of outage", probability(summary["max_violation"]), allowed)] * has_radio
    if solved.found.may_go_dark and "max_dark_probability" in summary:
        detail = "at the worst time" if has_radio else allowed
        headlines.insert(
            0, Headline("Chance of going dark", probability(summary["max_dark_probability"]), detail)
        )
    if solved.found.may_go_dark and "uptime" in summary:
        headlines.append(Headline("Uptime", percent(summary["uptime"], 5), "of the time not dark"))
    return headlines


def _headlines(solved: Solved) -> list[Headline]:
    found, summary, scenario = solved.found, solved.found.summary, solved.scenario
    bill = found.money(found.billed)
    headlines = [Headline("Bill", bill, f"expected over {scenario.horizon.length:g} h")]
    if "carbon_kg" in summary:
        headlines.append(Headline("CO₂", f"{number(summary['carbon_kg'])} kg"))
    if solved.has.generator:
        headlines.append(
            Headline("Fuel", quantity(summary["fuel_litres"], "L"), found.money(found.part("fuel_cost")))
        )
    headlines.append(
        Headline("Emissions", found.money(found.part("emission_cost")), "at the scenario's price")
    )
    if "saving" in summary:
        headlines.append(
            Headline(
                "Saving",
                found.money(summary["saving"]),
                f"{'weighted, ' * (scenario.objective.weight < 1)}against {found.rule}"
                + UNLIKE_SERVICE * bool(summary["saving_note"]),
            )
        )
    headlines += _service_headlines(solved)
    if summary.get("gap") is None:
        return [*headlines, Headline("From the best possible", "not known")]
    share = "" if summary["gap_share"] is None else f": {percent(summary['gap_share'], 2)} of the stake"
    return [*headlines, Headline("From the best possible", found.money(summary["gap"]), f"at most{share}")]


def build_page(path: Path) -> Page:
    solved = Solved.at(path)
    sliced, levels = slices.take_slices(solved), thresholds.through_the_horizon(solved)
    return Page(
        kind=f"Solve, {solved.method} method",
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
