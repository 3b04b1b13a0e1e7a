"""u(t) at any decision time, also where only every k-th time was stored.

A missing time is recomputed by the backward march from the next stored one, as in checkpointed adjoints.
"""

import math
from bisect import bisect
from typing import NamedTuple, Protocol

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.march import March
from hpcgreen.hjb.slab import own_planes
from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.store.values import kept_times

# The share of u's range by which a recomputation may differ, as another processor rounds differently.
_MOST_DRIFT = 1e-6
# Where the times between two kept ones would take more, they are recomputed in two levels.
_MOST_SPAN_BYTES = 256 << 20


class Stored(Protocol):
    """The value function on the grid, at each decision time."""

    def __getitem__(self, time: int, /) -> Floats: ...


class Thinned(NamedTuple):
    stored: Stored
    every: int
    multiplier: Floats  # the λ that the values belong to
    mean_drift: float = 0.0  # a mean difference that also passes, for a result of an earlier release


Values = Stored | Thinned


def held_times(every: int, slab_bytes: float) -> int:
    """How many consecutive times are held at once. As many again may be held as starts for the others."""
    return every if every * slab_bytes <= _MOST_SPAN_BYTES else math.isqrt(every - 1) + 1


class Slabs:
    """This rank's planes at any time. All ranks ask for the same times in the same order.

    A time that was not kept is marched to again from the next kept one, as adjoint solvers do.
    """

    def __init__(self, values: Values, grid: Grid, ranks: Ranks = SERIAL, threads: int = 1) -> None:
        self._values, self._grid, self._ranks, self._threads = values, grid, ranks, threads
        self._own, self._held = own_planes(grid, ranks), dict[int, Floats]()

    def __getitem__(self, time: int) -> Floats:
        values, times = self._values, len(self._grid.site.times)
        if not isinstance(values, Thinned):
            return values[time][self._own]
        kept, time = kept_times(times, values.every), range(times)[time]
        first = kept[bisect(kept, time) - 1]
        if first == time:
            return values.stored[time][self._own]
        if (held := self._held.get(time)) is None:
            held = self._march_to(values, time, first, kept[bisect(kept, time)])
        return held

    def _march_to(self, values: Thinned, time: int, first: int, last: int) -> Floats:
        stride = held_times(last - first, 8 * math.prod(self._grid.shape) / self._ranks.size)
        starts = range(first + stride, last, stride)
        block = range(first, last)[(time - first) // stride * stride :][:stride]
        held = self._held = {each: slab for each, slab in self._held.items() if each in starts}
        is_new = not held
        begin = last if is_new else block.stop
        with March(self._grid, self._ranks, self._threads) as march:
            march.value[...] = held[begin] if begin in held else values.stored[last][self._own]
            for interval in reversed(range(first if is_new else block.start, begin)):
                march.step_back(interval, values.multiplier[interval])
                if interval in block or interval in starts:
                    held[interval] = march.value.copy()
            if is_new and not _agree(march.value, values.stored[first][self._own], values.mean_drift):
                held.clear()
                raise InputError(
                    "the times that run.keep_every dropped cannot be recomputed: the march does not arrive "
                    "at the stored values. Use the version of hpcgreen that made the result, or solve again"
                )
        return held[time]


def _agree(marched: Floats, stored: Floats, mean_drift: float) -> bool:
    drift, allowed = np.abs(marched - stored), _MOST_DRIFT * np.ptp(stored) + 1e-12 * np.abs(stored).max()
    return bool(drift.max() <= allowed or drift.mean() <= mean_drift)
