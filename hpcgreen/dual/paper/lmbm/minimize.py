"""The iteration of the limited memory bundle method."""

import numpy as np

from hpcgreen.dual.paper.lmbm.aggregation import aggregate
from hpcgreen.dual.paper.lmbm.line_search import search_line
from hpcgreen.dual.paper.lmbm.metric import Metric
from hpcgreen.dual.paper.lmbm.problem import Cut, Minimum, Objective, Options, Point, Reason

# ρ: where D has all but collapsed along the aggregate, D + ρI takes its place.
_LEAST_METRIC = 1e-12
_LONGEST_NULL_RUN = 100


class _OutOfEvaluations(Exception):
    pass


def minimize(objective: Objective, start: np.ndarray, options: Options) -> Minimum:
    """Minimize a locally Lipschitz function, which need be neither smooth nor convex."""
    search = _Search(objective, np.array(start, dtype=float), options)
    try:
        for _ in range(options.restarts + 1):
            before = search.point.value
            reason = search.run()
            if (
                reason not in ("stalled", "line search")
                or before - search.point.value <= options.value_tolerance
            ):
                break
    except _OutOfEvaluations:
        reason = "evaluations"
    position, value, _ = search.point
    return Minimum(position, value, reason, search.serious_steps, search.null_steps, search.evaluations)


class _Search:
    def __init__(self, objective: Objective, start: np.ndarray, options: Options) -> None:
        self._objective, self._options = objective, options
        self.serious_steps = self.null_steps = self.evaluations = 0
        self.point = self._evaluate(start)

    def _evaluate(self, position: np.ndarray) -> Point:
        if self.evaluations >= max(self._options.max_evaluations, 1):
            raise _OutOfEvaluations
        self.evaluations += 1
        value, subgradient = self._objective(position)
        if not (np.isfinite(value) and np.isfinite(subgradient).all()):
            raise FloatingPointError(f"the objective or its subgradient is not finite at {position}")
        return Point(position, float(value), np.array(subgradient, dtype=float))

    def run(self) -> Reason:
        """Iterate from the current point, with the identity as the first metric."""
        options = self._options
        metric = Metric(options)
        bundle = Cut(self.point.subgradient, 0.0)
        null_run = stalled_steps = 0
        shift, first_size = 0.0, 1.0
        while True:
            square = float(bundle.subgradient @ bundle.subgradient)
            direction = -metric(bundle.subgradient)
            if -bundle.subgradient @ direction < _LEAST_METRIC * square:
                shift = _LEAST_METRIC
            direction -= shift * bundle.subgradient
            decrease = 2 * bundle.locality - float(bundle.subgradient @ direction)
            if (
                decrease <= options.decrease_tolerance
                and square / 2 + bundle.locality <= options.subgradient_tolerance
            ):
                return "converged"
            if self.serious_steps + self.null_steps >= options.max_iterations:
                return "iterations"
            step = None
            if direction.any():
                step = search_line(
                    self._evaluate, self.point, direction, decrease, first_size, null_run > 0, options
                )
            if step is None:
                return "line search"

            move = step.trial.position - self.point.position
            change = step.trial.subgradient - self.point.subgradient
            null_run = 0 if step.serious else null_run + 1
            if step.serious:
                self.serious_steps += 1
                gain = self.point.value - step.trial.value
                stalled_steps = stalled_steps + 1 if gain <= options.value_tolerance else 0
                self.point, bundle, shift = step.trial, Cut(step.trial.subgradient, 0.0), 0.0
                if stalled_steps >= options.max_stalled_steps:
                    return "stalled"
                metric.after_serious_step(move, change)
                # On a linear piece the metric learns nothing, so the step has to grow by itself.
                first_size = 1.0 if change.any() else 2 * first_size
            else:
                self.null_steps += 1
                if null_run > _LONGEST_NULL_RUN:
                    return "stalled"
                first_size = 1.0
                cuts = (Cut(self.point.subgradient, 0.0), Cut(step.trial.subgradient, step.locality), bundle)
                merged = aggregate(cuts, metric, shift)
                metric.after_null_step(move, change, bundle.subgradient)
                metric.make_room(merged.subgradient)
                bundle = merged
