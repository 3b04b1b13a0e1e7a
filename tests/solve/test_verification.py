"""A verification says something only if it is of the stored policy, on fresh paths, and by its bound."""

import sys

import numpy as np
import pytest
from scipy import stats

from hpcgreen import load_policy, load_scenario, solve
from hpcgreen.compiled import random
from hpcgreen.compiled.random import Purpose
from hpcgreen.simulation.statistics.bounds import counted_bounds
from tests.support import SHORT, as_options

SMALL = SHORT | {"horizon.length": "2 h", "solver.step": "30 min", "solver.tolerance": 0.5}
# Serving a user pays so well that no path violates.
FAULTLESS = SMALL | {"users.tariff": "1000 EUR/h", "qos.outage_threshold": 0.05, "solver.tolerance": 0.1}


def solved(*changes):
    return solve(load_scenario("site", {key: value for each in changes for key, value in each.items()}))


def redirect_streams(monkeypatch, keys):
    original = random.stream_keys
    for name, module in list(sys.modules.items()):
        if name.startswith("hpcgreen.") and getattr(module, "stream_keys", None) is original:
            monkeypatch.setattr(module, "stream_keys", lambda *arguments: keys(original, *arguments))


@pytest.mark.parametrize(
    "changes", [{}, {"qos.epsilon": 0.01}, {"solver.method": "paper"}], ids=["plain", "rare", "paper"]
)
def test_the_paths_that_verify_have_no_part_in_the_policy(changes, monkeypatch):
    first = solved(SMALL, changes)
    redirect_streams(
        monkeypatch,
        lambda keys, seed, purpose, *rest: keys(seed + (purpose == Purpose.VERIFICATION), purpose, *rest),
    )
    second = solved(SMALL, changes)
    assert first.get("attempts", 1) == second.get("attempts", 1) == 1
    assert first["multiplier"].equals(second["multiplier"]) and first["multiplier"].any()
    assert not first["violation_probability"].equals(second["violation_probability"])


def test_each_attempt_verifies_on_paths_of_its_own(monkeypatch):
    uses = set()
    redirect_streams(monkeypatch, lambda keys, *use: uses.add(use[1:3]) or keys(*use))
    attempts = solved(FAULTLESS, {"solver.verification_paths": 20})["attempts"]
    assert len([use for use in uses if use[0] == Purpose.VERIFICATION]) == attempts > 1


def test_the_seed_chooses_the_paths():
    costs = [solved(SMALL, {"solver.seed": seed})["cost"] for seed in (1, 2, 1)]
    assert costs[0] == costs[2] != costs[1]


def test_too_few_paths_prove_nothing_though_none_violates(hpcgreen):
    options = as_options(FAULTLESS | {"solver.verification_paths": 20})
    summary = hpcgreen("solve", "site", *options, "--json", status=3).json
    assert summary["max_violation"] == 0 and not summary["constraint_met"]


@pytest.mark.parametrize("method", ["unconstrained", "pointwise"])
def test_the_risk_is_shared_among_the_estimates_and_attempts(method):
    paths = 20
    result = solved(FAULTLESS, {"solver.method": method, "solver.verification_paths": paths})
    assert result["max_violation"] == 0
    # At its bound, no path would violate with this chance. Each of a time's two estimates has half the risk.
    risk = (1 - result["max_violation_bound"]) ** paths
    assert 0 < 2 * risk * result.get("attempts", 1) <= 0.05


@pytest.mark.parametrize(
    "truth",
    [np.full(200, 0.1), np.r_[0.1, np.full(199, 0.05)], np.linspace(0.02, 0.1, 200), np.array([0.1])],
    ids=["level", "one peak", "rising", "one time"],
)
def test_the_bounds_cover_all_times_at_once_19_times_in_20(truth):
    """Independent times are the hardest case for the band, and a lone peak for the bound on the highest."""
    counts = np.random.default_rng(0).binomial(5000, truth, (1500, len(truth))).astype(float)
    uppers = np.array([counted_bounds(hits, 5000, 0.05).upper for hits in counts])
    assert 0 < (uppers < truth).any(axis=1).mean() <= 0.05


def test_the_verdict_turns_where_the_worst_bound_meets_the_tolerance():
    fixed = SMALL | {"solver.method": "fixed", "solver.multiplier": "0.1 EUR/h", "qos.epsilon": 0.05}
    bounds = solved(fixed)["violation_upper_bound"].values
    needed = bounds.max() / 0.05 - 1
    assert bounds.mean() < 0.9 * bounds.max() and needed > 0
    for factor in (0.99, 1.01):
        assert solved(fixed, {"solver.tolerance": factor * needed})["constraint_met"] == (factor > 1)


def test_the_papers_method_owns_up_when_its_test_fails():
    result = solved(SMALL, {"solver.method": "paper", "solver.tolerance": 1e-4, "solver.paths": 256})
    assert result["residual"] > 1e-4 * 0.1 and not result["constraint_met"]


@pytest.mark.parametrize(
    "changes",
    [
        {"solver.paths": 300, "solver.verification_paths": 20_000},
        {"solver.method": "fixed", "solver.multiplier": "0.1 EUR/h"},
        {"solver.method": "paper"},
    ],
    ids=["pointwise", "fixed", "paper"],
)
def test_the_stored_policy_violates_as_often_as_was_verified(changes):
    """At the start, where all but the fading is known, by quadrature over its gamma law."""
    known = {"battery.initial_charge": 0.1, "renewable.initial": 0.05, "fading.floor": 0.5}
    result = solved(SMALL, known, {"horizon.start": "2024-04-09 08:00"}, changes)
    fading = 0.5 + stats.gamma(3).ppf((np.arange(20_000) + 0.5) / 20_000)
    controls = load_policy(result)(0, 0.1, 0.05, fading)
    start = result.isel(time=0)
    assert 0.01 < start["violation_lower_bound"] <= controls.violated.mean() <= start["violation_upper_bound"]
    assert start["charge_mean"] == pytest.approx(0.1)
