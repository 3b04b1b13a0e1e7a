"""The weighted mean Σ w_i·x_i(t) over the paths of every flow and bill x, and the quantiles of the flows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.accounts import Accounts
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.values import Values
from hpcgreen.simulation.forward import follow, paths_of, shares_of
from hpcgreen.simulation.paths import SEQUENTIAL, Parallelism, Paths
from hpcgreen.simulation.statistics.sample import BLOCK, Sample
from hpcgreen.store.variables import PROFILES

BAND_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


class Books(NamedTuple):
    means: dict[str, Floats]  # by time: each flow, each bill, and each state as users see it
    bands: dict[str, Floats]  # by time and `BAND_QUANTILES`, from the first block of paths
    worst_outage: float  # on any path


class Pages(NamedTuple):
    """The books of some blocks."""

    names: list[str]
    sums: Floats  # by block, name and time
    bands: dict[str, Floats]
    worst_outage: float


class _Bookkeeper:
    def __init__(self, paths: Paths, weights: Floats) -> None:
        site, self._weights = paths.site, weights[paths.first : paths.first + paths.count]
        self._accounts, times = Accounts(site), len(site.times)
        names = [*self._accounts.names, *site.drivers]
        banded = [name for name in names if name in PROFILES and paths.count and not paths.first]
        self._banded_rows = [names.index(name) for name in banded]
        self._bands, self._worst = np.zeros((len(banded), times, len(BAND_QUANTILES))), 0.0
        self._ranks = np.round(np.array(BAND_QUANTILES) * (min(BLOCK, paths.count) - 1)).astype(int)
        sums = np.zeros((-(-paths.count // BLOCK), len(names), times))
        self._pages = Pages(names, sums, dict(zip(banded, self._bands, strict=True)), 0.0)

    def __call__(self, time: int, paths: Paths) -> None:
        table = self._accounts.table(time, paths.count, paths.states, paths.choice)
        shown = np.array(list(paths.site.shown(time, paths.states[:, : paths.count]).values()))
        for block, sums in enumerate(self._pages.sums):
            part = slice(block * BLOCK, (block + 1) * BLOCK)
            sums[: len(table), time] = np.einsum("ij,j", table[:, part], self._weights[part])
            sums[len(table) :, time] = np.einsum("ij,j", shown[:, part], self._weights[part])
        if self._banded_rows:
            rows = [*table[:, :BLOCK], *shown[:, :BLOCK]]
            self._bands[:, time] = np.sort([rows[row] for row in self._banded_rows])[:, self._ranks]
        self._worst = table[self._pages.names.index("outage")].max(initial=self._worst)

    def pages(self) -> Pages:
        return self._pages._replace(worst_outage=float(self._worst))


def keep_books(
    values: Values,
    grid: Grid,
    multiplier: Floats,
    sample: Sample,
    weights: Floats,
    blocks: range,
    parallelism: Parallelism = SEQUENTIAL,
) -> list[Pages]:
    """On the sample's first paths, one for each of the `weights`, which sum to 1."""
    with Lookahead(values, grid, parallelism.ranks, parallelism.threads) as lookahead:
        shares, booked = (
            shares_of(blocks, lookahead, parallelism.threads),
            sample._replace(paths=len(weights)),
        )
        groups = [paths_of(grid.site, booked, share) for share in shares]
        keepers = follow(
            lookahead, multiplier, groups, lambda paths: _Bookkeeper(paths, weights), parallelism
        )
    return [keeper.pages() for keeper in keepers]


def bound_together(pages: Sequence[Pages]) -> Books:
    """From consecutive blocks."""
    sums = np.concatenate([each.sums for each in pages]).sum(axis=0)
    means = dict(zip(pages[0].names, sums, strict=True))
    return Books(means, pages[0].bands, max(each.worst_outage for each in pages))
