"""What to buy, on a site whose bills are known in closed form."""

import json

import numpy as np
import pandas as pd
import pytest

import hpcgreen
from hpcgreen import InputError, InputWarning
from tests.campaign.tiny import TOWER, bill, run_command, write

pytestmark = pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")
PRICES = {
    "investment.battery_price": "1000 EUR/kWh",
    "investment.battery_life": "10 year",
    "investment.discount_rate": 0.08,
}
RUNS_A_YEAR = 365.25 * 24 / 4
# Ten payments of this are worth 1 today.
ANNUITY = 1 / sum(1.08**-year for year in range(1, 11))


def over(*kwh, changes=()):
    sizes = {"battery.capacity": {"values": [f"{size} kWh" for size in kwh]}}
    return {
        "scenario": TOWER,
        "set": PRICES | dict(changes),
        "sampling": {"design": "grid", "parameters": sizes},
    }


def test_yearly_cost_payback_and_best_size(tmp_path):
    with pytest.warns(InputWarning, match="gains battery.capacity = 1 kWh"):
        found = hpcgreen.run_campaign(over(0, 2, 4, 6), tmp_path / "campaign.zarr")
    sizes = np.array([0, 1, 2, 4, 6])
    yearly = RUNS_A_YEAR * np.array([bill(size) for size in sizes]) + 1000 * ANNUITY * sizes
    assert found["yearly_cost"].values == pytest.approx(yearly, abs=3)
    assert found["yearly_saving"].values == pytest.approx(yearly[1] - yearly, abs=3)
    assert found["investment"].values == pytest.approx([0, 0, 1000, 3000, 5000])
    paybacks = np.array([np.nan, np.nan, 1000 / 0.2, 3000 / 0.6, 5000 / 0.6]) / RUNS_A_YEAR
    assert found["payback_years"].values == pytest.approx(paybacks, rel=0.01, nan_ok=True)
    assert sizes[found["is_best"].values].tolist() == [4]
    said = run_command(write(tmp_path, **over(0, 2, 4, 6)))
    assert (
        "Best: battery.capacity = 4 kWh" in said and "pay back in 2.3 years" in said and "Warning" not in said
    )


@pytest.mark.parametrize(
    ("sizes", "price", "words"),
    [((1, 2), 1000, "try larger"), ((1, 2), 9000, "try smaller"), ((0, 1), 9000, None)],
)
def test_a_best_size_on_the_edge_is_warned_of_unless_it_is_none(sizes, price, words, tmp_path):
    said = run_command(
        write(tmp_path, **over(*sizes, changes={"investment.battery_price": f"{price} EUR/kWh"}))
    )
    assert f"on the edge of what was tried: {words}" in said if words else "on the edge" not in said


def test_without_interest_a_price_is_spread_evenly_over_the_life():
    found = hpcgreen.run_campaign(over(1, 2, changes={"investment.discount_rate": 0}))
    assert found["yearly_capital_cost"].values == pytest.approx([100, 200])


def test_each_site_of_a_fleet_gets_its_own_best_offer():
    sites = pd.DataFrame({"name": ["small", "large"], "station.load [kW]": [1, 3]})
    offers = {
        "two": {"battery.capacity": "2 kWh", "battery.max_charge_power": "5 kW"},
        "six": {"battery.capacity": "6 kWh", "investment.battery_price": "900 EUR/kWh"},
    }
    found = hpcgreen.run_campaign(
        over() | {"variants": offers, "sampling": {"design": "table", "file": sites}}
    )
    best = {case["case"]: (case["sizes"], case["investment"]) for case in json.loads(found.attrs["sizing"])}
    assert best == {"small": ({"battery.capacity": 2000}, 1000), "large": ({"battery.capacity": 6000}, 4500)}


def test_a_free_initial_charge_does_not_make_a_larger_battery_pay(tmp_path):
    """At one price for buying and for the final charge, a battery is worth nothing."""
    flat = {"market.buy": "20 ct/kWh", "battery.terminal_value": "20 ct/kWh", "battery.initial_charge": 1}
    source = write(tmp_path, **over(1, 6) | {"set": flat})
    said, groups = run_command(source), json.loads(run_command(source, "--json"))["groups"]
    assert [group["mean_cost"] for group in groups] == pytest.approx([1.4, 0.4])
    assert [group["mean_net_cost"] for group in groups] == pytest.approx([1.6, 1.6])
    assert "net cost" in said and "net of the change in stored energy" in said and " 0.4 " not in said
    sized = hpcgreen.run_campaign(over(1, 6, changes=flat))
    assert sized["yearly_operating_cost"].values == pytest.approx(1.6 * RUNS_A_YEAR)
    assert sized["is_best"].values.tolist() == [True, False] and sized["payback_years"][1] == np.inf


def test_a_price_needs_its_life():
    with pytest.raises(InputError, match=r"investment\.solar_life: is missing"):
        hpcgreen.run_campaign(over(1, 2, changes={"investment.solar_price": "900 EUR/kW"}))


def backed_up(*kwh, **changes):
    """A kW that runs on a full battery, so that a kWh rides through an hour."""
    site = {
        "horizon": {"length": "4 h"},
        "station": {"load": "1 kW"},
        "battery": {"capacity": "6 kWh", "initial_charge": 1, "reserve": 1, "taper": 0.001},
        "mains": {"charges_battery": True, **changes},
        "market": {"buy": "10 ct/kWh"},
        "solver": {"step": "30 min"},
    }
    return over(*kwh) | {"scenario": site}


def test_the_best_is_the_cheapest_that_meets_what_is_required(tmp_path):
    wanted = {"require": {"uptime": 0.999, "ride_through": {"3 h": 0.99}}}
    found = hpcgreen.run_campaign(backed_up(1, 2, 4, 6) | wanted, tmp_path / "a.zarr")
    assert found["ride_through_3h"].values.tolist() == [0, 0, 1, 1]
    assert found["meets_requirements"].values.tolist() == [False, False, True, True]
    assert found["is_best"].values.tolist() == [False, False, True, False]
    found = hpcgreen.run_campaign(
        backed_up(4, 6) | {"require": {"ride_through": {"7 h": 0.5}}}, tmp_path / "b.zarr"
    )
    assert "No size meets [require]" in found.attrs["warnings"] and "smaller" not in found.attrs["warnings"]
    with pytest.raises(InputError, match=r"require\.ride_through: .*at most 1"):
        hpcgreen.run_campaign(
            backed_up(4, 6) | {"require": {"ride_through": {"7 h": 99}}}, tmp_path / "c.zarr"
        )


def test_sizes_that_were_infeasible_are_not_advised(tmp_path):
    cut = {"every": "1 h", "values": [1, 0, 0, 0]}
    found = hpcgreen.run_campaign(backed_up(2, 4, 6, available=cut), tmp_path / "a.zarr")
    assert found["run_status"].values[0] == "infeasible" and found["is_best"].values[1]
    assert "smaller" not in found.attrs["warnings"]


def test_cycles_end_a_batterys_life(tmp_path):
    found = hpcgreen.run_campaign(
        over(1, 2, changes={"investment.battery_cycles": 2 * RUNS_A_YEAR}), tmp_path / "a.zarr"
    )
    years = 2 / found["battery_cycles"].values
    assert (years < 10).all()
    assert found["yearly_capital_cost"].values == pytest.approx(
        np.array([1000, 2000]) * 0.08 / (1 - 1.08**-years)
    )
