"""The variable metric D, an approximate inverse Hessian that is never formed as a matrix."""

from collections import deque

import numpy as np

from hpcgreen.dual.paper.lmbm.problem import Options

_LEAST_COSINE = 1e-10


class Metric:
    """Limited-memory BFGS on the last few pairs, less the SR1 corrections of the current null steps.

    A pair is a step s and the change u of the subgradient along it. Time and memory are linear in the
    dimension.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=options.memory)
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._corrections: list[np.ndarray] = []
        self._scale = self._damping = 1.0

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        """D times the vector."""
        product = vector.copy()
        shares = []
        for step, change, curvature in reversed(self._pairs):
            shares.append(step @ product / curvature)
            product -= shares[-1] * change
        product *= self._scale
        for (step, change, curvature), share in zip(self._pairs, reversed(shares), strict=True):
            product += (share - change @ product / curvature) * step
        product *= self._damping
        for correction in self._corrections:
            product -= (correction @ vector) * correction
        return product

    def after_serious_step(self, step: np.ndarray, change: np.ndarray) -> None:
        """The BFGS update. The pairs of the null steps before it enter too, in place of their corrections."""
        self._absorb_corrections()
        self._remember(step, change)

    def after_null_step(self, step: np.ndarray, change: np.ndarray, aggregate: np.ndarray) -> None:
        """The SR1 update, for a step along -D·aggregate, if it shrinks D and leaves it positive definite."""
        if self._options.updates == "bfgs":
            return
        residual = self(change) - step
        curvature = residual @ change
        if aggregate @ residual < 0 and curvature > _LEAST_COSINE * _lengths(residual, change):
            self._corrections.append(residual / np.sqrt(curvature))
            self._waiting.append((step, change))

    def make_room(self, aggregate: np.ndarray) -> None:
        """Free a full memory of corrections. A run of null steps converges only if ξᵀDξ never grows."""
        if len(self._corrections) == self._options.memory:
            before = float(aggregate @ self(aggregate))
            self._absorb_corrections()
            after = float(aggregate @ self(aggregate))
            if after > before > 0:
                self._damping = before / after

    def _absorb_corrections(self) -> None:
        for pair in self._waiting:
            self._remember(*pair)
        self._waiting.clear()
        self._corrections.clear()
        self._damping = 1.0

    def _remember(self, step: np.ndarray, change: np.ndarray) -> None:
        curvature = float(step @ change)
        if curvature <= _LEAST_COSINE * _lengths(step, change):
            return
        scaling = self._options.scaling
        if scaling == "every-step" or (scaling == "first-step" and not self._pairs):
            self._scale = curvature / float(change @ change)
        self._pairs.append((step, change, curvature))


def _lengths(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.linalg.norm(first) * np.linalg.norm(second))
