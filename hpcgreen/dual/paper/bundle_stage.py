"""LMBM on the constant multiplier, between the initialization and the subgradient method."""

import numpy as np

from hpcgreen.dual.paper.history import LMBM, History, Iterate
from hpcgreen.dual.paper.lmbm.minimize import minimize
from hpcgreen.dual.paper.lmbm.problem import Options
from hpcgreen.scenario.keys.paper_settings import PaperSettings

# LMBM's tolerances and its first step depend on the variable's unit, and the paper's are for EUR/day.
_HOURS_A_DAY = 24.0


def improve_by_lmbm(history: History, start: Iterate, settings: PaperSettings, horizon_hours: float) -> None:
    """Minimize -Θ over the move from `start`, leaving the iterates in the history.

    Below zero the function goes on along its projected subgradient. It stays convex, its minimum is that
    over λ ≥ 0, and the oracle never sees a negative multiplier.
    """

    def objective(move: np.ndarray) -> tuple[float, np.ndarray]:
        wanted = start.amplitudes + move / _HOURS_A_DAY
        iterate = history.evaluate(LMBM, np.maximum(wanted, 0.0))
        slope = iterate.projected * horizon_hours / iterate.level
        return -iterate.dual_value - float(slope @ (wanted - iterate.amplitudes)), -slope / _HOURS_A_DAY

    options = Options(
        max_iterations=settings.lmbm_max_iterations,
        max_evaluations=settings.lmbm_max_evaluations,
        decrease_tolerance=settings.lmbm_decrease_tolerance,
        subgradient_tolerance=settings.lmbm_subgradient_tolerance,
        value_tolerance=settings.lmbm_value_tolerance,
        max_stalled_steps=settings.lmbm_max_stalled_steps,
        restarts=0,
        distance_weight=settings.lmbm_distance_weight,
        distance_exponent=settings.lmbm_distance_exponent,
        descent_share=settings.lmbm_descent_share,
        max_step=settings.lmbm_max_step * _HOURS_A_DAY,
        updates=settings.lmbm_updates,
    )
    minimize(objective, np.zeros(start.level), options)
