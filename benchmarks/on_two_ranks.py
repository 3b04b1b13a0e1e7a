"""The measurements that `mpi_scaling` takes inside one job of two ranks, printed as JSON."""

import json
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from hpcgreen.hjb import halos
from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March, time_steps
from hpcgreen.parallel.mpi import launched_ranks
from hpcgreen.parallel.ranks import Exchange, Ranks
from hpcgreen.scenario.loading import load_scenario

EXAMPLES = ("site", "macro")
PLANE_NODES = (16, 49**2, 129**2, 257**2)
SENT_CELLS = (48, 127)
_TURNS = 18


def exchange_seconds(ranks: Ranks, nodes: int, repeats: int) -> float:
    """The plane is written anew each time, as in a march, or the neighbour would find it in its cache."""
    copies, seconds = np.zeros((2, 3, nodes)), []
    with ranks.halos(copies) as (first, second):
        for repeat in range(repeats):
            copies[0, 1] = repeat
            began = time.perf_counter()
            halos.start(first)
            halos.finish(first)
            seconds.append(time.perf_counter() - began)
            halos.finish(second)
    return float(np.median(seconds))


def _timed(march: March, intervals: Iterable[int]) -> float:
    began = time.perf_counter()
    for interval in intervals:
        march.step_back(interval, 0.0)
    return time.perf_counter() - began


def ratios_in_turns(ranks: Ranks, example: str, cells: int) -> list[float]:
    """One rank against two, and against two that exchange nothing, which is all that the machine allows.

    They take turns at parts of the horizon, so that a busy spell falls on all of them. Gives the medians.
    """
    scenario, loner = load_scenario(example, {"grid.cells": cells}), Ranks()
    grid, loner.size, loner.index, turns = build_grid(scenario), ranks.size, ranks.index, []
    with March(grid) as one, March(grid, ranks) as two, March(grid, loner) as apart:
        for march in (one, two, apart):
            march.start()
            march.compile()
        for part in np.array_split(np.arange(len(grid.site.times) - 1)[::-1], _TURNS):
            alone = ranks.on_root(partial(_timed, one, part.tolist()))
            turns.append([alone / max(ranks.collect(_timed(each, part.tolist()))) for each in (two, apart)])
    return np.median(turns, axis=0).tolist()


def halos_sent(ranks: Ranks, example: str, cells: int) -> list[int]:
    """By the buffers that a march hands to MPI: bytes and messages of a step to one neighbour, and steps."""
    grid, seen = build_grid(load_scenario(example, {"grid.cells": cells})), []

    class Watched(Ranks):
        size, index = ranks.size, ranks.index

        @contextmanager
        def halos(self, copies: np.ndarray) -> Iterator[tuple[Exchange, Exchange]]:
            with ranks.halos(copies) as exchanges:
                seen.extend([copies[0, 1].nbytes, exchanges[0].requests // 2])
                yield exchanges

    with March(grid, Watched()):
        return [*seen, time_steps(grid)]


def main(cells: int, repeats: int) -> None:
    with launched_ranks() as ranks:
        found: dict[str, Any] = {example: ratios_in_turns(ranks, example, cells) for example in EXAMPLES}
        found["sent"] = {
            f"{example}, {count} cells": halos_sent(ranks, example, count)
            for example in EXAMPLES
            for count in SENT_CELLS
        }
        found["halos"] = [exchange_seconds(ranks, nodes, repeats) for nodes in PLANE_NODES]
    if ranks.is_root:
        print(json.dumps(found))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
