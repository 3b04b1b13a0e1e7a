"""The decision times t = 0, Δt, …, T. A series counts by its value at t, or by its mean over the step."""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.series import Series


def step_count(scenario: Scenario) -> int:
    return round(scenario.horizon.length / scenario.solver.step)


def decision_times(scenario: Scenario) -> Floats:
    """The hours at which the policy decides, from 0 to the horizon's end."""
    return np.linspace(0.0, scenario.horizon.length, step_count(scenario) + 1)


class Timeline(NamedTuple):
    """A policy that an earlier release stored is read with that release's `numerics`."""

    times: Floats
    numerics: int = 3
    lag: float = 0.0  # hours after each decision time at which what holds is read

    @property
    def first_release(self) -> bool:
        """Release 1.0 read every series at the decision time, clipped a certain wind, and broke no ties."""
        return self.numerics == 1

    @property
    def step(self) -> float:
        return float(self.times[1])

    @property
    def instants(self) -> Floats:
        # A value that begins as the horizon ends is not part of it.
        return np.minimum(self.times + self.lag, self.times[-1] - 10 * TIME_TOLERANCE)

    def held(self, series: Series) -> Floats:
        """Its value at each decision time."""
        return series(self.instants)

    def mean(self, series: Series) -> Floats:
        """Its mean over each step. The horizon's end repeats the last step."""
        if self.first_release:
            return self.held(series)
        means = series.means(self.times)
        return np.append(means, means[-1])
