"""Forward marches of many paths, which read the value function one time at a time."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.grid import Grid
from hpcgreen.parallel.ranks import even_share
from hpcgreen.parallel.threads import for_each
from hpcgreen.simulation.ensemble import Ensemble
from hpcgreen.simulation.outlook import Values, outlooks_of
from hpcgreen.simulation.sample import Sample
from hpcgreen.simulation.tally import SUMS

# Enough that the calls from Python weigh little, and few enough to stay in a core's cache.
_BLOCKS_AN_ENSEMBLE = 6
# An ensemble runs through a stretch of times before the next has its turn, or the threads meet.
_NODES_A_STRETCH, _LONGEST_STRETCH = 1 << 15, 16


class Tally(NamedTuple):
    sums: np.ndarray  # `SUMS` records by time and block
    costs: Floats  # by path
    turnover: Floats


def joined(tallies: Iterable[Tally]) -> Tally:
    """From consecutive blocks."""
    sums, costs, turnover = zip(*tallies, strict=True)
    return Tally(np.concatenate(sums, axis=1), np.concatenate(costs), np.concatenate(turnover))


def _ensembles(grid: Grid, sample: Sample, blocks: range, threads: int) -> list[Ensemble]:
    count = min(threads * -(-len(blocks) // (threads * _BLOCKS_AN_ENSEMBLE)), len(blocks))
    shares = (even_share(len(blocks), count, part) for part in range(count))
    return [Ensemble(grid.site, sample, blocks[share.start : share.stop]) for share in shares]


def _tally(grid: Grid, ensembles: list[Ensemble]) -> Tally:
    nothing = Tally(np.zeros((len(grid.site.times), 0), SUMS), np.zeros(0), np.zeros(0))
    return joined([nothing, *(Tally(each.sums, each.final_costs(), each.turnover()) for each in ensembles)])


def simulate(
    values: Values,
    grid: Grid,
    multiplier: Floats,
    sample: Sample,
    blocks: range,
    threads: int = 1,
    tick: Callable[[int], None] = lambda time: None,
) -> Tally:
    """Follow the policy that `values` and the threshold `multiplier` make."""
    ensembles, outlooks, times = _ensembles(grid, sample, blocks, threads), outlooks_of(grid), len(multiplier)

    def run(ensemble: Ensemble) -> None:
        for time, outlook in zip(stretch, ahead, strict=True):
            ensemble.arrive(time)
            ensemble.weigh(time, outlook)
            ensemble.act(time, multiplier[time])

    length = min(max(_NODES_A_STRETCH // math.prod(grid.shape), 1), _LONGEST_STRETCH)
    for first in range(0, times, length):
        stretch = range(times)[first : first + length]
        if ensembles:
            ahead = [outlooks.at(values, time) for time in stretch]
            for_each(run, ensembles, threads)
        for time in stretch:
            tick(time)
    return _tally(grid, ensembles)


def simulate_choosing(
    values: Values,
    grid: Grid,
    choose: Callable[[int, list[Ensemble]], float],
    sample: Sample,
    blocks: range,
    threads: int,
) -> tuple[Floats, Tally]:
    """Let `choose` set each time's threshold once the paths have weighed their options."""
    ensembles, outlooks = _ensembles(grid, sample, blocks, threads), outlooks_of(grid)
    multiplier = np.zeros(len(grid.site.times))

    def step(ensemble: Ensemble) -> None:
        if time:
            ensemble.act(time - 1, multiplier[time - 1])
        ensemble.arrive(time)
        ensemble.weigh(time, outlook)

    for time in range(len(multiplier)):
        if ensembles:
            outlook = outlooks.at(values, time)
            for_each(step, ensembles, threads)
        multiplier[time] = choose(time, ensembles)
    return multiplier, _tally(grid, ensembles)
