"""Real cuts, a generator that fails, a reserve and shedding, against implementations written apart."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest

from hpcgreen import load_policy, load_scenario, solve
from tests.uptime.plain_tower import simulate

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "expected.json").read_text())
# Small sources, so that the site is often dark, and shedding that is cheaper than fuel.
FRAIL = {
    "horizon.length": "12 h",
    "battery.capacity": "5 kWh",
    "battery.reserve": "1 h",
    "battery.initial_charge": 0.1,
    "station.shedding_cost": "20 ct/kWh",
    "station.downtime_cost": "2 EUR/h",
    "mains.failure_rate.scale": 8,
    "generator.start_failure": 0.3,
    "generator.failure_rate": "0.3 / h",
    "generator.repair_time": "2 h",
    "generator.min_run_time": "45 min",
    "qos.ride_through": None,
    "solver.method": "unconstrained",
}


@pytest.mark.long
@pytest.mark.parametrize("name", ["long-cuts", "reserve", "old-diesel"])
def test_the_dual_value_on_the_grid_simulated_and_bounded(name):
    (value, tolerance), found = EXPECTED[name]["dual_value"], solve(HERE / f"{name}.toml")
    assert found["grid_value"].item() == pytest.approx(value, abs=tolerance)
    assert found["lagrangian"].item() == pytest.approx(value, abs=tolerance)
    assert found["cost_standard_error"] <= 0.005 * found["stake"]
    assert value - 0.03 * found["stake"] < found["lower_bound"] < value


@functools.cache
def riding(**changes):
    quick = {"horizon.length": "6 h", "solver.certify": False, "solver.verification_paths": 64}
    settings = {key.replace("__", "."): value for key, value in changes.items()}
    found = solve(load_scenario(HERE / "ride-through.toml", quick | settings))
    assert found["generator_hours"] == 0
    return found["ride_through"].mean("time").values


def test_riding_through_is_a_start_and_twenty_hours_of_running():
    for chance, (value, tolerance) in zip(riding(), EXPECTED["ride-through"].values(), strict=True):
        assert chance == pytest.approx(value, abs=tolerance)
    assert riding()[1] == pytest.approx(0.882 * np.exp(-0.01 * 19.75))


def test_riding_through_counts_the_tank_and_what_is_shed():
    assert riding(generator__tank="600 L")[1] == pytest.approx(riding()[1])
    assert riding(generator__tank="590 L").tolist() == pytest.approx([1, 0])
    halved = riding(station__sheddable=0.5, station__shedding_cost="1 EUR/kWh")
    assert halved[1] == pytest.approx(0.882 * np.exp(-0.01 * 15.75))


@pytest.mark.parametrize("generator", ["1 kW", pytest.param("4 kW", marks=pytest.mark.long)])
def test_a_plain_simulator_finds_the_same_cost_and_darkness(generator):
    scenario = load_scenario("uptime", FRAIL | {"generator.capacity": generator})
    found = solve(scenario)
    dark, costs = simulate(load_policy(found), scenario, 4000)
    assert costs.mean() == pytest.approx(found["cost"].item(), abs=4 * costs.std() / 4000**0.5)
    assert found["lower_bound"] < found["cost"] and found["cost_standard_error"] < 0.002 * found["stake"]
    assert found["grid_value"].item() == pytest.approx(found["cost"].item(), abs=0.01 * found["stake"].item())
    assert 0 < dark.mean() == pytest.approx(1 - found["uptime"].item(), abs=3 * (dark.mean() / 4000) ** 0.5)
    assert found["shedding_cost"] > 0 and found["refills"].item() == pytest.approx(
        found["fuel_litres"].item() / 100
    )
    assert found["maintenance_cost"].item() == pytest.approx(0.4 * found["generator_hours"].item())
    assert found["battery_cycles"].item() == pytest.approx(found["energy_discharged"].item() / 5000)


@pytest.mark.long
@pytest.mark.parametrize(
    ("source", "changes"),
    [
        (HERE / "long-cuts.toml", {"horizon.length": "24 h"}),
        (
            "uptime",
            FRAIL
            | {
                "station.downtime_cost": "0 EUR/h",
                "generator.start_failure": 0.4,
                "generator.failure_rate": "0.1 / h",
                "battery.initial_charge": 0.8,
                "battery.reserve": None,
            },
        ),
    ],
    ids=["long cuts", "faults"],
)
def test_the_constraint_holds_in_the_plain_simulator(source, changes):
    scenario = load_scenario(source, changes | {"solver.method": "pointwise", "qos.epsilon": 0.03})
    found, paths = solve(scenario), 20_000
    dark, _ = simulate(load_policy(found), scenario, paths)
    assert found["constraint_met"] and found["multiplier"].max() > 0
    noise = 3 * (0.033 / paths) ** 0.5
    assert dark.max() <= 0.033 + noise and dark.max() == pytest.approx(
        found["max_violation"].item(), abs=noise
    )
