"""Monte Carlo of the policy that u and λ define: a sample's paths in blocks, shared among threads."""

from collections.abc import Callable, Sequence

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.site import Site
from hpcgreen.parallel.ranks import even_share
from hpcgreen.simulation.control.decision import Decider
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.values import Values
from hpcgreen.simulation.paths import SEQUENTIAL, ForwardMarch, Parallelism, Paths, Stage, run
from hpcgreen.simulation.statistics.sample import BLOCK, Sample, deep_fade
from hpcgreen.simulation.statistics.tally import Counter, Tally, joined
from hpcgreen.simulation.statistics.tilting import TiltedPaths

# Enough that the calls from Python weigh little, and few enough to stay in a core's cache.
_BLOCKS_A_MARCH = 10


def paths_of(site: Site, sample: Sample, blocks: range) -> Paths:
    first, keys = blocks.start * BLOCK, site.keys(sample.purpose, sample.repeat)
    count = max(min(blocks.stop * BLOCK, sample.paths) - first, 0)
    return (
        TiltedPaths(site, count, keys, first, deep_fade(site))
        if sample.tilted
        else Paths(site, count, keys, first)
    )


def shares_of(items: range, lookahead: Lookahead, threads: int, most: int = _BLOCKS_A_MARCH) -> list[range]:
    """The items of each march. Ranks that share W run one each, as they exchange paths at every step."""
    wanted = min(threads * -(-len(items) // (threads * most)), len(items))
    count = 1 if lookahead.ranks.size > 1 else wanted
    return [
        items[share.start : share.stop]
        for share in (even_share(len(items), count, part) for part in range(count))
    ]


def follow(
    lookahead: Lookahead,
    multiplier: Floats,
    groups: Sequence[Paths],
    recorder_for: Callable[[Paths], Stage],
    parallelism: Parallelism,
) -> list:
    """Step these paths by the policy, and give each group's recorder."""
    threads = max(parallelism.threads // max(len(groups), 1), 1)
    marches = [
        ForwardMarch(paths, Decider(lookahead, multiplier, threads), [recorder_for(paths)])
        for paths in groups
    ]
    run(marches, range(len(multiplier)), lookahead, parallelism)
    return [march.recorders[0] for march in marches]


def simulate(
    values: Values,
    grid: Grid,
    multiplier: Floats,
    sample: Sample,
    blocks: range,
    parallelism: Parallelism = SEQUENTIAL,
) -> Tally:
    """Follow the policy that `values` and the threshold `multiplier` make."""
    with Lookahead(values, grid, parallelism.ranks, parallelism.threads) as lookahead:
        groups = [
            paths_of(grid.site, sample, share) for share in shares_of(blocks, lookahead, parallelism.threads)
        ]
        counters = follow(lookahead, multiplier, groups, Counter, parallelism)
    return joined(counter.tally() for counter in counters or [Counter(Paths(grid.site, 0))])
