"""The methods whose multiplier is known beforehand: `unconstrained`, `almost-sure` and `fixed`."""

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.problem import Workbench
from hpcgreen.dual.verification import Solution, meets_constraint, verify
from hpcgreen.model.site import Site


def given_multiplier(site: Site) -> Floats:
    """The policy's threshold at each decision time."""
    solver = site.scenario.solver
    if solver.method == "fixed" and solver.multiplier is not None:
        return site.timeline.mean(solver.multiplier)
    return np.zeros(len(site.times))


def solve_given(bench: Workbench) -> Solution:
    threshold = given_multiplier(bench.site)
    multiplier = np.append(threshold[:-1], 0.0)
    grid_value = bench.solve_backward(multiplier)
    verification = verify(bench, threshold)
    return Solution(
        multiplier, threshold, grid_value, 1, verification, meets_constraint(bench, verification), {}
    )
