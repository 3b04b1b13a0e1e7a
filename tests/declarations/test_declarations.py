"""A device and a driver that only this file knows are solved for, booked, stored and drawn."""

import numpy as np
import pytest

import hpcgreen
from hpcgreen.compiled.random import Purpose
from hpcgreen.model import site as sites
from hpcgreen.model.devices.device import Bill, Device, Offer
from hpcgreen.model.drivers.chain import MarkovChain
from hpcgreen.model.switch import Move, Setting, Switch
from hpcgreen.simulation.paths import Paths

SITE = {
    "horizon": {"length": "4 h"},
    "solver": {"step": "1 h", "method": "unconstrained"},
    "objective": {"weight": 1},
    "station": {"load": "2 kW"},
    "market": {
        "buy": {"every": "2 h", "unit": "ct/kWh", "values": [10, 50], "interpolation": "step"},
        "sell": "0 ct/kWh",
    },
    "battery": {"capacity": "0 kWh"},
}


def with_fuel_cell(monkeypatch, price, **more):
    cell = Device(
        (Offer("fuel_cell_power", 1500.0, is_own=True),), (Bill("fuel_cost", "fuel_cell_power", price),)
    )
    monkeypatch.setattr(sites, "DEVICES", (*sites.DEVICES, lambda scenario, timeline: cell._replace(**more)))


def test_a_fuel_cell_is_used_booked_stored_and_drawn(monkeypatch, tmp_path):
    with_fuel_cell(monkeypatch, 0.3e-3)
    result = hpcgreen.solve(SITE, tmp_path / "cell.zarr")
    np.testing.assert_allclose(result["fuel_cell_power_mean"][:-1], [0, 0, 1500, 1500])
    assert result["energy_fuel_cell"] == pytest.approx(3000) and result["energy_fuel_cell"].units == "Wh"
    assert result["fuel_cost"] == pytest.approx(0.9) and result["cost"] == pytest.approx(0.4 + 0.9 + 0.5)
    hpcgreen.write_report(tmp_path / "cell.zarr", tmp_path / "cell.html", figures=tmp_path, formats=["svg"])
    assert "Fuel cell" in (tmp_path / "cell.html").read_text(encoding="utf-8")
    assert any("Fuel cell" in figure.read_text(encoding="utf-8") for figure in tmp_path.glob("*.svg"))


def test_one_too_dear_to_run_changes_nothing(monkeypatch):
    scenario = hpcgreen.load_scenario(SITE, {"battery.capacity": "3 kWh", "mains.charges_battery": True})
    without = hpcgreen.solve(scenario)
    with_fuel_cell(monkeypatch, 5e-3)
    result = hpcgreen.solve(scenario)
    assert result["energy_fuel_cell"] == 0
    for name in ("cost", "rule_cost", "grid_power_mean", "charge_mean"):
        np.testing.assert_allclose(result[name], without[name], rtol=0, atol=1e-5, err_msg=name)


def test_a_switch_is_solved_with_the_costs_of_its_moves(monkeypatch):
    settings = (Setting({0: 1.0}, {"fuel_cell_power": 0.0}), Setting({1: 1.0}))
    switch = Switch({"generator": 2}, 0, settings, (Move(0, 0), Move(0, 1, {"warm_up": 1.0}), Move(1, 1)))
    for warming_up, cost in ((0.25, 1.8 + 0.25), (0.75, 2.4)):
        bills = (Bill("fuel_cost", "fuel_cell_power", 0.3e-3), Bill("start_cost", "warm_up", warming_up))
        with monkeypatch.context() as patch:
            with_fuel_cell(patch, 0.0, switch=switch, bills=bills)
            result = hpcgreen.solve(SITE)
        assert result["cost"] == pytest.approx(cost) and result["grid_value"] == pytest.approx(cost)


def test_a_driver_with_three_states_follows_its_own_matrix(monkeypatch):
    shares, matrix = np.array([0.0, 0.25, 1.0]), np.array([[0.5, 0.1, 0.4], [0.3, 0.3, 0.4], [0.1, 0.6, 0.3]])
    chain = MarkovChain("renewable", shares, 2, np.array([matrix] * 4))
    drivers = [build for build in sites.DRIVERS if build.__name__ != "wind"]
    monkeypatch.setattr(sites, "DRIVERS", (*drivers, lambda scenario, timeline: chain))
    wind = {"renewable.capacity": "4 kW", "renewable.forecast": 0.5}
    result = hpcgreen.solve(scenario := hpcgreen.load_scenario(SITE, wind))
    laws = np.array([np.linalg.matrix_power(matrix, step)[2] for step in range(4)])
    exact = (laws @ np.maximum(2 - 4 * shares, 0)) @ [0.1, 0.1, 0.5, 0.5]
    assert result["grid_value"] == pytest.approx(exact)
    assert result["lower_bound"] == pytest.approx(exact, abs=1e-3)
    paths = Paths(site := sites.Site(scenario), 40_000, site.keys(Purpose.COSTS))
    for time, law in enumerate(laws):
        paths.arrive(time)
        drawn = paths.states[site.rows.index("renewable"), : paths.count]
        np.testing.assert_allclose([(drawn == share).mean() for share in shares], law, atol=0.01)
