"""Every variable of a backtest's result: its dimensions, unit and description."""

from typing import Any

from hpcgreen.store import variables as of_solve

INPUTS = ("forecast", "buy_price", "sell_price", "users")
PROFILES = (
    "consumed_power", "battery_power", "grid_power", "sold_power", "curtailed_power",
    "transmit_power", "charge", "outage",
)  # fmt: skip
COST_PARTS = ("purchase_cost", "emission_cost", "user_revenue", "sales_revenue")
# Each energy, and the power whose integral it is.
ENERGIES = {
    "consumed": "consumed_power",
    "battery": "battery_power",
    "bought": "grid_power",
    "sold": "sold_power",
    "curtailed": "curtailed_power",
}


def _as_in_a_solve(*names: str) -> dict[str, tuple[str, str]]:
    return {name: of_solve.DECLARATIONS[name][1:] for name in names}


_BY_DIMENSIONS: dict[tuple[str, ...], dict[str, tuple[str, str]]] = {
    ("policy",): {
        "policy": ("1", "the scenario's method, then the baselines"),
        "money": ("EUR", "paid by users and earned by selling, less what is paid for grid energy"),
        **_as_in_a_solve(*COST_PARTS, "terminal_worth", *(f"energy_{name}" for name in ENERGIES)),
        "final_charge": ("1", "battery's charge at the end"),
        "cost": ("EUR", "objective over all days, with the final charge's worth"),
        "cost_standard_error": ("EUR", "standard error of cost, from the fading alone"),
        "extra_cost": ("EUR", "cost less that of the first policy"),
        "extra_cost_standard_error": ("EUR", "standard error of extra_cost, path by path"),
        "violation_frequency": ("1", "share of the time with outage above its threshold"),
        "violation_frequency_standard_error": ("1", "standard error of violation_frequency"),
        "max_violation": ("1", "highest share of the paths in violation at one time"),
    },
    ("time",): {
        "time": ("h", "start of each applied step, from the backtest's start"),
        "actual": ("1", "share of the wind's capacity that really came"),
        **_as_in_a_solve(*INPUTS, "multiplier"),
    },
    ("policy", "time"): _as_in_a_solve(*(f"{name}_mean" for name in PROFILES), "violation_probability"),
    ("day",): {
        "day": ("1", "day's number"),
        "day_start": ("h", "day's start, from the backtest's start"),
        "day_hours": ("h", "day's length, which a clock change alters"),
    },
    ("policy", "day"): {
        "daily_money": ("EUR", "money of the day"),
        "daily_emission_cost": ("EUR", "emission cost of the day"),
        "daily_energy_bought": ("Wh", "energy bought in the day"),
        "daily_violation_frequency": ("1", "share of the day with outage above its threshold"),
    },
    ("plan",): {
        "plan": ("1", "plan's number"),
        "plan_start": ("h", "plan's start, from the backtest's start"),
        "plan_initial_charge": ("1", "first policy's mean charge, for which the plan was solved"),
        "plan_hjb_solves": ("1", "backward solves of the first policy's plan"),
        "plan_max_violation_bound": ("1", "its bound on the violation probability, under the model's wind"),
        "plan_constraint_met": ("1", "whether it met the chance constraint, under the model's wind"),
    },
}
DECLARATIONS = of_solve.declared(_BY_DIMENSIONS)


def variable(name: str, data: Any) -> tuple[tuple[str, ...], Any, dict[str, str]]:
    return DECLARATIONS[name].holding(data)
