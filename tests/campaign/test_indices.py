"""Sobol indices and effects of functions that have them in closed form, by Saltelli's design and by a fit."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from hpcgreen.studies.campaign.analysis.chaos import Chaos
from hpcgreen.studies.campaign.analysis.sensitivity import sobol_indices
from hpcgreen.studies.campaign.definition.design import Design
from hpcgreen.studies.campaign.definition.parameters import parse_parameter

pytestmark = pytest.mark.filterwarnings("error")
KEYS = ("radio.snr_threshold_db", "market.buy.scale", "market.sell.scale")
CIRCLE, UNIT = (dict.fromkeys(KEYS, {"uniform": ends}) for ends in ([-np.pi, np.pi], [0, 1]))  # noqa: RUF024
KINDS = ("sobol_first_order", "sobol_total")
X, Y, XZ = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
ISHIGAMI = np.array([[X, Y, 0], [X + XZ, Y, XZ]]) / (X + Y + XZ)


def ishigami(x, y, z):
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def runs_of(function, laws, kind, size, seed=1):
    parameters = tuple(parse_parameter(*law) for law in laws.items())
    plan = Design(("base",), (None,), kind, parameters, size, seed)
    cost = function(*plan.draws.T)
    columns = {
        "cost": cost,
        "grid_value": 0 * cost + 0.1,
        "run_status": np.full(len(cost), "complete", object),
    }
    return xr.Dataset({name: ("run", values) for name, values in columns.items()}), plan


def ishigami_runs(size):
    return runs_of(ishigami, CIRCLE, "sobol", size)


def of_cost(runs, plan):
    return sobol_indices(runs, plan).isel(group=0).sel(output="cost")


def errors_and_widths(found, exact):
    errors = np.abs([found[kind] for kind in KINDS] - np.asarray(exact))
    return errors, np.array([found[f"{kind}_confidence"] for kind in KINDS])


@pytest.mark.parametrize(
    ("kind", "size", "widest"), [("sobol", 2048, 0.08), ("random", 100, 0.01), ("latin-hypercube", 100, 0.01)]
)
def test_indices_and_effects_of_the_ishigami_function(kind, size, widest):
    indices = sobol_indices(*runs_of(ishigami, CIRCLE, kind, size)).isel(group=0)
    found = indices.sel(output="cost")
    errors, widths = errors_and_widths(found, ISHIGAMI)
    assert (errors < widths).all() and (widths < widest).all()
    assert found["sobol_total_resolved"].all() and found["sobol_leave_one_out_error"] < 1e-3
    x, y, z = found["sobol_effect_setting"].values
    curves = [3.5 + (1 + 0.1 * np.pi**4 / 5) * np.sin(x), 7 * np.sin(y) ** 2, 3.5 + 0 * z]
    np.testing.assert_allclose(found["sobol_effect"], curves, atol=0.05)
    assert indices["sobol_total"].sel(output="grid_value").isnull().all()
    assert indices.attrs["sobol_note"] == ""


def test_an_index_from_too_few_runs_is_not_resolved_and_the_runs_it_asks_for_resolve_it():
    def with_note(size):
        indices = sobol_indices(*ishigami_runs(size))
        return indices.sel(output="cost").isel(group=0), indices.attrs["sobol_note"]

    few, note = with_note(32)
    needed = few["sobol_runs_needed"].max().item()
    assert (few["sobol_total_resolved"] == (few["sobol_total_confidence"] <= 0.1)).all()
    assert not few["sobol_total_resolved"].all() and "not resolved" in note
    assert f"sampling.runs = {needed} ({5 * needed:,} runs in all)" in note
    assert with_note(2 * needed)[1] == "" != with_note(needed // 4)[1]


def test_failed_runs_never_enter_the_indices_silently():
    runs, plan = ishigami_runs(64)
    runs["run_status"][7] = "failed"
    indices = sobol_indices(runs, plan)
    runs["cost"][5:10] = 1e9
    xr.testing.assert_identical(sobol_indices(runs, plan), indices)
    assert indices["sobol_samples"].item() == 63
    assert indices["sobol_total"].sel(output="cost").notnull().all()
    assert "1 of 64 base samples have a failed run" in indices.attrs["sobol_note"]
    runs["run_status"][::15] = "infeasible"
    withheld = sobol_indices(runs, plan)
    assert withheld["sobol_total"].isnull().all()
    assert "no indices are given" in withheld.attrs["sobol_note"]


def test_a_jump_is_refused_or_lies_within_the_intervals():
    def jump(x, y, z):
        return (x > 0.6) + y

    exact, given = np.array([0.24, 1 / 12, 0]) / (0.24 + 1 / 12), {40: 0, 400: 0}
    for size in given:
        for seed in range(5):
            found = of_cost(*runs_of(jump, UNIT, "random", size, seed))
            if found["sobol_leave_one_out_error"] > 0.1:
                assert found["sobol_total"].isnull().all() and found["sobol_effect"].isnull().all()
                assert "the fit is poor" in found.attrs["sobol_note"]
                continue
            given[size] += 1
            errors, widths = errors_and_widths(found, exact)
            assert (errors < widths).all()
    assert given[40] < 5 == given[400]


@pytest.mark.parametrize("size", [16, 100])
def test_noise_is_never_taken_for_an_effect(size):
    """Terms that are chosen from the runs that also judge them would fit it in part."""
    for seed in range(5):
        noise = np.random.default_rng(100 + seed).normal(size=size)
        found = of_cost(*runs_of(lambda *_, noise=noise: noise, UNIT, "random", size, seed))
        assert found["sobol_leave_one_out_error"] > 0.7 and found["sobol_first_order"].isnull().all()
        assert not found["sobol_total_resolved"].any()


def test_the_leave_one_out_error_is_the_share_of_the_noise():
    noise = np.random.default_rng(7).normal(0, 0.1, 1000)
    found = of_cost(*runs_of(lambda x, y, z: x + 2 * y * z + noise, UNIT, "random", 1000))
    assert found["sobol_leave_one_out_error"] == pytest.approx(0.01 / (1 / 12 + 7 / 36 + 0.01), rel=0.15)


@pytest.mark.long
def test_the_intervals_cover_a_function_with_kinks_and_noise_95_times_in_100():
    """Sobol's g-function, with noise of 2 % of its variance."""
    weights = np.array([0, 1, 9])
    parts = 1 / (3 * (1 + weights) ** 2)
    variance = np.prod(1 + parts) - 1
    exact, covered = np.array([parts, parts * (1 + variance) / (1 + parts)]) / (1.02 * variance), []
    for seed in range(60):
        runs, plan = runs_of(lambda x, *_: 0 * x, UNIT, "random", 120, seed)
        noise = np.random.default_rng(1000 + seed).normal(0, (0.02 * variance) ** 0.5, 120)
        runs["cost"][:] = np.prod((np.abs(4 * plan.draws - 2) + weights) / (1 + weights), axis=1) + noise
        errors, widths = errors_and_widths(of_cost(runs, plan), exact)
        covered += [errors <= widths] * bool(np.isfinite(errors).all())
    assert len(covered) > 45 and (np.mean(covered, axis=0) >= 0.95).all()


