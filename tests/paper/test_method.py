"""The method `paper` on scenarios, from end to end."""

import numpy as np
import pytest
import xarray as xr

from hpcgreen import load_scenario, solve
from hpcgreen.errors import Stopped
from hpcgreen.progress import Progress
from hpcgreen.scenario.files import EXAMPLES, read_toml
from hpcgreen.studies.solve import run_solve
from tests.support import SHORT, as_options, run

# Verification has no say in this method's search.
PAPER = {"solver.method": "paper", "solver.verification_paths": 1024}
CASES = read_toml(EXAMPLES / "paper-scenarios.toml")["variants"]
PAPERS_GRID = {"grid.cells": 10, "grid.scheme": "upwind", "solver.certify": False}


def solved(settings, example="site"):
    return solve(load_scenario(example, PAPER | settings))


@pytest.mark.parametrize("case", ["base", "B", "E"])
@pytest.mark.long
def test_meets_its_tolerance_on_the_papers_cases_with_no_tuning(case):
    result, epsilon = solved(CASES[case] | PAPERS_GRID, "paper"), CASES[case].get("qos.epsilon", 0.1)
    chosen = result.isel(iteration=result["chosen_iteration"].item())
    assert result["constraint_met"] and (result["paths"], result["euler_steps"]) == (1000, 64)
    assert chosen["history_multiplier"].min() > 0
    assert np.sqrt(np.mean(chosen["history_subgradient"].values ** 2)) <= 0.1 * epsilon
    assert result["grid_value"] == chosen["history_dual_value"]
    # Interval averages say little about single times.
    assert result["max_violation"] > 2 * epsilon


def test_the_subgradient_is_the_slope_of_the_dual_value_and_agrees_with_exact_paths():
    fine = {"grid.cells": [20, 8, 40], "solver.step": "2 min", "solver.paper.euler_steps": 240}
    first_only = {"solver.paper.initial_multiplier": "0.2 EUR/h", "solver.paper.max_level": 1}
    first_only |= {"solver.paper.max_iterations": 0, "solver.paper.lmbm_max_iterations": 0}
    result = solved(SHORT | fine | first_only | {"solver.paths": 8192, "solver.verification_paths": 8192})
    below, above = (
        solved(SHORT | fine | {"solver.method": "fixed", "solver.multiplier": f"{price} EUR/h"})["grid_value"]
        for price in (0.17, 0.23)
    )
    subgradient = result["history_subgradient"].item()
    assert abs(subgradient) > 0.05
    assert subgradient == pytest.approx((above - below).item() / 0.06 / 4, abs=0.015)
    assert subgradient + 0.1 == pytest.approx(result["interval_violation"].item(), abs=0.015)


def test_the_result_holds_the_search_and_the_multiplier_that_it_chose():
    result = solved(SHORT | {"solver.paper.min_level": 8, "solver.paper.max_level": 8})
    stages, levels = result["history_stage"].values, result["history_level"].values
    assert (stages[0], stages[-1]) == ("initialization", "subgradient")
    assert list(dict.fromkeys(levels)) == [1, 2, 4, 8] and result["intervals"] == 8
    assert result["history_multiplier"][0].values == pytest.approx([1 / 24] * 8)
    assert result["interval"].values == pytest.approx(np.arange(8) / 2)
    amplitudes = result["history_multiplier"][result["chosen_iteration"]].values
    np.testing.assert_array_equal(result["multiplier"][:-1], np.repeat(amplitudes, 2))
    averages = result["violation_probability"].values[:-1].reshape(8, 2).mean(axis=1)
    assert result["interval_violation"].values == pytest.approx(averages)
    assert result["max_interval_violation"] == pytest.approx(averages.max())


def test_no_interval_is_shorter_than_a_decision_step():
    result = solved(SHORT | {"solver.step": "20 min", "solver.paper.min_level": 64})
    assert result["intervals"] == 8 and np.isfinite(result["interval_violation"]).all()


@pytest.mark.parametrize(
    "limit",
    [
        {"objective.weight": 0},
        {"objective.weight": 1},
        {"battery.capacity": "0 Wh"},
        {"renewable.capacity": "0 W"},
        {"market.buy": "-20 EUR/MWh", "market.sell": "-30 EUR/MWh"},
        {"users.layout": "uniform"},
        {"users.tariff": "10 EUR/h"},
    ],
    ids=str,
)
def test_meets_its_tolerance_at_the_limits_of_the_model(limit):
    result = solved(SHORT | limit)
    assert result["constraint_met"] and result["interval_violation"].mean() < 0.13


def test_a_first_multiplier_starts_the_initialization():
    result = run_solve(load_scenario("site", PAPER | SHORT), None, first_multiplier=np.linspace(0.2, 0.4, 17))
    assert result["history_multiplier"][0, 0] == pytest.approx(0.3)


class Interrupter(Progress):
    def __init__(self, at=None):
        self.at, self.labels, self.said = at, [], []

    def say(self, message):
        self.said.append(message)

    def begin(self, label, total):
        self.labels.append(label)
        if self.at and label.startswith(self.at):
            raise Stopped


def test_a_stopped_search_resumes_to_the_bit_and_repeats_no_iteration(tmp_path):
    scenario, out = load_scenario("site", PAPER | SHORT), tmp_path / "run.zarr"
    with pytest.raises(Stopped):
        run_solve(scenario, out, progress=Interrupter("Iteration 6,"))
    resumed = run_solve(scenario, out, progress=(log := Interrupter()))
    assert log.labels[0].startswith("Iteration 6,")
    xr.testing.assert_equal(resumed, run_solve(scenario, None))


@pytest.mark.parametrize(("epsilon", "warned"), [(0.1, False), (0.001, True)])
def test_too_few_paths_for_the_tolerance_are_pointed_out_at_once(epsilon, warned):
    with pytest.raises(Stopped):
        scenario = load_scenario("site", PAPER | SHORT | {"qos.epsilon": epsilon})
        run_solve(scenario, None, progress=(log := Interrupter("Iteration 1,")))
    assert any("Raise solver.paths" in message for message in log.said) == warned


def test_out_of_iterations_says_so_and_exits_with_3(tmp_path):
    settings = PAPER | SHORT | {"solver.paper.max_iterations": 1, "solver.tolerance": 0.001}
    done = run("solve", "site", *as_options(settings), "--out", tmp_path / "run.zarr", status=3)
    said = " ".join(done.stdout.split())
    assert "Raise solver.paper.max_iterations" in said
    result = xr.open_zarr(tmp_path / "run.zarr").load()
    assert result.attrs["status"] == "complete" and not result["constraint_met"]
    assert f"{100 * result['max_interval_violation'].item():.3g} %" in said
    assert f"{100 * result['max_violation'].item():.3g} %" in said
