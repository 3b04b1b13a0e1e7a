"""What goes into a minimization and what comes out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""Gives the value at a point, and any one subgradient there."""

Updates = Literal["bfgs-sr1", "bfgs"]
Scaling = Literal["every-step", "first-step", "none"]
Reason = Literal["converged", "stalled", "iterations", "evaluations", "line search"]


@dataclass(frozen=True)
class Options:
    max_iterations: int = 10_000
    max_evaluations: int = 20_000
    # Converged means that the predicted decrease w and the aggregate's size q are both within these.
    decrease_tolerance: float = 1e-6
    subgradient_tolerance: float = 1e-6
    # Stalled means that this many serious steps in a row each gained no more than `value_tolerance`,
    # or that null steps have long found no way on.
    value_tolerance: float = 1e-10
    max_stalled_steps: int = 10
    # Kinks can shrink the metric until the steps stall short of the minimum; a fresh one gets further.
    restarts: int = 5
    # A subgradient from a distance s counts as off by at least weight · s^exponent; 0 suits convex functions.
    distance_weight: float = 0.5
    distance_exponent: float = 2.0
    # The share of the predicted decrease that a serious step must gain, below 1/4.
    descent_share: float = 1e-4
    max_step: float = 10.0
    memory: int = 15
    updates: Updates = "bfgs-sr1"
    scaling: Scaling = "every-step"


class Point(NamedTuple):
    position: np.ndarray
    value: float
    subgradient: np.ndarray


class Cut(NamedTuple):
    """A subgradient, and its locality measure β: how far it is from being one of the current point."""

    subgradient: np.ndarray
    locality: float


class Minimum(NamedTuple):
    position: np.ndarray
    value: float
    reason: Reason
    serious_steps: int
    null_steps: int
    evaluations: int
