"""The pointwise method: a multiplier for every decision time, from backward and forward marches in turn."""

from functools import partial
from typing import Any

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.caution import MOST_PATHS, Caution, Promise
from hpcgreen.dual.threshold import choose_threshold
from hpcgreen.dual.verification import RISK, Solution, Verification, meets_constraint, verify
from hpcgreen.dual.workbench import Workbench
from hpcgreen.simulation.ensemble import Sample, violation_sample
from hpcgreen.store.journal import Entry
from hpcgreen.store.variables import variable

_PASS_PATHS = 2048
_SETTLED = 0.01  # of the multiplier's sum
# What aiming below ε may cost, as a share of the dual value.
_CAUTION_BUDGET = 2e-4
# For each attempt: its share of the risk, and factors on the paths and on the margin.
_ATTEMPTS = ((0.6, 1, 1.0), (0.2, 2, 1.3), (0.2, 4, 1.8))


def _promise(bench: Workbench, risk: float) -> Promise:
    return Promise(bench.course.epsilon, bench.scenario.solver.tolerance, len(bench.course.times), risk)


def _one_pass(bench: Workbench, grid_multiplier: Floats, number: int) -> dict[str, Any]:
    """All passes share their random numbers, so that their differences are not noise."""
    grid_value = bench.solve_backward(grid_multiplier, f"Pass {number}: backward solve")
    paths = min(_PASS_PATHS, bench.scenario.solver.paths or _PASS_PATHS)
    sample = violation_sample(bench.course.epsilon, Purpose.PASSES, 0, paths)
    at_epsilon = _promise(bench, RISK).caution(paths, 16 * _PASS_PATHS)._replace(headroom=0.0, margin=0.0)
    choice = choose_threshold(
        bench, sample, at_epsilon, f"Pass {number}: forward march", costed=not sample.tilted
    )
    scale = max(choice.threshold.sum(), grid_multiplier.sum(), 1e-300)
    return {
        "grid_value": grid_value,
        "threshold": choice.threshold,
        "cost": np.nan if sample.tilted else choice.costs.mean(),
        "change": np.abs(choice.threshold[:-1] - grid_multiplier).sum() / scale,
        "scatter": choice.noise * np.sqrt(sample.paths),
    }


def _passes(bench: Workbench, grid_multiplier: Floats) -> tuple[Floats, list[Entry]]:
    passes: list[Entry] = []
    while True:
        number = len(passes) + 1
        work = partial(_one_pass, bench, grid_multiplier, number)
        passes.append(bench.journal.recall(f"pass-{number}", work))
        bench.journal.write("seconds", bench.seconds)
        if passes[-1]["change"] <= _SETTLED or number == bench.scenario.solver.max_passes:
            return grid_multiplier, passes
        grid_multiplier = passes[-1]["threshold"][:-1]


def _final_threshold(bench: Workbench, sample: Sample, caution: Caution) -> dict[str, Any]:
    choice = choose_threshold(bench, sample, caution, f"Setting λ on {sample.paths:,} paths")
    return {"threshold": choice.threshold, "aim": choice.aim}


def _verified(bench: Workbench, last_pass: Entry) -> tuple[Floats, Verification, dict[str, Any]]:
    """Set the threshold on many paths and verify it; if that fails, add paths and aim lower."""
    solver, course, epsilon = bench.scenario.solver, bench.course, bench.course.epsilon
    prices, budget = last_pass["threshold"] * epsilon * course.hours, abs(float(last_pass["grid_value"]))
    first = _promise(bench, _ATTEMPTS[0][0] * RISK)
    needed = first.paths_needed(last_pass["scatter"], prices, _CAUTION_BUDGET * budget)
    for attempt, (share, more, wider) in enumerate(_ATTEMPTS):
        paths = min(more * needed, MOST_PATHS)
        sample = violation_sample(epsilon, Purpose.THRESHOLD, attempt, solver.paths or paths)
        fresh = violation_sample(epsilon, Purpose.VERIFICATION, attempt, solver.verification_paths or paths)
        caution = _promise(bench, share * RISK).caution(sample.paths, fresh.paths)
        caution = caution._replace(margin=wider * caution.margin, headroom=caution.headroom / wider**2)
        chosen = bench.journal.recall(
            f"threshold-{attempt}", partial(_final_threshold, bench, sample, caution)
        )
        verification = verify(bench, chosen["threshold"], fresh.paths, attempt, share * RISK)
        if meets_constraint(bench, verification):
            break
        worst = verification.violations.upper.max() / epsilon
        bench.progress.say(f"The bound is {worst:.3g} times ε, above the tolerance")
    outcome = {
        "paths": sample.paths,
        "attempts": attempt + 1,
        "aim": chosen["aim"] * epsilon,
        "caution_cost": (chosen["threshold"] * (1 - chosen["aim"]))[:-1].sum() * epsilon * course.hours,
    }
    return chosen["threshold"], verification, outcome


def solve_pointwise(bench: Workbench, first_multiplier: Floats) -> Solution:
    grid_multiplier, passes = _passes(bench, first_multiplier[: len(bench.course.times) - 1])
    grid_value = bench.solve_backward(grid_multiplier)
    threshold, verification, outcome = _verified(bench, passes[-1])
    history = {
        "history_dual_value": "grid_value",
        "history_cost": "cost",
        "history_multiplier_change": "change",
    }
    outcome |= {name: np.array([entry[key] for entry in passes]) for name, key in history.items()}
    variables = {name: variable(name, value) for name, value in outcome.items()}
    met = meets_constraint(bench, verification)
    return Solution(grid_multiplier, threshold, grid_value, len(passes), verification, met, variables)
