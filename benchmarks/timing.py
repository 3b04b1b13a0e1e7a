"""What the benchmarks of the solver's core share."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March
from hpcgreen.scenario.schema import Scenario

MULTIPLIER = 0.5  # EUR/h


def best_of_each(works: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The least processor seconds of each. They take turns, so that a busy spell falls on all of them."""

    def once(work: Callable[[], object]) -> float:
        began = time.thread_time()
        work()
        return time.thread_time() - began

    return np.min([[once(work) for work in works] for _ in range(repeats)], axis=0).tolist()


def backward_solve(scenario: Scenario) -> np.ndarray:
    """From the scenario to u(0, ·) on one thread: grid, coefficients, tables and all steps."""
    with March(grid := build_grid(scenario)) as march:
        march.start()
        for interval in reversed(range(len(grid.site.times) - 1)):
            march.step_back(interval, MULTIPLIER)
        return march.value.copy()
