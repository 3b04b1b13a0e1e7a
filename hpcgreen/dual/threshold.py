"""The forward march that sets λ(t) to a quantile of Δ, the extra cost of complying, and acts on it.

The paths are split into islands of a fixed size. Each acts on the quantile of its own paths, so that none
waits for another, on any number of threads or workers. It also reports the quantiles around that one, and λ
is the quantile of them all together.

The number of paths whose fading is below its ε-quantile is a control variate for the number that may
violate, the `allowance`. Where fades cause the violations, most of the quantile's noise cancels.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.back_off import BackOff
from hpcgreen.dual.problem import DualProblem
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.choice import EXTRA_COST
from hpcgreen.parallel.ranks import even_share
from hpcgreen.simulation.control.decision import Decider
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.values import Values
from hpcgreen.simulation.forward import paths_of, shares_of
from hpcgreen.simulation.paths import SEQUENTIAL, ForwardMarch, Parallelism, Paths, run
from hpcgreen.simulation.statistics.bounds import FEWEST_FADES
from hpcgreen.simulation.statistics.sample import BLOCK, FEWEST_TILTED_BLOCKS, Sample, deep_fade
from hpcgreen.simulation.statistics.tally import Counter, Tally, joined

# The scatter of a few blocks is itself noisy, so a high one is remembered for some steps.
_NOISE_MEMORY = 0.93
_VIOLATIONS_AN_ISLAND, _MOST_ISLANDS = 900, 32
# The shares of its allowance between which an island reports a quantile.
_EDGES = np.linspace(0.3, 1.4, 56)
_SHARES = (_EDGES[1:] + _EDGES[:-1]) / 2


class Thresholds(NamedTuple):
    """By time. The aim, and the standard error of the violation probability, are in units of ε."""

    threshold: Floats
    aim: Floats
    noise: Floats
    forced: Floats  # the share of the paths that could not comply
    cost: float  # this and the turnover are means over the paths
    turnover: float


def least_thresholds(extra_costs: Floats, weights: Floats | None, allowances: ArrayLike) -> Floats:
    """For each allowance, the least λ ≥ 0 such that the paths with Δ > λ weigh no more. Δ must be falling."""
    if weights is None:
        first_to_comply = np.asarray(allowances).astype(int)
    else:
        first_to_comply = np.searchsorted(np.cumsum(weights), np.multiply(allowances, 1 + 1e-9), "right")
    if not len(extra_costs):
        return np.zeros(np.shape(allowances))
    return np.where(first_to_comply < len(extra_costs), extra_costs.take(first_to_comply, mode="clip"), 0.0)


def _counted_allowance(epsilon: float, violated: np.ndarray, faded: np.ndarray) -> tuple[float, float]:
    """How many of these plain paths stand for the probability ε, and the relative noise of that."""
    paths, variance = len(faded), epsilon * (1 - epsilon)
    expected = epsilon * paths
    discordant = np.count_nonzero(violated ^ faded) / paths if expected >= FEWEST_FADES else 1.0
    correlation = max(1 - discordant / (2 * variance), 0.0)
    allowance = expected + correlation * (np.count_nonzero(faded) - expected)
    return allowance, math.sqrt(min(discordant, variance) * paths) / expected


def _weighted_allowance(
    epsilon: float, violated: np.ndarray, faded: np.ndarray, weights: Floats
) -> tuple[float, float]:
    """The same for tilted paths, which are independent only from block to block."""
    hits, *bases = ((weights * part).reshape(-1, BLOCK).sum(axis=1) for part in (violated, faded, epsilon))
    noises = [np.std(hits - hits.sum() / base.sum() * base, ddof=1) / base.sum() for base in bases]
    return bases[np.argmin(noises)].sum(), min(noises) * np.sqrt(len(hits))


class _Task(NamedTuple):
    sample: Sample
    islands: int
    back_off: BackOff
    lowest: Floats  # by time: the limits of λ
    highest: Floats


class _Island:
    """What its paths showed, by time. `own` is the threshold on which they acted."""

    def __init__(self, part: slice, times: int) -> None:
        self.part, self.quantiles = part, np.zeros((times, len(_SHARES)))
        self.own, self.allowance, self.noise, self.forced, self.dearest = np.zeros((5, times))

    def choose(self, time: int, task: _Task, paths: Paths, deep: float) -> float:
        site, lowest, part = paths.site, task.lowest[time], self.part
        extra_costs, faded = (
            paths.choice[EXTRA_COST, part],
            paths.states[site.rows.index("fading"), part] < deep,
        )
        epsilon, weights = site.scenario.qos.epsilon, None
        if task.sample.tilted:
            order, all_weights = np.flatnonzero(extra_costs > lowest), paths.weights[part]
            order = order[np.argsort(-extra_costs[order], kind="stable")]
            falling, weights = extra_costs[order], all_weights[order]
            first = max(float(least_thresholds(falling, weights, all_weights[faded].sum())), lowest)
            allowance, noise = _weighted_allowance(
                epsilon, extra_costs > min(first, 1e300), faded, all_weights
            )
        else:
            falling = -np.sort(-extra_costs)
            first = falling[int(epsilon * len(falling))]
            allowance, noise = _counted_allowance(epsilon, extra_costs > min(first, 1e300), faded)
        self.forced[time] = forced = np.count_nonzero(falling == np.inf)
        self.dearest[time] = falling[forced] if forced < len(falling) else 0.0
        self.allowance[time], self.noise[time] = allowance, noise
        aim = task.back_off.aim(noise / math.sqrt(task.islands))
        found = least_thresholds(falling, weights, np.append(_SHARES, aim) * allowance)
        self.quantiles[time] = found[:-1]
        self.own[time] = min(max(min(found[-1], self.dearest[time]), lowest), task.highest[time])
        return float(self.own[time])


def _march_islands(
    values: Values, grid: Grid, task: _Task, numbers: range, parallelism: Parallelism = SEQUENTIAL
) -> list[tuple[list[_Island], Tally]]:
    site, sample, times, deep = grid.site, task.sample, len(grid.site.times), deep_fade(grid.site)

    def march_of(share: range) -> tuple[ForwardMarch, list[_Island], Counter]:
        edges = [
            even_share(sample.blocks, task.islands, number).start
            for number in range(share.start, share.stop + 1)
        ]
        paths = paths_of(site, sample, range(edges[0], edges[-1]))
        ends = [min((edge - edges[0]) * BLOCK, paths.count) for edge in edges]
        islands = [_Island(slice(*pair), times) for pair in pairwise(ends)]
        decider, counter = (
            Decider(lookahead, task.lowest, max(parallelism.threads // len(shares), 1)),
            Counter(paths),
        )

        def choose(time: int, paths: Paths) -> None:
            decider.weigh(time, paths)
            for island in islands:
                paths.settle(time, island.own[time - 1], part=island.part)
                paths.settle(time, island.choose(time, task, paths, deep), part=island.part)

        return ForwardMarch(paths, choose, [counter]), islands, counter

    with Lookahead(values, grid, parallelism.ranks, parallelism.threads) as lookahead:
        shares = shares_of(numbers, lookahead, parallelism.threads, most=1)
        found = list(map(march_of, shares))
        run([march for march, _, _ in found], range(times), lookahead, parallelism)
    return [(islands, counter.tally()) for _, islands, counter in found]


def _pooled(islands: list[_Island], task: _Task) -> tuple[Floats, Floats, Floats]:
    """The threshold, the aim and the noise of all islands together."""
    allowances = np.array([island.allowance for island in islands])
    total = allowances.sum(axis=0)
    noise = np.sqrt(sum(np.square(island.noise * island.allowance) for island in islands)) / np.maximum(
        total, 1e-300
    )
    for time in range(1, len(noise) * task.sample.tilted):
        noise[time] = max(noise[time], _NOISE_MEMORY * noise[time - 1])
    aim, threshold = task.back_off.aim(noise), islands[0].own.copy()
    for time in range(len(noise)):
        quantiles = np.concatenate([island.quantiles[time] for island in islands])
        weights = np.repeat(allowances[:, time] * (_EDGES[1] - _EDGES[0]), len(_SHARES))
        if len(islands) > 1:
            order, dearest = (
                np.argsort(-quantiles, kind="stable"),
                max(island.dearest[time] for island in islands),
            )
            found = least_thresholds(quantiles[order], weights[order], (aim[time] - _EDGES[0]) * total[time])
            threshold[time] = min(max(min(found, dearest), task.lowest[time]), task.highest[time])
        if task.sample.tilted:  # its limits may have moved the threshold from the aim
            share = _EDGES[0] + weights[quantiles > threshold[time]].sum() / total[time]
            aim[time] = min(share, 1.0) if threshold[time] else 1.0
    return threshold, aim, noise


def choose_threshold(problem: DualProblem, sample: Sample, back_off: BackOff, label: str) -> Thresholds:
    """Allow violations with the probability ε at each time, or with as much less as `back_off` asks."""
    times = len(problem.site.times)
    limits, size = (
        (np.zeros(times), np.full(times, np.inf)),
        math.ceil(_VIOLATIONS_AN_ISLAND / problem.epsilon / BLOCK),
    )
    if sample.tilted:
        limits, size = problem.worst_case.thresholds(back_off.heaviest_violation), FEWEST_TILTED_BLOCKS
    task = _Task(sample, min(max(sample.blocks // max(size, 4), 1), _MOST_ISLANDS), back_off, *limits)
    parts = problem.map_blocks(_march_islands, (problem.grid, task), task.islands, label, times)
    marches = [march for part in parts for march in part]
    islands, tally = [island for some, _ in marches for island in some], joined(tally for _, tally in marches)
    forced = problem.site.within_the_horizon(
        np.sum([island.forced for island in islands], axis=0) / sample.paths
    )
    return Thresholds(
        *_pooled(islands, task), forced, float(tally.costs.mean()), float(tally.turnover.mean())
    )
