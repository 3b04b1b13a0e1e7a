"""Fixed settings against a plain loop, a closed form and an exhaustive search."""

import csv
import io
import json
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from hpcgreen import InputError, backtest, load_scenario, run_campaign, solve, tune, write_report
from hpcgreen.model.site import Site
from hpcgreen.report.tune.card import findings
from hpcgreen.scenario.keys.controller import Settings, Window
from hpcgreen.studies.tune.laps import Laps
from hpcgreen.studies.tune.results import summarize
from hpcgreen.studies.tune.search import best_settings
from tests.backtest.tower import DAYS, WARM_UP, from_the_past, history
from tests.campaign.tiny import TOWER
from tests.support import run, run_json

pytestmark = pytest.mark.xdist_group("settings")
CAME, START = history(), 24 * WARM_UP
FULL = {"charge_to": 1.0, "discharge_to": 1.0}
TODAY = {
    "generator_start": 0.3,
    "generator_stop": 0.6,
    "import_cap": 2200,
    "windows": [
        {"hours": "22:00-06:00", "days": "Sat-Sun", **FULL},
        {"hours": "03:00-08:00", "days": None, "charge_to": 0.1, "discharge_to": 0.2},
        {"hours": None, "days": None, "charge_to": 0.4, "discharge_to": 0.55},
    ],
}


def time_of_use(**changes):
    """2 kW at 10 ct until 06:00, 12 ct until 18:00 and then 30 ct. The battery has 4 kWh."""
    keys = {
        "horizon.length": "24 h",
        "market.buy.every": "6 h",
        "market.buy.values": [10, 12, 12, 30],
        "battery.capacity": "4 kWh",
        "battery.wear_cost": "3 ct/kWh",
    }
    return load_scenario(TOWER, keys | changes)


def test_todays_settings_against_a_plain_loop():
    found = backtest(from_the_past(CAME, controller=TODAY), DAYS, warm_up=WARM_UP, paths=2)
    stored, runs, expected = 6000.0, False, []
    for hour in range(START, START + 24 * DAYS):
        lacking, clock, is_weekend = CAME["load"][hour] - 5000 * CAME["sun"][hour], hour % 24, hour // 24 >= 5
        give, take = min(5000, stored), min(5000, (12_000 - stored) / 0.95)
        low, high = (
            (1, 1) if is_weekend and not 6 <= clock < 22 else (0.1, 0.2) if 3 <= clock < 8 else (0.4, 0.55)
        )
        runs = not CAME["mains"][hour] and (stored <= 3600 or lacking > give or (runs and stored < 7200))
        if not CAME["mains"][hour]:
            outflow = lacking - 6000 * runs
        elif stored < 12_000 * low:
            outflow = max(min(lacking, (stored - 12_000 * low) / 0.95), lacking - 2200)
        else:
            outflow = max(min(lacking, max(stored - 12_000 * high, 0)), lacking - 2200)
        expected.append((stored / 12_000, runs))
        outflow = np.clip(outflow, -take, give)
        stored -= outflow * (1 if outflow > 0 else 0.95)
    (charges, running), own = np.array(expected).T, found.sel(policy="controller")
    np.testing.assert_allclose(own["charge_mean"], charges, atol=1e-9)
    assert running.any() and ((own["generator_power_mean"] > 0) == running).all()
    assert found["controller_saving"] == own["cost"] - found["cost"][0] > 0


@pytest.mark.parametrize("end", ["0 ct/kWh", "100 ct/kWh"])
@pytest.mark.parametrize("first", [0, 1])
def test_the_closed_form_is_found_whatever_the_ends_are_worth(end, first):
    site = Site(time_of_use(**{"battery.terminal_value": end, "battery.initial_charge": first}))
    settings = best_settings(laps := Laps(site, 24))
    assert laps([settings], 1).costs.item() == pytest.approx(12 * 0.64 - 4 * (0.30 - 0.10 - 0.03))
    assert len(settings.windows) == 2 and settings.import_cap is None


def test_a_generator_keeps_its_least_run_time():
    today = {"generator_start": 0.0, "generator_stop": 0.1, "windows": [FULL]}
    keys = {"controller": today, "mains.available": 0, "generator.min_run_time": "6 h"}
    own = backtest(from_the_past(CAME, **keys), 1, warm_up=WARM_UP, paths=2).sel(policy="controller")
    runs = "".join("x" if power else " " for power in own["generator_power_mean"].values).split()
    assert len(runs[0]) == 6 and not own["hours_dark"]


def test_a_demand_charge_is_met_by_a_cap():
    """The 4 kWh can take 1 kW off a peak of 4 kW that lasts four hours."""
    load = {"every": "4 h", "unit": "kW", "values": [2, 2, 2, 2, 4, 2], "interpolation": "step"}
    keys = {
        "station.load": load,
        "market.buy": "10 ct/kWh",
        "market.demand_charges": [{"price": "20 EUR/kW"}],
    }
    found = tune(time_of_use(**keys, **{"battery.initial_charge": 1}))
    assert 3000 <= json.loads(found.attrs["controller"])["import_cap"] <= 3100 and found["saving"] > 0


