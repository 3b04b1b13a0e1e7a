"""The default scheme is not monotone, so it is held to one that is, on fine grids."""

import functools

import numpy as np
import pytest

from hpcgreen import load_scenario, solve
from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March

pytestmark = pytest.mark.xdist_group("default scheme")
MULTIPLIER = 0.2
RUSH_HOUR = {"horizon.start": "2024-04-09 06:00", "horizon.length": "6 h"}


@functools.cache
def dual_value(scheme, *cells):
    grid = build_grid(load_scenario("site", RUSH_HOUR | {"grid.scheme": scheme, "grid.cells": list(cells)}))
    with March(grid) as march:
        return march.dual_value(np.full(len(grid.site.times), MULTIPLIER))


@pytest.mark.long
def test_it_meets_the_monotone_schemes_limit_within_half_a_percent_of_the_stake():
    fixed = {"solver.method": "fixed", "solver.multiplier": f"{MULTIPLIER} EUR/h"}
    stake = solve(load_scenario("site", RUSH_HOUR | fixed))["stake"].item()
    # Along the charge `central` is of the first order.
    limit = 2 * dual_value("central", 80, 24, 32) - dual_value("central", 40, 24, 32)
    assert dual_value("spline", 48, 48, 48) == pytest.approx(limit, abs=0.005 * stake)


def test_its_observed_order_is_two():
    coarse, fine = np.diff([dual_value("spline", cells, cells, cells) for cells in (12, 24, 48)])
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.3)
