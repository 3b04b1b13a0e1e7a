"""Bills of tariffs from the Utility Rate Database, against those of NREL's System Advisor Model."""

import copy
import json

import numpy as np
import pytest

import hpcgreen
from hpcgreen.errors import InputError
from tests.tariffs.plain import HERE, commercial


def random_tariff(random, extras):
    def schedule(periods):
        return np.repeat(random.integers(periods, size=(12, 6)), 4, axis=1).tolist()

    def tiers(size, limits, **more):
        rates = [
            {"rate": size * random.uniform(0.5, 2), "adj": size * random.uniform(0, 0.1)} for _ in range(3)
        ]
        limited = [
            rate | {"max": limit} for rate, limit in zip(rates, limits * ("tiers" in extras), strict=False)
        ]
        return [tier | more for tier in (*limited, rates[-1])]

    tariff = {
        "energyratestructure": [tiers(0.15, [500, 1200], unit="kWh", sell=0.01 * n) for n in range(3)],
        "demandratestructure": [tiers(6, [2]) for _ in range(2)],
        "flatdemandstructure": [tiers(12, [3]) for _ in range(2)],
        "flatdemandmonths": random.integers(2, size=12).tolist(),
        "fixedchargefirstmeter": random.uniform(5, 40),
        "fixedchargeunits": "$/month",
        "dgrules": "Net Billing Instantaneous",
    }
    for days in ("weekday", "weekend"):
        tariff |= {f"energy{days}schedule": schedule(3), f"demand{days}schedule": schedule(2)}
    tariff |= {"mincharge": 420, "minchargeunits": "$/month"} if "minimum" in extras else {}
    if "no export" in extras:
        del tariff["dgrules"]
    if "ratchet" in extras:  # SAM would put it on the demand by time of use too
        tariff |= {"lookbackpercent": 0.8, "lookbackrange": 1, "demandratestructure": [[{"rate": 0}]] * 2}
    return tariff


def sams_bills(tariff, bought, sold):
    """Its year has no clock change and begins on a Monday, as 2018 does."""
    from PySAM import Utilityrate5, UtilityRateTools

    model = Utilityrate5.new()
    model.ElectricityRates.assign(UtilityRateTools.URDBv8_to_ElectricityRates(copy.deepcopy(tariff)))
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12})
    if "lookbackpercent" in tariff:  # the converter leaves each month's own peak out
        model.ElectricityRates.ur_billing_demand_lookback_percentages = [[80, 1]] * 12
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    load, made = (np.pad(watts / 1e3, (0, 8760 - len(watts))).tolist() for watts in (bought, sold))
    model.SystemOutput.assign({"gen": made, "degradation": [0]})
    model.Load.load = load
    model.execute()
    return model.Outputs.year1_monthly_utility_bill_w_sys


@pytest.mark.parametrize(
    ("seed", "extras"),
    [
        (0, ("tiers", "minimum", "ratchet")),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in enumerate([(), ("tiers", "no export"), ("minimum",), ("ratchet",)], 1)
        ),
    ],
)
def test_bills_agree_with_sams_to_the_cent(seed, extras, tmp_path):
    random = np.random.default_rng(seed)
    (file := tmp_path / "tariff.json").write_text(
        json.dumps({"items": [tariff := random_tariff(random, extras)]})
    )
    load = random.uniform(0.5, 6, 59 * 24) * np.repeat([1, 0.5], [31 * 24, 28 * 24])
    scenario = commercial(
        horizon={"timezone": "UTC", "start": "2018-01-01", "length": "59 day"},
        station__load={"every": "1 h", "unit": "kW", "values": load, "interpolation": "step"},
        market__tariff={"file": file},
        battery__capacity="0 kWh",
        mains__export_limit="0 W" if "no export" in extras else None,
        solver__certify=False,
    )
    result = hpcgreen.solve(scenario)
    bought, sold = (result[f"{name}_power_mean"].values[:-1] for name in ("grid", "sold"))
    assert sold.any() != ("no export" in extras)
    assert result["monthly_bill"].values == pytest.approx(sams_bills(tariff, bought, sold)[:2], abs=0.005)
    assert result["month"].values.tolist() == [201801, 201802]
    for extra in ("tiers", "minimum", "ratchet"):
        assert (extra in result.attrs["warnings"]) == (extra in extras)


