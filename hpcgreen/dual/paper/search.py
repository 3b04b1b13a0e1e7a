"""The paper's dual optimization from start to end, as a function of the oracle's answers alone."""

from typing import NamedTuple

import numpy as np

from hpcgreen.dual.paper.bundle_stage import improve_by_lmbm
from hpcgreen.dual.paper.history import SUBGRADIENT, History, Iterate, Oracle
from hpcgreen.dual.paper.initialization import initialize
from hpcgreen.dual.paper.subgradient import ascend
from hpcgreen.scenario.keys.paper_settings import PaperSettings


class Search(NamedTuple):
    chosen: Iterate
    converged: bool
    iterates: list[Iterate]


def search_multiplier(
    oracle: Oracle,
    settings: PaperSettings,
    *,
    epsilon: float,
    tolerance: float,
    horizon_hours: float,
    max_level: int,
) -> Search:
    """Initialize, improve by LMBM, then double the level and ascend until a level starts within TOL·ε.

    A level that runs out of iterations hands its best iterate on, as in the paper; the last level decides.
    """
    history, target = History(oracle), tolerance * epsilon
    improve_by_lmbm(
        history, initialize(history, np.array([True]), settings, epsilon), settings, horizon_hours
    )
    best = history.best(level=1)
    if max_level < 2:
        best = ascend(history, best, settings, target)
    while 2 * best.level <= max_level:
        start = history.evaluate(SUBGRADIENT, np.repeat(best.amplitudes, 2))
        settled = start.residual <= target
        if not (settled or start.amplitudes.any()):
            # The constraint was slack on the coarser levels, so the multiplier's scale is still unknown.
            start = initialize(history, start.subgradient > 0, settings, epsilon)
        best = ascend(history, start, settings, target)
        if settled and best.level >= settings.min_level:
            break
    return Search(best, best.residual <= target, history.iterates)