@pytest.mark.long
def test_no_single_window_beats_the_search():
    scenario = load_scenario("weak-grid", {"solver.step": "1 h", "horizon.length": "24 h"})
    found = best_settings(laps := Laps(Site(scenario), 24))
    pairs = list(combinations_with_replacement((0.2, 0.4, 0.6, 0.8, 1.0), 2))
    others = [Settings(*cycle, None, (Window(None, None, *pair),)) for cycle, pair in product(pairs, pairs)]
    costs = laps([found, *others], laps.paths).costs.mean(axis=1)
    assert costs[0] <= 1.001 * costs[1:].min()


def test_the_command_gives_settings_that_a_scenario_takes_back(tmp_path):
    scenario = time_of_use(**{"controller.windows": [{"charge_to": 0, "discharge_to": 1}]})
    (tmp_path / "site.toml").write_text(scenario.to_toml())
    found = run_json("tune", "site.toml", cwd=tmp_path)
    assert (
        found["cost"] == pytest.approx(7.0) and found["constraint_met"] and found["cost_standard_error"] == 0
    )
    assert found["saving"] == found["controller_saving"] == pytest.approx(0.68)
    assert found["extra_cost"] == pytest.approx(0, abs=0.005)
    assert solve(time_of_use(controller=found["controller"]))["controller_cost"] == pytest.approx(7.0)
    hours = found["controller"]["windows"][0]["hours"]
    assert hours in run("tune", "site.toml", cwd=tmp_path).stdout
    assert hours in write_report(tmp_path / "site-tune.zarr").read_text()


@pytest.mark.long
def test_a_reserve_is_kept_where_the_site_can_go_dark():
    cuts = {"mains.failure_rate": "1 / day", "mains.repair_time": "1 h", "battery.capacity": "12 kWh"}
    keys = cuts | {"battery.initial_charge": 1, "solver.certify": False, "horizon.length": "48 h"}
    loose, strict = (tune(time_of_use(**keys, **{"qos.epsilon": epsilon})) for epsilon in (0.5, 0.01))
    assert strict["constraint_met"] and strict["max_violation_bound"] <= 0.011 < loose["max_violation"]
    assert strict["cost"] > loose["cost"]
    (service,) = findings(summarize(strict), time_of_use(**keys))["Service"]
    assert "taking the cuts' lengths to be exponential" in service


def test_the_tuned_rule_knows_only_the_past():
    later = {name: np.append(CAME[name][: START + 20], history(1)[name][START + 20 :]) for name in CAME}
    first, second = (
        backtest(from_the_past(came), 1, warm_up=WARM_UP, paths=2, tune=True) for came in (CAME, later)
    )
    charges = [each["charge_mean"].sel(policy="tuned-rule")[:21] for each in (first, second)]
    np.testing.assert_array_equal(*charges)
    assert 0 < first["policy_score"].sel(policy="tuned-rule") <= 1


@pytest.mark.long
def test_a_campaign_tunes_a_fleet_into_one_csv(tmp_path):
    (tmp_path / "sites.csv").write_text("name,battery.capacity\nsmall,2 kWh\nlarge,4 kWh\n")
    sampling = {"design": "table", "file": str(tmp_path / "sites.csv")}
    run_campaign(
        {"scenario": time_of_use(), "command": "tune", "sampling": sampling}, out := tmp_path / "fleet.zarr"
    )
    run("report", out, "--csv", "--out", tmp_path / "fleet.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "fleet.csv").read_text("utf-8-sig"))))
    saving = next(name for name in rows[0] if name.startswith("saving") and "error" not in name)
    assert [float(row[saving]) for row in rows] == pytest.approx([0.34, 0.68])
    assert all("otherwise: charge to" in row["windows"] for row in rows)
    assert "large" in write_report(out).read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"generator_start": 0.2}, "one to four windows"),
        ({"windows": [FULL] * 5}, "one to four windows"),
        ({"windows": [FULL | {"hours": "22:00-06:00"}]}, "must fit always"),
        ({"windows": [FULL | {"hours": "22:30-06:00"}, FULL]}, "whole hours"),
        ({"windows": [FULL | {"days": "Someday"}, FULL]}, "Someday"),
        ({"windows": [FULL | {"discharge_to": 0.5}]}, "above discharge_to"),
        ({"windows": [FULL | {"charge_to": 80}]}, "from 0 to 1"),
        (
            {"windows": [FULL], "generator_start": 0.5, "generator_stop": 0.4},
            "below controller.generator_start",
        ),
    ],
)
def test_settings_that_cannot_be_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(TOWER, {"controller": keys})


def test_a_radio_has_no_fixed_settings():
    for attempt in (lambda: tune("site"), lambda: load_scenario("site", {"controller.windows": [FULL]})):
        with pytest.raises(InputError, match="metered site"):
            attempt()


@pytest.mark.long
def test_on_the_weak_grid_they_beat_cycle_charging():
    found = tune("weak-grid")
    assert (
        found.attrs["better_rule"] == "cycle-charging" and found["saving"] >= 0.35 and found["extra_cost"] > 0
    )
    assert json.loads(found.attrs["controller"])["generator_stop"] < 0.8
