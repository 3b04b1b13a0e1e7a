"""How the policy reads the value function, the time and its arguments."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from hpcgreen import InputError, load_policy, load_scenario, solve
from hpcgreen.hjb.grid import build_grid
from hpcgreen.simulation.control.policy import Policy
from tests.model.plain import Instant
from tests.support import CASES

HOUR = {"horizon.start": "2024-04-09 08:00", "horizon.length": "1 h", "grid.cells": [5, 4, 6]}


def rough_policy(settings=None):
    """Its value function is random, so that reading a wrong node or time shows."""
    scenario = load_scenario(CASES / "site.toml", HOUR | (settings or {}))
    grid = build_grid(scenario)
    values = -np.random.default_rng(1).uniform(0.1, 0.2, (13, *grid.shape)).cumsum(axis=3)
    return Policy(grid, values, np.zeros(13)), grid, values


@pytest.mark.parametrize("scheme", ["central", "upwind"])
def test_the_worth_of_charge_is_interpolated_and_a_state_beyond_the_grid_reads_its_edge(scheme):
    """With next to no wind, dear grid power and a strong battery, marginal revenue equals that worth."""
    settings = {
        "renewable.capacity": "1 mW",
        "market.buy": "9 EUR/kWh",
        "battery.max_discharge_power": "1 MW",
    }
    policy, grid, values = rough_policy(settings | {"grid.scheme": scheme, "market.sell": "0 EUR/MWh"})
    random, scenario = np.random.default_rng(2), policy.scenario
    fadings, shares, _ = grid.coordinates().values()
    charge, renewable, fading = random.uniform([0.2, 0, fadings[0] + 1], [1, 1, fadings[0] + 15], (500, 3)).T

    controls, instant = policy(0.5, charge, renewable, fading), Instant(scenario, 0.5)

    power = controls.transmit_power * instant.users
    gained = instant.revenue(power + 0.01, fading) - instant.revenue(power - 0.01, fading)
    middles = (grid.charge[1:] + grid.charge[:-1]) / 2
    slope = RegularGridInterpolator((fadings, shares, middles), -np.diff(values[6]) * 5)
    worth = slope((np.minimum(fading, fadings[-1]), renewable, np.minimum(charge, middles[-1])))
    np.testing.assert_allclose(gained / (0.02 * scenario.station.power_scaling), worth / 10e3, rtol=1e-5)


def test_a_time_maps_to_the_last_decision_time_with_a_tolerance_for_rounding():
    policy, _, _ = rough_policy()
    minutes = {0: 0, 0.08: 0, 0.0833333: 5, 5 / 60: 5, 0.1: 5, sum([1 / 12] * 6): 30, 0.999: 55, 1: 60}
    for hours, minute in minutes.items():
        assert policy.decision_time(hours) == pytest.approx(minute / 60)
        assert policy(hours, 0.5, 0.3, 2.0) == policy(minute / 60, 0.5, 0.3, 2.0)
    assert policy(0.08, 0.5, 0.3, 2.0) != policy(0.1, 0.5, 0.3, 2.0)


def test_arrays_broadcast_and_agree_with_scalars():
    policy, _, _ = rough_policy()
    charges, fadings = np.linspace(0, 1, 7), [0.7, 2, 30]
    together = policy(0.25, charges[:, None], 0.3, fadings)
    for row, column in np.ndindex(7, 3):
        alone = policy(0.25, charges[row], 0.3, fadings[column])
        assert isinstance(alone.grid_power, float)
        assert alone == tuple(field[row, column] for field in together)
    assert policy(0.25, [], 0.3, 2).grid_power.shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1.01, 0.5, 0.3, 2), "hours from 0 to 1"),
        ((-0.01, 0.5, 0.3, 2), "hours from 0 to 1"),
        (([0, 1], 0.5, 0.3, 2), "one time a call"),
        ((0, 50, 0.3, 2), "charge is 50: give a share"),
        ((0, 0.5, [0.3, np.nan], 2), "renewable is nan"),
        ((0, 0.5, 0.3, 0), "fading is 0"),
        ((0, 0.5, 0.3, np.inf), "fading is inf"),
        ((0, "half", 0.3, 2), "charge is 'half'"),
        ((0, [0.1, 0.2], [0.1, 0.2, 0.3], 2), "shapes differ"),
    ],
)
def test_a_state_that_cannot_be_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        rough_policy()[0](*arguments)


@pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")
def test_many_states_that_repeat_get_the_controls_that_each_gets_alone():
    """Many at once are searched for equal ones, and sorted by the state of the generator."""
    quick = {"horizon.length": "3 h", "solver.method": "unconstrained", "solver.certify": False}
    policy = load_policy(solve(load_scenario("uptime", quick | {"solver.verification_paths": 64})))
    random, count = np.random.default_rng(0), 1003
    states = {
        "charge": random.choice(np.linspace(0.2, 1, 30), count),
        "solar": np.zeros(count),
        "cut_age": random.choice([0, 1.5], count),
        "generator_run_time": random.choice([0.25, 2], count),
        "mains": random.random(count) < 0.5,
        "generator": (is_running := random.random(count) < 0.4),
        "generator_broken": ~is_running & (random.random(count) < 0.3),
    }
    together = policy(1, **states)
    assert 0 < together.generator_on.mean() < 1
    for index in range(0, count, 17):
        alone = policy(1, **{name: values[index] for name, values in states.items()})
        for name in ("battery_outflow", "grid_power", "generator_power", "generator_on", "dark"):
            assert getattr(alone, name) == getattr(together, name)[index]
