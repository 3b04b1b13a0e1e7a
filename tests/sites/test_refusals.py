"""A site that cannot be solved says why, and what would do."""

import re

import pytest

from hpcgreen import InfeasibleError, InputError, load_scenario, solve
from tests.sites.random_sites import scenario_of
from tests.sites.short import UNCERTIFIED


def hourly(*values, **more):
    return {"every": "1 h", "values": list(values), "interpolation": "step", **more}


TOWER = {
    "horizon.start": "2024-04-09 00:00",
    "horizon.length": "6 h",
    "solver.step": "30 min",
    "station.load": hourly(2, 2, 2, 5, 2, 2, unit="kW"),
    "market.buy": "20 ct/kWh",
    "battery.capacity": "4 kWh",
    "battery.taper": 0.01,
    "mains.charges_battery": True,
}


def test_a_load_beyond_all_sources_says_when_and_by_how_much():
    limits = {"mains.import_limit": "3 kW", "battery.max_discharge_power": "1.5 kW"}
    with pytest.raises(InfeasibleError, match=r"at 2024-04-09 03:00.* 500 W too little.*mains\.import_limit"):
        solve(scenario_of(TOWER, limits))
    assert solve(scenario_of(TOWER, limits, {"mains.import_limit": "3.5 kW"}))["hours_dark"] == 0


def test_a_cut_that_outlasts_the_battery_says_when_and_what_is_lacking():
    cut = {"station.load": "2 kW", "mains.available": hourly(1, 1, 0, 0, 0, 1)}
    with pytest.raises(InfeasibleError, match=r"dark at 2024-04-09 04:00.* dark for 1 h.* 2 kWh are lacking"):
        solve(scenario_of(TOWER, cut))
    assert solve(scenario_of(TOWER, cut, {"battery.capacity": "6.1 kWh"}))["hours_dark"] == 0


def test_a_method_that_promises_nothing_warns_that_the_site_goes_dark():
    off = {"station.load": "2 kW", "mains.available": 0, "solver.method": "unconstrained"}
    result = solve(scenario_of(TOWER, off))
    assert result["hours_dark"] == 5 and "dark for 5 h" in result.attrs["warnings"]


def test_almost_sure_needs_a_radio():
    with pytest.raises(InputError, match=r"almost-sure.*station\.load"):
        solve(scenario_of(TOWER, {"solver.method": "almost-sure"}))


def test_an_epsilon_that_plain_paths_cannot_verify_is_refused_with_the_least_that_they_can():
    with pytest.raises(InputError, match=r"qos\.epsilon: 1e-06 cannot be verified") as caught:
        solve(
            load_scenario(
                "real-time", UNCERTIFIED | {"qos.epsilon": 1e-6, "station.max_transmit_power": "5 kW"}
            )
        )
    assert 1e-6 < float(re.search(r"is (\S+)\.$", str(caught.value))[1]) < 0.01
