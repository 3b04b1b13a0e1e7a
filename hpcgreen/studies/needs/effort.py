"""How often a solve repeats each of its parts, and on how many paths.

The solver's own rules give these, but some take figures that only the solve finds. Typical ones stand in.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcgreen.dual.back_off import MOST_PATHS, Guarantee
from hpcgreen.dual.certificate import most_hindsight_paths
from hpcgreen.dual.reserve import VERIFIED_VIOLATIONS, search_paths
from hpcgreen.dual.verification import BOOKED_PATHS, DEFAULT_PATHS, RISK
from hpcgreen.model.feasibility import most_likely_dark
from hpcgreen.simulation.statistics.sample import Counting, counting_for
from hpcgreen.studies.needs.size import Size

_PASSES, _PAPER_ITERATIONS = 3, 60
_RESERVE_TRIALS = {Counting.CERTAIN: 8, Counting.CENSUS: 34, Counting.PLAIN: 18}
# A path's noise against that of plain counting, and the price of ε against the budget for aiming below it.
_SCATTER, _PRICE_OF_EPSILON = 0.6, 50.0
_HINDSIGHT_PATHS = 192


class Effort(NamedTuple):
    backward_solves: int
    marches: list[int]  # the paths of each forward march
    censuses: int
    booked_paths: int
    hindsight_paths: int

    @property
    def most_paths(self) -> int:
        return max(self.marches, default=1)


def _threshold_paths(size: Size, is_tilted: bool) -> int:
    epsilon = size.scenario.qos.epsilon
    guarantee = Guarantee(epsilon, size.scenario.solver.tolerance, size.times, RISK, is_tilted)
    scatter = _SCATTER * math.sqrt(1 / epsilon - 1)
    return guarantee.paths_needed(np.array([scatter]), np.array([_PRICE_OF_EPSILON]), budget=1.0)


def _pointwise(size: Size, counting: Counting) -> tuple[int, list[int], int]:
    """The backward solves, the paths of the marches that choose λ, and those that verify it."""
    site, solver, epsilon = size.site, size.scenario.solver, size.scenario.qos.epsilon
    solves, marches, fresh = 0, list[int](), BOOKED_PATHS
    if size.scenario.has_radio:
        paths = 2048 if counting is Counting.TILTED else max(2048, round(50 / epsilon))
        solves = min(_PASSES, solver.max_passes)
        fresh = _threshold_paths(size, counting is Counting.TILTED)
        marches = [min(paths, solver.paths or paths)] * solves + [solver.paths or fresh]
    searching = solver.paths or search_paths(epsilon)
    if site.can_fall_short and not size.scenario.has_radio and most_likely_dark(site) <= epsilon:
        marches += [searching]  # which finds no need for λ
    elif site.can_fall_short:
        solves += _RESERVE_TRIALS[counting] + 1
        marches += [searching] * _RESERVE_TRIALS[counting]
        if counting is Counting.PLAIN:
            fresh = max(fresh, min(round(VERIFIED_VIOLATIONS / epsilon), MOST_PATHS))
    return max(solves, 1), marches, fresh


def typical_effort(size: Size) -> Effort:
    """On one grid."""
    solver, counting = size.scenario.solver, counting_for(size.site)
    solves, marches = 1, list[int]()
    fresh = BOOKED_PATHS if counting is Counting.CERTAIN else DEFAULT_PATHS
    if solver.method == "pointwise":
        solves, marches, fresh = _pointwise(size, counting)
    elif solver.method == "paper":
        solves, marches = _PAPER_ITERATIONS, [solver.paths or 1000] * _PAPER_ITERATIONS
    fresh = solver.verification_paths or fresh
    booked, censuses = min(fresh, BOOKED_PATHS), 0
    if not size.site.is_random:
        return Effort(solves, [1] * (len(marches) + 1), 0, 1, 1)
    if counting is Counting.CENSUS and solver.method == "pointwise":
        censuses, marches = len(marches) + 1, [booked]
    elif counting is Counting.CENSUS:
        censuses, marches = 1, [*marches, booked]
    else:
        marches += [fresh, booked] if counting is Counting.TILTED else [fresh]
    hindsight = min(_HINDSIGHT_PATHS if solver.certify else 64, most_hindsight_paths(size.scenario))
    return Effort(solves, marches, censuses, booked, hindsight)
