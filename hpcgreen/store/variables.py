"""Every variable of a solve's result: its dimensions, unit and description, declared once."""

from typing import Any, NamedTuple


class Declaration(NamedTuple):
    dimensions: tuple[str, ...]
    units: str
    long_name: str

    @property
    def labels(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}

    def holding(self, data: Any) -> tuple[tuple[str, ...], Any, dict[str, str]]:
        """In the form that `xarray.Dataset` takes."""
        return self.dimensions, data, self.labels


def declared(by_dimensions: dict[tuple[str, ...], dict[str, tuple[str, str]]]) -> dict[str, Declaration]:
    return {
        name: Declaration(dimensions, *texts)
        for dimensions, group in by_dimensions.items()
        for name, texts in group.items()
    }


# Each has its `_mean` over the paths, and its `_band` of quantiles.
PROFILES = {
    "consumed_power": ("W", "power that the station draws"),
    "battery_power": ("W", "power from the wind and the battery to the station (P_A)"),
    "grid_power": ("W", "power bought (P_F)"),
    "sold_power": ("W", "power sold (P_S)"),
    "transmit_power": ("W", "transmit power a user (P_tx)"),
    "charge": ("1", "battery's charge (A)"),
    "renewable": ("1", "wind as a share of its capacity (R)"),
    "fading": ("1", "channel's gain (ξ)"),
}

_BY_DIMENSIONS: dict[tuple[str, ...], dict[str, tuple[str, str]]] = {
    ("time", "fading", "renewable", "charge"): {"value": ("EUR", "value function u: the cost still to come")},
    ("fading",): {"fading": ("1", "channel's gain (ξ)")},
    ("renewable",): {"renewable": ("1", "wind as a share of its capacity")},
    ("charge",): {"charge": ("1", "battery's charge")},
    ("quantile",): {"quantile": ("1", "share of the paths below the band's value")},
    ("time",): {
        "time": ("h", "time from the horizon's start"),
        "multiplier": ("EUR/h", "policy's threshold λ: the most that it pays to comply"),
        "grid_multiplier": ("EUR/h", "λ to which value and grid_value belong, until the next time"),
        "aim": ("1", "violation probability at which the threshold was aimed"),
        "violation_probability": ("1", "probability that outage is above its threshold"),
        "violation_lower_bound": ("1", "its lower bound, 95 % over all times at once"),
        "violation_upper_bound": ("1", "its upper bound, 95 % over all times at once"),
        "out_of_reach_probability": ("1", "probability that even full power misses the threshold"),
        "forecast": ("1", "forecast share of the wind's capacity, clipped (p)"),
        "buy_price": ("EUR/Wh", "buying price (K_b)"),
        "sell_price": ("EUR/Wh", "selling price (K_s)"),
        "users": ("1", "number of users (N_u)"),
        "tariff": ("EUR/h", "what each served user pays (K_net)"),
        "spread": ("m", "standard deviation of the Gaussian layout (σ_u)"),
        "outage_mean": ("1", "mean share of users in outage (φ_out)"),
        "curtailed_power_mean": ("W", "mean wind power that is spilled"),
        **{f"{name}_mean": (units, f"mean {text}") for name, (units, text) in PROFILES.items()},
    },
    ("time", "quantile"): {
        f"{name}_band": (units, f"quantiles of the {text}") for name, (units, text) in PROFILES.items()
    },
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
        "discretisation_estimate": ("EUR", "grid_value less the same quantity simulated; not a bound"),
        "purchase_cost": ("EUR", "paid for grid energy (C₁)"),
        "emission_cost": ("EUR", "emission cost of grid energy (C₂)"),
        "user_revenue": ("EUR", "paid by served users (R₁)"),
        "sales_revenue": ("EUR", "earned by selling (R₂)"),
        "terminal_worth": ("EUR", "worth of the final charge (R₃)"),
        "energy_consumed": ("Wh", "energy that the station draws"),
        "energy_battery": ("Wh", "energy from the wind and the battery to the station"),
        "energy_bought": ("Wh", "energy bought"),
        "energy_sold": ("Wh", "energy sold"),
        "energy_curtailed": ("Wh", "wind energy that is spilled"),
        "applied_money": ("EUR", "users' payments and sales less purchases, within horizon.apply"),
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


def labels(name: str) -> dict[str, str]:
    return DECLARATIONS[name].labels


def variable(name: str, data: Any) -> tuple[tuple[str, ...], Any, dict[str, str]]:
    return DECLARATIONS[name].holding(data)
