"""The forward march that sets λ(t) to a quantile of Δ, the extra cost of complying, and acts on it."""

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.workbench import Workbench
from hpcgreen.simulation.ensemble import Ensemble, Sample
from hpcgreen.simulation.forward import Tally, joined, simulate_choosing

# With fewer faded paths than this, their count is a noisier allowance than ε itself.
_FEWEST_FADES = 100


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
        threshold if np.isfinite(threshold) else extra_costs[np.isfinite(extra_costs)].max(initial=0.0)
    )


def choose_threshold(bench: Workbench, sample: Sample, aim: float, label: str) -> tuple[Floats, Tally]:
    """Allow violations with the probability aim·ε at each time.

    The allowance is measured by the paths in a fade below the ε-quantile, and not by all of them. A sample
    with too many deep fades has too many violations as well, so most of the quantile's noise cancels.
    """
    course, ranks = bench.course, bench.ranks
    by_fades = sample.tilted or course.epsilon * sample.paths >= _FEWEST_FADES

    def choose(time: int, ensembles: list[Ensemble]) -> float:
        bench.tick(time)
        own = [
            (
                each.options.extra_cost[: each.paths],
                each.states.excess[: each.paths] < course.deep_fade,
                each.ledger.weights[: each.paths * sample.tilted],
            )
            for each in ensembles
        ]
        everyone = [part for parts in ranks.collect(own) for part in parts]
        extra_costs, faded, weights = map(np.concatenate, zip(*everyone, strict=True))
        if sample.tilted:
            return least_threshold(extra_costs, weights, aim * weights[faded].sum())
        allowance = np.count_nonzero(faded) if by_fades else course.epsilon * sample.paths
        return least_threshold(extra_costs, None, aim * allowance)

    bench.progress.begin(label, len(course.times))
    with bench.timing("simulation"):
        blocks = ranks.share_of(sample.blocks)
        threshold, tally = simulate_choosing(course, bench.values, choose, sample, blocks, bench.threads)
        return threshold, joined(ranks.collect(tally))
