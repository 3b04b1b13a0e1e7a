"""The methods whose multiplier is known beforehand: `unconstrained`, `almost-sure` and `fixed`."""

import numpy as np

from hpcgreen.dual.verification import Solution, meets_constraint, verify
from hpcgreen.dual.workbench import Workbench


def solve_given(bench: Workbench) -> Solution:
    solver, times = bench.scenario.solver, bench.course.times
    on_steps, threshold = np.zeros(len(times) - 1), np.zeros(len(times))
    if solver.method == "fixed" and solver.multiplier is not None:
        on_steps = solver.multiplier((times[:-1] + times[1:]) / 2)
        threshold = np.append(solver.multiplier(times[:-1]), on_steps[-1])
    grid_value = bench.solve_backward(on_steps)
    verification = verify(bench, threshold)
    return Solution(
        on_steps, threshold, grid_value, 1, verification, meets_constraint(bench, verification), {}
    )
