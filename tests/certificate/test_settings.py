"""`solver.gap`, `solver.certify`, and the figures that go with a bound."""

import json

import numpy as np
import pytest

from hpcgreen import load_scenario, solve
from hpcgreen.studies.summary import summarize
from tests.support import SHORT

FIXED = SHORT | {"solver.method": "fixed", "solver.multiplier": "0.1 EUR/h", "solver.verification_paths": 512}


def solved(settings, out=None):
    return solve(load_scenario("site", FIXED | settings), out)


def test_a_gap_that_is_asked_for_is_reached_by_refining_the_axis_at_fault():
    cells = {"grid.cells": {"charge": 2, "renewable": 12, "fading": 16}}
    coarse, fine = solved(cells), solved(cells | {"solver.gap": 0.01})
    assert coarse["gap_share"] > 0.01 >= fine["gap_share"] > 0 and not fine.attrs["advice"]
    used = json.loads(fine.attrs["cells"])
    assert used["charge"] > 2 and (used["renewable"], used["fading"]) == (12, 16)
    assert fine.sizes["charge"] == used["charge"] + 1 and fine["hjb_solves"] > coarse["hjb_solves"] == 1


def test_a_gap_beyond_the_limits_says_what_was_reached_and_what_holds_it_up():
    start = {"grid.cells": 2, "solver.gap": 1e-3}
    result = solved(start | {"limits.steps": 20})
    assert result["gap_share"] > 1e-3
    assert f"The gap is {100 * result['gap_share'].item():.2g} %" in result.attrs["advice"]
    assert "limits.steps" in result.attrs["advice"]


def test_without_a_certificate_the_policy_is_the_same_and_the_bound_is_null_with_its_reason(tmp_path):
    certified, plain = solved({}), solved({"solver.certify": False}, tmp_path / "plain.zarr")
    np.testing.assert_array_equal(plain["value"], certified["value"])
    found = summarize(tmp_path / "plain.zarr")
    assert [found[key] for key in ("lower_bound", "gap", "gap_share")] == [None] * 3
    assert "solver.certify" in found["no_bound"] and found["stake"] > 0


def test_the_stake_leaves_out_the_revenue_that_no_decision_moves():
    result = solved({})
    found = {name: variable.item() for name, variable in result.items() if not variable.dims}
    in_full = 0.01 * result["users"][:-1].sum().item() / 4
    moved = found["purchase_cost"] + found["sales_revenue"] + in_full - found["user_revenue"]
    assert found["stake"] == pytest.approx(0.5 * moved + 0.5 * found["emission_cost"])
    assert found["gap_share"] == pytest.approx(found["gap"] / found["stake"])


def test_the_gap_of_a_promise_runs_from_the_cost_or_the_lagrangian_whichever_is_higher():
    result = solve(load_scenario("site", SHORT))
    upper = max(result["cost"], result["lagrangian"])
    assert result["gap"].item() == pytest.approx((upper - result["lower_bound"]).item()) and result["gap"] > 0


def test_the_costs_standard_error_is_that_of_its_scatter_over_seeds():
    results = [solved({"solver.certify": False, "solver.seed": seed}) for seed in range(24)]
    costs, errors = (np.array([each[name] for each in results]) for name in ("cost", "cost_standard_error"))
    assert 0.5 < costs.std(ddof=1) / errors.mean() < 1.6


def test_a_few_blocks_of_paths_are_enough_to_steady_the_cost():
    """In `paper` a plain mean errs by a tenth of the stake, and only the Lagrangian is known sharply."""
    few = {"horizon.length": "12 h", "solver.step": "30 min", "solver.verification_paths": 5000}
    result = solve(load_scenario("paper", few))
    assert result["cost_standard_error"] < 0.01 * result["stake"]
