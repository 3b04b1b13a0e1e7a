"""The pointwise method: the fixed point λ(t) = the (1 − ε) quantile of Δ(t), at every decision time.

Δ is the extra cost of complying, and depends on λ through u. Each pass solves backward with the last λ, then
marches forward and sets λ to the quantiles. Once λ has settled, the policy's threshold is set on many paths,
and verified on fresh ones.
"""

from functools import partial
from typing import Any

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.back_off import MOST_PATHS, BackOff, Guarantee
from hpcgreen.dual.certificate import grid_gap
from hpcgreen.dual.problem import GAP_AIM, DualProblem
from hpcgreen.dual.reserve import ReserveSearch
from hpcgreen.dual.threshold import choose_threshold
from hpcgreen.dual.verification import RISK, Solution, Verification, meets_constraint, verify
from hpcgreen.simulation.statistics.sample import Counting, Sample, counting_for, violation_sample
from hpcgreen.store.journal import Entry

_PASS_PATHS, _PASS_VIOLATIONS = 2048, 50
# λ has settled if a pass changes it by less than the first share of its sum, or by less than the second and
# that costs little.
_SETTLED, _NEARLY_SETTLED = 0.01, 0.05
# The step is halved when a pass undoes more than this share of the move before it.
_SWING = 0.8
# As shares of the gap that is aimed at: what aiming below ε may cost, and what an unsettled λ may.
_BACK_OFF_BUDGET, _UNSETTLED_BUDGET = 0.4, 0.1
_DEEPEST = 3.0  # with a loose gap, the aim may lie so many tolerances below ε
# Before it takes more paths than this, a solve estimates its grid's gap. The back-off may cost a share of
# that.
_MANY_PATHS, _OF_THE_GRIDS_GAP = 30_000, 0.25
# The first attempt to verify may be wrong with a probability of 3 %, and each of the others with 1 %.
# For each: that share of the 5 %, and the factors on its paths and on its margin.
_ATTEMPTS = ((0.6, 1, 1.0), (0.2, 2, 1.1), (0.2, 4, 1.8))
_HISTORY = {"history_dual_value": "grid_value", "history_cost": "cost", "history_multiplier_change": "change"}


def _guarantee(problem: DualProblem, risk: float) -> Guarantee:
    tilted = counting_for(problem.site) is Counting.TILTED
    return Guarantee(
        problem.epsilon, problem.scenario.solver.tolerance, len(problem.site.times), risk, tilted
    )


def _one_pass(problem: DualProblem, grid_multiplier: Floats, number: int) -> dict[str, Any]:
    """All passes share their random numbers, so that their differences are not noise."""
    grid_value = problem.solve_backward(grid_multiplier, f"Pass {number}: backward solve")
    guarantee = _guarantee(problem, RISK)
    paths = _PASS_PATHS if guarantee.tilted else max(_PASS_PATHS, round(_PASS_VIOLATIONS / problem.epsilon))
    paths = min(paths, problem.scenario.solver.paths or paths)
    sample = violation_sample(problem.site, Purpose.PASSES, 0, paths)
    at_epsilon = guarantee.back_off(paths, 16 * _PASS_PATHS)._replace(headroom=0.0, margin=0.0)
    choice = choose_threshold(problem, sample, at_epsilon, f"Pass {number}: forward march")
    scale = max(choice.threshold.sum(), grid_multiplier.sum(), 1e-300)
    return {
        "grid_value": grid_value,
        "threshold": choice.threshold,
        "cost": np.nan if sample.tilted else choice.cost,
        "turnover": choice.turnover,
        "change": np.abs(choice.threshold - grid_multiplier)[:-1].sum() / scale,
        "scatter": choice.noise * np.sqrt(sample.paths),
    }


def _is_settled(problem: DualProblem, last_pass: Entry, step: float) -> bool:
    """The dual value is flat at its top, so an error in λ costs about its square."""
    change = step * last_pass["change"]
    worth = last_pass["threshold"].sum() * problem.epsilon * problem.site.hours
    is_cheap = change**2 * worth <= _UNSETTLED_BUDGET * problem.gap_aimed_at * last_pass["turnover"]
    return bool(change <= (_NEARLY_SETTLED if is_cheap else _SETTLED))


def settle_passes(problem: DualProblem, first_multiplier: Floats) -> tuple[Floats, list[Entry]]:
    """A radio's λ, and what each pass found; the last one's `threshold` goes with that λ's value function."""
    passes, grid_multiplier = list[Entry](), np.append(first_multiplier[:-1], 0.0)
    step, earlier = 1.0, np.zeros_like(grid_multiplier)
    while True:
        number = len(passes) + 1
        passes.append(problem.recall(f"pass-{number}", partial(_one_pass, problem, grid_multiplier, number)))
        wished = np.append(passes[-1]["threshold"][:-1], 0.0)
        move = wished - grid_multiplier
        # Where the policy jumps, as with a generator, whole steps would swing between two λ for ever.
        if (move * earlier).sum() < 0 and np.abs(move).sum() > _SWING * np.abs(earlier).sum():
            step /= 2
        if _is_settled(problem, passes[-1], step) or number == problem.scenario.solver.max_passes:
            return grid_multiplier, passes
        grid_multiplier, earlier = step * wished + (1 - step) * grid_multiplier, move


