"""A solve's outcome in the terminal."""

from typing import Any

from hpcgreen.cli.output import print_topics
from hpcgreen.report.solve.findings import Findings
from hpcgreen.scenario.schema import Scenario


def print_summary(summary: dict[str, Any], scenario: Scenario) -> None:
    found, horizon = Findings(summary, scenario), scenario.horizon
    span = f"{horizon.length:g} h from {horizon.start:%Y-%m-%d %H:%M %Z}"
    print(f"Expected over the {span}, by the method {summary['method']}\n")
    print_topics(
        {
            "Bill": [found.bill(), found.months(), found.other_money()],
            "Fuel": [found.fuel()],
            "Emissions": [found.emissions()],
            "Saving": [found.saving()],
            "Service": [found.verdict(), found.darkness(), found.violations(), found.depth(), found.floor()],
            "Uptime": [found.uptime()],
            "Optimum": [found.gap(), found.objective()],
            "Energy": [found.energy()],
            "Applied": [found.applied()],
            "Defaults": found.defaults(),
            "Warning": summary.get("warnings", []),
            "Advice": [summary["advice"]],
        }
    )
    print(f"\nThe result is in {summary['result']}: see `hpcgreen report` and `hpcgreen act`.")
