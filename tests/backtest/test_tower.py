"""A backtest from history alone: against HiGHS, plain rules, and a future that is changed."""

import numpy as np
import pytest

from hpcgreen import InputError, backtest
from tests.backtest.tower import DAYS, WARM_UP, foreseen, from_the_past, history, hourly
from tests.sites.programme import best_plan

pytestmark = pytest.mark.xdist_group("backtest-tower")
START, CAME = 24 * WARM_UP, history()
FLOWS = ("grid_power_mean", "generator_power_mean", "battery_outflow_mean", "charge_mean")


def replayed(came, **changes):
    return backtest(from_the_past(came, **changes), DAYS, warm_up=WARM_UP, paths=64)


@pytest.fixture(scope="module")
def result():
    return replayed(CAME)


def test_hindsight_agrees_with_highs_and_nothing_beats_it(result):
    best, cost = best_plan(foreseen(CAME), gap=1e-3), result["cost"].to_series()
    assert best.bound <= cost["hindsight"] <= 1.01 * best.cost and cost.idxmin() == "hindsight"
    assert list(cost.index) == ["pointwise", "rule", "cycle-charging", "forecast-only", "hindsight"]


def test_the_score_is_measured_from_the_cheaper_rule(result):
    cost = result["cost"].to_series()
    rule = min(cost["rule"], cost["cycle-charging"])
    assert cost["rule"] != cost["cycle-charging"] and cost[result.attrs["better_rule"]] == rule
    assert result["score"] == pytest.approx((rule - cost["pointwise"]) / (rule - cost["hindsight"]))
    assert 0 < result["score"] <= 1 and not result["hours_dark"].any()


def test_every_policy_carries_the_load_that_came(result):
    came = {name: values[START : START + 24 * DAYS] for name, values in CAME.items()}
    for _, own in result.groupby("policy"):
        own = own.squeeze("policy")
        made = own["grid_power_mean"] + own["generator_power_mean"] + own["battery_outflow_mean"]
        np.testing.assert_allclose(made + 5000 * came["sun"] - own["curtailed_power_mean"], came["load"])
        assert not own["grid_power_mean"][came["mains"] == 0].any()
        assert own["purchase_cost"] == pytest.approx((own["grid_power_mean"] * came["price"]).sum() / 1e5)


@pytest.mark.parametrize(("name", "cycle_end"), [("rule", 0), ("cycle-charging", 0.8)])
def test_the_rules_against_a_plain_loop(result, name, cycle_end):
    stored, runs, expected = 6000.0, False, []
    for hour in range(START, START + 24 * DAYS):
        lacking, is_up = CAME["load"][hour] - 5000 * CAME["sun"][hour], CAME["mains"][hour]
        give = min(5000, 5000 * stored / 240, stored)
        take = min(5000, 5000 * (12_000 - stored) / 240, (12_000 - stored) / 0.95)
        to_fill = (12_000 * cycle_end - stored) / 0.95
        runs = not is_up and (lacking > give or (runs and to_fill > 1e-6))
        made = np.clip(lacking + np.clip(to_fill, 0, take) if to_fill > 0 else 0, 1800, 6000) if runs else 0
        outflow = -take if is_up else np.clip(lacking - made, -take, give)
        expected.append((stored / 12_000, runs))
        stored -= outflow * (1 if outflow > 0 else 0.95)
    charges, running = np.array(expected).T
    own = result.sel(policy=name)
    np.testing.assert_allclose(own["charge_mean"], charges, atol=1e-9)
    assert running.any() and ((own["generator_power_mean"] > 0) == running).all()


def test_changing_the_future_leaves_the_past_unchanged_to_the_bit(result):
    other, now = history(1), 30
    changed = CAME | {
        name: np.append(CAME[name][: START + now], other[name][START + now :]) for name in ("load", "sun")
    }
    # At the second plan's midnight the prices of its first day are out, and no later ones.
    changed["price"] = np.append(CAME["price"][: START + 48], other["price"][START + 48 :])
    again = replayed(changed)
    for name in FLOWS:
        np.testing.assert_array_equal(again[name][:-1, :now], result[name][:-1, :now])
    assert not np.array_equal(again["grid_power_mean"][0, now:], result["grid_power_mean"][0, now:])


def test_real_cuts_are_applied_and_their_dark_hours_counted():
    """An empty battery, no generator, and three hours of night without mains."""
    up = np.ones(240)
    up[[20, 21, 60, 61, START, START + 1, START + 2]] = 0
    changes = {"mains.available": "past", "mains.actual": hourly(up), "generator.capacity": "0 W"}
    found = replayed(CAME, **changes, **{"battery.initial_charge": 0, "solver.method": "unconstrained"})
    np.testing.assert_allclose(found["hours_dark"], 3)
    np.testing.assert_allclose(found["downtime_cost"], 150)


def test_a_forecast_from_the_past_needs_a_past():
    with pytest.raises(InputError, match="--warm-up"):
        backtest(from_the_past(CAME), 1)
