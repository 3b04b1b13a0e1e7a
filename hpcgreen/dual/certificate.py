"""The policy's cost, and a lower bound on the cost of any policy that meets the chance constraint.

For any λ ≥ 0 that least cost is at least the dual value Θ(λ), which is at least the mean value of paths
solved with hindsight and a martingale penalty (information relaxation: Brown, Smith and Sun, 2010). So

    lower_bound = mean hindsight value − sampling margin − interpolation margin
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.problem import DualProblem
from hpcgreen.dual.verification import BOOKED_PATHS, RISK, Solution
from hpcgreen.hjb.grid import MOST_CHARGE_CELLS, Grid, battery_powers, resolving_cells
from hpcgreen.model.objective import COST_PARTS, stake
from hpcgreen.model.tables import CHARGE
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.control.rules import Saving, saving_over_rules
from hpcgreen.simulation.hindsight import BATCH, SolvedPaths, solve_paths
from hpcgreen.simulation.statistics.books import Books, bound_together, keep_books
from hpcgreen.simulation.statistics.sample import BLOCK, Sample
from hpcgreen.simulation.statistics.weighting import matching_weights

_FIRST_PATHS, _FEWEST_PATHS, _MOST_PATHS = 64, 32, 2048
_PATHS_AT_ONCE = 512
_PLAIN_PATHS_A_HINDSIGHT = 32  # so that fewer solver.verification_paths make the certificate cheaper too
# Paths are added until the sampling margin is at most the first share of the gap (or of the gap that is aimed
# at, if that is larger), or until the whole gap is at most the second share of the aim.
_NOISE_BUDGET, _FILLED = 0.25, 0.7
# Unless a gap is asked for, paths are added only up to so many decisions at nodes.
_MOST_DECISIONS = 2e8
# Where u is smooth: the fewest cells, and those that span a cycle's energy with many paths and with one.
_SMOOTH_HINDSIGHT_CELLS, _CELLS_A_CYCLE, _SMOOTH_CELLS_OF_ONE_PATH = 60, 30, 240
_SPARE_CELLS = 16  # beyond the charges that can be reached, so that the axis's ends do not count
# If the first paths' interpolation margin is above this share of the gap, hindsight's cells are doubled.
# That does not help where u jumps, as hindsight then gains from jumps that the martingale does not see.
_CELLS_BUDGET, _MOST_DOUBLINGS = 0.3, 2
# Interpolating along the charge overestimates the bound. With convergence of first order or better, the
# finest grid's error is at most its distance from the grid of half the cells. The margin is that distance
# times one of these factors: the larger where u jumps or there is only one path, as the error then falls
# unevenly.
_SMOOTH_MARGIN, _ROUGH_MARGIN = 1.0, 2.0
_IMPLAUSIBLE = 4.0  # standard errors
_ROUNDING = 1e-9
_NOTHING = 100.0  # a stake below so many times the tie-break on all the site's energy counts as 0
# Of the stake. The minimiser stops short of the very best landing, by up to 3e-5 where HiGHS can tell.
_SEARCH_ERROR = 1e-4


class Certificate(NamedTuple):
    """NaN where there is none, and then `reason` says why."""

    lower_bound: float = math.nan
    gap: float = math.nan
    sampling_margin: float = math.nan  # the two parts of the gap that were taken off the estimate
    interpolation_margin: float = math.nan
    reason: str = ""


class Assessment(NamedTuple):
    cost: float
    cost_standard_error: float
    lagrangian: float  # at the λ of the value function
    stake: float
    books: Books
    certificate: Certificate
    certificate_paths: int
    saving: Saving
    rounding: float  # an amount of money that is nothing on this site

    @property
    def gap_share(self) -> float:
        gap = self.certificate.gap
        if self.stake:
            return gap / self.stake
        return 0.0 if abs(gap) <= self.rounding else math.nan


def _reachable(grid: Grid) -> tuple[float, float]:
    """The least and the most charge that any policy can reach within the horizon."""
    site, now = grid.site, grid.site.tables.steps[0]
    start, (taken, given) = site.new_states(1)[CHARGE, 0], battery_powers(site)
    return start - given * now["per_wh_out"] * site.times[-1], start + taken * now["per_wh_in"] * site.times[
        -1
    ]


def hindsight_axes(grid: Grid, doublings: int = 0) -> list[Floats]:
    """The nodes of charge of each hindsight grid. They split the grid's own cells, where a path can get to.

    There are none if even the most cells that are allowed would not show the energy that moves in a step.
    """
    site, cells, lowest = grid.site, len(grid.charge) - 1, grid.charge[0]
    if not site.scenario.battery.capacity:
        return [grid.charge]
    wanted, fewest = resolving_cells(site, 3 if site.random else 2)
    if not site.value_may_jump:
        per_cycle = _CELLS_A_CYCLE if site.random else _SMOOTH_CELLS_OF_ONE_PATH
        wanted = max(wanted, _SMOOTH_HINDSIGHT_CELLS, fewest * per_cycle)
    low, high = np.clip((np.array(_reachable(grid)) - lowest) / (1 - lowest), 0, 1)
    affordable = MOST_CHARGE_CELLS / max(high - low, 1e-9)
    if fewest > affordable:
        return []
    split = cells * math.ceil(min(wanted * 2**doublings, affordable) / cells)
    first, last = (
        max(math.floor(low * split) - _SPARE_CELLS, 0),
        min(math.ceil(high * split) + _SPARE_CELLS, split),
    )
    # With no paths to average over, two grids can agree by chance.
    shares = (
        np.arange(first * finer, last * finer + 1) / (split * finer)
        for finer in (1, 2, 3)[: 3 - bool(site.random)]
    )
    return [np.where(share < 1, lowest + (1 - lowest) * share, 1.0) for share in shares]


def _affordable_paths(grid: Grid, axes: list[Floats]) -> int:
    return int(_MOST_DECISIONS / max(sum(map(len, axes)) * grid.site.held_states * len(grid.site.times), 1))


def is_dear_to_certify(grid: Grid) -> bool:
    """Whether even the first paths would pass the limit on the certificate's work."""
    return grid.site.is_random and _affordable_paths(grid, hindsight_axes(grid)) < _FIRST_PATHS


