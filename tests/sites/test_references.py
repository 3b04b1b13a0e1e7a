"""The bundled sites with default settings, against values from an implementation written apart."""

import functools
import json
import re
from pathlib import Path

import pytest

from hpcgreen import InfeasibleError, load_scenario, solve
from tests.sites.programme import best_plan

pytestmark = pytest.mark.xdist_group("references")
EXPECTED = json.loads(Path(__file__).with_name("expected.json").read_text())
FIVE_AXES = pytest.param("real-time", marks=pytest.mark.long)
on_each_site = pytest.mark.parametrize("name", ["macro", "weak-grid", "load-shedding", "backup", FIVE_AXES])


@functools.cache
def solved(name):
    fixed = {"solver.method": "fixed", "solver.multiplier": EXPECTED[name]["multiplier"]}
    result = solve(load_scenario(name, fixed))
    return {key: variable.item() for key, variable in result.items() if not variable.dims}


@on_each_site
@pytest.mark.parametrize("figure", ["grid_value", "lagrangian"])
def test_the_dual_value_on_the_grid_and_simulated(name, figure):
    value, tolerance = EXPECTED[name]["dual_value"]
    assert solved(name)[figure] == pytest.approx(value, abs=tolerance)


@on_each_site
def test_the_bound_lies_below_the_dual_value_and_close_to_it(name):
    (value, tolerance), found = EXPECTED[name]["dual_value"], solved(name)
    assert found["lower_bound"] <= min(value + tolerance, found["lagrangian"])
    assert found["gap"] == pytest.approx(found["lagrangian"] - found["lower_bound"])
    # The bound holds even for a controller that sees the night sky, which is worth 0.5 % on `macro`.
    assert found["gap_share"] <= (0.01 if name == "macro" else 0.02)


@pytest.mark.long
def test_load_shedding_costs_what_the_mixed_integer_programme_does():
    best, found = best_plan(load_scenario("load-shedding"), gap=0.005), solved("load-shedding")
    assert found["lower_bound"] <= best.cost and best.bound <= found["cost"] <= 1.005 * best.cost
    assert found["generator_starts"] == best.starts == EXPECTED["load-shedding"]["generator_starts"]
    assert found["hours_dark"] == 0


@pytest.mark.long
def test_backup_keeps_its_promise_for_less_than_a_fixed_reserve_and_explains_its_gap():
    result = solve(load_scenario("backup"))
    assert result["constraint_met"] and result["max_violation_bound"] <= 0.011
    assert result["lower_bound"] <= 22.97 + 0.06 and result["cost"] <= 23.7
    assert "lottery" in result.attrs["advice"]


def test_backup_at_a_tenth_of_that_is_infeasible_and_says_what_can_be_had():
    with pytest.raises(InfeasibleError, match=r"dark at 2024-04-.*raise battery\.capacity") as caught:
        solve(load_scenario("backup", {"qos.epsilon": 0.001}))
    least = float(re.search(r"can be had is about (\S+)\. ", str(caught.value))[1])
    assert 0.001 < least < 0.01
