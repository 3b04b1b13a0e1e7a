"""The projected subgradient method on one level: λ ← max(0, λ + step·(violation probability − ε))."""

import numpy as np

from hpcgreen.dual.paper.history import SUBGRADIENT, History, Iterate
from hpcgreen.scenario.keys.paper_settings import PaperSettings

# An amplitude moves in proportion to itself plus this share of the largest, so it can reach and leave zero.
_FLOOR = 1e-3


def ascend(history: History, start: Iterate, settings: PaperSettings, target: float) -> Iterate:
    """Take constant, then diminishing steps until the residual is within `target`; give the best iterate."""
    iterate = start
    for done in range(settings.max_iterations):
        if iterate.residual <= target:
            break
        size = settings.step_size if done < settings.constant_steps else settings.step_size / (done + 1)
        iterate = history.evaluate(SUBGRADIENT, _step(iterate, size, settings.initial_multiplier))
    return history.best(start.level)


def _step(iterate: Iterate, size: float, fallback_scale: float) -> np.ndarray:
    """Move along the normalized subgradient, each amplitude on its own scale.

    The amplitudes of night and rush hour lie orders of magnitude apart, so no one step length suits both.
    """
    amplitudes = iterate.amplitudes
    scale = amplitudes + (_FLOOR * amplitudes.max() or fallback_scale)
    share = size * iterate.projected / iterate.residual
    # A step down undoes the same step up.
    return np.maximum(amplitudes + scale * share / (1 - np.minimum(share, 0.0)), 0.0)
