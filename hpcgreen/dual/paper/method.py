"""The method `paper`: the paper's search on a scenario's dual function, then the usual verification."""

from typing import Any

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.paper.euler_route import euler_steps
from hpcgreen.dual.paper.oracle import DualFunction, intervals_of_steps
from hpcgreen.dual.paper.search import Search, search_multiplier
from hpcgreen.dual.problem import DualProblem
from hpcgreen.dual.verification import Solution, verify


def _history(search: Search) -> dict[str, Any]:
    """Coarser levels are repeated onto the last one's intervals, so that all iterates fit one array."""
    iterates, level = search.iterates, search.chosen.level

    def repeated(rows: list[Floats]) -> Floats:
        return np.array([np.repeat(row, level // len(row)) for row in rows])

    return {
        "history_stage": np.array([each.stage for each in iterates], dtype=object),
        "history_level": np.array([each.level for each in iterates]),
        "history_dual_value": np.array([each.dual_value for each in iterates]),
        "history_residual": np.array([each.residual for each in iterates]),
        "history_multiplier": repeated([each.amplitudes for each in iterates]),
        "history_subgradient": repeated([each.subgradient for each in iterates]),
        "chosen_iteration": [each is search.chosen for each in iterates].index(True),
        "residual": search.chosen.residual,
        "intervals": level,
    }


def solve_by_paper(problem: DualProblem, first_multiplier: Floats) -> Solution:
    """The mean of `first_multiplier`, unless it is zero, takes the place of the initialization's start."""
    scenario, times, oracle = problem.scenario, problem.site.times, DualFunction(problem)
    settings = scenario.solver.paper
    if np.any(first_multiplier):
        settings = settings.model_copy(update={"initial_multiplier": float(np.mean(first_multiplier))})
    if oracle.paths * scenario.solver.tolerance * scenario.qos.epsilon < 1:
        problem.progress.say(
            f"One of {oracle.paths:,} paths weighs more than the tolerance on ε, so the test may fail "
            "or pass by chance. Raise solver.paths, or use the method pointwise."
        )
    search = search_multiplier(
        oracle,
        settings,
        epsilon=scenario.qos.epsilon,
        tolerance=scenario.solver.tolerance,
        horizon_hours=scenario.horizon.length,
        # An interval shorter than a decision step would have no say in the policy.
        max_level=min(euler_steps(scenario), len(times) - 1, settings.max_level or len(times)),
    )
    chosen, level = search.chosen, search.chosen.level
    on_steps = oracle.on_steps(chosen.amplitudes)
    grid_value = problem.solve_backward(on_steps)
    threshold = np.append(on_steps[:-1], on_steps[-2])
    verification = verify(problem, threshold)
    members = intervals_of_steps(level, len(times) - 1)
    averages = np.bincount(members, verification.violations.probability[:-1]) / np.bincount(members)
    data = _history(search) | {
        "interval": np.arange(level) * times[-1] / level,
        "interval_violation": averages,
        "max_interval_violation": averages.max(),
        "euler_steps": euler_steps(scenario),
        "paths": oracle.paths,
    }
    solves = oracle.calls + (chosen is not search.iterates[-1])
    return Solution(on_steps, threshold, grid_value, solves, verification, search.converged, data)
