"""The methods that fix λ beforehand: 0 for `unconstrained` and `almost-sure`, and a series for `fixed`."""

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.problem import DualProblem
from hpcgreen.dual.verification import Solution, meets_constraint, verify
from hpcgreen.model.site import Site


def given_multiplier(site: Site) -> Floats:
    """The policy's threshold at each decision time."""
    solver = site.scenario.solver
    if solver.method == "fixed" and solver.multiplier is not None:
        return site.timeline.mean(solver.multiplier)
    return np.zeros(len(site.times))


def solve_given(problem: DualProblem) -> Solution:
    threshold = given_multiplier(problem.site)
    multiplier = np.append(threshold[:-1], 0.0)
    grid_value = problem.solve_backward(multiplier)
    verification = verify(problem, threshold)
    return Solution(
        multiplier, threshold, grid_value, 1, verification, meets_constraint(problem, verification), {}
    )
