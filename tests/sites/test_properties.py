"""What must hold on any site, tried on random ones."""

import functools
import re

import pytest

from hpcgreen import solve
from tests.sites.random_sites import random_site, scenario_of
from tests.sites.short import COARSE, at_a_price

pytestmark = pytest.mark.xdist_group("properties")
# 103 has a radio, a generator and many axes.
SEEDS = [pytest.param(seed, marks=[pytest.mark.long] * (seed == 103)) for seed in range(100, 108)]
on_each_site = pytest.mark.parametrize("seed", SEEDS)
QUICK = COARSE | at_a_price(0.2) | {"solver.step": "30 min", "solver.verification_paths": 32}
MONEY = ("cost", "grid_value", "lagrangian", "lower_bound", "stake", "purchase_cost", "fuel_cost")


def keys_of(seed):
    return random_site(seed, 6) | QUICK


def figures(*settings):
    result = solve(scenario_of(*settings))
    found = {name: variable.item() for name, variable in result.items() if not variable.dims}
    return found | {"final_charge": result["charge_mean"][-1].item(), "currency": result.attrs["currency"]}


@functools.cache
def usual(seed):
    return figures(keys_of(seed))


def scaled(quantity, factor):
    number, unit = quantity.split(maxsplit=1)
    return f"{float(number) * factor} {unit}"


def without(keys, *tables):
    return {key: value for key, value in keys.items() if key.split(".")[0] not in tables}


@on_each_site
def test_more_of_a_free_resource_never_costs_more_beyond_the_gap(seed):
    keys, found = keys_of(seed), usual(seed)
    powers = (
        "battery.max_charge_power",
        "battery.max_discharge_power",
        "mains.import_limit",
        "mains.export_limit",
    )
    for names in (("solar.capacity", "renewable.capacity"), powers):
        if more := {key: scaled(keys[key], 1.5) for key in names if key in keys}:
            richer = figures(keys, more)
            assert richer["lower_bound"] <= found["lagrangian"] + 4 * found["cost_standard_error"], more


def converted(value, units):
    """`units` maps a unit to another, and to the factor on the number."""
    if isinstance(value, dict) and value.get("unit") in units:
        unit, factor = units[value["unit"]]
        return value | {"unit": unit, "values": [each * factor for each in value["values"]]}
    if isinstance(value, str) and (match := re.fullmatch(r"([-\d.e]+) (.+)", value)) and match[2] in units:
        unit, factor = units[match[2]]
        return f"{float(match[1]) * factor!r} {unit}"
    return value


OTHER_UNITS = {
    "kW": ("MW", 1e-3),
    "kWh": ("MJ", 3.6),
    "h": ("min", 60),
    "min": ("s", 60),
    "/ day": ("/ week", 7),
    "EUR/MWh": ("ct/kWh", 0.1),
    "EUR/kWh": ("EUR/MWh", 1e3),
    "EUR/h": ("EUR/day", 24),
    "L/h": ("L/day", 24),
    "EUR/L": ("EUR/m**3", 1e3),
}
RUPIAH = {f"EUR{per}": (f"IDR{per}", 17_000) for per in ("", "/h", "/L", "/kWh", "/MWh", "/(kW**2*h)")}


@on_each_site
@pytest.mark.parametrize(("units", "currency", "rate"), [(OTHER_UNITS, "EUR", 1), (RUPIAH, "IDR", 17_000)])
def test_other_units_or_another_currency_give_the_same_answer(seed, units, currency, rate):
    found, other = (
        usual(seed),
        figures({key: converted(value, units) for key, value in keys_of(seed).items()}),
    )
    assert other["currency"] == currency
    for name in MONEY:
        assert other[name] / rate == pytest.approx(found[name], abs=1e-6 * found["stake"]), name
    for name in ("energy_bought", "energy_consumed", "fuel_litres", "max_violation"):
        assert other[name] == pytest.approx(found[name], rel=1e-5, abs=1e-6), name


@pytest.mark.parametrize("seed", range(100, 103))
@pytest.mark.parametrize("device", ["renewable", "solar", "generator"])
def test_a_device_of_size_0_is_no_device(seed, device):
    keys = random_site(seed, 6, generator=True, uncertain=("renewable", "solar")) | QUICK
    empty, none = figures(keys, {f"{device}.capacity": "0 W"}), figures(without(keys, device))
    assert empty == pytest.approx(none, abs=1e-12, nan_ok=True)


@on_each_site
def test_a_battery_of_size_0_is_one_that_cannot_move(seed):
    keys = keys_of(seed) | {"battery.terminal_value": "0 EUR/kWh"}
    stuck = figures(keys, {"battery.max_charge_power": "0 W", "battery.max_discharge_power": "0 W"})
    empty = figures(keys, {"battery.capacity": "0 Wh"})
    for name in ("cost", "grid_value", "stake", "energy_bought", "max_violation"):
        assert empty[name] == pytest.approx(stuck[name], rel=1e-7, abs=1e-9), name


@on_each_site
def test_the_costs_parts_and_the_energies_add_up(seed):
    found, scenario = usual(seed), scenario_of(keys_of(seed))
    battery, weight = scenario.battery, scenario.objective.weight
    spent = sum(found[f"{part}_cost"] for part in ("purchase", "fuel", "start", "wear", "downtime"))
    money = spent - found["user_revenue"] - found["sales_revenue"] - found["terminal_worth"]
    assert found["cost"] == pytest.approx(weight * money + (1 - weight) * found["emission_cost"], abs=1e-9)
    energy = {name.removeprefix("energy_"): value for name, value in found.items() if "energy_" in name}
    assert sum(
        energy[name] for name in ("wind", "solar", "bought", "generator", "discharged")
    ) == pytest.approx(sum(energy[name] for name in ("consumed", "sold", "curtailed", "charged")))
    kept = energy["charged"] * battery.charge_efficiency - energy["discharged"] / battery.discharge_efficiency
    assert kept == pytest.approx(
        (found["final_charge"] - battery.initial_charge) * battery.capacity, abs=1e-6
    )
    assert found["wear_cost"] == pytest.approx(battery.wear_cost * energy["discharged"])
    assert found["fuel_cost"] == pytest.approx(found["fuel_litres"] * (scenario.generator.fuel_price or 0))
    assert found["start_cost"] == pytest.approx(found["generator_starts"] * scenario.generator.start_cost)