def _final_threshold(problem: DualProblem, sample: Sample, back_off: BackOff) -> dict[str, Any]:
    choice = choose_threshold(problem, sample, back_off, f"Setting λ on {sample.paths:,} paths")
    return {"threshold": choice.threshold, "aim": choice.aim}


def _with_threshold(
    problem: DualProblem, all_passes: list[Entry], attempt: int, fewest: int
) -> tuple[Floats, Verification, dict[str, Any]]:
    """Set a radio's threshold on many paths, and verify it on as many fresh ones, or on `fewest`."""
    solver, site, epsilon = problem.scenario.solver, problem.site, problem.epsilon
    (share, more, wider), last_pass = _ATTEMPTS[attempt], all_passes[-1]
    budget = _BACK_OFF_BUDGET * problem.gap_aimed_at * float(last_pass["turnover"])
    prices = last_pass["threshold"] * epsilon * site.hours
    guarantee = _guarantee(problem, _ATTEMPTS[0][0] * RISK)

    def paths_for(budget: float) -> int:
        looseness = budget / (_BACK_OFF_BUDGET * GAP_AIM * float(last_pass["turnover"]) or np.inf)
        return guarantee.paths_needed(last_pass["scatter"], prices, budget, np.clip(looseness, 1.0, _DEEPEST))

    needed = paths_for(budget)
    if needed > _MANY_PATHS and not solver.paths:
        left = problem.recall("grid-gap", lambda: {"gap": grid_gap(problem, last_pass["threshold"])})["gap"]
        if not attempt:
            problem.on_rough_gap(float(left), float(last_pass["turnover"]), len(all_passes))
        needed = paths_for(max(budget, _OF_THE_GRIDS_GAP * float(left)))
    paths = min(more * needed, MOST_PATHS)
    sample = violation_sample(site, Purpose.THRESHOLD, attempt, solver.paths or paths)
    fresh = violation_sample(
        site, Purpose.VERIFICATION, attempt, solver.verification_paths or max(paths, fewest)
    )
    back_off = _guarantee(problem, share * RISK).back_off(sample.paths, fresh.paths)
    back_off = back_off._replace(margin=wider * back_off.margin, headroom=back_off.headroom / wider**2)
    chosen = problem.recall(f"threshold-{attempt}", partial(_final_threshold, problem, sample, back_off))
    outcome = {
        "paths": sample.paths,
        "aim": chosen["aim"] * epsilon,
        "caution_cost": (chosen["threshold"] * (1 - chosen["aim"]))[:-1].sum() * epsilon * site.hours,
    }
    return (
        chosen["threshold"],
        verify(problem, chosen["threshold"], fresh.paths, attempt, share * RISK),
        outcome,
    )


def solve_pointwise(problem: DualProblem, first_multiplier: Floats) -> Solution:
    """If verification fails, it is tried again on more paths, with a lower aim."""
    site, multiplier, passes = problem.site, np.zeros(len(problem.site.times)), list[Entry]()
    if site.scenario.has_radio:
        multiplier, passes = settle_passes(problem, first_multiplier)
    reserve, lowered = ReserveSearch(problem, multiplier), 1.0
    for attempt, (share, more, _) in enumerate(_ATTEMPTS):
        aim, paths = problem.epsilon, 0
        if site.can_fall_short:
            aim, paths = reserve.aim_and_paths(share * RISK, more)
            trial = reserve.best(aim := aim * lowered)
            multiplier, paths = (
                trial.multiplier,
                reserve.paths_to_verify(trial, paths) if not attempt else paths,
            )
        grid_value = problem.solve_backward(multiplier)
        if passes:
            threshold, verification, outcome = _with_threshold(problem, passes, attempt, paths)
        else:
            threshold, verification = multiplier, verify(problem, multiplier, paths, attempt, share * RISK)
            outcome = {"paths": reserve.paths * site.can_fall_short, "aim": np.full(len(multiplier), aim)}
            outcome["caution_cost"] = multiplier[:-1].sum() * max(problem.epsilon - aim, 0.0) * site.hours
        if meets_constraint(problem, verification):
            break
        worst = verification.violations.upper.max() / problem.epsilon
        lowered *= min((1 + problem.scenario.solver.tolerance) / worst, 0.95)
        problem.progress.say(f"The bound is {worst:.3g} times ε, above the tolerance")
    trials = [{"change": np.nan, **trial._asdict()} for trial in reserve.trials.values()]
    rounds = [*passes, *trials] or [{"grid_value": grid_value, "cost": np.nan, "change": 0.0}]
    outcome |= {name: np.array([entry[key] for entry in rounds]) for name, key in _HISTORY.items()}
    outcome["attempts"] = attempt + 1
    met = meets_constraint(problem, verification)
    return Solution(multiplier, threshold, grid_value, len(rounds), verification, met, outcome)
