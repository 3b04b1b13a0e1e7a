"""A whole backward solve, for the tests of the scheme."""

import numpy as np

from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March


def solve_backward(scenario, multiplier=0.0, final=None):
    """u(0, fading, renewable, charge), from the terminal value or from `final`."""
    with March(scenario, build_grid(scenario)) as march:
        multipliers = np.broadcast_to(multiplier, march.coefficients.steps.shape)
        march.start(final)
        for interval in reversed(range(len(multipliers))):
            march.step_back(interval, multipliers[interval])
        return march.value.copy()
