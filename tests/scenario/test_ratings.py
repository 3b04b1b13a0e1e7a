"""Equipment in the units of its data sheet."""

import pytest

from hpcgreen import InputError, load_scenario, run_campaign

SITE = {"station.load": "2 kW", "market.buy": "20 ct/kWh", "horizon.length": "2 h", "solver.step": "1 h"}
SITE |= {"solar.capacity": "0 kW", "solar.forecast": 0.2, "solar.alpha": 0}
SITE |= {
    "generator.capacity": "0 kW",
    "generator.fuel_price": "1 EUR/L",
    "generator.fuel_per_energy": "0.3 L/kWh",
}
SITE |= {f"investment.{device}_life": "10 year" for device in ("battery", "solar", "generator")}
SITE |= {"investment.discount_rate": 0}
SHEETS = {"battery.voltage": "48 V", "generator.power_factor": 0.8}


@pytest.mark.parametrize(
    ("key", "rated", "meant"),
    [
        ("solar.capacity", "12 kWp", "12 kW"),
        ("solar.capacity", "450Wp", "450 W"),
        ("investment.solar_price", "900 EUR/kWp", "900 EUR/kW"),
        ("generator.capacity", "12 kVA", "9.6 kW"),
        ("investment.generator_price", "400 EUR/kVA", "500 EUR/kW"),
        ("battery.capacity", "200Ah", "9.6 kWh"),
        ("battery.capacity", "1.2 kAh", "57.6 kWh"),
        ("battery.max_charge_power", "100 A", "4.8 kW"),
        ("investment.battery_price", "12 EUR/Ah", "250 EUR/kWh"),
    ],
)
def test_a_rating_is_the_power_or_energy_that_it_stands_for(key, rated, meant):
    scenario = load_scenario({}, SITE | SHEETS | {key: rated})
    assert scenario == load_scenario({}, SITE | SHEETS | {key: meant}) == load_scenario(scenario.resolved())


def test_it_follows_a_later_voltage_and_is_shown():
    scenario = load_scenario({}, SITE | SHEETS | {"battery.capacity": "200 Ah"})
    assert "battery.capacity: 200 Ah with battery.voltage = 48 V is 9600 Wh." in scenario.notes()
    assert any(note.startswith("generator.power_factor: it is not used") for note in scenario.notes())
    assert scenario.with_overrides({"battery.voltage": "24 V"}).battery.capacity == 4800


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"battery.capacity": "200 Ah"}, "battery.capacity: .* needs battery.voltage"),
        ({"generator.capacity": "12 kVA"}, "generator.capacity: .* needs generator.power_factor"),
        ({"generator.capacity": "12 kVA", "generator.power_factor": 80}, "generator.power_factor: should be"),
        ({"battery.capacity": "200 Ah", "battery.voltage": "-48 V"}, "battery.voltage: should be"),
        ({"battery.capacity": "200 Ah", "battery.voltage": 48}, "battery.voltage: 48 has no unit"),
        (SHEETS | {"battery.capacity": "200 A"}, "battery.capacity: .* wrong dimension"),
        (SHEETS | {"battery.capacity": "-200 Ah"}, 'battery.capacity: .* not "-200 Ah"'),
        (SHEETS | {"mains.import_limit": "10 kVA"}, "mains.import_limit: .* wrong dimension"),
    ],
)
def test_a_rating_that_cannot_be_converted_is_refused(keys, said):
    with pytest.raises(InputError, match=said):
        load_scenario({}, SITE | keys)


@pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")
def test_a_sizing_takes_ampere_hours():
    site = SITE | SHEETS | {"battery.capacity": "100 Ah", "investment.battery_price": "12 EUR/Ah"}
    sampling = {"design": "grid", "parameters": {"battery.capacity": {"values": ["200 Ah"]}}}
    found = run_campaign({"scenario": site, "sampling": sampling})
    assert found["battery_capacity"].values.tolist() == [4800, 9600]
    assert found["investment"].values == pytest.approx([0, 1200])
