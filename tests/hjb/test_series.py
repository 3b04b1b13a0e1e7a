"""The Chebyshev series along the fading, against the exponential of the same operator."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from hpcgreen import load_scenario
from hpcgreen.hjb.expectation import fading_steps
from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.slab import fading_matrix


@pytest.mark.parametrize(("cells", "most"), [(96, 1), (256, 1 / 3)])
@pytest.mark.parametrize("changes", [{}, {"fading.shape": 1.2, "solver.step": "30 min"}])
def test_it_takes_fewer_steps_than_plain_ones_and_errs_less(cells, most, changes):
    grid = build_grid(load_scenario("site", {"grid.cells": [2, 2, cells], "horizon.length": "1 h"} | changes))
    (fading, nodes), hours = grid.axes[0], grid.site.hours
    down, up = fading.jump_rates(nodes)
    generator = np.diag(-down - up) + np.diag(down[1:], -1) + np.diag(up[:-1], 1)
    count = math.ceil((down + up).max() * hours / 0.95)
    length = -math.expm1(-fading.reversion * hours / count) / fading.reversion
    plain = np.linalg.matrix_power(np.eye(len(nodes)) + length * generator, count)
    exact, series = expm(hours * generator), fading_matrix(grid)
    assert fading_steps(grid).number <= most * count
    for function in (np.maximum(nodes - 2, 0), nodes > 1.5, np.exp(-nodes)):
        assert np.abs((series - exact) @ function).max() < np.abs((plain - exact) @ function).max()
    for function in (np.ones_like(nodes), nodes):
        np.testing.assert_allclose(series @ function, exact @ function, rtol=1e-9)
