"""Every variable of a solve's result: its dimensions, unit and description, declared once."""

from typing import Any, NamedTuple

from hpcgreen.scenario.currency import MONEY, in_currency
from hpcgreen.scenario.tariffs.charges import MOST_CHARGES


class Declaration(NamedTuple):
    dimensions: tuple[str, ...]
    units: str
    long_name: str

    @property
    def labels(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}

    def holding(self, data: Any, currency: str = MONEY) -> tuple[tuple[str, ...], Any, dict[str, str]]:
        """In the form that `xarray.Dataset` takes."""
        return self.dimensions, data, self.labels | {"units": in_currency(self.units, currency)}


def declared(by_dimensions: dict[tuple[str, ...], dict[str, tuple[str, str]]]) -> dict[str, Declaration]:
    return {
        name: Declaration(dimensions, *texts)
        for dimensions, group in by_dimensions.items()
        for name, texts in group.items()
    }


# Each has its `_mean` over the paths, and its `_band` of quantiles, on a site that has it.
PROFILES = {
    "consumed_power": ("W", "power that the station draws"),
    "battery_power": ("W", "power from the wind, the sun and the battery to the station"),
    "grid_power": ("W", "power bought"),
    "sold_power": ("W", "power sold"),
    "generator_power": ("W", "generator's power"),
    "battery_outflow": ("W", "battery's power out, negative when it charges"),
    "transmit_power": ("W", "transmit power a user"),
    "charge": ("1", "battery's charge"),
    "renewable": ("1", "wind as a share of its capacity"),
    "solar": ("1", "sun as a share of the panels' capacity"),
    "fading": ("1", "channel's gain (ξ)"),
    "price": ("EUR/Wh", "price's deviation"),
    "traffic": ("1", "traffic's factor"),
}
# These have a `_mean` alone.
MEANS = {
    "outage": ("1", "share of users in outage"),
    "violated": ("1", "share of the costed paths in violation"),
    "outage_in_violation": ("1", "outage, counting only those paths"),
    "curtailed_power": ("W", "power that is spilled"),
    "wind_power": ("W", "wind's power, before any is spilled"),
    "solar_power": ("W", "sun's power, before any is spilled"),
    "shed_power": ("W", "load that is shed"),
    "generator_on": ("1", "share of the time that the generator runs"),
    "mains": ("1", "share of the time that the mains is up"),
}
# Each `energy_` is the integral of a flow.
ENERGIES = {
    "consumed": ("consumed_power", "that the station draws"),
    "battery": ("battery_power", "from the wind, the sun and the battery to the station"),
    "bought": ("grid_power", "bought"),
    "sold": ("sold_power", "sold"),
    "curtailed": ("curtailed_power", "spilled"),
    "wind": ("wind_power", "from the wind, before any is spilled"),
    "solar": ("solar_power", "from the sun, before any is spilled"),
    "generator": ("generator_power", "from the generator"),
    "shed": ("shed_power", "of the load that is shed"),
    "charged": ("charge_power", "into the battery"),
    "discharged": ("discharge_power", "out of the battery"),
}
_AXES = {
    "fading": ("1", "channel's gain (ξ)"),
    "renewable": ("1", "wind as a share of its capacity"),
    "solar": ("1", "sun as a share of its ceiling"),
    "price": ("EUR/Wh", "price's deviation"),
    "traffic": ("1", "traffic's factor"),
    "mains": ("1", "1 while the mains is up; in a cut 0, or minus its age in hours"),
    "generator": ("1", "0 off, 1 running, 1 + k with k steps still to run; last, broken if it can fail"),
    **{f"peak_{slot}": ("1", "level of a peak, in peak_levels") for slot in range(1, MOST_CHARGES + 1)},
    "charge": ("1", "battery's charge"),
}

