"""The objective w·(money spent − money earned) + (1 − w)·emissions, from the parts of the cost.

The stake is the same weighted sum in absolute values, of the parts that decisions can move.
"""

from collections.abc import Mapping
from typing import Any

from hpcgreen.scenario.schema import Scenario

BILLED = ("purchase_cost", "demand_cost", "fixed_cost", "fuel_cost")
SPENT = (*BILLED, "start_cost", "wear_cost", "downtime_cost", "shedding_cost", "maintenance_cost")
EARNED = ("user_revenue", "sales_revenue")
EMITTED = ("emission_cost",)
COST_PARTS = (*SPENT, *EARNED, *EMITTED)
# Totals that are booked like the parts, and are no cost.
COUNTED = ("carbon_kg", "fuel_litres", "generator_starts", "generator_hours", "refills", "battery_cycles")


def counted_for(scenario: Scenario) -> list[str]:
    """The carbon is known only if that of all sources is."""
    knows_carbon = scenario.mains.carbon_intensity is not None or not scenario.has_mains
    return [name for name in COUNTED if name != "carbon_kg" or knows_carbon]


def weight_of(scenario: Scenario, part: str) -> float:
    money = scenario.objective.weight
    return money if part in SPENT else -money if part in EARNED else 1 - money if part in EMITTED else 0.0


def running_cost(scenario: Scenario, parts: Mapping[str, Any]) -> Any:
    """The objective, less the worth of the final charge."""
    return sum(weight_of(scenario, part) * parts[part] for part in COST_PARTS)


def money_earned(parts: Mapping[str, Any]) -> Any:
    return sum(parts[part] for part in EARNED) - sum(parts[part] for part in SPENT)


def billed(parts: Mapping[Any, Any]) -> Any:
    """What is invoiced, at the plan's prices. An earlier release's result lacks some of the parts."""
    return sum(parts[part] for part in BILLED if part in parts) - parts["sales_revenue"]


def stake(scenario: Scenario, parts: Mapping[str, Any], lost_revenue: Any) -> Any:
    """What decisions can move: not the fixed charge, and of the users' payments only what outage loses."""
    movable = {**parts, "user_revenue": lost_revenue, "fixed_cost": 0.0}
    return sum(abs(weight_of(scenario, part) * movable[part]) for part in COST_PARTS)
