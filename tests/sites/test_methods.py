"""Each method that applies, on each kind of site. They bound one another."""

import functools

import pytest

from hpcgreen import solve
from hpcgreen.dual import pointwise
from tests.sites.random_sites import random_site, scenario_of
from tests.sites.short import COARSE, at_a_price

pytestmark = pytest.mark.xdist_group("methods")
# A battery that lasts an hour or two, so that the reserve has a price.
THIN = {"mains.failure_rate": "1 / day", "battery.capacity": "6 kWh", "battery.initial_charge": 0.6}
# Whether it has a radio, whether a generator, what is random, and further keys.
KINDS = {
    "nothing random": (False, True, (), {}),
    "only cuts": (False, False, ("mains",), THIN),
    "sun and cuts": (False, False, ("solar", "mains"), THIN),
    "generator and price": (False, True, ("price",), {}),
    "radio and sun": (True, False, ("solar",), {}),
    "radio and cuts": (True, False, ("mains",), THIN),
    "radio, generator and traffic": (True, True, ("traffic",), {}),
}
QUICK = COARSE | {"solver.step": "30 min", "qos.epsilon": 0.1, "solver.tolerance": 0.3}
QUICK |= {"solver.paths": 1024, "solver.verification_paths": 4096, "solver.paper.max_level": 2}
WITH_A_RADIO = [kind for kind, (radio, *_) in KINDS.items() if radio]


@functools.cache
def solved(kind, method):
    radio, generator, uncertain, more = KINDS[kind]
    keys = random_site(7, 4, radio=radio, generator=generator, uncertain=uncertain)
    chosen = at_a_price(0.5) if method == "fixed" else {"solver.method": method}
    result = solve(scenario_of(keys, {"horizon.start": "2024-04-09 15:00"}, QUICK, more, chosen))
    return {name: variable.item() for name, variable in result.items() if not variable.dims}


def most(found):
    return found["cost"] + 4 * found["cost_standard_error"]


@pytest.mark.parametrize("kind", KINDS)
def test_pointwise_keeps_its_promise_and_costs_no_less_than_any_dual_value(kind):
    found = solved(kind, "pointwise")
    assert found["constraint_met"] and found["max_violation_bound"] <= 0.13
    assert found["lower_bound"] <= found["lagrangian"]
    assert solved(kind, "unconstrained")["lower_bound"] <= most(found)
    # It may pass ε by the tolerance, which at this price is worth so much.
    assert solved(kind, "fixed")["lower_bound"] <= most(found) + 0.5 * 4 * 0.03


@pytest.mark.parametrize("kind", KINDS)
def test_a_price_on_violations_makes_them_no_likelier(kind):
    free, priced = solved(kind, "unconstrained"), solved(kind, "fixed")
    assert priced["max_violation"] <= free["max_violation_bound"] and free["lower_bound"] <= most(priced)


@pytest.mark.parametrize("kind", KINDS)
def test_the_papers_method_finds_a_policy_that_no_bound_contradicts(kind):
    found = solved(kind, "paper")
    assert solved(kind, "unconstrained")["lower_bound"] <= most(found)
    assert found["lower_bound"] <= most(solved(kind, "pointwise")) + 0.01 * found["stake"]


@pytest.mark.parametrize("kind", WITH_A_RADIO)
def test_almost_sure_violates_only_where_it_must(kind):
    found = solved(kind, "almost-sure")
    assert found["max_violation"] <= solved(kind, "pointwise")["max_violation_bound"]
    assert solved(kind, "unconstrained")["lower_bound"] <= most(found)


def test_a_multiplier_that_swings_settles_in_shorter_steps_and_at_a_higher_dual_value(monkeypatch):
    few = {"solver.paths": 512, "solver.verification_paths": 512, "solver.tolerance": 1.5}
    cells = {"grid.cells": {"charge": 20, "fading": 4, "renewable": 2}, "solver.certify": False}
    damped = solve(scenario := scenario_of(random_site(2, 24), few, cells))
    monkeypatch.setattr(pointwise, "_SWING", float("inf"))
    swinging = solve(scenario)
    assert damped["hjb_solves"] < swinging["hjb_solves"] == scenario.solver.max_passes
    assert damped["grid_value"] > swinging["history_dual_value"].max()
