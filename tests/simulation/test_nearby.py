"""A policy that is asked about one state reads only a part of a large result."""

import numpy as np
import pytest

from hpcgreen import InputError, load_policy, load_scenario, solve
from tests.support import SHORT

QUICK = {
    "horizon.length": "20 min",
    "solver.step": "5 min",
    "solver.certify": False,
    "solver.method": "fixed",
}
QUICK |= {"solver.multiplier": "0.2 EUR/h", "solver.verification_paths": 16, "horizon.apply": "20 min"}
STATES = {"site": {"renewable": (0, 1), "fading": (0.6, 14)}, "weak-grid": {"solar": (0, 0.1)}}


@pytest.fixture(autouse=True)
def every_result_is_large(monkeypatch):
    monkeypatch.setattr("hpcgreen.store.values._FEWEST_MAPPED_NODES", 1)


@pytest.mark.parametrize("example", STATES)
def test_it_decides_as_from_the_whole_grid(example, tmp_path):
    result = solve(load_scenario(example, SHORT | QUICK | {"grid.cells": [12, 9, 90]}), tmp_path)
    lazy, whole, random = load_policy(tmp_path), load_policy(result), np.random.default_rng(0)
    for hours in np.repeat(result["time"].values, 4):
        state = {name: random.uniform(*ends) for name, ends in STATES[example].items()}
        state |= {"charge": random.uniform(0.2, 1), "mains": random.random() < 0.7}
        np.testing.assert_allclose(lazy(hours, **state), whole(hours, **state), rtol=1e-7, atol=1e-5)


def test_planes_out_of_a_states_reach_are_not_read(tmp_path):
    shape = solve(load_scenario("site", SHORT | QUICK | {"grid.cells": [4, 3, 200]}), tmp_path)["value"].shape
    before = load_policy(tmp_path)(0, 0.5, 0.3, 0.7)
    chunk = np.memmap(tmp_path / "value" / "c.1.0.0.0", float, "r+", shape=shape[1:])
    chunk[100:] = np.nan
    chunk.flush()
    assert load_policy(tmp_path)(0, 0.5, 0.3, 0.7) == before
    with pytest.raises(InputError, match="lost part"):
        load_policy(tmp_path)(0, 0.5, 0.3, 9.0)
