"""Order, extrapolation and verdict on sequences whose limit is known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcgreen.studies.refine.convergence import assess, judge_gaps

LADDERS = [(10, 20, 40), (10, 20, 30), (8, 9, 31), (6, 40, 41), (5, 7, 16, 20, 64)]


@pytest.mark.parametrize("cells", LADDERS)
@pytest.mark.parametrize("order", [0.7, 1, 1.5, 2])
@pytest.mark.parametrize("constant", [-30, 4])
def test_a_pure_power_law_gives_its_order_and_limit(cells, order, constant):
    values = [-156 + constant * count**-order for count in cells]
    found = assess(cells, values)
    assert found.asymptotic
    assert found.observed_order == pytest.approx(order, abs=1e-7)
    assert found.extrapolated_value == pytest.approx(-156, abs=1e-7)
    assert found.error_estimate == pytest.approx(1.25 * abs(values[-1] + 156), rel=1e-5)


def _euler(steps):
    return (1 + 1 / steps) ** steps


def _trapezoid(cells):
    return np.trapezoid(np.sin(np.linspace(0, np.pi, cells + 1)), dx=np.pi / cells)


@pytest.mark.parametrize("cells", [(20, 40, 80), (20, 30, 70, 90)])
@pytest.mark.parametrize(("method", "order", "limit"), [(_euler, 1, math.e), (_trapezoid, 2, 2)])
def test_real_methods_are_extrapolated_and_their_error_covered(cells, method, order, limit):
    values = [method(count) for count in cells]
    found = assess(cells, values)
    error = abs(values[-1] - limit)
    assert found.observed_order == pytest.approx(order, abs=0.06)
    assert abs(found.extrapolated_value - limit) < error / 10
    assert error < found.error_estimate < 1.5 * error


@pytest.mark.parametrize(
    ("cells", "values", "reason", "has_estimate"),
    [
        ((10, 20), (1, 2), "Two levels", True),
        ((10, 20, 40), (1, 2, 1.8), "one way", True),
        ((10, 20, 40), (1, 2, 2), "one way", True),
        ((10, 20, 40), (1, 2, 4), "do not shrink", False),
        ((10, 20, 40), (1, 2, 2.9), "0.15, is far", False),
        ((10, 20, 40), (1, 2, 2.01), "6.64, is far", True),
        # The changes halve, but only because the last level is hardly finer.
        ((10, 20, 22), (1, 2, 2.5), "do not shrink", False),
        ((5, 10, 20, 40), (0, 4, 5, 5.5), "from 2.00 to 1.00", True),
        ((5, 10, 20, 40), (9, 4, 5, 5.5), "before the last", True),
    ],
)
def test_outside_the_asymptotic_range_there_is_no_extrapolation(cells, values, reason, has_estimate):
    found = assess(cells, values)
    assert not found.asymptotic and found.extrapolated_value is None
    assert reason in found.verdict and "asymptotic range" in found.verdict
    assert (found.error_estimate is not None) == has_estimate


def test_two_close_levels_do_not_make_the_error_look_small():
    assert assess((40, 41), (1 / 40, 1 / 41)).error_estimate > 1 / 41


def test_a_value_that_the_cells_do_not_change_has_no_order():
    found = assess((4, 8, 16), (-156.0, -156.0 + 3e-14, -156.0))
    assert (found.asymptotic, found.observed_order, found.extrapolated_value) == (True, None, -156.0)


@given(
    st.lists(
        st.tuples(st.integers(2, 5000), st.floats(-1e9, 1e9)), min_size=2, unique_by=lambda pair: pair[0]
    )
)
def test_any_values_get_a_verdict_and_finite_numbers(levels):
    found = assess(*zip(*sorted(levels), strict=True))
    numbers = (found.observed_order, found.extrapolated_value, found.error_estimate)
    assert all(math.isfinite(number) for number in numbers if number is not None)
    assert (found.extrapolated_value is not None) == found.asymptotic


def test_a_spline_may_converge_faster_but_its_error_estimate_does_not_count_on_that():
    cells = (10, 20, 40)
    values = [5 + count**-3.5 for count in cells]
    found = assess(cells, values, highest=4)
    assert not assess(cells, values).asymptotic and found.extrapolated_value == pytest.approx(5, abs=1e-12)
    assert found.error_estimate == pytest.approx(1.25 * (values[1] - values[2]) / 3)


@pytest.mark.parametrize("revenue", [0, -1e4])
@pytest.mark.parametrize(("stake", "advice"), [(1, "add a finer level"), (100, "more cells gain little")])
def test_the_advice_follows_the_stake_and_not_the_total(revenue, stake, advice):
    assert advice in assess((10, 20, 40), revenue + np.array([1, 1.01, 1.008]), stake=stake).verdict


def test_the_coarsest_level_whose_policy_is_as_good_is_named():
    assert "0.3 % of the stake, and with 20 cells" in judge_gaps((10, 20, 40), (0.02, 0.0035, 0.003))
    assert judge_gaps((10, 20, 40), (math.nan, 0.01, 0.003)).endswith("0.3 % of the stake.")
    assert judge_gaps((10, 20), (0.01, math.nan)) == ""
