"""The dual function of a scenario: a backward solve for its value, Euler–Maruyama paths for a subgradient."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.workbench import Workbench
from hpcgreen.simulation.euler import count_violations
from hpcgreen.simulation.euler_route import Route, build_route
from hpcgreen.simulation.tally import BLOCK

_PAPER_PATHS = 1000


def intervals_of_steps(level: int, steps: int) -> NDArray[np.int64]:
    """The interval in which each of so many decision steps begins."""
    return np.arange(steps) * level // steps


class DualFunction:
    """The oracle. All calls share their random numbers, so an answer depends on the amplitudes alone."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._routes = bench, dict[int, Route]()
        self.paths = bench.scenario.solver.paths or _PAPER_PATHS
        self.calls = 0

    def on_steps(self, amplitudes: Floats) -> Floats:
        """λ on each decision step."""
        return amplitudes[intervals_of_steps(len(amplitudes), len(self._bench.course.times) - 1)]

    def __call__(self, amplitudes: Floats) -> tuple[float, Floats]:
        self.calls += 1
        journal = self._bench.journal
        entry = journal.recall(f"dual-{self.calls}", lambda: self._evaluate(amplitudes))
        journal.write("seconds", self._bench.seconds)
        return float(entry["dual_value"]), entry["subgradient"]

    def _evaluate(self, amplitudes: Floats) -> dict[str, Any]:
        bench, level = self._bench, len(amplitudes)
        label = f"Iteration {self.calls}, level {level}"
        dual_value = bench.solve_backward(self.on_steps(amplitudes), f"{label}: backward solve")
        if level not in self._routes:
            self._routes = {level: build_route(bench.scenario, bench.course, level)}
        route = self._routes[level]
        arguments, blocks = (route, amplitudes, self.paths), -(-self.paths // BLOCK)
        parts = bench.spread_blocks(
            count_violations, arguments, blocks, f"{label}: subgradient", len(route.stops)
        )
        violations = np.sum(parts, axis=0)[route.stops["counted"]].reshape(level, -1)
        return {
            "dual_value": dual_value,
            "subgradient": violations.mean(axis=1) / self.paths - bench.course.epsilon,
        }
