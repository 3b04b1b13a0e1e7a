"""The dual function of a scenario: a backward solve for its value, Euler–Maruyama paths for a subgradient."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.paper.euler import count_violations
from hpcgreen.dual.paper.euler_route import Route, build_route
from hpcgreen.dual.problem import DualProblem
from hpcgreen.simulation.statistics.sample import BLOCK, Sample

_PAPER_PATHS = 1000


def intervals_of_steps(level: int, steps: int) -> NDArray[np.int64]:
    """The interval in which each of so many decision steps begins."""
    return np.arange(steps) * level // steps


class DualFunction:
    """The oracle. All calls share their random numbers, so an answer depends on the amplitudes alone."""

    def __init__(self, problem: DualProblem) -> None:
        self._bench, self._routes = problem, dict[int, Route]()
        self.paths = problem.scenario.solver.paths or _PAPER_PATHS
        self.calls = 0

    def on_steps(self, amplitudes: Floats) -> Floats:
        """λ at each decision time; the horizon's end has no price."""
        return np.append(
            amplitudes[intervals_of_steps(len(amplitudes), len(self._bench.site.times) - 1)], 0.0
        )

    def __call__(self, amplitudes: Floats) -> tuple[float, Floats]:
        self.calls += 1
        entry = self._bench.recall(f"dual-{self.calls}", lambda: self._evaluate(amplitudes))
        return float(entry["dual_value"]), entry["subgradient"]

    def _evaluate(self, amplitudes: Floats) -> dict[str, Any]:
        problem, level = self._bench, len(amplitudes)
        label = f"Iteration {self.calls}, level {level}"
        dual_value = problem.solve_backward(self.on_steps(amplitudes), f"{label}: backward solve")
        averages = self._by_euler if problem.site.is_the_papers_kind else self._by_exact_steps
        violations = averages(amplitudes, f"{label}: subgradient")
        return {"dual_value": dual_value, "subgradient": violations / self.paths - problem.epsilon}

    def _by_euler(self, amplitudes: Floats, label: str) -> Floats:
        problem, level = self._bench, len(amplitudes)
        if level not in self._routes:
            self._routes = {level: build_route(problem.grid, level)}
        route = self._routes[level]
        arguments, blocks = (route, amplitudes, self.paths), -(-self.paths // BLOCK)
        parts = problem.map_blocks(count_violations, arguments, blocks, label, len(route.stops))
        return np.sum(parts, axis=0)[route.stops["counted"]].reshape(level, -1).mean(axis=1)

    def _by_exact_steps(self, amplitudes: Floats, label: str) -> Floats:
        """The paper's paths know the wind and the fading alone."""
        tally = self._bench.simulate(
            self.on_steps(amplitudes), Sample(Purpose.SUBGRADIENT, 0, self.paths), label
        )
        violations = tally.sums["violated"].sum(axis=1)[:-1]
        members = intervals_of_steps(len(amplitudes), len(violations))
        return np.bincount(members, violations) / np.bincount(members)
