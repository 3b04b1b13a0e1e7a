import numpy as np
import pytest

from hpcgreen import load_scenario
from hpcgreen.dual.threshold import least_thresholds
from hpcgreen.studies.solve import run_solve
from tests.support import CASES, SHORT


def solved(settings):
    return run_solve(load_scenario(CASES / "site.toml", SHORT | settings), None)


def test_few_paths_aim_lower_at_a_cost_that_is_told():
    many, few = solved({}), solved({"solver.paths": 300, "solver.verification_paths": 1000})
    assert many.aim.min() >= 0.09 and "so few paths" not in many.attrs["advice"]
    assert many.caution_cost <= 3e-4 * abs(many.cost)
    assert few.constraint_met and few.aim.mean() < 0.07 and "so few paths" in few.attrs["advice"]
    noise = 3 * few.cost_standard_error.item()
    assert (few.cost - many.cost).item() == pytest.approx(few.caution_cost.item(), abs=noise)


def test_the_applied_figures_are_those_of_the_first_hours():
    whole, half = solved({"horizon.apply": "4 h"}), solved({})
    money = whole.user_revenue + whole.sales_revenue - whole.purchase_cost
    assert whole.applied_money.item() == pytest.approx(money.item())
    bought = half.grid_power_mean.where(half.time < 2).sum() / 4
    assert 0 < half.applied_energy_bought.item() == pytest.approx(bought.item())


@pytest.mark.parametrize("weighted", [False, True])
def test_the_threshold_is_the_least_that_keeps_to_the_allowance(weighted):
    random = np.random.default_rng(0)
    for _ in range(300):
        extra = random.choice([0.0, 0.5, 1.0, 2.0, 3.0, 7.0, np.inf], size=12)
        weights, allowance = random.exponential(size=12) if weighted else np.ones(12), random.uniform(0, 13)
        expected = next(level for level in sorted({0.0, *extra}) if weights[extra > level].sum() <= allowance)
        falling = np.argsort(-extra)
        assert least_thresholds(extra[falling], weights[falling] if weighted else None, allowance) == expected
