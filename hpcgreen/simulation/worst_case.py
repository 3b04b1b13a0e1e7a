"""What is certain about violations, whatever the wind and the battery do.

Wind and a battery only lower the marginal cost of power, so Δ is greatest with neither, and it falls as the
fading rises. A threshold thus rules out all violations above some fading, whose probability is known.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from hpcgreen.compiled.lanes import Floats, padded
from hpcgreen.simulation import decision
from hpcgreen.simulation.bounds import Ceiling
from hpcgreen.simulation.ensemble import Course
from hpcgreen.simulation.tilting import weight_at

_LEVELS_AN_OCTAVE = 16
_LEVELS_BELOW_EPSILON = 96


class WorstCase(NamedTuple):
    """On rising levels of fading, of which the last is infinite."""

    probability: Floats  # of a fade below the level
    weight: Floats  # of a tilted path at the level
    extra_cost: Floats  # the greatest Δ at or above the level, by time and level

    def ceiling(self, threshold: Floats) -> Ceiling:
        level = (self.extra_cost > threshold[:, None]).sum(axis=1)
        return Ceiling(self.probability[level], self.weight[level])

    def thresholds(self, heaviest: float) -> tuple[Floats, Floats]:
        """The least at which no path heavier than this can violate, and one that is sure to keep to ε."""
        level = max(int(np.searchsorted(self.weight, heaviest, "right")) - 1, _LEVELS_BELOW_EPSILON)
        return self.extra_cost[:, level], self.extra_cost[:, _LEVELS_BELOW_EPSILON]


def worst_case(course: Course) -> WorstCase:
    above = math.ceil(-math.log2(course.epsilon) * _LEVELS_AN_OCTAVE - 0.5)
    probability = course.epsilon * 2.0 ** (np.arange(-_LEVELS_BELOW_EPSILON, above) / _LEVELS_AN_OCTAVE)
    excess, count = gammaincinv(course.fading_shape, probability), len(probability)
    states, options = decision.empty_states(padded(count)), decision.empty_options(padded(count))
    states.excess[:count] = excess
    flat = decision.slopes_of(course.grid, np.zeros((2, 2, 3)))
    extra_cost = np.zeros((len(course.times), count + 1))
    for time, row in enumerate(extra_cost):
        decision.weigh(course.moments, time, course.hours, flat, states, options)
        row[:count] = np.maximum.accumulate(options.extra_cost[count - 1 :: -1])[::-1]
    weight = weight_at(course.ladder, excess)
    return WorstCase(np.append(probability, 1.0), np.append(weight, 1 / course.ladder.heights[0]), extra_cost)
