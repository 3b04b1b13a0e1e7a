"""What is certain about violations, whatever the wind, the sun and the battery do.

On a site where these only lower the marginal cost of power, Δ is greatest without them, and it falls as the
fading rises. A threshold thus rules out all violations above some fading, whose probability is known.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.continuation import COPIED_AT_ONCE, by_row
from hpcgreen.model.choice import EXTRA_COST
from hpcgreen.model.drivers.fading import Fading
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE
from hpcgreen.simulation.control.decision import OptionFinder
from hpcgreen.simulation.paths import Paths
from hpcgreen.simulation.statistics.bounds import Ceiling
from hpcgreen.simulation.statistics.sample import deep_fade
from hpcgreen.simulation.statistics.tilting import ladder_to, weight_at

_LEVELS_AN_OCTAVE = 16
_LEVELS_BELOW_EPSILON = 96
_ROOM = 1e-6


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


def worst_case(site: Site) -> WorstCase:
    epsilon, fading = site.scenario.qos.epsilon, site.drivers["fading"]
    assert isinstance(fading, Fading)
    above = math.ceil(-math.log2(epsilon) * _LEVELS_AN_OCTAVE - 0.5)
    probability = epsilon * 2.0 ** (np.arange(-_LEVELS_BELOW_EPSILON, above) / _LEVELS_AN_OCTAVE)
    excess, paths, weigh = fading.quantile(probability), Paths(site, len(probability)), OptionFinder(site)
    worthless = by_row(np.zeros(2 + COPIED_AT_ONCE), np.array([site.lowest_charge, 1.0]), True)
    paths.states[CHARGE] = site.lowest_charge
    paths.states[[site.rows.index("renewable"), site.rows.index("solar")]] = 0.0
    paths.states[site.rows.index("fading"), : len(excess)] = excess
    extra_cost = np.zeros((len(site.times), len(excess) + 1))
    for time, row in enumerate(extra_cost):
        for name in ("price", "traffic"):
            paths.states[site.rows.index(name)] = site.drivers[name].expected[time]
        weigh(time, worthless, paths)
        paths.settle(time, 0.0)
        # The search for a landing stops a little short of the best, which must not lift Δ over this.
        row[:-1] = np.maximum.accumulate(paths.choice[EXTRA_COST, : paths.count][::-1])[::-1] * (1 + _ROOM)
    ladder = ladder_to(deep_fade(site), fading.shape)
    weight = np.append(weight_at(ladder, excess), 1 / ladder.heights[0])
    return WorstCase(np.append(probability, 1.0), weight, extra_cost)
