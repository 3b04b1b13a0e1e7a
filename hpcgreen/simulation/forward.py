"""Forward marches of many paths, which read the value function one time at a time."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.parallel.ranks import even_share
from hpcgreen.parallel.threads import for_each
from hpcgreen.simulation.decision import slopes_of
from hpcgreen.simulation.ensemble import Course, Ensemble, Sample
from hpcgreen.simulation.tally import BLOCK, SUMS

BAND_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
BANDED = ("transmitted", "from_bus", "bought", "sold", "charge", "renewable", "excess")
# So many blocks stay in a core's cache from one stage to the next.
_BLOCKS_AN_ENSEMBLE = 4
# An ensemble runs through a stretch of times before the next has its turn, or the threads meet.
_NODES_A_STRETCH, _LONGEST_STRETCH = 1 << 18, 16
# Where the threads must meet at every time, waking one takes as long as a step of several blocks.
_BLOCKS_WORTH_A_MEETING = 16


class Values(Protocol):
    """u(fading, renewable, charge) at each decision time."""

    def __getitem__(self, time: int, /) -> Floats: ...


class Tally(NamedTuple):
    sums: np.ndarray  # `SUMS` records by time and block
    costs: Floats  # by path
    bands: Floats  # by time, `BANDED` and `BAND_QUANTILES`, from the first block; empty without it


def joined(tallies: Iterable[Tally]) -> Tally:
    """From consecutive blocks."""
    sums, costs, bands = zip(*tallies, strict=True)
    return Tally(np.concatenate(sums, axis=1), np.concatenate(costs), bands[0])


def _ensembles(course: Course, sample: Sample, blocks: range, threads: int) -> list[Ensemble]:
    threads = max(min(threads, len(blocks) // _BLOCKS_AN_ENSEMBLE), 1)
    count = threads * -(-len(blocks) // (threads * _BLOCKS_AN_ENSEMBLE))
    shares = (even_share(len(blocks), count, part) for part in range(count))
    return [Ensemble(course, sample, blocks[share.start : share.stop]) for share in shares]


def _tally(course: Course, ensembles: list[Ensemble], bands: Floats) -> Tally:
    nothing = Tally(np.zeros((len(course.times), 0), SUMS), np.zeros(0), bands)
    return joined([nothing, *(Tally(each.sums, each.final_costs(), bands) for each in ensembles)])


def _first_block(ensemble: Ensemble, names: Iterable[str]) -> list[Floats]:
    arrays = ensemble.flows._asdict() | ensemble.states._asdict()
    return [arrays[name][: min(BLOCK, ensemble.paths)] for name in names]


def simulate(
    course: Course,
    values: Values,
    multiplier: Floats,
    sample: Sample,
    blocks: range,
    threads: int = 1,
    tick: Callable[[int], None] = lambda time: None,
) -> Tally:
    """Follow the policy that `values` and the threshold `multiplier` make."""
    ensembles = _ensembles(course, sample, blocks, threads)
    banded = 0 in blocks and not sample.tilted
    bands = np.zeros((len(course.times) * banded, len(BANDED), len(BAND_QUANTILES)))
    ranks = np.round(np.array(BAND_QUANTILES) * (min(BLOCK, sample.paths) - 1)).astype(int)

    def run(ensemble: Ensemble) -> None:
        for time, slopes_now in zip(stretch, slopes, strict=True):
            ensemble.arrive(time)
            ensemble.weigh(time, slopes_now)
            if banded and ensemble is ensembles[0]:
                states = np.array(_first_block(ensemble, BANDED[-3:]))
                ensemble.act(time, multiplier[time])
                bands[time] = np.sort([*_first_block(ensemble, BANDED[:-3]), *states])[:, ranks]
            else:
                ensemble.act(time, multiplier[time])

    length = min(max(_NODES_A_STRETCH // math.prod(course.grid.shape), 1), _LONGEST_STRETCH)
    for first in range(0, len(course.times), length):
        stretch = range(len(course.times))[first : first + length]
        if ensembles:
            slopes = [slopes_of(course.grid, values[time]) for time in stretch]
            for_each(run, ensembles, threads)
        for time in stretch:
            tick(time)
    return _tally(course, ensembles, bands)


def simulate_choosing(
    course: Course,
    values: Values,
    choose: Callable[[int, list[Ensemble]], float],
    sample: Sample,
    blocks: range,
    threads: int,
    costed: bool,
) -> tuple[Floats, Floats]:
    """Let `choose` set each time's threshold once the paths have weighed their options.

    Gives the thresholds, and each path's cost if `costed`.
    """
    threads = max(min(threads, len(blocks) // _BLOCKS_WORTH_A_MEETING), 1)
    ensembles = _ensembles(course, sample, blocks, threads)
    multiplier = np.zeros(len(course.times))

    def step(ensemble: Ensemble) -> None:
        if time:
            (ensemble.act if costed else ensemble.follow)(time - 1, multiplier[time - 1])
        ensemble.arrive(time)
        ensemble.weigh(time, slopes)

    for time in range(len(course.times)):
        if ensembles:
            slopes = slopes_of(course.grid, values[time])
            for_each(step, ensembles, threads)
        multiplier[time] = choose(time, ensembles)
    return multiplier, np.concatenate([[], *(each.final_costs() for each in ensembles if costed)])
