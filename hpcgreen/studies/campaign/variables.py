"""The variables that a campaign adds to those of its runs."""

from hpcgreen.scenario.currency import in_currency

TEXTS = {
    "variant": "name of the variant",
    "method": "how the multiplier was chosen",
    "run_status": "complete, infeasible, failed or pending",
    "message": "why the run failed, or what it fell short of",
    "warnings": "the run's own warnings, one a line",
    "defaults": "the defaults that move the run's answer, as JSON; empty if there are none",
    "settings": "the keys in which the run differs from the attribute `scenario`, as JSON; all, in a table",
    "data_used": "by key, the file that the run read for itself and a digest of the values it used, as JSON",
}
# Found anew from all runs, whenever the result is written.
OF_SIZING = {
    "sizing_case": ("1", "number of the runs' group that differs in equipment alone"),
    "yearly_saving": ("EUR/year", "yearly_cost of today's equipment, less this run's"),
    "payback_years": ("year", "investment over the yearly operating cost that it saves; inf for never"),
    "meets_requirements": ("1", "whether the run achieves all that the campaign requires"),
    "is_best": ("1", "whether the run has its group's least yearly_cost"),
}
_DECLARED = {
    **{name: ("1", text) for name, text in TEXTS.items()},
    **OF_SIZING,
    "run": ("1", "number of the run"),
    "sample": ("1", "number of the sample"),
    "name": ("1", "name of the site"),
    "line": ("1", "its line in the table"),
    "objective.weight": ("1", "weight of money against emissions"),
    "qos.epsilon": ("1", "allowed violation probability"),
    "seconds": ("s", "wall time of the run"),
    "hours": ("h", "time that the run's totals cover"),
    "forecast_only_score": ("1", "a backtest's score for planning that trusts the forecast"),
    "tuned_rule_score": ("1", "a backtest's score for fixed settings that are tuned on the past"),
    "generator_start": ("1", "tuned charge at which the generator starts in a cut"),
    "generator_stop": ("1", "tuned charge at which it stops"),
    "import_cap": ("W", "tuned cap on the power bought; NaN for none"),
    "windows": ("1", "tuned windows, of which the first that fits counts"),
    "battery_capacity": ("Wh", "battery's capacity"),
    "solar_capacity": ("W", "panels' capacity"),
    "generator_capacity": ("W", "generator's capacity"),
    "initial_energy": ("Wh", "energy in the battery at the start"),
    "stored_energy_change": ("Wh", "energy in the battery at the end, less that at the start"),
    "downtime_price": ("EUR/h", "station.downtime_cost"),
    "money": ("EUR", "money earned less money spent"),
    "net_money": ("EUR", "money, plus the worth of the change in stored energy"),
    "yearly_operating_cost": ("EUR/year", "net money spent, scaled to a year"),
    "yearly_capital_cost": ("EUR/year", "annuity of the equipment that has a price"),
    "yearly_cost": ("EUR/year", "operating and capital cost"),
    "investment": ("EUR", "price of what is added to today's equipment"),
    "is_today": ("1", "whether the run has today's equipment"),
}


def labels(name: str, currency: str) -> dict[str, str]:
    units, long_name = _DECLARED[name]
    return {"units": in_currency(units, currency), "long_name": long_name}