def with_fields(folder, **fields):
    tariff = json.loads((HERE / "urdb-tariff.json").read_text()) | fields
    (folder / "tariff.json").write_text(json.dumps(tariff))
    return {"file": folder / "tariff.json"}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"coincidentratestructure": [[{"rate": 3}]]}, "coincidentratestructure"),
        ({"demandreactivepowercharge": 0.4}, "demandreactivepowercharge"),
        ({"surcharge": "2.50"}, "surcharge"),
        ({"demandunits": "kVA"}, "demandunits is 'kVA'"),
        ({"flatdemandstructure": [[{"rate": 3, "levy": 1}]]}, "flatdemandstructure has `levy`"),
        ({"energyratestructure": [[{"rate": 1, "unit": "kWh/kW"}]] * 3}, "kWh/kW"),
        ({"energyratestructure": [[{"rate": 1}]]}, "energyweekdayschedule"),
        ({"currency": "EUR"}, r"is in USD, and market\.tariff is in EUR"),
    ],
)
def test_a_field_that_may_cost_money_is_never_skipped(fields, words, tmp_path):
    with pytest.raises(InputError, match=words):
        commercial(market__tariff=with_fields(tmp_path, **fields))


def test_fixed_charges_go_by_the_calendar_and_fuel_adjustments_by_the_month(tmp_path):
    two_days = {"horizon": {"start": "2024-02-29", "length": "2 day"}, "battery__capacity": "0 kWh"}
    plain = hpcgreen.solve(commercial(**two_days, market__fixed_charge="29 USD/month"))
    assert plain["fixed_cost"] == pytest.approx(1 + 29 * 24 / 743)
    fields = {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day", "fueladjustmentsmonthly": [0.02] * 12}
    filed = hpcgreen.solve(commercial(**two_days, market__tariff=with_fields(tmp_path, **fields)))
    assert filed["fixed_cost"] == pytest.approx(2 + 62 * 24 / 743)
    assert filed["purchase_cost"] - plain["purchase_cost"] == pytest.approx(
        2e-5 * plain["energy_bought"].item()
    )


def test_carbon_is_counted_where_it_is_known_and_priced_in_place_of_the_emission_costs():
    site = {
        "horizon": {"length": "4 h"},
        "station": {"load": "1 kW"},
        "battery": {"capacity": "0 kWh"},
        "market": {"buy": "10 ct/kWh"},
        "mains": {"available": {"otherwise": 1, "periods": [{"value": 0, "hours": "03:00-04:00"}]}},
        "generator": {"capacity": "2 kW", "fuel_per_energy": "0.5 L/kWh", "fuel_price": "1 EUR/L"},
        "solver": {"step": "1 h"},
    }
    assert "carbon_kg" not in hpcgreen.solve(site)
    with pytest.raises(InputError, match=r"mains\.carbon_intensity: is missing"):
        hpcgreen.load_scenario(site, {"objective.carbon_price": "100 EUR/t"})
    for intensity in (
        "400 gCO2/kWh",
        {"unit": "gCO2/kWh", "otherwise": 400},
        {"unit": "kg/MWh", "otherwise": 400},
    ):
        keys = {"objective.carbon_price": "100 EUR/t", "mains.carbon_intensity": intensity}
        result = hpcgreen.solve(hpcgreen.load_scenario(site, keys))
        assert result["carbon_kg"] == pytest.approx(3 * 0.4 + 0.5 * 2.68)
        assert result["emission_cost"] == pytest.approx(0.1 * 2.54)
        assert result["bill"] == pytest.approx(0.8)
        assert result["cost"] == pytest.approx((0.8 + 0.254) / 2)
