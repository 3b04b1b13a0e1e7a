"""A solve from a site's own history, against a backtest's plan and the clock."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from hpcgreen import InputError, InputWarning, backtest, evaluate, load_policy, load_scenario, solve
from hpcgreen.studies.forecasting import forecasted
from tests.backtest.tower import dated, from_the_past, history
from tests.campaign.tiny import TOWER

CAME, START = history(), 24 * 5


def running(meter_hours=240, price_hours=240, start="2024-01-06 00:00", **changes):
    keys = {
        "horizon.start": start,
        "station.actual_load": dated(CAME["load"][:meter_hours], "W"),
        "solar.actual": dated(5000 * CAME["sun"][:meter_hours], "W") | {"installed": "5 kW"},
        "market.buy": dated(CAME["price"][:price_hours], "ct/kWh"),
        "mains.available": 1,
        "solver.certify": False,
    }
    return from_the_past(CAME, **keys | changes)


def test_a_solve_is_the_plan_of_a_backtest(tmp_path):
    replayed = backtest(running(), 1).isel(policy=0)
    plan = solve(running(price_hours=START + 24), tmp_path / "plan.zarr")
    for name in ("load", "solar_forecast"):
        np.testing.assert_allclose(plan[name][:24], replayed[name], rtol=1e-12)
    policy, generator = load_policy(tmp_path / "plan.zarr"), False
    for hour in range(24):
        seen = {
            "solar": CAME["sun"][START + hour],
            "traffic": CAME["load"][START + hour] / plan["load"].values[hour],
        }
        controls = policy(hour, replayed["charge_mean"].values[hour], generator=generator, **seen)
        assert controls.battery_outflow == pytest.approx(
            replayed["battery_outflow_mean"].values[hour], abs=1e-3
        )
        generator = controls.generator_on
    assert np.ptp(replayed["battery_outflow_mean"].values) > 1000


def test_only_prices_that_are_not_out_are_forecast():
    given = {"station.load": "2 kW", "solar.forecast": 0.1}
    hours = np.arange(36) + 0.5
    short, whole = (forecasted(running(price_hours=n, **given)).market.buy(hours) for n in (START + 24, 240))
    np.testing.assert_allclose(whole, CAME["price"][START : START + 36] / 1e5)
    np.testing.assert_allclose(short[:24], whole[:24])
    days = CAME["price"][: START + 24].reshape(-1, 24)[:, :12] / 1e5
    assert (days.min(axis=0) < short[24:]).all() and (short[24:] < days.max(axis=0)).all()
    with pytest.raises(InputError, match=r"market\.buy"):
        running(price_hours=START + 24, start="2024-01-06 14:00")


@pytest.mark.parametrize("law", [{}, {"mains.cuts_longer_than": "past"}])
def test_cuts_are_fitted_to_their_log(law):
    up = np.random.default_rng(0).uniform(size=240) > 0.25
    up[START - 1 : START + 1] = False
    keys = {"mains.available": "past", "mains.actual": dated(1.0 * up, "")["values"]}
    mains = forecasted(running(**keys | law)).mains
    assert mains.failure_rate and not mains.initial and (mains.cut_age >= 1) == bool(law)


def test_a_log_counts_up_to_its_last_row():
    def load(hours):
        return forecasted(running(hours, start="2024-01-06 10:00")).station.load.values

    assert len({load(START + 10), load(START + 9), load(START + 8)}) == 3
    with pytest.warns(InputWarning, match="5[89] h before the plan's start"):
        load(72)
    with pytest.raises(InputError, match="at least a day"):
        load(12)


def test_a_dull_day_lowers_tomorrows_sun_more_than_an_earlier_one():
    def sun(dull_day):
        shares = np.tile(CAME["sun"][:24], 10) * np.repeat([1, 0.9, 1, 0.9, 1, 1, 1, 1, 1, 1], 24)
        shares[24 * dull_day : 24 * dull_day + 24] *= 0.3
        actual = dated(5000 * shares, "W") | {"installed": "5 kW"}
        scenario = running(start="2024-01-09 00:00", **{"solar.actual": actual, "horizon.length": "48 h"})
        return np.reshape(forecasted(scenario).solar.forecast.values, (2, 24)).sum(axis=1)

    assert sun(7)[0] < 0.9 * sun(7)[1] and sun(7)[0] < 0.9 * sun(5)[0]


def test_trusting_the_forecast_does_not_put_off_what_costs_the_same():
    """The forecast has sun to spare after noon, and load enough in the evening. Neither comes."""

    def hourly(*values):
        return {"every": "6 h", "values": values, "repeat": True, "interpolation": "step"}

    keys = {
        "horizon.length": "24 h",
        "station.load": hourly(0, 0, 1, 1) | {"unit": "kW"},
        "station.actual_load": hourly(0, 0, 1, 0) | {"unit": "kW"},
        "solar": {
            "capacity": "1 kW",
            "forecast": hourly(1, 1, 0, 0),
            "actual": hourly(1, 0, 0, 0),
            "alpha": 0,
        },
        "battery.capacity": "4 kWh",
        "market.buy": "20 ct/kWh",
    }
    cost = backtest(load_scenario(TOWER, keys), 1)["cost"]
    assert cost.sel(policy="forecast-only") == pytest.approx(2 * 0.2)


@pytest.mark.parametrize("zone", ["Asia/Kathmandu", "America/New_York"])
def test_now_is_the_last_whole_step_and_is_stored_as_that_time(zone):
    before = datetime.now(UTC)
    scenario = load_scenario(TOWER, {"horizon.start": "now", "horizon.timezone": zone})
    start = scenario.horizon.start
    assert before - timedelta(hours=1) < start <= datetime.now(UTC) and start.minute == start.second == 0
    assert datetime.fromisoformat(scenario.resolved()["horizon"]["start"]) == start.astimezone(UTC)
    assert any("do not follow the clock" in note for note in scenario.notes())


def test_a_charge_below_the_least_is_accepted_and_never_spent():
    scenario = load_scenario(TOWER, {"battery.min_charge": 0.2, "battery.initial_charge": 0.1})
    assert any("plan starts from 0.2" in note for note in scenario.notes())
    policy = load_policy(solve(scenario))
    assert -900 <= policy(1, 0.1).battery_outflow <= -800 and policy(3, 0.1).battery_outflow == 0


def test_evaluate_gives_the_readings_by_name():
    seen = {}

    def controller(hours, charge, load, buy_price, solar_power, sell_price, **others):
        seen[hours] = (load[0], solar_power[0], buy_price[0], sell_price[0])
        return {"battery_outflow": 0}

    evaluate(load_scenario(TOWER, {"solar": {"capacity": "1 kW", "forecast": 0.25, "alpha": 0}}), controller)
    assert seen[1] == pytest.approx((2000, 250, 1e-4, 0)) and seen[2] == pytest.approx((2000, 250, 3e-4, 0))
