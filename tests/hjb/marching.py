"""A whole backward solve, for the tests of the scheme."""

import numpy as np

from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March


def solve_backward(scenario, multiplier=0.0, final=None):
    """u(0, ·) on the grid, from the terminal value or from `final`."""
    with March(build_grid(scenario)) as march:
        multipliers = np.broadcast_to(multiplier, len(march.grid.site.times) - 1)
        march.start(final)
        for interval in reversed(range(len(multipliers))):
            march.step_back(interval, multipliers[interval])
        return march.value.copy()
