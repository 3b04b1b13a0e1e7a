"""The Python functions, the stored dataset, the methods, and the limits that must work."""

import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from hpcgreen import InfeasibleError, InputError, load_policy, load_scenario, solve
from hpcgreen.scenario.loading import scenario_from_resolved
from tests.model.plain import Instant
from tests.support import SHORT

STATES = (np.linspace(0, 1, 50), 0.2, np.linspace(0.6, 9, 50))


def short(settings=None, **options):
    return solve(load_scenario("site", SHORT | (settings or {})), **options)


def test_plain_xarray_opens_the_result_with_no_warning(stored):
    program = "import sys, xarray; xarray.open_zarr(sys.argv[1]).load(); assert 'hpcgreen' not in sys.modules"
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", program, stored], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_the_result_describes_itself(stored):
    result, scenario = xr.open_zarr(stored).load(), load_scenario("site", SHORT)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in result.variables.values())
    assert result["value"].dims == ("time", "fading", "renewable", "charge")
    assert all(np.isfinite(variable).all() for variable in result.variables.values())
    np.testing.assert_array_equal(result["time"], np.arange(17) / 4)
    assert result["fading"][0] > result["fading_floor"] == pytest.approx(0.547, abs=5e-4)
    assert (result.attrs["format_version"], result.attrs["status"], result.attrs["seed"]) == (
        1,
        "complete",
        1,
    )
    assert scenario_from_resolved(json.loads(result.attrs["scenario"])) == scenario
    assert json.loads(result.attrs["versions"])["numpy"] == np.__version__
    assert result["users"].values[:-1] == pytest.approx(
        [Instant(scenario, step / 4).users for step in range(16)]
    )
    assert (result["charge_band"].diff("quantile") >= 0).all()


def test_a_solve_in_memory_equals_the_stored_one_and_so_do_their_policies(stored):
    held, kept = short(), xr.open_zarr(stored).load()
    xr.testing.assert_equal(held, kept)
    for source in (held, str(stored), kept.transpose("time", "charge", "renewable", "fading", ...)):
        np.testing.assert_array_equal(load_policy(source)(2, *STATES), load_policy(stored)(2, *STATES))
    assert short({"solver.seed": 2})["cost"] != held["cost"]


def test_only_a_whole_result_gives_a_policy(stored):
    result = xr.open_zarr(stored)
    for part in (result.isel(time=slice(4, None)), result.isel(charge=slice(3)), result.drop_vars("value")):
        with pytest.raises(InputError, match="needs the whole result"):
            load_policy(part)
    with pytest.raises(InputError, match="not the result of `solve`"):
        load_policy(xr.Dataset())


