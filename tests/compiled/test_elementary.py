"""The vector functions against NumPy and SciPy, to the accuracy that each states."""

import numba
import numpy as np
import pytest
from scipy.special import wrightomega

from hpcgreen.compiled import elementary
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import WIDTH, gather_two, lane_sum, load, padded, store

COUNT = 4096 * WIDTH


def applied(function, arguments):
    @numba.njit
    def loop(given, results):
        for start in range(0, len(given), WIDTH):
            store(results, start, function(load(given, start)))

    results = np.empty_like(arguments)
    loop(arguments, results)
    return results


def test_log():
    x = np.concatenate(
        [np.geomspace(1e-307, 1e307, COUNT), np.linspace(0.5, 2, COUNT), 1 + np.arange(WIDTH) * 1e-15]
    )
    np.testing.assert_allclose(applied(elementary.log, x), np.log(x), rtol=2e-12)


def test_exp_is_accurate_and_clips_its_argument():
    x = np.concatenate([np.linspace(-800, 800, COUNT), np.linspace(-1, 1, COUNT), [-np.inf, np.inf] * WIDTH])
    np.testing.assert_allclose(applied(elementary.exp, x), np.exp(np.clip(x, -600, 600)), rtol=1e-12)


def test_log_omega():
    x = np.concatenate(
        [np.linspace(-500, 10, COUNT), np.linspace(-5, 5, COUNT), np.geomspace(1, 1e60, COUNT)]
    )
    np.testing.assert_allclose(applied(elementary.log_omega, x), np.log(wrightomega(x)), rtol=0, atol=2e-5)


@pytest.mark.parametrize(("part", "exact"), [(0, np.cos), (1, np.sin)])
def test_unit_circle(part, exact):
    turns = np.linspace(0, 1, COUNT)
    found = applied(inline(lambda lanes: elementary.unit_circle(lanes)[part]), turns)
    np.testing.assert_allclose(found, exact(2 * np.pi * (turns - 0.5)), rtol=0, atol=2e-10)


def test_gathering_and_summing_take_each_lane_once():
    @numba.njit
    def gather(table, offsets, results):
        first, second = gather_two(table, load(offsets, 0) + 3.0)
        store(results, 0, first)
        store(results, WIDTH, second)
        return lane_sum(first)

    random = np.random.default_rng(1)
    table, offsets, results = random.normal(size=100), random.integers(0, 96, WIDTH), np.empty(2 * WIDTH)
    total = gather(table, offsets.astype(float), results)
    np.testing.assert_array_equal(results, np.append(table[offsets + 3], table[offsets + 4]))
    assert total == pytest.approx(table[offsets + 3].sum(), abs=1e-13)
    assert [padded(count) for count in (0, 1, WIDTH, WIDTH + 1)] == [0, WIDTH, WIDTH, 2 * WIDTH]
