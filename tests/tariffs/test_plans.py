"""Plans under demand charges and feed-in tariffs, against HiGHS."""

from datetime import datetime

import numpy as np
import pytest

import hpcgreen
from hpcgreen.errors import InputError
from tests.sites.programme import best_plan
from tests.support import as_options, run, run_json
from tests.tariffs.plain import HERE, commercial, fits, local_times, random_when

HOLIDAYS = ["2024-02-29", "2024-04-01", "2024-11-01"]
# Over a leap day, each clock change, and the end of a month or of none.
STARTS = ["2024-02-27 00:00", "2024-03-08 14:00", "2024-10-30 05:00", "2024-03-30 00:00"]
NOISE = {"spread": 0.15, "reversion": "0.5 / h"}


@pytest.mark.long
def test_the_commercial_month_costs_what_a_linear_programme_says_with_either_form_of_its_tariff():
    result, filed = (
        hpcgreen.solve(commercial()),
        commercial(market__tariff={"file": HERE / "urdb-tariff.json"}),
    )
    assert result["cost"] == pytest.approx(393.81, abs=4)
    assert 392 < result["lower_bound"] <= 393.81
    assert result["bill"] == pytest.approx((result["purchase_cost"] + result["demand_cost"]).item())
    assert hpcgreen.solve(filed)["cost"] == pytest.approx(result["cost"].item())
    bare = hpcgreen.solve(commercial(battery__capacity="0 kWh"))
    assert [bare["cost"].item(), bare["demand_cost"].item()] == pytest.approx([568.52, 162.4], abs=0.01)


def monthly_peaks(scenario, charges):
    """For the programme: each charge in each month, weighed by the plan's share of what is left of that."""
    times = local_times(scenario)
    for month in sorted({time.month for time in times}):
        own = [time for time in times if time.month == month]
        left = datetime(2024, month + 1, 1, tzinfo=own[0].tzinfo).timestamp() - own[0].timestamp()
        for charge in charges:
            price, so_far = (float(charge[key].split()[0]) for key in ("price", "peak_so_far"))
            counts = [time.month == month and fits(charge, time, HOLIDAYS) for time in times]
            yield (
                price * len(own) * scenario.solver.step * 3600 / left,
                counts,
                so_far * (month == times[0].month),
            )


def random_case(seed):
    random = np.random.default_rng(seed)
    charges = [
        when | {"price": f"{random.uniform(2, 25)} USD/kW", "peak_so_far": f"{random.choice([0, 0, 3])} kW"}
        for when in ({}, random_when(random), random_when(random))[: 1 + seed % 3]
    ]
    periods = [random_when(random) | {"value": random.uniform(0.04, 0.4)} for _ in range(2)]
    periods[0]["days"], periods[1]["days"] = "Thu-Sat", "Sat-Wed"  # so that neither hides the other
    scenario = commercial(
        horizon={"start": STARTS[seed % 4], "length": "5 day", "holidays": HOLIDAYS},
        station__load={
            "every": "1 h",
            "unit": "kW",
            "values": random.uniform(1, 7, 120),
            "interpolation": "step",
        },
        market={"buy": {"unit": "USD/kWh", "otherwise": 0.15, "periods": periods}, "demand_charges": charges},
        battery__capacity=f"{random.uniform(5, 40)} kWh",
    )
    return scenario, list(monthly_peaks(scenario, charges))


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 12))]
)
def test_plans_on_random_tariffs_are_within_a_percent_of_the_programme(seed):
    scenario, peaks = random_case(seed)
    result, best = hpcgreen.solve(scenario), best_plan(scenario, peaks=peaks).cost
    bought = result["grid_power_mean"].values[:-1] / 1e3
    owed = sum(price * (bought[counts].max(initial=paid) - paid) for price, counts, paid in peaks)
    assert result["demand_cost"] == pytest.approx(owed)
    assert result["lower_bound"] <= best <= result["cost"] + 1e-6
    assert result["cost"] - best <= 0.01 * result["stake"]


@pytest.mark.long
def test_with_a_random_load_the_plan_has_a_bound_and_books_that_add_up():
    day = {"horizon": {"start": "2024-07-31", "length": "36 h"}, "solver__verification_paths": 1024}
    keys = day | {"market__demand_charges": [{"price": "3 USD/kW"}]}
    result, certain = (hpcgreen.solve(commercial(**keys, **more)) for more in ({"users__noise": NOISE}, {}))
    assert certain["lower_bound"] < result["cost"] < result["rule_cost"]
    assert result["rule_cost"] - result["cost"] > 2 * result["gap"] > 0
    parts = result["purchase_cost"] + result["demand_cost"] + result["wear_cost"] - result["terminal_worth"]
    assert parts == pytest.approx(result["cost"].item())


