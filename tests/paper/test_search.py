"""The paper's search on a dual function that is known in closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq

from hpcgreen.dual.paper.history import INITIALIZATION, LMBM, SUBGRADIENT, Iterate
from hpcgreen.dual.paper.search import search_multiplier
from hpcgreen.scenario.keys.paper_settings import PaperSettings

EPSILON, HOURS, POINTS = 0.1, 48.0, 64
RUSH = 0.02 + np.sin(np.linspace(0.3, 11, POINTS)) ** 4


def toy_oracle(scale, costly=1.0):
    """Complying costs an exponential amount of mean `scale`(t) with probability `costly`(t), else nothing."""

    def evaluate(amplitudes):
        assert amplitudes.min() >= 0
        multiplier = np.repeat(amplitudes, POINTS // len(amplitudes))
        violation = costly * np.exp(-multiplier / scale)
        value = HOURS * np.mean(scale * (costly - violation) - EPSILON * multiplier)
        return value, violation.reshape(len(amplitudes), -1).mean(axis=1) - EPSILON

    return evaluate


def search(oracle, tolerance=0.1, max_level=POINTS, **settings):
    return search_multiplier(
        oracle,
        PaperSettings(**settings),
        epsilon=EPSILON,
        tolerance=tolerance,
        horizon_hours=HOURS,
        max_level=max_level,
    )


def stage_of(found, stage):
    return [iterate for iterate in found.iterates if iterate.stage == stage]


@pytest.mark.parametrize("size", [1e-9, 1e-4, 0.1, 1e3, 1e6])
def test_meets_the_tolerance_at_any_scale_without_tuning(size):
    oracle = toy_oracle(size * RUSH)
    found = search(oracle)
    level = found.chosen.level
    assert found.converged and level >= 16
    assert np.sqrt(np.mean(oracle(found.chosen.amplitudes)[1] ** 2)) <= 0.1 * EPSILON
    exact = [
        brentq(lambda x, part=part: np.exp(-x / part).mean() - EPSILON, 0, 10 * size)
        for part in (size * RUSH).reshape(level, -1)
    ]
    assert np.median(np.abs(found.chosen.amplitudes / exact - 1)) < 0.05


def test_initialization_multiplies_until_the_sign_changes():
    found = search(toy_oracle(np.full(POINTS, 1.0)), initialization_tolerance=0.0)
    # The optimum is ln 10 EUR/h, or 55 EUR/day.
    assert [24 * each.amplitudes[0] for each in stage_of(found, INITIALIZATION)] == pytest.approx(
        [1, 5, 25, 125]
    )


def test_initialization_divides_until_within_its_tolerance():
    found = search(toy_oracle(np.full(POINTS, 1 / 24 / 25 / 2.5)))
    assert [24 * each.amplitudes[0] for each in stage_of(found, INITIALIZATION)] == pytest.approx(
        [1, 0, 0.2, 0.04]
    )


def test_lmbm_finds_the_best_constant_in_bounded_steps():
    tight = {
        "lmbm_decrease_tolerance": 1e-9,
        "lmbm_subgradient_tolerance": 1e-9,
        "lmbm_value_tolerance": "0 EUR",
    }
    found = search(toy_oracle(np.full(POINTS, 1.0)), initialization_tolerance=0.0, **tight)
    trials = [24 * each.amplitudes[0] for each in stage_of(found, LMBM)]
    assert trials[-1] == pytest.approx(24 * np.log(10), rel=1e-3)
    assert np.abs(np.diff([125, *trials])).max() <= 10 + 1e-9
    # A constant is already right, so the first doubled level starts within tolerance and ends the search.
    assert [each.level for each in stage_of(found, SUBGRADIENT)] == [2]


@pytest.mark.parametrize("costly", [0.0, 0.03, 0.08])
@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6])
def test_a_slack_constraint_gets_a_zero_multiplier_at_once(size, costly):
    found = search(toy_oracle(size * RUSH, costly))
    assert found.converged and not found.chosen.amplitudes.any() and len(found.iterates) == 3


@pytest.mark.parametrize("size", [1e-6, 1e-3, 1.0, 1e3, 1e6])
def test_a_constraint_that_is_slack_only_on_average_is_met_at_any_scale(size):
    oracle = toy_oracle(size * RUSH, costly=np.repeat([0.16, 0.0], POINTS // 2))
    found = search(oracle)
    assert found.converged and oracle(found.chosen.amplitudes)[1].max() < 0.05


def test_the_multiplier_is_zero_just_where_the_constraint_is_slack():
    found = search(toy_oracle(RUSH, costly=np.repeat([1.0, 0.01], POINTS // 2)))
    binding, slack = found.chosen.amplitudes.reshape(2, -1)
    assert found.converged and binding.min() > 0 and not slack.any()


def test_steps_are_constant_and_then_diminish():
    # A subgradient that never turns makes every step go up by its full size.
    found = search(
        lambda x: (0.0, np.full(len(x), 0.05)),
        max_level=2,
        lmbm_max_iterations=0,
        max_iterations=6,
        constant_steps=3,
    )
    amplitudes = np.array([each.amplitudes[0] for each in stage_of(found, SUBGRADIENT)])
    assert amplitudes[1:] / amplitudes[:-1] - 1 == pytest.approx(0.5 / np.array([1, 1, 1, 4, 5, 6]), rel=2e-3)
    assert not found.converged


def test_out_of_iterations_gives_the_least_residual_and_not_the_highest_value():
    honest = toy_oracle(RUSH)
    found = search(lambda x: (x.sum(), honest(x)[1]), tolerance=1e-9, max_level=4, max_iterations=12)
    last_level = [each for each in found.iterates if each.level == 4]
    assert not found.converged and len(last_level) == 13
    assert found.chosen.residual == min(each.residual for each in last_level)
    assert found.chosen.dual_value < max(each.dual_value for each in last_level)


def test_a_single_interval_is_searched_too():
    found = search(toy_oracle(1e3 * RUSH), max_level=1)
    assert found.converged and found.chosen.level == 1


def test_the_residual_is_the_root_mean_square_of_the_projected_subgradient():
    iterate = Iterate(SUBGRADIENT, np.array([0.0, 0.0, 1.0, 1.0]), 0.0, np.array([-0.1, 0.03, -0.04, 0.0]))
    assert iterate.residual == pytest.approx(0.025)


def test_the_doubling_goes_on_to_the_least_level_asked_for():
    found = search(toy_oracle(np.full(POINTS, 0.1)), min_level=8)
    assert found.converged and found.chosen.level == 8
    assert search(toy_oracle(np.full(POINTS, 0.1))).chosen.level < 8


@pytest.mark.parametrize(
    ("name", "published", "other"),
    [
        ("initial_multiplier", pytest.approx(1 / 24), "2 EUR/day"),
        ("initialization_factor", 5, 3),
        ("initialization_tolerance", 1, 9),
        ("max_iterations", 50, 3),
        ("constant_steps", 10, 2),
        ("lmbm_max_iterations", 50, 1),
        ("lmbm_max_evaluations", 100, 2),
        ("lmbm_value_tolerance", 0.1, "100 EUR"),
        ("lmbm_max_stalled_steps", 5, 1),
        ("lmbm_decrease_tolerance", 0.01, 1e-9),
        ("lmbm_subgradient_tolerance", 0.01, 1e-9),
        ("lmbm_distance_weight", 0.5, 0),
        ("lmbm_distance_exponent", 2, 1),
        ("lmbm_descent_share", 0.2, 1e-4),
        ("lmbm_max_step", pytest.approx(10 / 24), "0.1 EUR/day"),
        ("lmbm_updates", "bfgs-sr1", "bfgs"),
    ],
)
def test_each_entry_of_the_papers_tables_is_a_default_and_has_an_effect(name, published, other):
    def trials(oracle, **settings):
        return {f"{each.amplitudes[0]:.6g}" for each in search(oracle, max_level=2, **settings).iterates}

    assert getattr(PaperSettings(), name) == published
    oracles = (toy_oracle(size * RUSH) for size in np.geomspace(1e-3, 30, 40))
    assert any(trials(oracle) != trials(oracle, **{name: other}) for oracle in oracles)
