"""Sites on which a plan, its verification or its certificate was once wrong."""

from pathlib import Path

import numpy as np
import pytest

from hpcgreen import evaluate, load_policy, load_scenario, solve
from tests.sites.programme import best_plan


def case(name, **changes):
    return load_scenario(Path(__file__).with_name(f"{name}.toml"), changes)


def test_the_stored_policy_goes_dark_as_seldom_as_was_verified_though_it_cannot_see_the_night_sky():
    result = solve(case("night-sky", **{"grid.cells": {"charge": 80, "solar": 6}, "solver.certify": False}))
    found = evaluate(result, load_policy(result))
    assert result["constraint_met"] and result["max_violation"] > 0.01
    np.testing.assert_allclose(found["violation_probability"], result["violation_probability"], atol=1e-12)


def test_a_state_that_is_left_out_takes_the_value_that_the_scenario_knows():
    known = {"users.noise.initial": 1.5, "market.noise.initial": "100 EUR/MWh"}
    policy = load_policy(solve(case("flat-price-cycling", **known)))
    assert policy(0, 0.0).consumed_power == pytest.approx(1500)
    assert policy(0, 0.5) == policy(0, 0.5, price=1e-4, traffic=1.5)
    assert policy(0, 0.0, traffic=1).consumed_power == pytest.approx(1000)


def test_with_nothing_at_stake_the_gap_has_no_share_and_the_grid_stays():
    result = solve(case("nothing-at-stake"))
    assert result["stake"] == 0 and not result["gap_share"] > 0 and result["hjb_solves"] == 1


def test_nothing_is_bought_for_a_step_after_the_horizon():
    result = solve(case("cut-in-last-step"))
    assert result["cost"] == pytest.approx(1.8) and result["energy_bought"] == pytest.approx(6000)
    assert result["hours_dark"] == 0


@pytest.mark.parametrize(("name", "unserved"), [("cut-in-last-step", 0.15), ("rule-goes-dark", 3.6)])
def test_with_nothing_random_the_gap_is_what_a_lottery_could_save(name, unserved):
    """A coin that lets the site go dark with the probability ε saves that share of the energy at risk."""
    assert solve(case(name))["gap"] == pytest.approx(0.1 * unserved, rel=0.03)


@pytest.mark.parametrize(
    "keys", [{}, {"grid.cells": 7}, {"mains.import_limit": "900 W", "battery.initial_charge": 0.06}]
)
def test_a_flat_price_does_not_cycle_the_battery(keys):
    assert solve(case("flat-price-cycling", **keys))["energy_charged"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("capacity", ["10 Wh", "500 Wh", "30 kWh", "2 MWh"])
@pytest.mark.parametrize("can_go_dark", [False, True])
def test_the_programmes_optimum_lies_in_a_narrow_gap_whatever_the_batterys_size(capacity, can_go_dark):
    prices = {"every": "1 h", "unit": "ct/kWh", "values": [12, 31, 9, 44, 20, 38], "interpolation": "step"}
    keys = {
        "battery.capacity": capacity,
        "battery.taper": 1e-4,
        "market.buy": prices,
        "solver.method": "unconstrained",
    }
    keys |= {"battery.charge_efficiency": 0.9, "station.downtime_cost": "50 EUR/h"}
    if can_go_dark:
        keys |= {
            "generator.capacity": "2 kW",
            "generator.fuel_per_energy": "0.3 L/kWh",
            "generator.start_cost": "0.1 EUR",
        }
        keys |= {"generator.fuel_price": "1.2 EUR/L", "mains.import_limit": "1.4 kW"}
    result, best = solve(scenario := case("flat-price-cycling", **keys)), best_plan(scenario, gap=1e-6)
    assert result["lower_bound"] <= best.cost <= result["cost"] + 1e-6
    assert result["gap_share"] <= 0.02


@pytest.mark.long
@pytest.mark.parametrize("capacity", ["10 Wh", "10 kWh", "1000 kWh", "2 MWh"])
def test_no_policy_on_a_finer_grid_beats_a_bound(capacity):
    keys = {"battery.capacity": capacity, "solver.method": "fixed", "solver.multiplier": "0.15 EUR/h"}
    keys |= {"solver.verification_paths": 4096}
    finest = solve(
        case("bound-beaten", **keys, **{"grid.cells": {"charge": 2000, "fading": 12, "renewable": 8}})
    )
    for cells in ({}, {"grid.cells": 8}, {"grid.cells": {"charge": 30}}):
        result = solve(case("bound-beaten", **keys, **cells))
        assert result["lower_bound"] <= finest["lagrangian"] + 3 * finest["cost_standard_error"]
        assert (
            result["lagrangian"] - finest["lagrangian"] <= result["gap"] + 3 * finest["cost_standard_error"]
        )
