"""A backtest's figures against balances, a plain rule, and a solve's own simulation."""

import numpy as np
import pytest
from scipy.special import gammainc
from scipy.stats import ncx2

import hpcgreen
from hpcgreen.model.accounts import Accounts
from hpcgreen.model.site import Site
from hpcgreen.simulation.control.rules import Rule
from hpcgreen.simulation.paths import Paths
from hpcgreen.studies.backtest.replay import Standing, replay
from hpcgreen.studies.backtest.schedule import Schedule
from hpcgreen.studies.backtest.study import run_backtest
from tests.backtest.days import ACTUAL, BASELINES, PATHS, backtest, quick_scenario

pytestmark = pytest.mark.xdist_group("backtest-books")
# The transmit power at ξ = 1 that leaves one Gaussian user in a thousand in outage, in W a user.
THRESHOLD_POWER = np.log(1000) * 2 * 300**2 * 3.1623e-8 * 10**1.5


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return backtest(tmp_path_factory.mktemp("books") / "out.zarr", 3)


def test_energy_balances_across_midnight(result):
    """With no losses, the charge moves by the wind that is neither used nor sold."""
    np.testing.assert_allclose(result.actual, np.interp(np.arange(72) % 35, np.arange(8) * 5, [*ACTUAL, 0.1]))
    stored = 10_000 * result.actual - result.battery_power_mean - result.sold_power_mean
    charge = np.column_stack([result.charge_mean, result.final_charge])
    np.testing.assert_allclose(10_000 * np.diff(charge), stored.transpose("policy", "time"), atol=1e-6)
    np.testing.assert_allclose(charge[:, 0], 0.5)
    assert abs(charge[0, 24] - 0.5) > 0.05
    np.testing.assert_array_equal(result.plan_initial_charge, charge[0, [0, 24, 48]])
    np.testing.assert_allclose(result.energy_consumed, result.energy_battery + result.energy_bought)


def test_money_and_cost_add_up(result):
    trade = result.sell_price * result.sold_power_mean - result.buy_price * result.grid_power_mean
    money = (trade + 0.01 * result.users * (1 - result.outage_mean)).sum("time")
    np.testing.assert_allclose(result.money, money)
    np.testing.assert_allclose(result.daily_money.sum("day"), money)
    np.testing.assert_allclose(result.terminal_worth, 0.8 * result.final_charge)
    np.testing.assert_allclose(result.cost, 0.5 * (result.emission_cost - money - result.terminal_worth))
    np.testing.assert_allclose(result.extra_cost, result.cost - result.cost[0], atol=1e-9)
    np.testing.assert_allclose(result.violation_frequency, result.violation_probability.mean("time"))
    np.testing.assert_allclose(result.daily_violation_frequency.mean("day"), result.violation_frequency)


def test_a_looser_promise_costs_less(result):
    cost, violations = result.cost.to_series(), result.violation_frequency.to_series()
    assert cost["hindsight"] < cost["pointwise"] and 0 < result.score < 1
    assert cost["unconstrained"] < cost["pointwise"] < min(cost["almost-sure"], cost["rule"])
    assert violations["almost-sure"] == violations["rule"] == 0
    assert 0.03 < violations["pointwise"] < 0.15 < violations["unconstrained"]


def test_all_policies_meet_the_same_fading(result):
    """Two of them transmit just what the threshold needs, which the fading alone decides."""
    power = result.transmit_power_mean
    np.testing.assert_allclose(power.sel(policy="almost-sure"), power.sel(policy="rule"), rtol=1e-12)


def test_nothing_depends_on_wind_that_is_yet_to_come(result, tmp_path):
    calmer = np.where(np.arange(49) > 30, 0.01, result.actual[:49])
    other = backtest(tmp_path / "out.zarr", 2, {"renewable.actual": {"every": "1 h", "values": calmer}})
    np.testing.assert_array_equal(other.multiplier, result.multiplier[:48])
    for name in ("grid_power_mean", "sold_power_mean", "transmit_power_mean"):
        np.testing.assert_array_equal(other[name][:-1, :31], result[name][:-1, :31])
    assert (other.charge_mean[:, 32] != result.charge_mean[:, 32]).all()


def test_the_second_plan_starts_from_the_first_one_s_multiplier(tmp_path):
    """The same day over and over, so that the last multiplier is nearly the right one."""
    same = {"renewable.forecast": 0.2, "renewable.actual": 0.2, "market.buy": "0.2 EUR/kWh"}
    same |= {"market.sell": "0.05 EUR/kWh", "battery.initial_charge": 0, "solver.max_passes": 1}
    result = backtest(tmp_path / "out.zarr", 2, same)
    charge = {"battery.initial_charge": result.plan_initial_charge.values[1], "renewable.initial": 0.2}
    second = quick_scenario(same | charge | {"horizon.start": "2024-04-10"})
    cold = hpcgreen.solve(second).multiplier.values[:24]
    settled = hpcgreen.solve(second.with_overrides({"solver.max_passes": 10})).multiplier.values[:24]
    assert np.abs(result.multiplier.values[24:] - settled).sum() < 0.5 * np.abs(cold - settled).sum()


