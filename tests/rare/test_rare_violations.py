"""Tilted paths and their bounds, against the gamma law, against plain paths, and over many seeds."""

import numpy as np
import pytest
from scipy import stats

from hpcgreen import load_policy, load_scenario
from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.grid import build_grid
from hpcgreen.simulation.forward import simulate
from hpcgreen.simulation.statistics.bounds import plain_bounds, tilted_bounds
from hpcgreen.simulation.statistics.sample import Sample, violation_sample
from hpcgreen.simulation.statistics.worst_case import worst_case
from hpcgreen.studies.solve import run_solve
from tests.support import CASES, SHORT

GRID_ONLY = {"renewable.capacity": "0 W", "battery.capacity": "0 Wh"}
# From a rush hour into the quiet hours, when the wind and the charge decide more than the fading does.
MIDDAY = SHORT | {"horizon.start": "2024-04-09 10:00", "solver.certify": False}
RISK = 0.05


class Solved:
    def __init__(self, epsilon, settings):
        self.scenario = load_scenario(CASES / "site.toml", MIDDAY | {"qos.epsilon": epsilon} | settings)
        self.result, self.grid = run_solve(self.scenario, None), build_grid(self.scenario)
        self.policy, self.multiplier = load_policy(self.result), self.result.multiplier.values

    def sums(self, sample, repeat=999):
        values, sample = self.policy.values, sample._replace(repeat=repeat)
        return simulate(values, self.grid, self.multiplier, sample, range(sample.blocks)).sums

    def frequency(self, paths, tilted):
        sums = self.sums(Sample(Purpose.COSTS, 0, paths, tilted))
        return sums["violated"].sum(axis=1) / sums["weight"].sum(axis=1)

    def probability_with_nothing_but_the_grid(self):
        """The gamma CDF at the fading below which the policy violates, found by bisection."""
        floor, edges = self.result.fading_floor.item(), []
        for hour in self.result.time.values:
            low, high = 0.0, 50.0
            for _ in range(40):
                middle = (low + high) / 2
                violated = self.policy(hour, 0, 0, floor + middle).violated
                low, high = (middle, high) if violated else (low, middle)
            edges.append(low)
        return stats.gamma.cdf(edges, self.scenario.fading.shape)


@pytest.mark.parametrize(("epsilon", "shape"), [(1e-2, 3), (1e-4, 1.3), (1e-6, 3), (1e-6, 8)])
def test_where_only_the_fading_matters_the_gamma_law_is_met(epsilon, shape):
    solved = Solved(epsilon, GRID_ONLY | {"fading.shape": shape})
    exact, result = solved.probability_with_nothing_but_the_grid(), solved.result
    assert result.constraint_met
    assert (exact >= 0.9 * epsilon).all() and (exact <= 1.1 * epsilon).all()
    assert (result.violation_lower_bound <= exact).all()
    assert (exact <= result.violation_upper_bound * (1 + 1e-6)).all()
    # The paths' weights alone, with no help from the law that they are compared with.
    np.testing.assert_allclose(solved.frequency(1 << 18, tilted=True), exact, rtol=0.06)


@pytest.mark.parametrize("epsilon", [1e-2, 1e-3])
@pytest.mark.long
def test_plain_paths_agree(epsilon):
    solved, paths = Solved(epsilon, {}), 1 << 21
    plain, result = solved.frequency(paths, tilted=False), solved.result
    noise = 3.5 * np.sqrt(epsilon / paths)
    assert result.constraint_met
    assert 0.85 * epsilon < plain.max() <= 1.1 * epsilon
    assert (result.violation_lower_bound - noise <= plain).all()
    assert (plain <= result.violation_upper_bound + noise).all()
    assert result.violation_probability.mean() == pytest.approx(plain.mean(), rel=0.03)


@pytest.mark.parametrize("epsilon", [0.1, 1e-3, 1e-6])
@pytest.mark.long
def test_the_bounds_cover_the_truth_over_many_seeds(epsilon):
    solved, seeds = Solved(epsilon, {}), 120
    truth = solved.frequency(1 << 21, tilted=epsilon < 1e-4)
    sample = violation_sample(solved.grid.site, Purpose.VERIFICATION, 0, 8192)
    ceiling = worst_case(solved.grid.site).ceiling(solved.multiplier)
    missed, widths = np.zeros(2), []
    for seed in range(seeds):
        sums = solved.sums(sample, seed)
        bounds = (
            tilted_bounds(sums, epsilon, RISK, ceiling)
            if sample.tilted
            else plain_bounds(sums, epsilon, RISK)
        )
        missed += (bounds.upper < truth).any(), (bounds.lower > truth).any()
        widths.append(np.median(bounds.upper - truth))
    assert missed.max() <= RISK * seeds
    assert np.mean(widths) < epsilon


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"market.sell.add": "-90 EUR/MWh", "renewable.curtail": True, "battery.charge_efficiency": 0.8},
        {"market.sell.add": "-200 EUR/MWh", "market.buy.add": "-150 EUR/MWh", "users.tariff": "0.001 EUR/h"},
        {"radio.path_loss_exponent": 2.2, "users.layout": "uniform", "users.tariff": "0.0002 EUR/h"},
    ],
)
def test_no_state_violates_above_the_ceiling(settings):
    few = {"solver.method": "fixed", "solver.multiplier": "0.002 EUR/h", "solver.verification_paths": 1024}
    solved, random = Solved(1e-3, settings | few), np.random.default_rng(0)
    ceiling, floor = (
        worst_case(solved.grid.site).ceiling(solved.multiplier),
        solved.result.fading_floor.item(),
    )
    charge, renewable = random.uniform(size=(2, 4000)) ** 4
    levels = random.uniform(size=4000)
    fading = floor + stats.gamma.ppf(levels, solved.scenario.fading.shape)
    for hour, most in zip(solved.result.time.values, ceiling.probability, strict=True):
        highest = levels[solved.policy(hour, charge, renewable, fading).violated].max(initial=0.0)
        assert highest <= most


def test_a_violation_that_no_path_met_is_allowed_for():
    """With a threshold this low, a calm and a flat battery would violate at any fading."""
    solved = Solved(1e-6, {"solver.method": "unconstrained", "solver.verification_paths": 8192})
    sums = solved.sums(violation_sample(solved.grid.site, Purpose.VERIFICATION, 0, 8192))
    sums["violated"] = 0.0
    bounds = tilted_bounds(sums, 1e-6, RISK, worst_case(solved.grid.site).ceiling(solved.multiplier))
    assert bounds.upper.min() > -np.log(RISK) / 8192
