"""The observed order of both schemes, on two problems whose solution is known."""

import numpy as np
import pytest
from scipy import stats

from hpcgreen import load_scenario
from hpcgreen.hjb.grid import build_grid
from tests.hjb.marching import solve_backward
from tests.model.plain import Instant
from tests.support import CASES


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


# With no battery, almost-sure service and emissions alone, nothing is left to choose: the station buys
# P_F = demand(ξ) − wind, and u is the integral of C₂·E[P_F²].
NO_CHOICE = {
    "horizon.length": "1 h",
    "solver.method": "almost-sure",
    "objective.weight": 0,
    "objective.emission_linear": "0 EUR/MWh",
    "battery.capacity": "0 Wh",
    "station.offset_power": "10 kW",
    "users.count": 2000,
    "fading.floor": 2,
    "renewable.forecast": 0.5,
    "renewable.alpha": 0.5,
    "renewable.initial": 0.25,
    "renewable.reversion": "1 / h",
    "grid.fading_quantile": 1 - 1e-7,
}


def expected_emissions(scenario, excess, share):
    """By fading and renewable. z follows a noncentral χ²; R's moments are those for p = ½, θ = 1, αθ0 = ½."""
    instant, capacity, fading = Instant(scenario, 0.0), scenario.renewable.capacity, scenario.fading
    nodes, weights = np.polynomial.legendre.leggauss(60)
    nodes, weights = (nodes + 1) / 2, weights / 2

    def rate(hours):
        kept = np.exp(-fading.reversion * hours)
        law = stats.ncx2(2 * fading.shape, 2 * excess[:, None] * kept / (1 - kept), scale=(1 - kept) / 2)
        low, high = np.maximum(law.mean() - 7 * law.std(), 0), law.mean() + 12 * law.std()
        z = low + (high - low) * nodes
        mass = weights * law.pdf(z) * (high - low)
        demand = instant.demand(instant.threshold_power(fading.floor + z)) - capacity / 2
        mean, square = ((mass * demand**power).sum(axis=1, keepdims=True) for power in (1, 2))
        error = (share - 0.5) * np.exp(-hours)
        squared_error = 1 / 12 + ((share - 0.5) ** 2 - 1 / 12) * np.exp(-3 * hours)
        return square - 2 * capacity * error * mean + capacity**2 * squared_error

    return scenario.objective.emission_quadratic * np.tensordot(weights, [rate(time) for time in nodes], 1)


@pytest.mark.parametrize(("scheme", "order"), [("upwind", 1), ("central", 2)])
def test_the_order_in_wind_and_fading(scheme, order):
    """By the largest error at the coarsest grid's nodes, with Δt ∝ h², away from the one-sided edges."""
    errors, exact = [], None
    for factor in (1, 2, 4):
        cells = 16 * factor
        refined = {"grid.scheme": scheme, "grid.cells": [2, cells, cells], "solver.step": f"{2 / cells**2} h"}
        scenario = load_scenario(CASES / "site.toml", NO_CHOICE | refined)
        excess, shares = (nodes[::factor] for _, nodes in build_grid(scenario).axes)
        inner = (excess > 1) & (excess < 8)
        if exact is None:
            exact = expected_emissions(scenario, excess[inner], shares[2:-2])
        errors.append(np.abs(solve_backward(scenario)[::factor, ::factor, 0][inner, 2:-2] / exact - 1).max())
    assert orders(errors) == pytest.approx(order, abs=0.15)


# Selling pays more than keeping and the station needs nothing, so the battery empties as fast as it may.
SELLING_OFF = {
    "horizon.length": "1 h",
    "solver.step": "1 h",
    "objective.weight": 1,
    "users.tariff": "0 EUR/h",
    "station.offset_power": "0 W",
    "renewable.capacity": "0 W",
    "market.sell": "100 EUR/MWh",
    "battery.terminal_value": "0 EUR/MWh",
    "battery.max_discharge_power": "7.5 kW",
    "battery.taper": 0.5,
}


@pytest.mark.parametrize("scheme", ["upwind", "central"])
def test_the_order_in_the_charge_is_one(scheme):
    errors = []
    for cells in (64, 128, 256):
        scenario = load_scenario(
            CASES / "site.toml", SELLING_OFF | {"grid.scheme": scheme, "grid.cells": [cells, 2, 2]}
        )
        charge = np.linspace(0, 1, cells + 1)
        at_full_power = np.maximum(charge - 0.5, 0) / 0.75
        left = np.minimum(charge, 0.5) * np.exp(-0.75 / 0.5 * (1 - at_full_power))
        exact = -100e-6 * 10e3 * (charge - left)
        errors.append(np.abs(solve_backward(scenario) - exact).max())
    assert orders(errors) == pytest.approx(1, abs=0.15)
