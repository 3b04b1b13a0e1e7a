"""From a method's solution and its verification to the dataset of a solve, less the value function."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from hpcgreen import __version__
from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.verification import Solution
from hpcgreen.model.feasibility import out_of_reach_probability
from hpcgreen.model.inputs import Inputs, inputs_at, terminal_price
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.ensemble import Course
from hpcgreen.simulation.forward import BAND_QUANTILES, BANDED, Tally
from hpcgreen.store.variables import variable

_LIBRARIES = ("numba", "numpy", "scipy", "xarray", "zarr")


@cache
def versions() -> str:
    own = {"hpcgreen": __version__, "python": platform.python_version()}
    return json.dumps(own | {name: version(name) for name in _LIBRARIES})


def _profiles(scenario: Scenario, course: Course, users: Floats, raw: dict[str, Floats]) -> dict[str, Floats]:
    """From what the simulation sums to what users read. Time is the last axis."""
    return {
        "consumed_power": scenario.station.offset_power + scenario.station.power_scaling * raw["transmitted"],
        "battery_power": raw["from_bus"],
        "grid_power": raw["bought"],
        "sold_power": raw["sold"],
        "transmit_power": raw["transmitted"] / users,
        "charge": raw["charge"],
        "renewable": raw["renewable"],
        "fading": raw["excess"] + course.grid.floor,
    }


def _simulated(scenario: Scenario, course: Course, inputs: Inputs, tally: Tally) -> dict[str, Any]:
    paths = len(tally.costs)
    mean = {name: tally.sums[name].sum(axis=1) / paths for name in tally.sums.dtype.names or ()}
    means = _profiles(scenario, course, inputs.users, mean)
    bands = _profiles(
        scenario, course, inputs.users, dict(zip(BANDED, tally.bands.transpose(1, 2, 0), strict=True))
    )

    def total(rate: Floats) -> float:
        return float(rate[:-1].sum() * course.hours)

    objective, applied = (
        scenario.objective,
        np.clip((scenario.horizon.apply - course.times) / course.hours, 0, 1),
    )
    purchases, sales = inputs.buy_price * mean["bought"], inputs.sell_price * mean["sold"]
    payments = inputs.tariff * inputs.users * (1 - mean["outage"])
    return {
        **{f"{name}_mean": values for name, values in means.items()},
        **{f"{name}_band": values.T for name, values in bands.items()},
        "outage_mean": mean["outage"],
        "curtailed_power_mean": mean["curtailed"],
        "cost": tally.costs.mean(),
        "cost_standard_error": tally.costs.std(ddof=1) / np.sqrt(paths),
        "purchase_cost": total(purchases),
        "emission_cost": total(
            objective.emission_linear.values[0] * mean["bought"]
            + objective.emission_quadratic * mean["bought_squared"]
        ),
        "user_revenue": total(payments),
        "sales_revenue": total(sales),
        "terminal_worth": terminal_price(scenario) * scenario.battery.capacity * mean["charge"][-1],
        "energy_consumed": total(means["consumed_power"]),
        "energy_battery": total(mean["from_bus"]),
        "energy_bought": total(mean["bought"]),
        "energy_sold": total(mean["sold"]),
        "energy_curtailed": total(mean["curtailed"]),
        "applied_money": total((payments + sales - purchases) * applied),
        "applied_energy_bought": total(mean["bought"] * applied),
    }


def result_variables(scenario: Scenario, course: Course, solution: Solution, tally: Tally) -> dict[str, Any]:
    grid, inputs, violations = (
        course.grid,
        inputs_at(scenario, course.times),
        solution.verification.violations,
    )
    simulated = _simulated(scenario, course, inputs, tally)
    penalty = (solution.grid_multiplier * (violations.probability[:-1] - course.epsilon)).sum() * course.hours
    data = {
        "time": course.times,
        "fading": grid.fading,
        "renewable": grid.renewable,
        "charge": grid.charge,
        "quantile": np.array(BAND_QUANTILES),
        **inputs._asdict(),
        **simulated,
        "multiplier": solution.multiplier,
        "grid_multiplier": np.append(solution.grid_multiplier, solution.grid_multiplier[-1]),
        "violation_probability": violations.probability,
        "violation_lower_bound": violations.lower,
        "violation_upper_bound": violations.upper,
        "out_of_reach_probability": out_of_reach_probability(scenario, course.times),
        "grid_value": solution.grid_value,
        "discretisation_estimate": solution.grid_value - simulated["cost"] - penalty,
        "max_violation": violations.probability.max(),
        "max_violation_bound": violations.upper.max(),
        "constraint_met": solution.constraint_met,
        "hjb_solves": solution.hjb_solves,
        "verification_paths": solution.verification.paths,
        "history_dual_value": np.array([solution.grid_value]),
    }
    return {name: variable(name, values) for name, values in data.items()} | solution.variables