def test_with_a_perfect_forecast_it_earns_what_the_solve_expects(tmp_path):
    wind = {"every": "6 h", "values": [0.1, 0.3, 0.6, 0.2], "repeat": True}
    sure = {"renewable.forecast": wind, "renewable.actual": wind, "renewable.alpha": 0}
    sure |= {"horizon.length": "24 h", "battery.charge_efficiency": 0.9, "renewable.curtail": True}
    result = run_backtest(quick_scenario(sure), 1, 20_000)
    for method in ("pointwise", "almost-sure", "unconstrained"):
        solved, earned = (
            hpcgreen.solve(quick_scenario(sure | {"solver.method": method})),
            result.sel(policy=method),
        )
        noise = np.hypot(earned.cost_standard_error, solved.cost_standard_error)
        assert abs(earned.cost - solved.cost) < 4 * noise < 0.2
        assert abs(earned.violation_frequency - solved.violation_probability[:-1].mean()) < 0.015


def test_the_fading_goes_on_through_midnight():
    schedule = Schedule(quick_scenario({"fading.floor": 1, "fading.reversion": "0.5 / h"}), 2)
    standing, seen = Standing.first(20_000), []
    for number in range(2):
        stretch = schedule.stretch(number)
        paths = standing.paths(site := Site(stretch.truth), number)

        def watching(time, paths, rule=Rule("rule", site)):  # noqa: B008
            seen.append(paths.states[3].copy())
            rule(time, paths)

        assert site.rows[3] == "fading"
        standing = replay(stretch, paths, watching, standing)[1]
    scale = (1 - np.exp(-0.5)) / 2
    for now in (1, 24, 25):
        ranks = ncx2.cdf(seen[now] / scale, 6, seen[now - 1] * np.exp(-0.5) / scale)
        np.testing.assert_allclose(np.quantile(ranks, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.015)
    assert abs(np.corrcoef(seen[1], seen[25])[0, 1]) < 0.03


@pytest.mark.parametrize("curtail", [False, True])
def test_the_rule_takes_wind_then_battery_then_grid(curtail):
    changes = {"users.count": 1500, "market.sell": "-5 EUR/MWh", "renewable.curtail": curtail}
    changes |= {"battery.max_discharge_power": "2 kW", "battery.discharge_efficiency": 0.8}
    site, random = Site(quick_scenario(changes | {"fading.floor": 0.05})), np.random.default_rng(0)
    rule, paths = Rule("rule", site), Paths(site, 99)
    for share in (0.0, 0.3, 1.0):
        charges, fadings = random.uniform(0, 1, 99), random.uniform(0.1, 8, 99)
        for name, values in {"charge": charges, "renewable": share, "fading": fadings - 0.05}.items():
            paths.states[site.rows.index(name), :99] = values
        rule(3, paths)
        controls = Accounts(site).by_name(3, 99, paths.states, paths.choice)
        for path, (charge, fading) in enumerate(zip(charges, fadings, strict=True)):
            needed, wind = 1500 * THRESHOLD_POWER / fading, 10_000 * share
            demand = 71.5 + 7.84 * min(needed, 5000)
            drawn = min(max(demand - wind, 0), 2000, 2000 * charge / 0.2, 0.8 * 10_000 * charge)
            stored = min(max(wind - demand, 0), 7500, 7500 * (1 - charge) / 0.2, 10_000 * (1 - charge))
            spare = max(wind - demand - stored, 0)
            expected = {
                "grid_power": max(demand - wind - drawn, 0),
                "battery_outflow": drawn - stored,
                "curtailed_power" if curtail else "sold_power": spare,
                "outage": 1000 ** -min(1, 5000 / needed),
                "violated": needed > 5000,
            }
            for name, value in expected.items():
                assert controls[name][path] == pytest.approx(float(value), abs=1e-6), name


def test_a_threshold_out_of_reach_counts_against_every_policy(tmp_path):
    weak = {"users.count": 2000, "fading.floor": 0.01, "station.max_transmit_power": "1.5 kW"}
    result = backtest(tmp_path / "out.zarr", 1, weak | {"solver.method": "almost-sure"})
    expected = gammainc(3, 2000 * THRESHOLD_POWER / 1500 - 0.01)
    for totals in (result.sel(policy="almost-sure"), result.sel(policy="rule")):
        assert abs(totals.violation_frequency - expected) < 4 * totals.violation_frequency_standard_error
        assert totals.violation_frequency_standard_error < np.sqrt(expected / PATHS) / 2


def test_with_no_battery_there_is_nothing_to_plan(tmp_path):
    bare = {"battery.capacity": "0 Wh", "solver.method": "paper"}
    result = backtest(tmp_path / "out.zarr", 2, bare)
    assert result.policy.values.tolist() == ["paper", "almost-sure", "unconstrained", *BASELINES]
    for name in ("daily_money", "daily_emission_cost", "energy_sold"):
        np.testing.assert_allclose(result[name].sel(policy="almost-sure"), result[name].sel(policy="rule"))
