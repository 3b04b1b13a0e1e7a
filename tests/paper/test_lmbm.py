"""LMBM against the known minima of standard nonsmooth problems, and its parts against dense algebra."""

import itertools

import numpy as np
import pytest

from hpcgreen.dual.paper.lmbm.aggregation import least_on_triangle
from hpcgreen.dual.paper.lmbm.metric import Metric
from hpcgreen.dual.paper.lmbm.minimize import minimize
from hpcgreen.dual.paper.lmbm.problem import Options


def maxq(x):
    largest = np.argmax(x**2)
    return x[largest] ** 2, 2 * x * (np.arange(len(x)) == largest)


def chained(pieces):
    """The sum over neighbours of the largest piece, each given as its value and two partial derivatives."""

    def objective(x):
        table = np.array(pieces(x[:-1], x[1:]))
        value, left, right = table[table[:, 0].argmax(axis=0), :, np.arange(len(x) - 1)].T
        return value.sum(), np.append(left, 0) + np.append(0, right)

    return objective


@chained
def chained_lq(a, b):
    return [(-a - b, 0 * a - 1, 0 * b - 1), (-a - b + a**2 + b**2 - 1, 2 * a - 1, 2 * b - 1)]


@chained
def chained_cb3(a, b):
    rise = 2 * np.exp(b - a)
    return [
        (a**4 + b**2, 4 * a**3, 2 * b),
        ((2 - a) ** 2 + (2 - b) ** 2, 2 * a - 4, 2 * b - 4),
        (rise, -rise, rise),
    ]


def standard_problem(name, size):
    """The function, its usual start and its minimum."""
    index = np.arange(1.0, size + 1)
    return {
        "MAXQ": (maxq, np.where(index <= size // 2, index, -index), 0.0),
        "Chained LQ": (chained_lq, np.full(size, -0.5), -(size - 1) * np.sqrt(2)),
        "Chained CB3 I": (chained_cb3, np.full(size, 2.0), 2.0 * (size - 1)),
    }[name]


@pytest.mark.parametrize("size", [10, 100])
@pytest.mark.parametrize("name", ["MAXQ", "Chained LQ", "Chained CB3 I"])
@pytest.mark.parametrize("disturbance", [0.0, 0.3])
def test_reaches_the_known_minimum(name, size, disturbance):
    objective, start, minimum = standard_problem(name, size)
    start = start + disturbance * np.sin(np.arange(size) ** 2)
    found = minimize(objective, start, Options(distance_weight=0.0, max_evaluations=3000))
    assert found.value == pytest.approx(minimum, rel=1e-4, abs=1e-4)
    assert found.value == objective(found.position)[0]
    assert found.serious_steps > 0 and found.null_steps > 0


def test_a_nonconvex_function_needs_only_the_distance_measure():
    @chained
    def crescent(a, b):
        bowl = a**2 + (b - 1) ** 2
        return [(bowl + b - 1, 2 * a, 2 * b - 1), (-bowl + b + 1, -2 * a, 3 - 2 * b)]

    assert minimize(crescent, np.array([-1.5, 2.0]), Options(max_evaluations=1000)).value < 1e-5


@pytest.mark.parametrize(
    ("updates", "scaling"), [("bfgs", "every-step"), ("bfgs-sr1", "first-step"), ("bfgs-sr1", "none")]
)
def test_the_variants_take_other_ways_to_the_same_minimum(updates, scaling):
    objective, start, _ = standard_problem("MAXQ", 10)
    found = minimize(objective, start, Options(updates=updates, scaling=scaling))
    assert found.value < 1e-5
    assert found.value != minimize(objective, start, Options()).value


def test_limits_hold_and_are_named():
    visited = []

    def far_kink(x):
        visited.append(x[0])
        return abs(x[0] - 1000), np.sign(x - 1000)

    found = minimize(far_kink, np.zeros(1), Options(max_evaluations=20, max_step=10))
    assert (found.reason, found.evaluations, len(visited)) == ("evaluations", 20, 20)
    assert np.diff(visited).max() == 10
    found = minimize(far_kink, np.zeros(1), Options(max_iterations=3))
    assert (found.reason, found.serious_steps) == ("iterations", 3)
    found = minimize(far_kink, np.zeros(1), Options(value_tolerance=50, max_stalled_steps=4))
    assert (found.reason, found.serious_steps) == ("stalled", 4)


def test_a_subgradient_that_contradicts_the_values_ends_the_search_where_it_began():
    found = minimize(lambda x: (x[0], -np.ones(1)), np.zeros(1), Options(max_evaluations=200))
    assert found.value == 0 and found.reason != "converged"


def test_a_value_that_is_not_finite_is_an_error():
    with pytest.raises(FloatingPointError):
        minimize(lambda x: (np.nan, x), np.ones(2), Options())


def test_aggregation_beats_a_fine_search_of_the_triangle():
    random = np.random.default_rng(0)
    mesh = (
        np.array([(i, j, 60 - i - j) for i, j in itertools.product(range(61), repeat=2) if i + j <= 60]) / 60
    )
    for dimension in [1, 2, 5] * 30:
        vectors, linear = random.normal(size=(3, dimension)), random.exponential(0.2, size=3)
        weights = least_on_triangle(vectors @ vectors.T, linear)
        assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
        values = ((np.vstack([weights, mesh]) @ vectors) ** 2).sum(axis=1) + 2 * np.vstack(
            [weights, mesh]
        ) @ linear
        assert values[0] <= values[1:].min() + 1e-12


def test_the_metric_is_the_dense_bfgs_and_sr1_matrix():
    random = np.random.default_rng(0)
    root = random.normal(size=(6, 6))
    hessian, steps = root @ root.T + np.eye(6), random.normal(size=(5, 6))
    metric = Metric(Options(memory=3))
    for step in steps:
        metric.after_serious_step(step, hessian @ step)
    last = hessian @ steps[-1]
    dense = np.eye(6) * (steps[-1] @ last) / (last @ last)
    for step in steps[-3:]:
        change = hessian @ step
        left = np.eye(6) - np.outer(step, change) / (step @ change)
        dense = left @ dense @ left.T + np.outer(step, step) / (step @ change)
    np.testing.assert_allclose([metric(row) for row in np.eye(6)], dense, atol=1e-12)

    aggregate = random.normal(size=6)
    step, change = -dense @ aggregate, -3 * aggregate + 0.1
    metric.after_null_step(step, change, aggregate)
    residual = dense @ change - step
    dense -= np.outer(residual, residual) / (residual @ change)
    np.testing.assert_allclose([metric(row) for row in np.eye(6)], dense, atol=1e-12)
    assert np.linalg.eigvalsh(dense).min() > 0
