"""Keys that contradict each other are refused by name, or get a meaning that is stated."""

import pytest

from hpcgreen import InputError, load_scenario

TOWER = {"station.load": "2 kW", "market.buy": "20 ct/kWh"}
PANELS = {"solar.capacity": "4 kW", "solar.forecast": 0.5}
DIESEL = {"generator.capacity": "5 kW", "generator.fuel_per_energy": "0.3 L/kWh"}
CONFLICTS = [
    ({"users.count": 300}, ["station.load", "users.count"]),
    ({"station.max_transmit_power": "1 kW"}, ["station.load", "station.max_transmit_power"]),
    ({"fading.shape": 2, "qos.worst_outage": 0.1}, ["station.load", "fading.shape", "qos.worst_outage"]),
    (PANELS | {"solar.ceiling": 0.4}, ["solar.forecast", "solar.ceiling", "0.5", "0.4"]),
    (PANELS | {"solar.latitude": 52}, ["solar.longitude", "solar.tilt", "solar.azimuth"]),
    ({"solar.capacity": "4 kW"}, ["solar.forecast", "solar.capacity"]),
    ({"solar.forecast": 0.5}, ["solar.forecast", "solar.capacity"]),
    ({"market.buy": "20 ZAR/kWh", "battery.wear_cost": "1 USD/kWh"}, ["market.buy", "battery.wear_cost"]),
    (DIESEL, ["generator.fuel_price", "generator.capacity"]),
    ({"generator.fuel_price": "1 EUR/L"}, ["generator.fuel_price", "generator.capacity"]),
    ({"generator.capacity": "5 kW", "generator.fuel_price": "1 EUR/L"}, ["generator.fuel_per_energy"]),
    ({"mains.failure_rate": "1 / day"}, ["mains.repair_time", "mains.failure_rate"]),
    ({"mains.initial": False}, ["mains.repair_time", "mains.initial"]),
    ({"mains.available": 0.5}, ["mains.available"]),
    ({"solver.gap": 0.01, "solver.certify": False}, ["solver.gap", "solver.certify"]),
    ({"grid.cells": {"sun": 4}}, ["grid.cells", "solar"]),
]


@pytest.mark.parametrize(("settings", "words"), CONFLICTS, ids=lambda each: next(iter(each)))
def test_a_contradiction_names_its_keys(settings, words):
    with pytest.raises(InputError) as caught:
        load_scenario({}, TOWER | settings)
    assert [word for word in words if word not in str(caught.value)] == []


def test_a_worst_outage_below_the_threshold_is_refused():
    with pytest.raises(InputError, match=r"qos\.worst_outage.*qos\.outage_threshold"):
        load_scenario("macro", {"qos.worst_outage": 0.001})


def test_a_metered_load_over_a_base_with_a_radio_replaces_it_and_says_so():
    scenario = load_scenario("macro", {"station.load": "2 kW"})
    assert not scenario.has_radio and any("replaces the radio" in note for note in scenario.notes())


def test_a_site_off_the_grid_needs_no_prices():
    keys = {"station.load": "2 kW", "mains.available": 0, "generator.fuel_price": "900 NGN/L"}
    scenario = load_scenario({}, keys | DIESEL)
    assert not scenario.has_mains and scenario.currency == "NGN"