_BY_DIMENSIONS: dict[tuple[str, ...], dict[str, tuple[str, str]]] = {
    ("time", "…", "charge"): {"value": ("EUR", "value function u: the cost still to come")},
    **{(name,): {name: texts} for name, texts in _AXES.items()},
    ("quantile",): {"quantile": ("1", "share of the paths below the band's value")},
    ("time",): {
        "time": ("h", "time from the horizon's start"),
        "multiplier": ("EUR/h", "policy's threshold λ: the most that it pays to comply"),
        "grid_multiplier": ("EUR/h", "λ to which value and grid_value belong, until the next time"),
        "aim": ("1", "violation probability at which the policy was aimed"),
        "violation_probability": ("1", "probability of outage above its threshold, or of being dark"),
        "violation_lower_bound": ("1", "its lower bound, 95 % over all times at once"),
        "violation_upper_bound": ("1", "its upper bound, 95 % over all times at once"),
        "dark_probability": ("1", "probability that the station is dark"),
        "out_of_reach_probability": ("1", "probability that even full power misses the threshold"),
        "forecast": ("1", "forecast share of the wind's capacity, clipped if it is uncertain"),
        "solar_forecast": ("1", "forecast share of the panels' capacity"),
        "solar_ceiling": ("1", "the same under a clear sky"),
        "load": ("W", "metered draw"),
        "mains_available": ("1", "0 during an announced cut"),
        "buy_price": ("EUR/Wh", "buying price"),
        "sell_price": ("EUR/Wh", "selling price"),
        "users": ("1", "number of users"),
        "tariff": ("EUR/h", "what each served user pays"),
        "spread": ("m", "standard deviation of the Gaussian layout"),
        **{f"{name}_mean": (units, f"mean {text}") for name, (units, text) in (PROFILES | MEANS).items()},
    },
    ("time", "quantile"): {
        f"{name}_band": (units, f"quantiles of the {text}") for name, (units, text) in PROFILES.items()
    },
    ("month",): {
        "month": ("1", "calendar month, as 202407"),
        "monthly_bill": ("EUR", "bill of the month"),
    },
    ("month", "demand_charge"): {"monthly_peak": ("W", "peak on which each demand charge is paid")},
    ("month", "peak", "level"): {"peak_levels": ("W", "the grid's levels of each peak")},
    ("cut_length",): {"cut_length": ("h", "length of a cut")},
    ("time", "cut_length"): {"ride_through": ("1", "chance of never being dark in a cut that begins then")},
    ("iteration",): {
        "history_dual_value": ("EUR", "dual value of each backward solve"),
        "history_cost": ("EUR", "cost of each pass's policy on the passes' own paths; NaN for rare ε"),
        "history_multiplier_change": ("1", "relative change of λ in each pass"),
        "history_stage": ("1", "stage of the paper's search: initialization, lmbm or subgradient"),
        "history_level": ("1", "number of intervals (ℓ) of each iterate"),
        "history_residual": ("1", "root mean square of each iterate's projected subgradient"),
    },
    ("interval",): {
        "interval": ("h", "start of each interval on which the paper's λ is constant"),
        "interval_violation": ("1", "mean violation probability in each interval, on fresh paths"),
    },
    ("iteration", "interval"): {
        "history_multiplier": ("EUR/h", "amplitudes Υ of each iterate"),
        "history_subgradient": ("1", "each iterate's mean violation probability on its Euler paths, less ε"),
    },
    (): {
        "grid_value": ("EUR", "dual value: the expectation of u at the start"),
        "cost": ("EUR", "simulated objective over the horizon, without the multiplier's term"),
        "cost_standard_error": ("EUR", "standard error of cost"),
        "rule_cost": ("EUR", "objective of the cheaper of the two rules that plan nothing"),
        "saving": ("EUR", "rule_cost less cost, taken path by path"),
        "saving_standard_error": ("EUR", "standard error of saving"),
        "controller_cost": ("EUR", "objective of the settings in [controller]"),
        "controller_saving": ("EUR", "controller_cost less cost"),
        "controller_saving_standard_error": ("EUR", "standard error of controller_saving"),
        "discretisation_estimate": ("EUR", "grid_value less the same quantity simulated; not a bound"),
        "stake": ("EUR", "the cost's parts that decisions can move, in absolute values"),
        "lower_bound": ("EUR", "no policy that keeps to ε costs less, at 95 %; NaN if there is no bound"),
        "gap": ("EUR", "the most that any other policy could save"),
        "gap_share": ("1", "gap over stake"),
        "lagrangian": ("EUR", "cost plus grid_multiplier's term: the simulated dual value"),
        "sampling_margin": ("EUR", "the part of gap that allows for the bound's few paths"),
        "interpolation_margin": ("EUR", "the part of gap that allows for the bound's own grid"),
        "certificate_paths": ("1", "paths that were solved with hindsight"),
        "purchase_cost": ("EUR", "paid for energy from the mains"),
        "demand_cost": ("EUR", "demand charges"),
        "fixed_cost": ("EUR", "fixed charges"),
        "bill": ("EUR", "purchases, demand and fixed charges and fuel, less sales"),
        "bill_correction": ("EUR", "its part that cost lacks: tiers, minimums and ratchets"),
        "carbon_kg": ("kg", "CO₂ of the mains and the fuel, if known"),
        "fuel_cost": ("EUR", "paid for fuel"),
        "start_cost": ("EUR", "cost of the generator's starts"),
        "wear_cost": ("EUR", "cost of the battery's wear"),
        "downtime_cost": ("EUR", "cost of being dark"),
        "shedding_cost": ("EUR", "cost of the load that is shed"),
        "maintenance_cost": ("EUR", "cost of the generator's running hours"),
        "emission_cost": ("EUR", "emission cost of the mains and the fuel"),
        "user_revenue": ("EUR", "paid by served users"),
        "sales_revenue": ("EUR", "earned by selling"),
        "terminal_worth": ("EUR", "worth of the final charge"),
        "lost_revenue": ("EUR", "not paid by users in outage"),
        "net_cost": ("EUR", "cost plus the initial charge's worth, to compare batteries of different sizes"),
        "fuel_litres": ("L", "fuel burnt"),
        "generator_starts": ("1", "starts of the generator"),
        "generator_hours": ("h", "time that the generator runs"),
        "refills": ("1", "tanks of fuel burnt; 0 with no generator.tank"),
        "battery_cycles": ("1", "energy out of the battery over its capacity"),
        "uptime": ("1", "share of the time that the station is not dark"),
        "hours_dark": ("h", "time that the station is dark"),
        "hours_in_violation": ("h", "time with outage above its threshold, or dark"),
        "rule_hours_dark": ("h", "time that the station is dark under the rule of rule_cost"),
        "rule_hours_in_violation": ("h", "time in violation under that rule"),
        "mean_outage": ("1", "share of users in outage, on average over paths and time"),
        "violation_outage": ("1", "the same during violations; NaN if none was seen"),
        "fading_floor": ("1", "least gain of the channel"),
        **{f"energy_{name}": ("Wh", f"energy {text}") for name, (_, text) in ENERGIES.items()},
        "applied_money": ("EUR", "money earned less money spent, within horizon.apply"),
        "applied_energy_bought": ("Wh", "energy bought within horizon.apply"),
        "max_violation": ("1", "highest violation probability over all decision times"),
        "max_violation_bound": ("1", "its upper bound, 95 % over all times at once"),
        "constraint_met": ("1", "whether the chance constraint is met"),
        "hjb_solves": ("1", "backward solves"),
        "time_steps": ("1", "explicit time steps of one backward solve"),
        "paths": ("1", "paths that set the multiplier"),
        "verification_paths": ("1", "fresh paths that verified the policy"),
        "attempts": ("1", "verifications, each on fresh paths"),
        "caution_cost": ("EUR", "about what it costs to aim below ε; more paths lower it"),
        "intervals": ("1", "intervals on which the paper's λ is constant (ℓ)"),
        "max_interval_violation": ("1", "highest interval_violation"),
        "residual": ("1", "history_residual of the chosen iterate, which the paper's test holds to TOL·ε"),
        "chosen_iteration": ("1", "index of the iterate that became the policy"),
        "euler_steps": ("1", "Euler–Maruyama steps of the subgradient's paths"),
    },
}
DECLARATIONS = declared(_BY_DIMENSIONS)


def _of_another_source(name: str) -> Declaration:
    """A device's flow `x_power` that has no entry above is stored as `x_power_mean` and `energy_x`."""
    source = name.removeprefix("energy_").removesuffix("_power_mean").replace("_", " ")
    if name.endswith("_power_mean"):
        return Declaration(("time",), "W", f"mean power from the {source}")
    if name.startswith("energy_"):
        return Declaration((), "Wh", f"energy from the {source}")
    raise KeyError(name)


def labels(name: str, currency: str = MONEY) -> dict[str, str]:
    return variable(name, None, currency)[2]


def variable(name: str, data: Any, currency: str = MONEY) -> tuple[tuple[str, ...], Any, dict[str, str]]:
    return (DECLARATIONS.get(name) or _of_another_source(name)).holding(data, currency)
