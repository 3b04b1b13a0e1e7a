"""The forward march that sets λ(t) to a quantile of Δ, the extra cost of complying, and acts on it.

A sample with too many deep fades has too many violations as well. So where the two go together, the
allowance is measured by the paths in a fade below the ε-quantile, and most of the quantile's noise cancels.
"""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.caution import Caution
from hpcgreen.dual.workbench import Workbench
from hpcgreen.simulation.bounds import FEWEST_FADES
from hpcgreen.simulation.ensemble import Ensemble
from hpcgreen.simulation.forward import simulate_choosing
from hpcgreen.simulation.sample import Sample
from hpcgreen.simulation.tally import BLOCK

# The scatter of a few blocks is itself noisy, so a high one is remembered for some steps.
_NOISE_MEMORY = 0.93


class Choice(NamedTuple):
    """By time. The aim, and the standard error of the violation probability, are in units of ε."""

    threshold: Floats
    aim: Floats
    noise: Floats
    forced: Floats  # the share of the paths that could not comply
    cost: float  # this and the turnover are means over the paths
    turnover: float


def least_threshold(extra_costs: Floats, weights: Floats | None, allowance: float) -> float:
    """The least λ ≥ 0 such that the paths with Δ > λ weigh at most `allowance`; `weights` None counts them.

    Where the paths that are out of reach alone weigh more, all the others comply.
    """
    if weights is None:
        rank = len(extra_costs) - 1 - int(allowance)
        threshold = np.partition(extra_costs, rank)[rank] if rank >= 0 else 0.0
    else:
        # A path that is heavier than the whole allowance must comply, and so must all that it costs less.
        least = extra_costs[weights > allowance].max(initial=0.0)
        candidates = np.flatnonzero(extra_costs > least)
        order = candidates[np.argsort(-extra_costs[candidates])]
        first_to_comply = np.searchsorted(np.cumsum(weights[order]), allowance * (1 + 1e-9), "right")
        threshold = extra_costs[order[first_to_comply]] if first_to_comply < len(order) else least
    return float(
        threshold if np.isfinite(threshold) else extra_costs[np.isfinite(extra_costs)].max(initial=0)
    )


def _dearest(extra_costs: Floats, count: int) -> Floats:
    """At least the `count` highest, and the highest that is finite."""
    first = max(len(extra_costs) - count, 0)
    highest = np.partition(extra_costs, first)[first:]
    return highest if np.isfinite(highest[0]) else extra_costs


def _counted_allowance(epsilon: float, violated: np.ndarray, faded: np.ndarray) -> tuple[float, float]:
    """How many of these plain paths stand for the probability ε, and the relative noise of that."""
    paths, variance = len(faded), epsilon * (1 - epsilon)
    expected = epsilon * paths
    discordant = np.count_nonzero(violated ^ faded) / paths if expected >= FEWEST_FADES else 1.0
    correlation = max(1 - discordant / (2 * variance), 0.0)
    allowance = expected + correlation * (np.count_nonzero(faded) - expected)
    return allowance, np.sqrt(min(discordant, variance) * paths) / expected


def _weighted_allowance(
    epsilon: float, violated: np.ndarray, faded: np.ndarray, weights: Floats
) -> tuple[float, float]:
    """The same for tilted paths, which are independent only from block to block."""
    hits, *bases = ((weights * part).reshape(-1, BLOCK).sum(axis=1) for part in (violated, faded, epsilon))
    noises = [np.std(hits - hits.sum() / base.sum() * base, ddof=1) / base.sum() for base in bases]
    return bases[np.argmin(noises)].sum(), min(noises) * np.sqrt(len(hits))


def choose_threshold(bench: Workbench, sample: Sample, caution: Caution, label: str) -> Choice:
    """Allow violations with the probability ε at each time, or with as much less as `caution` asks."""
    times, ranks, epsilon = len(bench.site.times), bench.ranks, bench.epsilon
    aim, noise, forced = np.ones(times), np.zeros(times), np.zeros(times)
    if sample.tilted:
        lowest, highest = bench.worst_case.thresholds(caution.heaviest_violation)

    def counted(time: int, extra_costs: Floats, faded: np.ndarray, _: Floats) -> float:
        expected = epsilon * sample.paths
        candidates = _dearest(extra_costs, int(max(expected, float(np.count_nonzero(faded)))) + 2)
        violated = extra_costs > least_threshold(candidates, None, expected)
        allowance, noise[time] = _counted_allowance(epsilon, violated, faded)
        aim[time] = caution.aim(noise[time])
        return least_threshold(candidates, None, aim[time] * allowance)

    def weighted(time: int, extra_costs: Floats, faded: np.ndarray, weights: Floats) -> float:
        may_violate = np.flatnonzero(extra_costs > lowest[time])
        candidates = extra_costs[may_violate], weights[may_violate]
        first = max(least_threshold(*candidates, weights[faded].sum()), lowest[time])
        allowance, scatter = _weighted_allowance(epsilon, extra_costs > first, faded, weights)
        noise[time] = max(scatter, _NOISE_MEMORY * noise[time - 1])
        aimed = least_threshold(*candidates, caution.aim(noise[time]) * allowance)
        threshold = min(max(aimed, lowest[time]), highest[time])
        aim[time] = min(weights[extra_costs > threshold].sum() / allowance, 1.0) if threshold else 1.0
        return threshold

    def choose(time: int, ensembles: list[Ensemble]) -> float:
        bench.tick(time)
        own = [
            (each.extra_cost, each.faded, each.weights[: each.paths * sample.tilted]) for each in ensembles
        ]
        everyone = [part for parts in ranks.collect(own) for part in parts]
        columns = list(map(np.concatenate, zip(*everyone, strict=True)))
        if bench.site.can_fall_short:
            forced[time] = np.count_nonzero(np.isinf(columns[0])) / sample.paths
        return weighted(time, *columns) if sample.tilted else counted(time, *columns)

    bench.progress.begin(label, times)
    with bench.timing("simulation"):
        blocks = ranks.share_of(sample.blocks)
        threshold, own = simulate_choosing(bench.values, bench.grid, choose, sample, blocks, bench.threads)
        costs, turnover = (np.concatenate(ranks.collect(each)) for each in (own.costs, own.turnover))
    return Choice(threshold, aim, noise, forced, float(costs.mean()), float(turnover.mean()))
