"""The bound against optima that are known, on good grids and on bad ones."""

import numpy as np
import pytest
from scipy import stats

from hpcgreen import load_scenario, solve
from tests.certificate.exact import exact_dual_value, small_site
from tests.sites.programme import best_plan
from tests.sites.random_sites import random_site, scenario_of
from tests.sites.short import at_a_price
from tests.sites.test_references import EXPECTED

on_each_driver = pytest.mark.parametrize("driver", ["mains", "price"])
FEW_PATHS = {"solver.verification_paths": 64}


@on_each_driver
def test_with_default_settings_the_exact_optimum_lies_in_a_narrow_gap(driver):
    result, exact = solve(small_site(driver, {})), exact_dual_value(driver)
    noise = 4 * result["cost_standard_error"].item()
    assert result["lower_bound"] - noise <= exact <= result["lagrangian"] + noise
    assert result["gap_share"] <= 0.02
    assert result["grid_value"].item() == pytest.approx(exact, abs=0.01 * result["stake"].item())


@on_each_driver
@pytest.mark.parametrize("cells", [2, 7, 20])
def test_the_bound_holds_19_times_in_20_on_any_grid(driver, cells):
    scenario, exact = small_site(driver, FEW_PATHS | {"grid.cells": cells}), exact_dual_value(driver)
    bounds = np.array(
        [solve(scenario.with_overrides({"solver.seed": seed}))["lower_bound"] for seed in range(20)]
    )
    assert np.isfinite(bounds).all()
    assert (bounds > exact).sum() <= stats.binom.isf(1e-3, len(bounds), 0.05)


@pytest.mark.long
@on_each_driver
def test_the_bounds_coverage_is_95_percent_and_not_80(driver):
    scenario, exact = small_site(driver, FEW_PATHS | {"grid.cells": 7}), exact_dual_value(driver)
    seeds = range(20, 220)
    misses = sum(
        solve(scenario.with_overrides({"solver.seed": seed}))["lower_bound"] > exact for seed in seeds
    )
    allowed = stats.binom.isf(1e-3, len(seeds), 0.05)
    assert misses <= allowed and stats.binom.cdf(allowed, len(seeds), 0.2) < 1e-3


@pytest.mark.parametrize("name", ["macro", "weak-grid", "load-shedding", "backup", "real-time"])
def test_on_two_cells_the_bound_is_loose_but_true_and_the_gap_shows_it(name):
    settings = {"grid.cells": 2, "solver.method": "fixed", "solver.multiplier": EXPECTED[name]["multiplier"]}
    result = solve(load_scenario(name, settings | {"solver.verification_paths": 32}))
    assert result["lower_bound"] <= EXPECTED[name]["dual_value"][0]
    assert result["gap_share"] > 0.02 and "The gap is" in result.attrs["advice"]


@pytest.mark.parametrize("seed", range(12))
def test_where_nothing_is_random_the_programmes_optimum_lies_in_the_gap(seed):
    scenario = scenario_of(
        random_site(seed, 10, radio=False, generator=seed % 2, uncertain=()), at_a_price(0)
    )
    best, result = best_plan(scenario, gap=1e-6), solve(scenario)
    assert result["lower_bound"] <= best.cost and best.bound - 1e-6 <= result["cost"]
    assert result["gap_share"] <= 0.02 and result["cost"] - best.cost <= 0.01 * result["stake"]
    for cells in (2, 7):
        assert solve(scenario.with_overrides({"grid.cells": cells}))["lower_bound"] <= best.cost