def _error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else 0.0


def _margins(grid: Grid, paths: SolvedPaths, upper_error: float) -> tuple[float, float, float]:
    """The estimate of the bound, and what is taken off it for the charge's cells and for sampling.

    The gap's other end is an estimate too, so sampling includes that one's standard error.
    """
    finest, count = paths.hindsight[:, -1], len(paths.hindsight)
    distances = paths.hindsight[:, :-1] - finest[:, None]
    scale = _ROUGH_MARGIN if grid.site.value_may_jump or not grid.site.random else _SMOOTH_MARGIN
    margins = scale * distances * np.sign(distances.mean(axis=0))
    margin = margins[:, margins.mean(axis=0).argmax()] if margins.size else np.zeros(count)
    quantile = float(stdtrit(count - 1, 1 - RISK)) if count > 1 else 0.0
    noise = math.hypot(_error(finest - margin), upper_error)
    return float(finest.mean()), float(margin.mean()), quantile * noise


def most_hindsight_paths(scenario: Scenario) -> int:
    given = None if scenario.solver.gap else scenario.solver.verification_paths
    return min(max(given // _PLAIN_PATHS_A_HINDSIGHT, _FEWEST_PATHS), _MOST_PATHS) if given else _MOST_PATHS


def _solved_paths(problem: DualProblem, solution: Solution, turnover: float, slack: float) -> SolvedPaths:
    """Solve paths with hindsight, adding paths and cells until both margins are a small part of the gap."""
    grid, solver, found = problem.grid, problem.scenario.solver, list[SolvedPaths]()
    axes = hindsight_axes(grid) if solver.certify else []
    most, aim = most_hindsight_paths(problem.scenario), problem.gap_aimed_at * turnover
    wanted, done = min(_FIRST_PATHS, most) if problem.site.is_random else 1, 0
    doublings = 0
    while True:
        batches = -(-min(wanted - done, _PATHS_AT_ONCE) // BATCH)
        arguments = (grid, (solution.multiplier, solution.grid_multiplier), axes, done // BATCH)
        label = "Bounding the best possible cost" if axes else "Costing"
        found += problem.map_blocks(solve_paths, arguments, batches, label, len(problem.site.times))
        paths, done = SolvedPaths._make(map(np.concatenate, zip(*found, strict=True))), done + batches * BATCH
        if done >= wanted and axes and problem.site.random:
            estimate, interpolation, sampling = _margins(grid, paths, _error(paths.lagrangian))
            otherwise = paths.lagrangian.mean() + slack - estimate + interpolation
            is_first = done < _FIRST_PATHS + BATCH and doublings < _MOST_DOUBLINGS * (
                not problem.site.value_may_jump
            )
            if is_first and interpolation > _CELLS_BUDGET * max(aim, otherwise):
                doublings += 1
                axes, found, done = hindsight_axes(grid, doublings), [], 0
                continue
            allowed = max(_NOISE_BUDGET * max(aim, otherwise), _FILLED * aim - max(otherwise, 0.0))
            if sampling > allowed and turnover:
                wanted = min(math.ceil(1.2 * done * min(sampling / (allowed or 1e-300), 100) ** 2), most)
                wanted = wanted if solver.gap else min(wanted, _affordable_paths(grid, axes))
        if done >= wanted:
            return paths


def grid_gap(problem: DualProblem, threshold: Floats) -> float:
    """Roughly the gap that this grid will leave, from a few paths that the certificate does not use."""
    axes = hindsight_axes(problem.grid) if problem.scenario.solver.certify else []
    if not axes:
        return 0.0
    arguments = (problem.grid, (threshold, problem.multiplier), axes, _MOST_PATHS // BATCH)
    parts = problem.map_blocks(
        solve_paths, arguments, _FEWEST_PATHS // BATCH, "Gauging the gap", len(threshold)
    )
    paths = SolvedPaths._make(map(np.concatenate, zip(*parts, strict=True)))
    estimate, interpolation, _ = _margins(problem.grid, paths, 0.0)
    return float(paths.lagrangian.mean() - estimate + interpolation)


def _certificate(
    problem: DualProblem, paths: SolvedPaths, upper: tuple[float, float], at_stake: float
) -> Certificate:
    if not problem.scenario.solver.certify:
        return Certificate(reason="solver.certify is false")
    if not paths.hindsight.size:
        return Certificate(
            reason="the battery holds too many steps' energy for any grid of the charge to show one"
        )
    estimate, interpolation, sampling = _margins(problem.grid, paths, upper[1])
    rounding = _SEARCH_ERROR * at_stake + _ROUNDING * abs(upper[0])
    bound, excess = estimate - interpolation - sampling - rounding, paths.hindsight[:, -1] - paths.lagrangian
    if not math.isfinite(bound):
        return Certificate(reason="the hindsight problem overflows")
    # With hindsight a path can do all that the policy did, so more than this is a fault, not luck.
    if excess.mean() - interpolation - rounding > _IMPLAUSIBLE * _error(excess):
        return Certificate(
            reason="the hindsight problem came out dearer than the policy itself, so its grid of the charge "
            "cannot be trusted: give grid.cells more cells of charge"
        )
    return Certificate(bound, upper[0] - bound, sampling, interpolation + rounding)


def assess(problem: DualProblem, solution: Solution) -> Assessment:
    site, verification, prices = (
        problem.site,
        solution.verification,
        solution.grid_multiplier * problem.site.hours,
    )
    sample, tally = verification.sample, verification.plain
    if tally is None:
        sample = Sample(Purpose.COSTS, 0, min(BOOKED_PATHS, verification.paths))
        tally = problem.simulate(solution.multiplier, sample, f"Costing on {sample.paths:,} fresh paths")
    penalty = float((prices * (verification.violations.probability - problem.epsilon)).sum())
    steps, turnover = site.tables.steps, float(tally.turnover.mean())
    energy = problem.scenario.battery.capacity + steps["least_draw"].sum() * site.hours
    rounding = _NOTHING * steps["tie_break_price"][0] * energy + 2 * _ROUNDING * abs(tally.costs.mean())
    paths = _solved_paths(problem, solution, turnover * (turnover > rounding), max(-penalty, 0.0))
    # Allow for one violation that none of these few paths met.
    unseen = prices.max() / len(paths.cost) * site.is_random
    penalty_error, lagrangian_error = (
        verification.error_of(prices),
        math.hypot(_error(paths.lagrangian), unseen),
    )
    by_lagrangian = math.hypot(lagrangian_error, penalty_error)
    booked = tally.costs[:BOOKED_PATHS]
    estimates = [(_error(tally.costs), tally.costs.mean())]
    for estimate in (
        (_error(paths.cost), paths.cost.mean()),
        (by_lagrangian, paths.lagrangian.mean() - penalty),
    ):
        # Use this estimator only if path weights reproduce it, so that the cost's parts add up to it.
        if np.ptp(matching_weights(booked, estimate[1])):
            estimates.append(estimate)
    error, cost = min(estimates)
    weights = matching_weights(booked, cost)
    if not np.ptp(weights):
        error, cost = _error(booked), booked.mean()
    arguments, blocks = (problem.grid, solution.multiplier, sample, weights), -(-len(weights) // BLOCK)
    parts = problem.map_blocks(keep_books, arguments, blocks, "Keeping the books", len(site.times))
    books = bound_together([pages for part in parts for pages in part])
    totals = {part: books.means[part][:-1].sum() * site.hours for part in (*COST_PARTS, "lost_revenue")}
    at_stake = float(stake(problem.scenario, totals, totals["lost_revenue"]))
    at_stake *= at_stake > rounding
    # The policy minimises the Lagrangian, so the martingale steadies that more than either of its two parts.
    is_direct = penalty_error > 0 and lagrangian_error < math.hypot(error, penalty_error)
    lagrangian = float(paths.lagrangian.mean() if is_direct else cost + penalty)
    upper = lagrangian, lagrangian_error if is_direct else math.hypot(error, penalty_error)
    upper = upper if problem.scenario.solver.method == "fixed" else max(upper, (float(cost), error))
    certificate = _certificate(problem, paths, upper, at_stake)
    saving = saving_over_rules(site, sample, tally.costs, problem.threads)
    return Assessment(
        float(cost), error, lagrangian, at_stake, books, certificate, len(paths.cost), saving, rounding
    )
