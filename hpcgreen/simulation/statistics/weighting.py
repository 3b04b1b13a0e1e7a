"""Making a few paths stand for many."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

_STEEPEST = 3.0  # of the weights' logarithm, for each standard deviation of the cost


def matching_weights(costs: np.ndarray, mean: float) -> np.ndarray:
    """The most even weights under which these paths' costs have the better known `mean`.

    They take the paths' luck out of whatever else is measured on them. If none do, they are equal.
    """
    even, scatter = np.full(len(costs), 1 / len(costs)), costs.std()
    if scatter <= 1e-12 * np.abs(costs).max() or mean == costs.mean():
        return even
    scores = (costs - mean) / scatter

    def excess(lever: float) -> float:
        return float((softmax(lever * scores) * scores).sum())

    if excess(-_STEEPEST) * excess(_STEEPEST) > 0:
        return even
    return softmax(brentq(excess, -_STEEPEST, _STEEPEST, xtol=1e-14) * scores)
