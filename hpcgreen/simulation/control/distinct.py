"""Paths in the same state have the same options, so each distinct state is weighed once.

Where W is read as straight lines, plans land on its nodes, and many paths come to share their charge. The
distinct states are ordered by the switch, so that neighbouring lanes can reach the same few settings.
"""

from collections.abc import Callable

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, padded
from hpcgreen.compiled.records import new_records
from hpcgreen.hjb.bellman import Origins
from hpcgreen.model.tables import SWITCH

_MIXER, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


@kernel
def _find_firsts(keys: np.ndarray, slots: np.ndarray, firsts: np.ndarray) -> None:
    """For each column of `keys` the first that equals it, by a hash table whose size is a power of 2."""
    for path in range(len(firsts)):
        mixed = np.uint64(0)
        for row in range(len(keys)):
            mixed = (mixed ^ keys[row, path] ^ (keys[row, path] >> _HALF)) * _MIXER
        slot = np.int64(mixed >> _HALF)
        while True:
            slot = (slot + 1) & (len(slots) - 1)
            if slots[slot] < 0:
                slots[slot] = path
            is_same = True
            for row in range(len(keys)):
                is_same &= keys[row, slots[slot]] == keys[row, path]
            if is_same:
                firsts[path] = slots[slot]
                break


@kernel
def _copy_lanes(found: Floats, sources: np.ndarray, out: Floats) -> None:
    """Both tables are by vector, number and lane."""
    for path, source in enumerate(sources):
        given, taken = found[source // WIDTH], out[path // WIDTH]
        for number in range(len(given)):
            taken[number, path % WIDTH] = given[number, source % WIDTH]


def weigh_distinct(
    origins: Origins, count: int, weigh: Callable[[Origins, np.ndarray], None], options: np.ndarray
) -> None:
    """Set the `options` of the first `count` paths from those that `weigh` finds for the distinct ones."""
    count, vectors = padded(count), origins.states.shape[1] // WIDTH
    tables = (origins.states, *[origins.seen] * (origins.seen is not origins.states), origins.rows[None])
    keys = [row for table in tables for row in table[:, :count] if (row != row[:1]).any()]
    firsts, slots = np.empty(count, np.int64), np.full(2 << count.bit_length(), -1)
    _find_firsts(np.array(keys).reshape(-1, count).view(np.uint64), slots, firsts)
    chosen = np.flatnonzero(firsts == np.arange(count))
    chosen = chosen[np.argsort(origins.states[SWITCH, chosen].astype(np.int16), kind="stable")]
    places = np.empty(count, np.int64)
    places[chosen] = np.arange(len(chosen))
    chosen = np.append(chosen, np.full(-len(chosen) % WIDTH, chosen[-1]))
    states = origins.states.take(chosen, axis=1)
    seen = states if origins.seen is origins.states else origins.seen.take(chosen, axis=1)
    rows = origins.rows[chosen] if len(origins.rows) else origins.rows
    found = new_records(options.dtype, len(options) // vectors * len(chosen) // WIDTH)
    weigh(origins._replace(states=states, seen=seen, rows=rows), found)
    out = options.view(float).reshape(vectors, -1, WIDTH)
    _copy_lanes(found.view(float).reshape(-1, *out.shape[1:]), places[firsts], out)
