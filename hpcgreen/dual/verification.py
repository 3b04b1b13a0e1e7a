"""The test of the constraint on fresh paths: at all times, an upper bound of at most (1 + tolerance)·ε.

The bounds hold together with 95 % confidence.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.problem import DualProblem
from hpcgreen.simulation.statistics.bounds import (
    Violations,
    counted_bounds,
    plain_bounds,
    tilted_bounds,
    weighted_error,
)
from hpcgreen.simulation.statistics.census import census
from hpcgreen.simulation.statistics.sample import Counting, Sample, counting_for, violation_sample
from hpcgreen.simulation.statistics.tally import Tally

RISK = 0.05
DEFAULT_PATHS = 20_480
# Enough for the profiles. The cost itself is known far better, from the certificate's paths.
BOOKED_PATHS = 4096
# ε times the number of paths in a census.
CENSUS_VIOLATIONS = 12_000


class Verification(NamedTuple):
    violations: Violations
    sample: Sample
    plain: Tally | None  # of the same paths, if they follow the true law one by one
    error_of: Callable[[Floats], float]  # the standard error of the probabilities' weighted sum

    @property
    def paths(self) -> int:
        return self.sample.paths


class Solution(NamedTuple):
    """What a method hands back; the `DualProblem` then holds the value function of `grid_multiplier`."""

    grid_multiplier: Floats  # λ at each decision time, to which u and `grid_value` belong
    multiplier: Floats  # the policy's threshold at each decision time
    grid_value: float
    hjb_solves: int
    verification: Verification
    constraint_met: bool
    variables: dict[str, Any]  # the method's own, by name


def default_paths(problem: DualProblem) -> int:
    counting = counting_for(problem.site)
    if counting is Counting.CENSUS:
        return math.ceil(CENSUS_VIOLATIONS / problem.epsilon)
    return BOOKED_PATHS if counting is Counting.CERTAIN else DEFAULT_PATHS


def _by_census(problem: DualProblem, multiplier: Floats, sample: Sample, risk: float) -> Verification:
    hits = problem.on_every_rank(census, (multiplier, sample), f"Verifying on {sample.paths:,} fresh paths")
    violations = counted_bounds(hits, sample.paths, risk)
    # As if all times erred together.
    return Verification(
        violations, sample, None, lambda weights: (weights * np.sqrt(hits)).sum() / sample.paths
    )


def verify(
    problem: DualProblem, multiplier: Floats, paths: int | None = None, attempt: int = 0, risk: float = RISK
) -> Verification:
    paths = paths or problem.scenario.solver.verification_paths or default_paths(problem)
    sample, counting = (
        violation_sample(problem.site, Purpose.VERIFICATION, attempt, paths),
        counting_for(problem.site),
    )
    if counting is Counting.CENSUS:
        return _by_census(problem, multiplier, sample, risk)
    tally = problem.simulate(multiplier, sample, f"Verifying on {sample.paths:,} fresh paths")
    if counting is Counting.CERTAIN:
        share = tally.sums["violated"].sum(axis=1) / sample.paths
        return Verification(Violations(share, share, share), sample, tally, lambda weights: 0.0)
    if sample.tilted:
        violations = tilted_bounds(tally.sums, problem.epsilon, risk, problem.worst_case.ceiling(multiplier))
    else:
        violations = plain_bounds(tally.sums, problem.epsilon, risk)
    error_of = partial(weighted_error, tally.sums, violations, problem.epsilon)
    return Verification(violations, sample, None if sample.tilted else tally, error_of)


def meets_constraint(problem: DualProblem, verification: Verification) -> bool:
    return bool(
        np.max(verification.violations.upper) <= (1 + problem.scenario.solver.tolerance) * problem.epsilon
    )
