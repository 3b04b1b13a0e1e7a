"""The iterates (λ_k, Θ(λ_k), subgradient) that the search has evaluated, in order."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Oracle = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From the amplitudes Υ on equal intervals, in EUR/h, to the dual value Θ in EUR and the subgradient.

The subgradient is divided by the intervals' length: it is each one's mean violation probability, less ε.
"""

INITIALIZATION, LMBM, SUBGRADIENT = "initialization", "lmbm", "subgradient"


class Iterate(NamedTuple):
    stage: str
    amplitudes: np.ndarray
    dual_value: float
    subgradient: np.ndarray

    @property
    def level(self) -> int:
        """The number of intervals, ℓ."""
        return len(self.amplitudes)

    @property
    def projected(self) -> np.ndarray:
        """The subgradient without the components that would push an amplitude below zero."""
        return np.where(self.amplitudes > 0, self.subgradient, np.maximum(self.subgradient, 0.0))

    @property
    def residual(self) -> float:
        """What the stopping test compares with TOL·ε: the projected subgradient's root mean square."""
        return math.sqrt(math.fsum(self.projected**2) / self.level)


class History:
    """Asks the oracle once for each point, and keeps the answers."""

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self._known: dict[bytes, Iterate] = {}

    @property
    def iterates(self) -> list[Iterate]:
        return list(self._known.values())

    def evaluate(self, stage: str, amplitudes: np.ndarray) -> Iterate:
        key = amplitudes.tobytes()
        if key not in self._known:
            self._known[key] = Iterate(stage, amplitudes, *self._oracle(amplitudes))
        return self._known[key]

    def best(self, level: int) -> Iterate:
        """The level's iterate with the least residual; of equals the last, which has come furthest.

        The paper keeps the highest dual value, which on a coarse grid belongs to another multiplier than
        the one whose paths meet the constraint.
        """
        latest_first = (each for each in reversed(self.iterates) if each.level == level)
        return min(latest_first, key=lambda each: each.residual)
