"""Weights under which a few paths stand for many.

The mean cost μ is often known far better than the mean of the costs C_i of the paths whose flows are
recorded. The weights w_i ∝ exp(θ·C_i), with θ such that Σ w_i·C_i = μ, are the most even ones that reproduce
it. They remove the sampling noise that the flows share with the cost, and make the cost's parts add up to μ.
"""

import numpy as np

from hpcgreen.compiled.lanes import Floats

_STEEPEST = 3.0  # θ, for costs in standard deviations
_MOST_STEPS, _ROUNDING = 50, 1e-12


def matching_weights(costs: Floats, mean: float) -> Floats:
    """Equal weights if no moderate ones reproduce the mean, as among a handful of paths."""
    even, scatter = np.full(len(costs), 1 / len(costs)), costs.std()
    if scatter <= _ROUNDING * np.abs(costs).max() or mean == costs.mean():
        return even
    scores, theta = (costs - mean) / scatter, 0.0
    for _ in range(_MOST_STEPS):  # Newton's method
        weights = np.exp(theta * scores - (theta * scores).max())
        weights /= weights.sum()
        excess = (weights * scores).sum()
        if abs(excess) <= _ROUNDING:
            return weights
        step = excess / max((weights * (scores - excess) ** 2).sum(), _ROUNDING)
        theta = float(np.clip(theta - np.clip(step, -0.5, 0.5), -_STEEPEST, _STEEPEST))
    return even
