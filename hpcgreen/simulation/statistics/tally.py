"""The sums behind the estimates: Σ w_i·violated_i(t) over each block of paths, and each path's cost.

Blocks are fixed, so the sums have the same bits however the blocks are shared among processes.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    absolute,
    aligned_table,
    broadcast,
    lane_sum,
    load,
    store,
    where,
)
from hpcgreen.model.choice import RATE, VIOLATED
from hpcgreen.model.tables import CHARGE
from hpcgreen.simulation.paths import Paths
from hpcgreen.simulation.statistics.sample import BLOCK, deep_fade

# A path is `faded` if its z is below the ε-quantile, and `discordant` if it is that or violates but not both.
SUMS = np.dtype([(name, float) for name in ("weight", "violated", "faded", "discordant")], align=True)
_COST, _TURNOVER = range(2)


class Tally(NamedTuple):
    sums: np.ndarray  # `SUMS` records by time and block
    costs: Floats  # the objective, by path
    turnover: Floats  # the same in absolute values and without the users' full payments: nearly the stake


def joined(tallies: Iterable[Tally]) -> Tally:
    """From consecutive blocks."""
    sums, costs, turnover = zip(*tallies, strict=True)
    return Tally(np.concatenate(sums, axis=1), np.concatenate(costs), np.concatenate(turnover))


@kernel
def _count(
    steps: np.ndarray,
    time: int,
    terms: tuple[float, float, int],
    weights: Floats,
    states: Floats,
    choice: Floats,
    ledger: Floats,
    sums: np.ndarray,
) -> None:
    (hours, deep_fade, paths), now, stride = terms, steps[time], states.shape[1]
    for block, row in enumerate(sums[time]):
        total = violated = faded = discordant = broadcast(0.0)
        for path in range(block * BLOCK, min((block + 1) * BLOCK, paths), WIDTH):
            weight, rate = load(weights, path), load(choice, RATE * stride + path)
            violation = weight * load(choice, VIOLATED * stride + path)
            fade = where(load(states, now.fading_row * stride + path) < deep_fade, weight, 0.0)
            total, violated, faded = total + weight, violated + violation, faded + fade
            discordant += absolute(violation - fade)
            movable = absolute(rate + load(states, now.traffic_row * stride + path) * now.revenue)
            store(ledger, _COST * stride + path, load(ledger, _COST * stride + path) + rate * hours)
            store(
                ledger, _TURNOVER * stride + path, load(ledger, _TURNOVER * stride + path) + movable * hours
            )
        row.weight, row.violated, row.faded = lane_sum(total), lane_sum(violated), lane_sum(faded)
        row.discordant = lane_sum(discordant)


class Counter:
    """The recorder of each block's violations and each path's cost."""

    def __init__(self, paths: Paths) -> None:
        self._paths, self._deep_fade, self._ledger = (
            paths,
            deep_fade(paths.site),
            aligned_table(2, paths.count),
        )
        self._sums = np.zeros((len(paths.site.times), -(-paths.count // BLOCK)), SUMS)

    def __call__(self, time: int, paths: Paths) -> None:
        site = paths.site
        terms = (site.hours * (time < len(site.times) - 1), self._deep_fade, paths.count)
        _count(
            site.tables.steps,
            time,
            terms,
            paths.weights,
            paths.states,
            paths.choice,
            self._ledger,
            self._sums,
        )

    @property
    def running_costs(self) -> Floats:
        return self._ledger[_COST, : self._paths.count]

    def tally(self) -> Tally:
        """Once the paths stand at the horizon's end."""
        paths = self._paths
        costs = self.running_costs - paths.site.full_battery_worth * paths.states[CHARGE, : paths.count]
        return Tally(paths.site.within_the_horizon(self._sums), costs, self._ledger[_TURNOVER, : paths.count])
