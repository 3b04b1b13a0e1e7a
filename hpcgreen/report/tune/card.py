"""Tuned settings in words, for the terminal and the page alike."""

from collections.abc import Iterator
from typing import Any

from hpcgreen.report.assumptions import taking
from hpcgreen.report.wording import money, percent, probability, with_error
from hpcgreen.scenario.schema import Scenario

Summary = dict[str, Any]
WINDOW_TITLES = ("Window", "Hours", "Days", "Charge to", "Discharge to")
ORDER = "The first window that fits counts. Levels are shares of the battery's capacity, and hours are local."


def window_rows(controller: Summary) -> list[list[str]]:
    rest = "all other" if len(controller["windows"]) > 1 else "all"
    return [
        [
            str(number),
            each["hours"] or ("all" if each["days"] else rest),
            each["days"] or "all",
            percent(each["charge_to"]),
            percent(each["discharge_to"]),
        ]
        for number, each in enumerate(controller["windows"], 1)
    ]


def setting_rows(controller: Summary, scenario: Scenario) -> Iterator[list[str]]:
    start, stop, cap = (controller[name] for name in ("generator_start", "generator_stop", "import_cap"))
    if scenario.generator.capacity:
        at_need = start is None or start < scenario.battery.min_charge
        yield [
            "Generator starts",
            "only when the battery cannot carry the load" if at_need else f"at {percent(start)}",
        ]
        yield ["Generator stops", f"at {percent(stop)}" if stop else "as soon as it is not needed"]
    yield ["Import cap", "none" if cap is None else f"{cap:,.0f} W"]


def findings(summary: Summary, scenario: Scenario) -> dict[str, list[str]]:
    def amount(name: str) -> str:
        return with_error(summary[name], summary[f"{name}_standard_error"], scenario.currency)

    weighted = " weighted" * (scenario.objective.weight < 1)
    savings = [f"They save {amount('saving')} against the better usual rule, `{summary['better_rule']}`."]
    if "controller_saving" in summary:
        savings.append(f"They save {amount('controller_saving')} against today's settings.")
    yearly = money(summary["extra_cost"] * 8766 / scenario.horizon.length, scenario.currency)
    verdict = "within" if summary["constraint_met"] else "not within"
    return {
        "Cost": [f"The settings'{weighted} cost is {amount('cost')} over the {scenario.horizon.length:g} h."],
        "Saving": savings,
        "Policy": [
            f"A full policy would save another {amount('extra_cost')}: {yearly} in a year of such days."
        ],
        "Service": [
            f"The chance of being dark is at most {probability(summary['max_violation_bound'])} at any time"
            f"{taking(scenario)}. That is {verdict} the {probability(scenario.qos.epsilon)} that is allowed, "
            "with its tolerance."
        ],
    }
