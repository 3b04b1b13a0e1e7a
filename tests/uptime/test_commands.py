"""Each command on a site with cuts by a table, a generator that fails, a reserve and shedding."""

import numpy as np
import pytest

import hpcgreen
from hpcgreen import InputError, InputWarning, load_policy, load_scenario, solve
from tests.report.pages import Parsed
from tests.stored.archives import invoke
from tests.support import as_options, run_json

SMALL = {
    "horizon.length": "6 h",
    "grid.cells": 60,
    "solver.method": "unconstrained",
    "solver.verification_paths": 1100,
    "qos.ride_through": ["1 day", "90 min"],
}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    out = tmp_path_factory.mktemp("uptime") / "plan.zarr"
    return out, invoke("solve", "uptime", *as_options(SMALL), "--out", out, "--json").json


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mains.cuts_longer_than": {"1 h": 0.4, "4 h": 0.5}}, "mains.cuts_longer_than: .*must fall"),
        ({"mains.cuts_longer_than": {"1 h": 0.4, "60 min": 0.3}}, "mains.cuts_longer_than: .*same length"),
        ({"mains.cuts_longer_than": {"1": 0.4}}, "mains.cuts_longer_than: .*no unit"),
        ({"mains.cuts_longer_than": {"1 h": 40}}, "mains.cuts_longer_than: .*at most 1"),
        ({"mains.cuts_longer_than": "past"}, "mains.cuts_longer_than: .*mains.available"),
        ({"mains.cut_age": "1 h"}, "mains.cut_age: .*mains.initial"),
        ({"generator.repair_time": None}, "generator.repair_time: is missing"),
        ({"generator.tank": None}, "generator.tank: .*refill_cost"),
        ({"battery.reserve": "10 h"}, r"battery.reserve: .*battery.capacity of at least 31\.5 kWh"),
        ({"battery.reserve": 1.2}, "battery.reserve: .*battery.capacity"),
        ({"station.load": None}, "station.sheddable: needs station.load"),
        ({"station.shedding_cost": None}, "station.shedding_cost: is missing"),
        ({"qos.ride_through": [72]}, "qos.ride_through: .*no unit"),
    ],
)
def test_bad_input_names_the_keys(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("uptime", changes)


def test_the_summary_and_the_page(solved):
    out, summary = solved
    assert list(summary["ride_through"]) == ["90 min", "1 day"]
    assert 0.8 < summary["ride_through"]["1 day"] < summary["ride_through"]["90 min"] == 1
    assert summary["uptime"] == pytest.approx(1 - summary["hours_dark"] / 6)
    assert invoke("report", out).status == 0
    answer = " ".join(Parsed(out.with_suffix(".html")).texts["answer"])
    assert "riding through a cut is 100" in answer and "taking" not in answer
    assert "Riding through a cut" in out.with_suffix(".html").read_text()


def test_what_flatters_the_chance_of_going_dark_is_said(tmp_path):
    said = invoke("solve", "weak-grid", *as_options(SMALL | {"solar.alpha": 0}), "--out", tmp_path / "a.zarr")
    text = " ".join(said.stdout.split())
    assert "taking the generator never to fail and the cuts' lengths to be exponential" in text


def test_the_policy_takes_the_history(solved):
    policy = load_policy(solved[0])
    runs = policy(1, 0.9, generator=True, generator_run_time=[0.25, 0.5]).generator_on
    assert runs.tolist() == [True, False]
    empty = policy(1, 0, mains=False, cut_age=2, generator_broken=[False, True])
    assert empty.generator_on.tolist() == [True, False] and empty.dark.tolist() == [False, True]
    with pytest.warns(InputWarning, match="`cut_age` is left out"):
        policy(1, 0.5, mains=False)
    options = (
        "--time=1",
        "--charge=0",
        "--mains=false",
        "--cut-age=2 h",
        "--generator-broken=true",
        "--json",
    )
    assert invoke("act", solved[0], *options).json["dark"]


def test_a_start_in_an_old_cut_follows_the_table():
    old = {"mains.initial": False, "mains.cut_age": "3.1 h", "mains.failure_rate": "0 / day"}
    bare = {"generator.capacity": "0 W", "battery.capacity": "0 Wh", "battery.reserve": None}
    found = solve(load_scenario("uptime", SMALL | old | bare | {"solver.verification_paths": 10**7}))
    logs = np.interp(3.1 + found["time"].values[:-1], [1, 4, 12], np.log([0.4, 0.13, 0.03]))
    assert found["dark_probability"].values[:-1] == pytest.approx(np.exp(logs - logs[0]), abs=1e-3)


def test_our_own_policy_as_a_users_controller_is_never_corrected():
    found = solve(
        load_scenario("uptime", SMALL | {"mains.failure_rate.scale": 20, "battery.capacity": "10 kWh"})
    )
    judged = hpcgreen.evaluate(found, load_policy(found))
    assert judged["generator_starts"] > 0 and judged["corrected_share"] == 0


def test_a_demand_charge_is_no_way_around_the_reserve():
    dear = {
        "market.demand_charges": [{"price": "500 EUR/kW"}],
        "battery.initial_charge": 0,
        "horizon.length": "3 h",
    }
    found = solve(load_scenario("uptime", SMALL | dear | {"mains.failure_rate": "0 / day"}))
    assert found["battery_outflow_mean"].values[:4] == pytest.approx(-5000)
    assert found["lower_bound"] <= found["cost"]


@pytest.mark.long
def test_ranks_and_workers_give_the_same(solved, tmp_path):
    arguments = ("solve", "uptime", *as_options(SMALL), "--out")
    for shared in (
        run_json(*arguments, tmp_path / "a.zarr", ranks=2),
        run_json(*arguments, tmp_path / "b.zarr", "--workers=2"),
    ):
        for name in ("cost", "lower_bound", "uptime", "ride_through"):
            assert shared[name] == solved[1][name]


def cuts(hours_down):
    values = [int(hour not in hours_down) for hour in range(96)]
    return {"every": "1 h", "values": values}


QUICK = {"horizon.length": "24 h", "solver.step": "1 h", "grid.cells": 60, "solver.method": "unconstrained"}


def test_a_backtest_spends_the_reserve_and_draws_the_faults():
    changes = {"mains.actual": cuts(range(18, 40)), "generator.start_failure": 0.5, "qos.ride_through": None}
    found = hpcgreen.backtest(load_scenario("uptime", QUICK | changes), days=2, paths=64)
    assert found.attrs["simulated"] == '["generator"]'
    assert (found["generator_hours"] > 0).all() and (found["uptime"] < 1).any()
    assert found["uptime"].values == pytest.approx(1 - found["hours_dark"].values / 48)
    assert found["charge_mean"].values[:, :19].min() > 0.46 > found["charge_mean"].values[0].min()


def test_a_backtest_fits_the_table_from_the_past_alone():
    def until_the_third_day(later):
        past = {"mains.available": "past", "mains.cuts_longer_than": "past", "mains.failure_rate": None}
        changes = past | {
            "mains.actual": cuts({5, 20, 21, 22, 30, 47, 48, 49, *later}),
            "station.downtime_cost": "50 EUR/h",
        }
        found = hpcgreen.backtest(load_scenario("backup", QUICK | changes), days=2, warm_up=2)
        return found["charge_mean"].values[0, :24]

    assert until_the_third_day(()).tolist() == until_the_third_day(range(75, 90)).tolist()
    assert until_the_third_day(())[12:18].min() > 0.1  # with no cuts to fear it would be run down
