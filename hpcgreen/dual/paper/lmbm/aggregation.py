"""Three subgradients folded into one, which stands for the whole bundle."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from hpcgreen.dual.paper.lmbm.problem import Cut


def aggregate(cuts: tuple[Cut, Cut, Cut], metric: Callable[[np.ndarray], np.ndarray], shift: float) -> Cut:
    """The convex combination (ξ, β) of the cuts with the least ξᵀ(D + shift)ξ + 2β; `metric` applies D."""
    subgradients = np.array([cut.subgradient for cut in cuts])
    localities = np.array([cut.locality for cut in cuts])
    gram = subgradients @ np.array([metric(row) + shift * row for row in subgradients]).T
    weights = least_on_triangle((gram + gram.T) / 2, localities)
    return Cut(weights @ subgradients, float(weights @ localities))


def least_on_triangle(gram: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """Three weights x ≥ 0 of sum 1 with the least xᵀ·gram·x + 2·linearᵀx: a corner, on an edge or inside."""
    corners = np.eye(3)
    candidates = list(corners)
    for start, end in combinations(corners, 2):
        edge = end - start
        if (curvature := edge @ gram @ edge) > 0:
            share = -(edge @ (gram @ start + linear)) / curvature
            candidates.append(start + min(max(share, 0.0), 1.0) * edge)
    edges = corners[1:] - corners[0]
    hessian = edges @ gram @ edges.T
    if np.linalg.det(hessian) > 0:
        inside = corners[0] - np.linalg.solve(hessian, edges @ (gram[0] + linear)) @ edges
        if inside.min() > 0:
            candidates.append(inside)
    return min(candidates, key=lambda weights: weights @ gram @ weights + 2 * linear @ weights)
