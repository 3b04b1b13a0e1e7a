"""A policy's cost and violations on paths that had no part in making it."""

from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.workbench import Workbench
from hpcgreen.simulation.bounds import Violations, plain_bounds, tilted_bounds
from hpcgreen.simulation.ensemble import Sample, violation_sample
from hpcgreen.simulation.forward import Tally

RISK = 0.05
# Enough for a cost to a hundredth of its scatter.
_COST_PATHS = 10_240
DEFAULT_PATHS = 20_480


class Verification(NamedTuple):
    violations: Violations
    paths: int
    plain: Tally | None  # of the same paths, unless they were tilted


class Solution(NamedTuple):
    """What a method hands back; the workbench then holds the value function of `grid_multiplier`."""

    grid_multiplier: Floats  # λ on each decision step, to which u and `grid_value` belong
    multiplier: Floats  # the policy's threshold at each decision time
    grid_value: float
    hjb_solves: int
    verification: Verification
    constraint_met: bool
    variables: dict[str, Any]  # the method's own, in the form that xarray takes


def verify(
    bench: Workbench, multiplier: Floats, paths: int | None = None, attempt: int = 0, risk: float = RISK
) -> Verification:
    paths = paths or bench.scenario.solver.verification_paths or DEFAULT_PATHS
    sample = violation_sample(bench.course.epsilon, Purpose.VERIFICATION, attempt, paths)
    tally = bench.simulate(multiplier, sample, f"Verifying on {sample.paths:,} fresh paths")
    if not sample.tilted:
        return Verification(plain_bounds(tally.sums, bench.course.epsilon, risk), sample.paths, tally)
    violations = tilted_bounds(tally.sums, bench.course.epsilon, risk, bench.worst_case.ceiling(multiplier))
    return Verification(violations, sample.paths, None)


def meets_constraint(bench: Workbench, verification: Verification) -> bool:
    return bool(
        np.max(verification.violations.upper) <= (1 + bench.scenario.solver.tolerance) * bench.course.epsilon
    )


def plain_tally(bench: Workbench, solution: Solution) -> Tally:
    """Costs, means and bands come from paths that follow the true law."""
    if solution.verification.plain is not None:
        return solution.verification.plain
    sample = Sample(Purpose.COSTS, 0, min(_COST_PATHS, solution.verification.paths))
    return bench.simulate(solution.multiplier, sample, f"Costing on {sample.paths:,} fresh paths")
