"""One plan: the backward solves and the multiplier of a solve, without its certificate and its books."""

import math
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcgreen.dual.given import given_multiplier
from hpcgreen.dual.problem import DualProblem, Resources
from hpcgreen.dual.reserve import ReserveSearch
from hpcgreen.errors import InfeasibleError
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.march import March
from hpcgreen.model.feasibility import most_likely_dark
from hpcgreen.model.peak_levels import place_levels
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, SWITCH
from hpcgreen.parallel.ranks import SERIAL
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.control.policy import Policy
from hpcgreen.store.directory import work_folder
from hpcgreen.store.files import write_errors
from hpcgreen.store.journal import Journal
from hpcgreen.store.values import HeldValues, StoredValues
from hpcgreen.studies.backtest.chance import CarriedPaths
from hpcgreen.studies.backtest.windows import changed
from hpcgreen.studies.solve import by_method

# A larger value function goes through the result's folder, where a stopped solve can resume too.
_MOST_HELD_NODES = 30_000_000


class Planned(NamedTuple):
    policy: Policy
    hjb_solves: int
    max_violation_bound: float  # NaN where it was not verified
    constraint_met: bool


def next_multiplier(last: np.ndarray, applied: int, times: int, step: float) -> np.ndarray:
    """The last plan's λ from where its applied steps end. Beyond its horizon, that of a day earlier."""
    known = len(last) - 1
    period = min(max(round(24 / step), 1), known)
    index = applied + np.arange(times)
    return last[np.where(index < known, index, known - period + (index - known) % period)]


def grid_from(scenario: Scenario, paths: CarriedPaths | None, cells: Mapping[str, int] | None = None) -> Grid:
    """Its simulations start from the states of all these paths, or else where the scenario says."""
    if paths is None:
        return Grid(Site(scenario), cells)
    states = paths.states[:, : paths.count]
    usual = {
        "battery.initial_charge": float(states[CHARGE].mean().clip(0, 1)),
        "generator.initial": bool(paths.site.running[states[SWITCH].astype(int)].mean() > 0.5),
    }
    site = Site(changed(scenario, usual))
    place_levels(site, states[site.peaks.rows])
    if site.is_random or site.switch.states > 2:
        site.start_from(
            states, [each.name for each in paths.site.random if site.drivers[each.name].is_random]
        )
    return Grid(site, cells)


def is_held(grid: Grid, ranks: int) -> bool:
    return ranks == 1 and len(grid.site.times) * math.prod(grid.shape) <= _MOST_HELD_NODES


def _solved(problem: DualProblem, first_multiplier: np.ndarray, verify: bool) -> Planned:
    site, method, given = problem.site, problem.scenario.solver.method, given_multiplier(problem.site)
    bound = math.nan if site.scenario.has_radio else most_likely_dark(site)
    if bound <= problem.epsilon or not (verify or method in ("pointwise", "paper")):
        problem.solve_backward(np.append(given[:-1], 0.0))
        return Planned(Policy(problem.grid, problem.stored, given), 1, bound, bound <= problem.epsilon)
    try:
        found = by_method(problem, first_multiplier)
    except InfeasibleError:
        # As when a day starts in a cut with the battery low. The site must go on all the same.
        problem.solve_backward(safest := ReserveSearch(problem, given).safest())
        return Planned(Policy(problem.grid, problem.stored, safest), 1, math.nan, False)
    policy, bound = (
        Policy(problem.grid, problem.stored, found.multiplier),
        found.verification.violations.upper.max(),
    )
    return Planned(policy, found.hjb_solves, bound, found.constraint_met)


def make_plan(
    grid: Grid, first_multiplier: np.ndarray, verify: bool, folder: Path | None, resources: Resources
) -> Planned:
    """On all ranks at once. `folder` is for a value function that is shared or large; `discard` it after."""
    ranks, shape = resources.ranks, (len(grid.site.times), *grid.shape)
    if grid.planes < ranks.size:  # as with a forecast that is trusted
        return ranks.on_root(
            lambda: make_plan(grid, first_multiplier, verify, None, resources._replace(ranks=SERIAL))
        )
    if folder is None or is_held(grid, ranks.size):
        store, journal = HeldValues(shape), Journal(None, ranks)
    else:
        ranks.on_root(lambda: _make(folder))
        store, journal = StoredValues(folder, shape, ranks), Journal(folder, ranks)
    with March(grid, ranks, resources.threads) as march:
        return _solved(DualProblem(march, store, journal, resources), first_multiplier, verify)


def _make(folder: Path) -> None:
    with write_errors(folder):
        work_folder(folder).mkdir(parents=True, exist_ok=True)


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
