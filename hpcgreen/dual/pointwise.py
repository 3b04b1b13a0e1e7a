"""The pointwise method: a multiplier for every decision time, from backward and forward marches in turn."""

from functools import partial
from typing import Any

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.back_off import MOST_PATHS, Caution, Promise
from hpcgreen.dual.certificate import grid_gap
from hpcgreen.dual.problem import USUAL_GAP, Workbench
from hpcgreen.dual.reserve import ReserveSearch
from hpcgreen.dual.threshold import choose_threshold
from hpcgreen.dual.verification import RISK, Solution, Verification, meets_constraint, verify
from hpcgreen.simulation.statistics.sample import Counting, Sample, counting_for, violation_sample
from hpcgreen.store.journal import Entry

_PASS_PATHS, _PASS_VIOLATIONS = 2048, 50
# Of the multiplier's sum: a change that is always small enough, and the most that ever is.
_SETTLED, _NEARLY_SETTLED = 0.01, 0.05
# A move back by more than this share of the last one is a swing.
_SWING = 0.8
# As shares of the gap that is aimed at: what aiming below ε may cost, and an unsettled λ.
_CAUTION_BUDGET, _UNSETTLED_BUDGET = 0.4, 0.1
_DEEPEST = 3.0  # tolerances below ε that a loose gap may aim
# Before it takes more paths than this, a solve gauges its grid's gap. Caution may cost this share of that.
_MANY_PATHS, _OF_THE_GRIDS_GAP = 40_000, 0.25
# For each attempt: its share of the risk, and factors on the paths and on the margin.
_ATTEMPTS = ((0.6, 1, 1.0), (0.2, 2, 1.1), (0.2, 4, 1.8))
_HISTORY = {"history_dual_value": "grid_value", "history_cost": "cost", "history_multiplier_change": "change"}


def _promise(bench: Workbench, risk: float) -> Promise:
    tilted = counting_for(bench.site) is Counting.TILTED
    return Promise(bench.epsilon, bench.scenario.solver.tolerance, len(bench.site.times), risk, tilted)


def _one_pass(bench: Workbench, grid_multiplier: Floats, number: int) -> dict[str, Any]:
    """All passes share their random numbers, so that their differences are not noise."""
    grid_value = bench.solve_backward(grid_multiplier, f"Pass {number}: backward solve")
    promise = _promise(bench, RISK)
    paths = _PASS_PATHS if promise.tilted else max(_PASS_PATHS, round(_PASS_VIOLATIONS / bench.epsilon))
    paths = min(paths, bench.scenario.solver.paths or paths)
    sample = violation_sample(bench.site, Purpose.PASSES, 0, paths)
    at_epsilon = promise.caution(paths, 16 * _PASS_PATHS)._replace(headroom=0.0, margin=0.0)
    choice = choose_threshold(bench, sample, at_epsilon, f"Pass {number}: forward march")
    scale = max(choice.threshold.sum(), grid_multiplier.sum(), 1e-300)
    return {
        "grid_value": grid_value,
        "threshold": choice.threshold,
        "cost": np.nan if sample.tilted else choice.cost,
        "turnover": choice.turnover,
        "change": np.abs(choice.threshold - grid_multiplier)[:-1].sum() / scale,
        "scatter": choice.noise * np.sqrt(sample.paths),
    }


def _is_settled(bench: Workbench, last_pass: Entry, step: float) -> bool:
    """The dual value is flat at its top, so an error in λ costs about its square."""
    change = step * last_pass["change"]
    worth = last_pass["threshold"].sum() * bench.epsilon * bench.site.hours
    is_cheap = change**2 * worth <= _UNSETTLED_BUDGET * bench.gap_aimed_at * last_pass["turnover"]
    return bool(change <= (_NEARLY_SETTLED if is_cheap else _SETTLED))


def settle_passes(bench: Workbench, first_multiplier: Floats) -> tuple[Floats, list[Entry]]:
    """A radio's λ, and what each pass found; the last one's `threshold` goes with that λ's value function."""
    passes, grid_multiplier = list[Entry](), np.append(first_multiplier[:-1], 0.0)
    step, earlier = 1.0, np.zeros_like(grid_multiplier)
    while True:
        number = len(passes) + 1
        passes.append(bench.recall(f"pass-{number}", partial(_one_pass, bench, grid_multiplier, number)))
        wished = np.append(passes[-1]["threshold"][:-1], 0.0)
        move = wished - grid_multiplier
        # Where the policy jumps, as with a generator, whole steps would swing between two λ for ever.
        if (move * earlier).sum() < 0 and np.abs(move).sum() > _SWING * np.abs(earlier).sum():
            step /= 2
        if _is_settled(bench, passes[-1], step) or number == bench.scenario.solver.max_passes:
            return grid_multiplier, passes
        grid_multiplier, earlier = step * wished + (1 - step) * grid_multiplier, move


