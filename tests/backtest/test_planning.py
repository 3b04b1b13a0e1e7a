"""Each day's plan is that of a solve from where the day before has left the station."""

import numpy as np
import pytest
import tomli_w
import xarray as xr

from hpcgreen import load_scenario, solve
from tests.stored.archives import invoke

# All days are alike, and start at the rush hour. A large battery makes λ depend on the charge.
STATION = {
    "horizon": {"start": "2024-04-09 09:00", "length": "24 h", "apply": "24 h"},
    "renewable": {"forecast": 0.05, "actual": 0.05},
    "battery": {"capacity": "60 kWh", "initial_charge": 1, "terminal_value": "10 EUR/MWh"},
    "market": {"buy": "400 EUR/MWh", "sell": "20 EUR/MWh"},
    "grid": {"cells": [10, 4, 5]},
    "solver": {"step": "2 h", "tolerance": 0.5},
}


def backtest(folder, **tables):
    (file := folder / "station.toml").write_text(tomli_w.dumps(STATION | tables))
    done = invoke("backtest", file, "--days", 2, "--paths", 500, "--out", folder / "out.zarr")
    assert done.status == 0, done.stderr
    return file, xr.open_zarr(folder / "out.zarr", chunks=None).load()


def distance_of_the_second_plan(file, result, changes):
    expected = solve(load_scenario(file, changes))["multiplier"].values[:12]
    return np.abs(result["multiplier"].values[12:] - expected).sum()


@pytest.fixture(scope="module")
def drained(tmp_path_factory):
    return backtest(tmp_path_factory.mktemp("drained"))


def test_a_plan_starts_from_the_charge_that_was_carried_over(drained):
    file, result = drained
    carried = result["charge_mean"].isel(policy=0, time=12).item()
    assert carried < 0.5 and result["plan_initial_charge"].values == pytest.approx([1, carried])
    right, wrong = (
        distance_of_the_second_plan(
            file, result, {"battery.initial_charge": charge, "renewable.initial": 0.05}
        )
        for charge in (carried, 1)
    )
    assert right < 0.2 * wrong


def test_and_from_the_wind_that_blows_at_its_start(tmp_path):
    wind, no_battery = {"forecast": 0.05, "actual": 0.95}, {"capacity": "0 kWh"}
    file, result = backtest(tmp_path, renewable=wind, battery=no_battery)
    right, wrong = (
        distance_of_the_second_plan(file, result, {"renewable.initial": share}) for share in (0.95, None)
    )
    assert right < 0.2 * wrong


def test_each_day_meets_fading_of_its_own(drained):
    """With the same draws, the paths would soon forget their start and repeat the first day."""
    first, second = drained[1]["transmit_power_mean"].sel(policy="almost-sure").values.reshape(2, 12)
    assert np.abs(second[6:] / first[6:] - 1).max() > 1e-3
