"""A default that moves an operator's answer is named, and none is an amount in the wrong currency."""

from operator import attrgetter
from pathlib import Path

import pytest

from hpcgreen import InputError, backtest, load_scenario, solve
from hpcgreen.scenario.currency import MONEY
from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.names import KEYS
from tests.report.pages import Parsed
from tests.stored.archives import invoke

HERE = Path(__file__).parent
BARE, YEN = HERE / "battery-not-described.toml", HERE / "default-money-in-yen.toml"


def words(text):
    return " ".join(text.split())


def test_the_battery_that_was_not_described_is_named_everywhere(tmp_path):
    out, weighted = tmp_path / "run.zarr", "--set=objective.weight=1"
    texts = [invoke("check", BARE).stdout, invoke("solve", BARE, "--out", out).stdout]
    assert invoke("report", out).status == 0
    for text in [*texts, " ".join(Parsed(out.with_suffix(".html")).texts["warning"])]:
        assert "default battery of 10 kWh" in words(text) and "battery.initial_charge = 0.5" in words(text)
    summary = invoke("solve", BARE, weighted, "--out", out, "--json").json
    assert summary["cost_parts"]["purchase_cost"] - summary["cost_parts"]["sales_revenue"] == pytest.approx(
        0.3
    )
    assert summary["defaults"] == invoke("check", BARE, "--json").json["defaults"]
    assert "objective.weight" not in summary["defaults"]


def test_what_is_given_or_absent_is_not_named():
    assert load_scenario(BARE, {"battery.capacity": "0 kWh", "market.sell": "0 ct/kWh"}).defaults == {}
    assert load_scenario("site").defaults == {}
    half = load_scenario(BARE, {"objective.weight": None})
    assert {"objective.emission_linear", "objective.emission_quadratic"} <= half.defaults.keys()
    assert any("emissions count as much as money" in note for note in half.notes())


def other_value(key, field):
    measure, default = measure_of(field), field.default
    if isinstance(default, bool):
        return not default
    if measure.unit and isinstance(default, str) and default[0].isdigit():
        number, unit = default.split(" ", 1)
        return f"{0.1 * float(number) or 0.05} {unit}"
    return 0.5 * default or 0.3 if type(default) in (int, float) else None


@pytest.mark.long
def test_every_default_whose_change_moves_the_cost_is_named():
    site = {
        "horizon.length": "4 h",
        "solver.step": "1 h",
        "solver.certify": False,
        "station.load": "3 kW",
        "market.buy": {"every": "1 h", "unit": "ct/kWh", "values": [5, 40, 10, 30], "interpolation": "step"},
        "mains.available": {"every": "1 h", "values": [1, 1, 0, 1]},
        "generator.capacity": "4 kW",
        "generator.fuel_price": "0.5 EUR/L",
        "generator.fuel_per_energy": "0.3 L/kWh",
    }
    scenario, moved = load_scenario({}, site), set()
    cost = solve(scenario)["cost"].item()
    for key, field in KEYS.items():
        value = other_value(key, field)
        if value is None or key in site or key.startswith(("solver.", "limits.", "renewable.")):
            continue
        try:
            changed = scenario.with_overrides({key: value})
        except InputError:  # a radio's key, or one that needs another
            continue
        # A device or a noise that a site lacks by default needs no naming.
        if not key.endswith((".spread", "solar.capacity")) and solve(changed)["cost"].item() != cost:
            moved.add(key)
    assert len(moved) > 10 and moved <= scenario.defaults.keys()


def test_yen_are_not_taken_for_euros():
    result = solve(YEN)
    assert result["energy_sold"].item() == pytest.approx(0, abs=1e-6)
    assert result["saving"].item() == pytest.approx(0, abs=1e-6)
    assert result["terminal_worth"].item() == pytest.approx(4 * 12)


def test_every_default_amount_follows_the_rate_of_exchange():
    radio = {"solver.method": "paper", "market.buy": "200 EUR/MWh"}
    euros = load_scenario({}, radio)
    yen = euros.with_overrides({"market.buy": "32 JPY/kWh"})
    amounts = [
        key
        for key, field in KEYS.items()
        if MONEY in measure_of(field).unit and isinstance(field.default, str)
    ]
    for key in amounts:
        there, here = (attrgetter(key)(each) for each in (euros, yen))
        there, here = (each(0) if callable(each) else each for each in (there, here))
        assert here == pytest.approx(160 * there), key
    assert yen.with_overrides(radio) == euros
    assert load_scenario(yen.resolved()) == yen


def test_with_no_mains_the_fuel_gives_the_rate_and_with_no_price_the_amount_is_asked_for():
    island = {"station.load": "1 kW", "mains.available": 0, "station.downtime_cost": "900 KES/h"}
    diesel = {"capacity": "5 kW", "fuel_price": "200 KES/L", "fuel_per_energy": "0.25 L/kWh"}
    assert load_scenario({"generator": diesel}, island).battery.terminal_value == pytest.approx(20e-3)
    with pytest.raises(InputError, match=r"set battery\.terminal_value in KES"):
        load_scenario({}, island)
    assert load_scenario({}, island | {"battery.terminal_value": "0 KES/kWh"}).currency == "KES"


def test_a_backtest_keeps_one_worth_of_charge_as_its_prices_move():
    prices = {"every": "24 h", "unit": "JPY/kWh", "values": [30, 90, 90], "interpolation": "step"}
    days = {"horizon.length": "24 h", "solver.step": "6 h", "market.buy": prices, "station.load": "0.1 kW"}
    result = backtest(load_scenario(YEN, days), days=2).isel(policy=0)
    assert result["terminal_worth"].item() == pytest.approx(12 * 10 * result["final_charge"].item())
    assert result["final_charge"] > 0 and "12000 JPY/MWh" in result.attrs["defaults"]
