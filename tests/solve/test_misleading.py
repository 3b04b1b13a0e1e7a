"""Ordinary scenarios whose answers once misled, or that were refused."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import stats

from hpcgreen import load_policy, load_scenario, solve
from tests.model.plain import Instant
from tests.support import SHORT, as_options

FLAT_RATE = SHORT | {"users.tariff": "0 EUR/h"}
MAINS_ONLY = {"renewable.capacity": "0 W", "battery.capacity": "0 Wh"}


def short(settings):
    return solve(load_scenario("site", SHORT | {"solver.certify": False} | settings))


def test_a_flat_rate_site_that_switches_its_transmitter_off_says_so(hpcgreen):
    done = hpcgreen("solve", "site", *as_options(FLAT_RATE))
    found = hpcgreen("solve", "site", *as_options(FLAT_RATE), "--json").json
    assert found["violation_outage"] == pytest.approx(1) and 0.08 < found["mean_outage"] < 0.11
    (warning,) = found["warnings"]
    assert "100 % of the users" in warning and "qos.worst_outage" in done.out + done.err
    assert f"{100 * found['mean_outage']:.3g} %" in done.out


def test_worst_outage_limits_how_deep_a_violation_goes():
    result = short(FLAT_RATE | {"qos.worst_outage": 0.05})
    assert result["violation_outage"].item() == pytest.approx(0.05) and result["max_violation"] > 0.08
    assert result["mean_outage"] < 0.11 * 0.05 + 1e-3 and not json.loads(result.attrs["warnings"])


@pytest.mark.parametrize("scheme", ["spline", "central", "upwind"])
def test_quarter_hourly_prices_are_billed_at_their_mean_over_an_hourly_step(scheme):
    values = [100, 400, 400, 400]
    prices = {"every": "15 min", "values": values, "unit": "EUR/MWh", "interpolation": "step", "repeat": True}
    hourly = {"solver.step": "1 h", "grid.scheme": scheme, "solver.method": "unconstrained"}
    result = short(hourly | {"market.buy": prices, "market.sell": prices})
    assert (result["purchase_cost"] / result["energy_bought"]).item() == pytest.approx(325e-6)
    assert (result["sales_revenue"] / result["energy_sold"]).item() == pytest.approx(325e-6)
    level = short(hourly | {"market.buy": "325 EUR/MWh", "market.sell": "325 EUR/MWh"})
    assert result["grid_value"].item() == pytest.approx(level["grid_value"].item(), abs=1e-9)


def test_a_trusted_forecast_of_no_wind_makes_none():
    calm = short({"renewable.forecast": 0, "renewable.alpha": 0})
    assert calm["energy_wind"] == 0 and not json.loads(calm.attrs["warnings"])
    assert calm["cost"].item() == pytest.approx(short({"renewable.capacity": "0 W"})["cost"].item(), abs=1e-9)


def test_wind_that_only_the_clip_makes_is_pointed_out():
    (warning,) = json.loads(short({"renewable.forecast": 0}).attrs["warnings"])
    assert "renewable.clip" in warning and "adds 0.8 kWh" in warning


@pytest.mark.parametrize("method", ["pointwise", "almost-sure", "paper"])
def test_in_hours_with_no_users_the_station_idles_and_nobody_is_in_outage(method):
    users = {"every": "1 h", "values": [900, 0, 0, 1500], "interpolation": "step"}
    result = short({"users.count": users, "solver.method": method})
    empty = result.isel(time=slice(4, 12))
    assert result["constraint_met"] and np.isfinite(result["cost"])
    assert empty["consumed_power_mean"].values == pytest.approx(71.5)
    assert not empty["violation_probability"].any() and not empty["outage_mean"].any()
    assert load_policy(result)(1.5, 0.5, 0.2, 2.0).transmit_power == 0


@pytest.mark.parametrize("scheme", ["spline", "central"])
@pytest.mark.parametrize("shape", [0.5, 1])
def test_rayleigh_and_deeper_fading_cost_what_their_gamma_law_says(shape, scheme):
    steady = {
        "users.count": 1000,
        "market.buy": "200 EUR/MWh",
        "market.sell": "0 EUR/MWh",
        "fading.floor": 0.6,
    }
    settings = steady | {"fading.shape": shape, "grid.scheme": scheme, "grid.cells": 24}
    settings |= MAINS_ONLY | {"solver.method": "almost-sure"}
    result, instant = short(settings), Instant(load_scenario("site", SHORT | settings), 0.0)
    fading = stats.gamma(shape, loc=0.6).ppf((np.arange(20_000) + 0.5) / 20_000)
    power = instant.threshold_power(fading)
    exact = 4 * np.mean(instant.energy_cost(instant.demand(power), 0) - instant.revenue(power, fading))
    assert result["cost"].item() == pytest.approx(exact, abs=4 * result["cost_standard_error"].item())
    assert result["grid_value"].item() == pytest.approx(exact, abs=0.01 * result["stake"].item())
    assert short({"fading.shape": shape, "grid.scheme": scheme})["constraint_met"]


@pytest.mark.parametrize(
    "time",
    [
        "2024-04-09 09:10",
        "2024-04-09T07:10Z",
        datetime(2024, 4, 9, 9, 10),
        datetime(2024, 4, 9, 7, 10, tzinfo=UTC),
        np.datetime64("2024-04-09T09:10"),
    ],
    ids=str,
)
def test_the_policy_takes_a_date_as_its_time(stored, time):
    policy, state = load_policy(stored), (0.5, 0.2, 2.0)
    assert policy.decision_time(time) == 2 and policy(time, *state) == policy(2, *state) != policy(0, *state)