def _final_threshold(bench: Workbench, sample: Sample, caution: Caution) -> dict[str, Any]:
    choice = choose_threshold(bench, sample, caution, f"Setting λ on {sample.paths:,} paths")
    return {"threshold": choice.threshold, "aim": choice.aim}


def _with_threshold(
    bench: Workbench, all_passes: list[Entry], attempt: int, fewest: int
) -> tuple[Floats, Verification, dict[str, Any]]:
    """Set a radio's threshold on many paths, and verify it on as many fresh ones, or on `fewest`."""
    solver, site, epsilon = bench.scenario.solver, bench.site, bench.epsilon
    (share, more, wider), last_pass = _ATTEMPTS[attempt], all_passes[-1]
    budget = _CAUTION_BUDGET * bench.gap_aimed_at * float(last_pass["turnover"])
    prices = last_pass["threshold"] * epsilon * site.hours
    guarantee = _promise(bench, _ATTEMPTS[0][0] * RISK)

    def paths_for(budget: float) -> int:
        looseness = budget / (_CAUTION_BUDGET * USUAL_GAP * float(last_pass["turnover"]) or np.inf)
        return guarantee.paths_needed(last_pass["scatter"], prices, budget, np.clip(looseness, 1.0, _DEEPEST))

    needed = paths_for(budget)
    if needed > _MANY_PATHS and not solver.paths:
        left = bench.recall("grid-gap", lambda: {"gap": grid_gap(bench, last_pass["threshold"])})["gap"]
        if not attempt:
            bench.on_rough_gap(float(left), float(last_pass["turnover"]), len(all_passes))
        needed = paths_for(max(budget, _OF_THE_GRIDS_GAP * float(left)))
    paths = min(more * needed, MOST_PATHS)
    sample = violation_sample(site, Purpose.THRESHOLD, attempt, solver.paths or paths)
    fresh = violation_sample(
        site, Purpose.VERIFICATION, attempt, solver.verification_paths or max(paths, fewest)
    )
    caution = _promise(bench, share * RISK).caution(sample.paths, fresh.paths)
    caution = caution._replace(margin=wider * caution.margin, headroom=caution.headroom / wider**2)
    chosen = bench.recall(f"threshold-{attempt}", partial(_final_threshold, bench, sample, caution))
    outcome = {
        "paths": sample.paths,
        "aim": chosen["aim"] * epsilon,
        "caution_cost": (chosen["threshold"] * (1 - chosen["aim"]))[:-1].sum() * epsilon * site.hours,
    }
    return (
        chosen["threshold"],
        verify(bench, chosen["threshold"], fresh.paths, attempt, share * RISK),
        outcome,
    )


def solve_pointwise(bench: Workbench, first_multiplier: Floats) -> Solution:
    """If verification fails, it is tried again on more paths, with a lower aim."""
    site, multiplier, passes = bench.site, np.zeros(len(bench.site.times)), list[Entry]()
    if site.scenario.has_radio:
        multiplier, passes = settle_passes(bench, first_multiplier)
    reserve, lowered = ReserveSearch(bench, multiplier), 1.0
    for attempt, (share, more, _) in enumerate(_ATTEMPTS):
        aim, paths = bench.epsilon, 0
        if site.can_fall_short:
            aim, paths = reserve.aim_and_paths(share * RISK, more)
            trial = reserve.best(aim := aim * lowered)
            multiplier, paths = (
                trial.multiplier,
                reserve.paths_to_verify(trial, paths) if not attempt else paths,
            )
        grid_value = bench.solve_backward(multiplier)
        if passes:
            threshold, verification, outcome = _with_threshold(bench, passes, attempt, paths)
        else:
            threshold, verification = multiplier, verify(bench, multiplier, paths, attempt, share * RISK)
            outcome = {"paths": reserve.paths * site.can_fall_short, "aim": np.full(len(multiplier), aim)}
            outcome["caution_cost"] = multiplier[:-1].sum() * max(bench.epsilon - aim, 0.0) * site.hours
        if meets_constraint(bench, verification):
            break
        worst = verification.violations.upper.max() / bench.epsilon
        lowered *= min((1 + bench.scenario.solver.tolerance) / worst, 0.95)
        bench.progress.say(f"The bound is {worst:.3g} times ε, above the tolerance")
    trials = [{"change": np.nan, **trial._asdict()} for trial in reserve.trials.values()]
    rounds = [*passes, *trials] or [{"grid_value": grid_value, "cost": np.nan, "change": 0.0}]
    outcome |= {name: np.array([entry[key] for entry in rounds]) for name, key in _HISTORY.items()}
    outcome["attempts"] = attempt + 1
    met = meets_constraint(bench, verification)
    return Solution(multiplier, threshold, grid_value, len(rounds), verification, met, outcome)