@pytest.mark.long
def test_the_policy_and_act_keep_to_the_peak(tmp_path):
    settings, out = {"horizon.start": "2024-07-29", "horizon.length": "3 day"}, tmp_path / "plan.zarr"
    said = run("solve", HERE / "demand-charge.toml", *as_options(settings), "--out", out).stdout
    assert "for demand charges" in said and "Demand is charged on peaks of" in " ".join(said.split())
    policy = hpcgreen.load_policy(out)
    # At night an empty battery takes all that the month has paid for, and no more.
    assert policy(3, 0.0, peaks=[[6000, 7000], 0]).grid_power == pytest.approx([6000, 7000], rel=0.25)
    assert (policy(3, 0.0, peaks=[[6000, 7000], 0]).grid_power <= [6000.001, 7000.001]).all()
    acted = run_json("act", out, "--time", 3, "--charge", 0, "--peaks", "6 kW, 0")
    assert acted["grid_power"] == policy(3, 0.0, peaks=[6000, 0]).grid_power
    assert hpcgreen.evaluate(out, policy)["extra_cost"] == pytest.approx(0, abs=1e-6)
    with pytest.raises(InputError, match="2 demand charges"):
        policy(3, 0.0, peaks=[6000])
    run("report", out, "--out", tmp_path / "plan.html")
    assert "Demand charges" in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize(("name", "cost"), [("sell-above-buy", -1.44), ("negative-price-no-export", 0.3)])
def test_selling_may_pay_more_than_buying_costs(name, cost):
    assert hpcgreen.solve(HERE / f"{name}.toml")["cost"] == pytest.approx(cost)


@pytest.mark.parametrize("charges_battery", [False, True])
def test_with_a_feed_in_tariff_a_step_buys_or_sells_as_a_mixed_integer_programme_does(charges_battery):
    scenario = commercial(
        horizon__length="24 h",
        market={"sell": "0.2 USD/kWh", "demand_charges": None},
        mains={"export_limit": "6 kW", "import_limit": "9 kW", "charges_battery": charges_battery},
    )
    result, best = hpcgreen.solve(scenario), best_plan(scenario)
    assert result["energy_sold"] > 0 and not (result["grid_power_mean"] * result["sold_power_mean"]).any()
    assert result["lower_bound"] <= best.cost
    assert best.bound - 1e-6 <= result["cost"] <= best.cost + 0.01 * result["stake"]


def test_a_backtest_carries_the_peak_on_bills_it_whole_and_resets_it_with_the_month():
    charges = [{"price": "18 USD/kW", "peak_so_far": "4 kW"}, {"price": "11 USD/kW", "hours": "16:00-21:00"}]
    scenario = commercial(
        horizon={"start": "2024-03-29", "length": "48 h", "timezone": "Europe/Berlin"},
        market__demand_charges=charges,
    )
    result = hpcgreen.backtest(scenario, 5)
    times = local_times(scenario.with_overrides({"horizon.length": "119 h"}))
    cheap = [fits({"hours": "23:00-05:00"}, time) for time in times]
    assert (result["buy_price"].values < 1e-4).tolist() == cheap
    counts = np.array(
        [[[t.month == month and fits(c, t) for t in times] for c in charges] for month in (3, 4)]
    )
    peaks = np.maximum(
        (result["grid_power_mean"].values[:, None, None] * counts).max(axis=3), [[4000, 0], [0, 0]]
    )
    assert result["monthly_peak"].values == pytest.approx(peaks)
    assert result["demand_cost"].values == pytest.approx((peaks * [0.018, 0.011]).sum(axis=(1, 2)))
    assert result["monthly_bill"].sum("month").values == pytest.approx(
        (result["purchase_cost"] + result["demand_cost"]).values
    )
    assert result["cost"].sel(policy="hindsight") <= result["cost"][0] < result["rule_cost"]
    assert (
        "market.buy" not in result.attrs["warnings"]
        and "station.load: a daily cycle" in result.attrs["warnings"]
    )


@pytest.mark.long
def test_two_months_of_a_random_load_cost_less_than_under_the_rule():
    scenario = commercial(
        horizon__length="48 h", users__noise=NOISE, market__demand_charges=[{"price": "18 USD/kW"}]
    )
    result = hpcgreen.backtest(scenario, 62, paths=64)
    assert result["saving"] > 2 * result["saving_standard_error"]
    assert result["cost"].sel(policy="hindsight") < result["cost"][0]


@pytest.mark.long
def test_campaigns_and_backtests_report_the_bill_of_a_tariffs_file(tmp_path):
    site = f'extends = "{HERE / "demand-charge.toml"}"\n[horizon]\nstart = "2024-07-30"\nlength = "48 h"\n'
    site += '[market]\ntariff = { file = "rates.json" }\n[mains]\ncarbon_intensity = "200 g/kWh"\n'
    (tmp_path / "site.toml").write_text(site)
    (tmp_path / "rates.json").write_bytes((HERE / "urdb-tariff.json").read_bytes())
    sizes = 'scenario = "site.toml"\n[sampling]\ndesign = "grid"\n[sampling.parameters]\n'
    sizes += '"battery.capacity" = { values = ["0 kWh", "30 kWh"] }\n'
    (tmp_path / "sizes.toml").write_text(sizes)
    runs = hpcgreen.run_campaign(tmp_path / "sizes.toml", tmp_path / "sizes.zarr")
    assert runs["demand_cost"][0] == pytest.approx(162.4) and runs["bill"][1] < runs["bill"][0] - 40
    assert runs["carbon_kg"].values == pytest.approx(2e-4 * runs["energy_bought"].values)
    summary = run_json("backtest", tmp_path / "site.toml", "--days", 4, "--out", tmp_path / "days.zarr")
    assert list(summary["months"]) == ["2024-07", "2024-08"]
    assert sum(month["bill"] for month in summary["months"].values()) == pytest.approx(summary["bill"])
    run("report", tmp_path / "days.zarr", "--out", tmp_path / "days.html")
    assert f"{summary['months']['2024-08']['bill']:.2f}" in (tmp_path / "days.html").read_text()
