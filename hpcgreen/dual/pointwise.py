"""The pointwise method: a multiplier for every decision time, from alternating backward and forward marches."""

import math
from functools import partial
from typing import Any

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.threshold import choose_threshold
from hpcgreen.dual.verification import COST_PATHS, RISK, Solution, Verification, meets_constraint, verify
from hpcgreen.dual.workbench import Workbench
from hpcgreen.simulation.ensemble import Sample, is_rare, violation_sample
from hpcgreen.store.journal import Entry
from hpcgreen.store.variables import variable

_PASS_PATHS = 2048
_SETTLED = 0.01  # of the multiplier's sum
_RISK_SHARES = (0.6, 0.2, 0.2)
# Standard errors between the aim and the bound: 3 of the worst time's noise in two samples, 4.2 of confidence.
_MARGIN = 3 * math.sqrt(2) + 4.2
_TILTED_PATHS = 32_768
MOST_PATHS = 1_000_000


def _one_pass(bench: Workbench, grid_multiplier: Floats, number: int) -> dict[str, Any]:
    """All passes share their random numbers, so that their differences are not noise."""
    grid_value = bench.solve_backward(grid_multiplier, f"Pass {number}: backward solve")
    paths = min(_PASS_PATHS, bench.scenario.solver.paths or _PASS_PATHS)
    sample = violation_sample(bench.course.epsilon, Purpose.PASSES, 0, paths)
    threshold, tally = choose_threshold(bench, sample, 1.0, f"Pass {number}: forward march")
    binding = tally.sums[threshold > 0]
    discordant = binding["discordant_squared"].sum(axis=1) / sample.paths
    return {
        "grid_value": grid_value,
        "threshold": threshold,
        "cost": np.nan if sample.tilted else tally.costs.mean(),
        "change": np.abs(threshold[:-1] - grid_multiplier).sum()
        / max(threshold.sum(), grid_multiplier.sum(), 1e-300),
        "discordance": np.quantile(discordant, 0.9) if len(binding) else 0.0,
    }


def _passes(bench: Workbench, grid_multiplier: Floats) -> tuple[Floats, list[Entry]]:
    passes: list[Entry] = []
    while True:
        number = len(passes) + 1
        passes.append(
            bench.journal.recall(f"pass-{number}", partial(_one_pass, bench, grid_multiplier, number))
        )
        bench.journal.write("seconds", bench.seconds)
        if passes[-1]["change"] <= _SETTLED or number == bench.scenario.solver.max_passes:
            return grid_multiplier, passes
        grid_multiplier = passes[-1]["threshold"][:-1]


def paths_needed(epsilon: float, tolerance: float, discordance: float) -> int:
    """So many that the bound is expected within the tolerance, if this share of paths is discordant."""
    if is_rare(epsilon):
        needed = _TILTED_PATHS * (0.1 / tolerance) ** 2
    else:
        # Where most paths are discordant, the plain share takes over in verification but not in the quantile.
        needed = discordance * (_MARGIN / (tolerance * epsilon)) ** 2 + 40 / (tolerance * epsilon)
    return min(math.ceil(max(needed, COST_PATHS) / 1024) * 1024, MOST_PATHS)


def _verified(bench: Workbench, needed: int) -> tuple[Floats, Verification, dict[str, Any]]:
    """Set the threshold on many paths and verify it; if that fails, add paths and aim lower."""
    solver, epsilon, aim = bench.scenario.solver, bench.course.epsilon, 1.0
    for attempt, share in enumerate(_RISK_SHARES):
        sample = violation_sample(epsilon, Purpose.THRESHOLD, attempt, solver.paths or needed)

        def final_threshold(sample: Sample = sample, aim: float = aim) -> dict[str, Any]:
            return {
                "threshold": choose_threshold(bench, sample, aim, f"Setting λ on {sample.paths:,} paths")[0]
            }

        threshold = bench.journal.recall(f"threshold-{attempt}", final_threshold)["threshold"]
        verification = verify(bench, threshold, solver.verification_paths or needed, attempt, share * RISK)
        outcome = {"paths": sample.paths, "attempts": attempt + 1, "aim": aim * epsilon}
        if meets_constraint(bench, verification):
            break
        worst = verification.violations.upper.max() / epsilon
        bench.progress.say(f"The bound is {worst:.3g} times ε, above the tolerance")
        more = min(3 * needed, MOST_PATHS)
        gain = 1.0 if solver.paths or solver.verification_paths else math.sqrt(needed / more)
        # The noise that more paths will not remove comes off the aim, with some to spare.
        aim *= min(1.0, (1 + solver.tolerance) / (1 + 1.3 * gain * (worst - 1)))
        needed = more
    return threshold, verification, outcome


def solve_pointwise(bench: Workbench, first_multiplier: Floats | None = None) -> Solution:
    course = bench.course
    start = np.zeros(len(course.times)) if first_multiplier is None else np.asarray(first_multiplier, float)
    grid_multiplier, passes = _passes(bench, start[: len(course.times) - 1])
    grid_value = bench.solve_backward(grid_multiplier)
    needed = paths_needed(course.epsilon, bench.scenario.solver.tolerance, float(passes[-1]["discordance"]))
    threshold, verification, outcome = _verified(bench, needed)
    columns = {key: np.array([entry[key] for entry in passes]) for key in passes[0]}
    variables = {
        "history_dual_value": variable("history_dual_value", columns["grid_value"]),
        "history_cost": variable("history_cost", columns["cost"]),
        "history_multiplier_change": variable("history_multiplier_change", columns["change"]),
        **{name: variable(name, value) for name, value in outcome.items()},
    }
    met = meets_constraint(bench, verification)
    return Solution(grid_multiplier, threshold, grid_value, len(passes), verification, met, variables)
