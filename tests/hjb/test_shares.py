"""A node's value does not depend on which other nodes are worked out with it, as on another rank."""

import numpy as np
import pytest

from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March
from hpcgreen.hjb.sweep import Sweep
from tests.backtest.days import quick_scenario
from tests.sites.random_sites import random_site, scenario_of

pytestmark = pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")


def assert_same_in_any_share(scenario):
    grid = build_grid(scenario)
    site, states = grid.site, np.meshgrid(*(axis.nodes for axis in grid.axes), indexing="ij")
    rows = states[0].size if states else 1
    shares = [slice(first, first + count) for count in (1, 3) for first in range(0, rows, max(rows // 5, 1))]
    sweeps = [Sweep(site, len(range(rows)[share]), grid.charge, grid.is_linear) for share in shares]
    for share, sweep in zip(shares, sweeps, strict=True):
        for axis, nodes in zip(grid.axes, states, strict=True):
            sweep.set_states(site.rows.index(axis.driver.name), nodes.ravel()[share])
    with March(grid) as march:
        march.start()
        for time in reversed(range(len(site.times) - 1)):
            later = march.value.copy()
            march.expect(time)
            expected, march.value[...] = march.value.reshape(rows, -1).copy(), later
            march.step_back(time, 0.1)
            for share, sweep in zip(shares, sweeps, strict=True):
                sweep.step(time, site.hours, 0.1, part := expected[share].copy(), part)
                assert np.array_equal(part, march.value.reshape(rows, -1)[share])


def test_where_a_step_can_just_fill_the_battery_at_a_negative_price():
    assert_same_in_any_share(quick_scenario({"renewable.alpha": 0}))


@pytest.mark.parametrize("seed", range(16))
def test_on_random_sites(seed):
    assert_same_in_any_share(scenario_of(random_site(seed, 3), {"grid.cells": 5 + seed % 7}))