def test_every_kind_of_law_has_its_share_of_a_sum():
    laws = {
        "battery.capacity": {"log_uniform": ["1 Wh", "20 Wh"]},
        "renewable.alpha": {"normal": [1, 5], "min": 0},
        "market.buy.scale": {"normal": [1000, 4]},
        "solver.max_passes": {"uniform": [1, 3]},
        "market.sell.scale": {"values": [9, 1, 4]},
        "grid.scheme": {"values": ["central", "upwind", "central", "spline"]},
        "qos.epsilon": {"values": [0.1]},
    }
    scales, schemes = np.array([9, 1, 4]), np.array([0, 10, 0, 3])

    def total(capacity, alpha, scale, passes, listed, scheme, _):
        return (
            capacity + alpha + scale + 5 * passes + scales[listed.astype(int)] + schemes[scheme.astype(int)]
        )

    continuous = [stats.loguniform(1, 20).var(), stats.truncnorm(-0.2, np.inf, 1, 5).var(), 16]
    variances = np.array([*continuous, 25 * np.var([1, 2, 2, 3]), scales.var(), schemes.var(), 0])
    found = of_cost(*runs_of(total, laws, "latin-hypercube", 120))
    assert errors_and_widths(found, variances / variances.sum())[0].max() < 0.005
    listed = found.sel(parameter="market.sell.scale")
    assert np.ptp((listed["sobol_effect"] - listed["sobol_effect_setting"]).values) < 0.1


def test_the_order_of_many_parameters_does_not_matter():
    law = parse_parameter("market.buy.scale", {"uniform": [0, 1]})
    terms = Chaos([law] * 12, np.random.default_rng(0).random((100, 12))).terms
    assert set(map(tuple, terms)) == set(map(tuple, terms[:, ::-1])) and (terms > 0).sum(axis=1).max() > 1


def test_a_failed_run_costs_a_fit_only_itself():
    runs, plan = runs_of(ishigami, CIRCLE, "latin-hypercube", 150)
    failed = (np.arange(150) % 5 == 0) | (plan.draws[:, 2] > 2.6)
    runs["run_status"][failed], runs["cost"][failed] = "infeasible", 1e9
    found = of_cost(runs, plan)
    assert errors_and_widths(found, ISHIGAMI)[0].max() < 0.01 and found["sobol_samples"] == (~failed).sum()
    assert f"{failed.sum()} of 150 runs failed" in found.attrs["sobol_note"]
    assert "extrapolates" in found.attrs["sobol_note"]


@pytest.mark.parametrize(
    ("size", "fails", "said"),
    [
        (15, lambda x, scheme: x > 1, "at least 16 completed runs"),
        (60, lambda x, scheme: x > 0.4, "36 of 60 runs failed, so no Sobol indices"),
        (60, lambda x, scheme: scheme == 1, "no completed run has grid.scheme = upwind"),
    ],
)
def test_a_fit_says_why_its_runs_are_not_enough(size, fails, said):
    laws = {
        "objective.weight": {"uniform": [0, 1]},
        "grid.scheme": {"values": ["central", "upwind", "spline"]},
    }
    runs, plan = runs_of(np.add, laws, "latin-hypercube", size)
    runs["run_status"][fails(*plan.draws.T)] = "failed"
    found = of_cost(runs, plan)
    assert found["sobol_total"].isnull().all() and said in found.attrs["sobol_note"]
