"""Simulated paths against the laws and the balances of the model."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from hpcgreen import load_scenario
from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.grid import build_grid
from hpcgreen.model.accounts import Accounts
from hpcgreen.simulation.control.decision import Decider
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.policy import Policy
from hpcgreen.simulation.forward import paths_of, simulate
from hpcgreen.simulation.paths import ForwardMarch, Parallelism, run
from hpcgreen.simulation.statistics.sample import Sample
from hpcgreen.simulation.statistics.tally import Counter, joined
from hpcgreen.studies.solve import run_solve
from tests.model.plain import Instant, final_worth, forecast, wind_dynamics
from tests.support import CASES

pytestmark = pytest.mark.xdist_group("paths")
SAMPLE = Sample(Purpose.VERIFICATION, 0, 20_001)
RISK = 1e-4
MULTIPLIER = 0.5
DAY = {
    "horizon.length": "12 h",
    "solver.step": "15 min",
    "solver.method": "fixed",
    "solver.multiplier": f"{MULTIPLIER} EUR/h",
    "solver.verification_paths": 16,
    "solver.certify": False,
    "grid.cells": 6,
}
VARIANTS = {
    "site": {},
    "lossy, from a calm to a gale, at negative prices": {
        "fading.shape": 1.2,
        "battery.charge_efficiency": 0.9,
        "battery.discharge_efficiency": 0.8,
        "renewable.curtail": True,
        "renewable.forecast": {"every": "3 h", "values": [0.1, 0.02, 0.6, 0.98, 0.4]},
        "market.sell": {"every": "6 h", "values": [100, -150, 100], "unit": "EUR/MWh"},
    },
}
COLUMNS = {name: name for name in ("charge", "renewable", "transmitted", "violated")} | {
    "excess": "fading",
    "from_bus": "battery_power",
    "bought": "grid_power",
    "sold": "sold_power",
    "curtailed": "curtailed_power",
}


@pytest.fixture(scope="module", params=VARIANTS)
def paths(request):
    """Each state and flow by time and path."""
    scenario = load_scenario(CASES / "site.toml", DAY | VARIANTS[request.param])
    grid, values = build_grid(scenario), run_solve(scenario, None)["value"].values
    group, lookahead, records = paths_of(grid.site, SAMPLE, range(SAMPLE.blocks)), Lookahead(values, grid), []

    def record(time, group):
        found = Accounts(grid.site).by_name(time, group.count, group.states, group.choice)
        found |= dict(zip(grid.site.rows, group.states[:, : group.count].copy(), strict=True))
        found["transmitted"] = found["transmit_power"] * Instant(scenario, grid.site.times[time]).users
        records.append({name: found[own] for name, own in COLUMNS.items()})

    decider, counter = Decider(lookahead, np.full(len(values), MULTIPLIER)), Counter(group)
    run([ForwardMarch(group, decider, [counter, record])], range(len(values)), lookahead)
    columns = {name: np.array([record[name] for record in records]) for name in COLUMNS}
    return SimpleNamespace(
        scenario=scenario,
        grid=grid,
        times=grid.site.times,
        floor=grid.site.drivers["fading"].offset,
        values=values,
        costs=counter.tally().costs,
        **columns,
    )


@pytest.mark.parametrize("time", [0, 1, 20, 48])
def test_the_fading_has_the_gamma_law(paths, time):
    assert stats.kstest(paths.excess[time], stats.gamma(paths.scenario.fading.shape).cdf).pvalue > RISK


def test_the_fading_moves_by_its_exact_transition(paths):
    fading = paths.scenario.fading
    kept = np.exp(-fading.reversion * paths.scenario.solver.step)
    law = stats.ncx2(2 * fading.shape, 2 * paths.excess[10] * kept / (1 - kept), scale=(1 - kept) / 2)
    assert stats.kstest(law.cdf(paths.excess[11]), "uniform").pvalue > RISK


def test_the_renewable_share_has_the_forecast_as_its_mean(paths):
    shares = paths.renewable
    assert shares.min() >= 0 and shares.max() <= 1
    errors = shares.mean(axis=1) - forecast(paths.scenario, paths.times)
    assert np.abs(errors / stats.sem(shares, axis=1)).max() < 4.5
    assert abs(np.corrcoef(shares[20], paths.excess[20])[0, 1]) < 4 / np.sqrt(SAMPLE.paths)


def test_the_renewable_share_has_the_variance_of_its_equation(paths):
    scenario, times = paths.scenario, paths.times
    noise = scenario.renewable.alpha * scenario.renewable.reversion

    def change(hours, variance):
        before, mean, after = forecast(scenario, np.clip(hours + np.array([-1e-6, 0, 1e-6]), 0, times[-1]))
        (at_zero, at_one), _ = wind_dynamics(scenario, np.array([0, 1]), before, after, 2e-6)
        return 2 * (at_one - at_zero) * variance + 2 * noise * (mean * (1 - mean) - variance)

    mean = forecast(scenario, 0.0)
    start = 2 * noise * scenario.renewable.lead_time * mean * (1 - mean)
    exact = solve_ivp(change, times[[0, -1]], [start], t_eval=times, rtol=1e-6, atol=1e-10).y[0]
    squares = (paths.renewable - forecast(scenario, times)[:, None]) ** 2
    assert np.abs((squares.mean(axis=1) - exact) / stats.sem(squares, axis=1)).max() < 4.5


def test_energy_balances_on_every_path(paths):
    scenario, battery = paths.scenario, paths.scenario.battery
    demand = Instant(scenario, 0.0).demand(paths.transmitted)
    assert np.abs(paths.from_bus + paths.bought - demand)[:-1].max() < 1e-7  # no step follows the end
    assert min(flow.min() for flow in (paths.from_bus, paths.bought, paths.sold, paths.curtailed)) > -1e-9

    inflow = paths.renewable * scenario.renewable.capacity - paths.from_bus - paths.sold - paths.curtailed
    kept = np.where(inflow > 0, inflow * battery.charge_efficiency, inflow / battery.discharge_efficiency)
    stored = (paths.charge[1:] - battery.initial_charge) * battery.capacity
    assert np.abs(np.cumsum(kept[:-1], axis=0) * scenario.solver.step - stored).max() < 1e-6
    assert 0 <= paths.charge.min() < 1e-3 and 0.95 < paths.charge.max() <= 1
    assert paths.curtailed.any() == scenario.renewable.curtail


def test_each_paths_cost_is_the_papers_objective(paths):
    scenario, costs = paths.scenario, -final_worth(paths.scenario) * paths.charge[-1]
    for time, hours in enumerate(paths.times[:-1]):
        instant, fading = Instant(scenario, hours), paths.excess[time] + paths.floor
        rate = instant.energy_cost(paths.bought[time], paths.sold[time]) - instant.revenue(
            paths.transmitted[time], fading
        )
        costs = costs + rate * scenario.solver.step
    np.testing.assert_allclose(paths.costs, costs, rtol=0, atol=1e-8)


def test_the_policy_is_the_one_that_the_paths_follow(paths):
    policy = Policy(paths.grid, paths.values, np.full(len(paths.values), MULTIPLIER))
    for time in (0, 36, 48):
        fading = paths.excess[time] + paths.floor
        controls = policy(paths.times[time], paths.charge[time], paths.renewable[time], fading)
        np.testing.assert_array_equal(controls.violated, paths.violated[time])
        np.testing.assert_allclose(controls.grid_power, paths.bought[time], rtol=0, atol=1e-6)
        np.testing.assert_allclose(controls.sold_power, paths.sold[time], rtol=0, atol=1e-6)


def test_splitting_the_paths_over_workers_or_threads_changes_no_bit(paths):
    sample, multiplier = SAMPLE._replace(paths=6001), np.full(len(paths.values), MULTIPLIER)

    def part(blocks, threads=1):
        return simulate(paths.values, paths.grid, multiplier, sample, blocks, Parallelism(threads=threads))

    whole, split = (
        part(range(sample.blocks)),
        joined([part(range(1)), part(range(1, sample.blocks), threads=2)]),
    )
    assert len(whole.costs) == sample.paths
    for first, second in zip(whole, split, strict=True):
        np.testing.assert_array_equal(first, second)