def test_an_infeasible_scenario_raises_before_anything_is_written(tmp_path):
    with pytest.raises(InfeasibleError, match="max_transmit_power"):
        short({"station.max_transmit_power": "1 kW", "fading.floor": 0.5}, out=tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


def test_the_methods_cost_more_as_they_allow_fewer_violations():
    fixed = {"solver.multiplier": "0.1 EUR/h"}
    results = [
        short({"solver.method": method} | (fixed if method == "fixed" else {}))
        for method in ("unconstrained", "fixed", "pointwise", "almost-sure")
    ]
    violations = [result["max_violation"].item() for result in results]
    assert (np.diff([result["cost"] for result in results]) > 0).all()
    assert violations[0] >= violations[1] > violations[2] > violations[3] == 0
    assert [result["constraint_met"].item() for result in results] == [False, False, True, True]
    assert (results[1]["multiplier"] == 0.1).all() and not results[0]["multiplier"].any()
    assert results[3]["outage_mean"].values == pytest.approx(1e-3)


def test_a_slack_constraint_has_no_multiplier():
    result = short({"qos.outage_threshold": 0.9, "fading.floor": 1})
    assert not result["multiplier"].any() and result["constraint_met"] and result["hjb_solves"] == 1


def test_out_of_reach_the_bounds_cover_the_gamma_laws_probability_19_times_in_20():
    weak = {"solver.method": "almost-sure", "station.max_transmit_power": "1 kW", "fading.floor": 0.5}
    scenario = load_scenario("site", SHORT | weak | {"grid.cells": 2, "solver.verification_paths": 2048})
    least_fading = [Instant(scenario, step / 4).threshold_power(1.0) / 1000 for step in range(17)]
    exact = stats.gamma(3, loc=0.5).cdf(least_fading)
    results = [solve(scenario.with_overrides({"solver.seed": seed})) for seed in range(80)]

    assert exact.max() > 0.3 and results[0]["out_of_reach_probability"].values == pytest.approx(
        exact, abs=1e-7
    )
    assert results[0]["transmit_power_band"].sel(time=2, quantile=0.975) == pytest.approx(1000 / 2000)
    for side, sign in [("upper", 1), ("lower", -1)]:
        margins = sign * (np.array([result[f"violation_{side}_bound"] for result in results]) - exact)
        assert (margins < 0).any(axis=1).sum() <= stats.binom.isf(1e-3, len(results), 0.05)
        assert margins.mean() < 0.03


GLUT = {"market.sell": "-80 EUR/MWh", "renewable.forecast": 0.9, "users.count": 100}
LIMITS = {
    "w = 0": ({"objective.weight": 0}, None),
    "w = 1": ({"objective.weight": 1}, None),
    "negative prices": (GLUT | {"market.buy": "-50 EUR/MWh"}, "energy_curtailed"),
    "no wind": ({"renewable.capacity": "0 W", "battery.initial_charge": 0}, "energy_battery"),
    "no battery": ({"battery.capacity": "0 Wh"}, "terminal_worth"),
    "neither": ({"battery.capacity": "0 Wh", "renewable.capacity": "0 W"}, "energy_battery"),
    "a calm": ({"renewable.forecast": 0}, None),
    "a trusted forecast": ({"renewable.alpha": 0, "renewable.initial": 0.5}, None),
    "losses": ({"battery.charge_efficiency": 0.9, "battery.discharge_efficiency": 0.8}, None),
    "uniform users": ({"users.layout": "uniform", "users.area": "4 km**2"}, None),
    "η = 3": ({"radio.path_loss_exponent": 3, "radio.path_loss_constant": 1000}, None),
    "η = 1.7": ({"radio.path_loss_exponent": 1.7, "radio.path_loss_constant": 0.12}, None),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_limit_that_must_work_meets_the_constraint_and_its_books_add_up(limit):
    settings, absent = LIMITS[limit]
    result = short(settings | {"grid.cells": [12, 6, 16]})
    found = {name: variable.item() for name, variable in result.items() if not variable.dims}
    weight = settings.get("objective.weight", 0.5)
    assert found["constraint_met"] and found["max_violation_bound"] <= 0.11
    money = found["purchase_cost"] - found["user_revenue"] - found["sales_revenue"] - found["terminal_worth"]
    assert found["cost"] == pytest.approx(weight * money + (1 - weight) * found["emission_cost"], abs=1e-9)
    # The HJB equation and the simulation value the same policy.
    assert abs(found["discretisation_estimate"]) < 0.15
    assert absent is None or found[absent] == pytest.approx(0, abs=1e-9)


def test_curtailing_saves_what_selling_at_a_negative_price_would_cost():
    small = GLUT | {"station.max_transmit_power": "250 W", "fading.floor": 0.6, "battery.capacity": "0 Wh"}
    selling, spilling = short(small), short(small | {"renewable.curtail": True})
    assert selling["energy_sold"] > 20e3 and spilling["energy_sold"] == 0
    assert spilling["energy_curtailed"].item() == pytest.approx(selling["energy_sold"].item(), rel=0.01)
    saved = (selling["cost"] - spilling["cost"]).item()
    assert saved == pytest.approx(0.5 * 80e-6 * selling["energy_sold"].item(), rel=0.01)


@pytest.mark.long
def test_a_stored_solve_holds_neither_its_time_steps_nor_its_history_in_memory(tmp_path):
    def peak_and_result(name, settings):
        settings |= {"solver.method": "unconstrained", "solver.verification_paths": 16, "grid.cells": 20}
        scenario = load_scenario("site", settings | {"horizon.length": "24 h"})
        tracemalloc.start()
        try:
            result = solve(scenario, out=tmp_path / name)
            return tracemalloc.get_traced_memory()[1], result
        finally:
            tracemalloc.stop()

    short({"solver.method": "unconstrained"}, out=tmp_path / "loads the kernels")
    few, slow = peak_and_result("slow", {})
    many, fast = peak_and_result("fast", {"fading.reversion": "12 / h"})
    assert fast["time_steps"] > 5 * slow["time_steps"]
    assert many < 1.2 * few and many < fast["value"].nbytes / 2


def test_the_last_grid_multiplier_is_the_one_that_the_final_value_has():
    priced = short({"solver.method": "fixed", "solver.multiplier": "5 EUR/h"})
    free = short({"solver.method": "unconstrained"})
    assert np.array_equal(priced["value"][-1], free["value"][-1])
    assert priced["grid_multiplier"].values.tolist() == [5] * (priced.sizes["time"] - 1) + [0]
