"""Every variable of a backtest's result: its dimensions, unit and description."""

from typing import TYPE_CHECKING

from hpcgreen.store import variables as of_solve

if TYPE_CHECKING:
    from hpcgreen.scenario.schema import Scenario

_ALWAYS = (
    "consumed_power", "battery_power", "grid_power", "sold_power", "curtailed_power", "battery_outflow",
    "charge", "outage",
)  # fmt: skip
_OF_SOME_SITES = ("transmit_power", "generator_power", "solar_power", "wind_power", "shed_power")


def profiles_of(scenario: "Scenario") -> tuple[str, ...]:
    """What is kept of each policy at every step."""
    has = (
        scenario.has_radio,
        scenario.generator.capacity,
        scenario.solar.capacity,
        scenario.renewable.capacity,
        scenario.station.sheddable,
    )
    own = (name for name, is_there in zip(_OF_SOME_SITES, has, strict=True) if is_there)
    return (*_ALWAYS, *own, "violated", "dark")


def _as_in_a_solve(*names: str) -> dict[str, tuple[str, str]]:
    return {name: of_solve.DECLARATIONS[name][1:] for name in names}


_BY_DIMENSIONS: dict[tuple[str, ...], dict[str, tuple[str, str]]] = {
    (): {
        "score": ("1", "share of the possible saving that the policy won; NaN if there was none"),
        "rule_cost": ("EUR", "objective of the cheaper of the two rules"),
        "saving": ("EUR", "rule_cost less the policy's cost"),
        "saving_standard_error": ("EUR", "standard error of saving, from what is simulated"),
        **_as_in_a_solve("controller_cost", "controller_saving", "controller_saving_standard_error"),
        "possible_saving": ("EUR", "rule_cost less the cost with hindsight"),
        "saving_money": ("EUR", "money saved against that rule, with the final charge's worth"),
        "saving_fuel_litres": ("L", "fuel saved against that rule"),
        "saving_emission_cost": ("EUR", "emission cost saved against that rule"),
        "hours": ("h", "length of all days"),
        "hours_allowed": ("h", "the time in violation, or dark, that ε allows in them"),
        "constraint_met": ("1", "whether every plan met the chance constraint under its own model"),
    },
    ("policy",): {
        "policy": ("1", "the scenario's method, then the baselines"),
        "money": ("EUR", "money earned less money spent"),
        **_as_in_a_solve(
            *("purchase_cost", "fuel_cost", "start_cost", "wear_cost", "downtime_cost", "emission_cost"),
            *("bill", "bill_correction", "demand_cost", "fixed_cost", "carbon_kg"),
            *("user_revenue", "sales_revenue", "terminal_worth", "net_cost", "stake"),
            *("fuel_litres", "generator_starts", "hours_dark"),
            *("shedding_cost", "maintenance_cost", "uptime", "generator_hours", "refills", "battery_cycles"),
            *(f"energy_{name}" for name in of_solve.ENERGIES),
        ),
        "final_charge": ("1", "battery's charge at the end"),
        "cost": ("EUR", "objective over all days, with the final charge's worth"),
        "cost_standard_error": ("EUR", "standard error of cost, from what is simulated"),
        "extra_cost": ("EUR", "cost less that of the first policy"),
        "extra_cost_standard_error": ("EUR", "standard error of extra_cost, path by path"),
        "policy_score": ("1", "share of the possible saving that was won"),
        "violation_frequency": ("1", "share of the time with outage above its threshold, or dark"),
        "violation_frequency_standard_error": ("1", "standard error of violation_frequency"),
        "max_violation": ("1", "highest share of the paths in violation at one time"),
    },
    ("time",): {
        "time": ("h", "start of each applied step, from the backtest's start"),
        **_as_in_a_solve("forecast", "solar_forecast", "users", "buy_price", "sell_price"),
        **_as_in_a_solve("mains_available", "multiplier"),
        "load": ("W", "metered draw that was expected"),
        "actual": ("1", "share of the wind's capacity that really came"),
        "solar_actual": ("1", "share of the panels' capacity that really came"),
        "actual_load": ("W", "real draw"),
        "users_actual": ("1", "real number of users"),
        "actual_buy_price": ("EUR/Wh", "real buying price"),
        "actual_sell_price": ("EUR/Wh", "real selling price"),
        "mains_actual": ("1", "whether the mains really was up"),
    },
    ("policy", "time"): _as_in_a_solve(
        *(f"{name}_mean" for name in (*_ALWAYS, *_OF_SOME_SITES)), "violation_probability", "dark_probability"
    ),
    ("month",): _as_in_a_solve("month"),
    ("policy", "month"): _as_in_a_solve("monthly_bill"),
    ("policy", "month", "demand_charge"): _as_in_a_solve("monthly_peak"),
    ("day",): {
        "day": ("1", "day's number"),
        "day_start": ("h", "day's start, from the backtest's start"),
        "day_hours": ("h", "day's length, which a clock change alters"),
    },
    ("policy", "day"): {
        "daily_money": ("EUR", "money of the day"),
        "daily_cost": ("EUR", "objective of the day, with no worth for the charge"),
        "daily_emission_cost": ("EUR", "emission cost of the day"),
        "daily_energy_bought": ("Wh", "energy bought in the day"),
        "daily_fuel_litres": ("L", "fuel burnt in the day"),
        "daily_hours_dark": ("h", "time dark in the day"),
        "daily_violation_frequency": ("1", "share of the day with outage above its threshold, or dark"),
    },
    ("plan",): {
        "plan": ("1", "plan's number"),
        "plan_start": ("h", "plan's start, from the backtest's start"),
        "plan_initial_charge": ("1", "mean of the first policy's charges, for which the plan was solved"),
        "plan_hjb_solves": ("1", "backward solves of the first policy's plan"),
        "plan_max_violation_bound": ("1", "its bound on the violation probability, under its own model"),
        "plan_constraint_met": ("1", "whether it met the chance constraint, under its own model"),
    },
}
DECLARATIONS = of_solve.declared(_BY_DIMENSIONS)
