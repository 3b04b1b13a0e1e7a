"""Two ranks against one, the costs of a node and of a halo, and the strong scaling that they predict.

Target: two ranks run a backward solve at 48 cells an axis at least 1.7 times as fast as one.
"""

import argparse
import itertools
import json
import math
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.launching import launcher, solve_unconstrained, warm_up
from benchmarks.on_two_ranks import EXAMPLES, PLANE_NODES
from hpcgreen.cli.output import print_table
from hpcgreen.hjb.expectation import Transitions
from hpcgreen.hjb.interpolation import along
from hpcgreen.hjb.march import March
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.studies.needs.size import Size, site_of

GRIDS = (127, 255, 511)  # cells, whose planes these ranks divide
CORES, THREADS = (64, 512), 4
MULTIPLIER = 0.5  # EUR/h


class Costs(NamedTuple):
    """Seconds a node: of a decision, which threads share; of the rest of its step; of an update."""

    decision: float
    transition: float
    update: float


class Network(NamedTuple):
    message: float  # seconds
    byte: float

    def __str__(self) -> str:
        return f"{1e6 * self.message:.1f} µs a message and {1e-9 / self.byte:.1f} GB/s"


def size_of(example: str, cells: int, **settings: str) -> Size:
    return Size(site_of(load_scenario(example, {"grid.cells": cells, **settings})))


def _least_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.thread_time, number=1, repeat=9))


def node_costs(example: str) -> Costs:
    """In processor time, from a decision step with few explicit steps and one with many."""
    counts, seconds = [], []
    for reversion in ("1 / h", "10 / h"):
        size = size_of(example, 48, **{"fading.reversion": reversion})
        with March(size.grid) as march:
            march.start()
            for interval in range(size.times - 2, size.times - 12, -1):
                march.step_back(interval, MULTIPLIER)
            seconds.append(_least_seconds(partial(march.step_back, interval, MULTIPLIER)) / size.nodes)
            matrix = Transitions(size.grid).matrices[1][interval]
            transition = _least_seconds(partial(along, matrix, march.value, 1)) / size.nodes
        counts.append(size.time_steps / (size.times - 1))
    update, rest = np.polyfit(counts, seconds, 1)
    return Costs(rest - transition, transition, update)


def speed_up(size: Size, costs: Costs, network: Network, ranks: int, threads: int = 1) -> float:
    """Of a backward solve. The thickest slab sets the pace, with no credit for overlap or for caches."""
    planes, steps = size.shape[1], size.time_steps / (size.times - 1)
    plane, slab = size.nodes / planes, math.ceil(planes / ranks)
    unthreaded, halo = costs.transition + steps * costs.update, network.message + 8 * plane * network.byte
    spread = slab * plane * (costs.decision / threads + unthreaded) + steps * min(ranks - 1, 2) * halo
    return size.nodes * (costs.decision + unthreaded) / spread


def turns_table(cells: int, repeats: int) -> list[float]:
    """Gives the seconds of an exchange, by the plane's size."""
    command = [*launcher(2), sys.executable, "-m", "benchmarks.on_two_ranks", str(cells), str(repeats)]
    found = json.loads(subprocess.check_output(command, stdin=subprocess.DEVNULL))
    rows = [[example, *(f"{ratio:.2f}" for ratio in found[example])] for example in EXAMPLES]
    print(f"The march at {cells} cells an axis, one rank and two in turns (target: a ratio of at least 1.7)")
    print_table(["", "ratio", "with no halos"], rows)
    print("Well under 2 with no halos, the machine did not give two whole cores, and no figure below holds.")
    volume_table(found["sent"])
    return found["halos"]


def halo_table(seconds: list[float]) -> Network:
    """The costs are fitted to the least relative error."""
    sizes = 8 * np.array(PLANE_NODES)
    rows = [[f"{size / 1e3:.1f}", f"{1e6 * each:.1f}"] for size, each in zip(sizes, seconds, strict=True)]
    print()
    print_table(["halo, kB", "exchange, µs"], rows)
    byte, message = np.polyfit(sizes, seconds, 1, w=1 / np.array(seconds))
    return Network(message, byte)


def ratio_table(
    cells: int, rounds: int, costs: dict[str, Costs], network: Network, folder: Path | None
) -> None:
    rows = []
    for example in EXAMPLES:
        settings = {"grid.cells": cells, "solver.verification_paths": 32, "solver.certify": False}
        runs = [solve_unconstrained(example, settings, ranks, folder).summary for ranks in (1, 2) * rounds]
        one, two = (min(run["seconds"]["hjb"] for run in runs[first::2]) for first in (0, 1))
        figures = one, two, one / two, speed_up(size_of(example, cells), costs[example], network, 2)
        rows.append([example, *(f"{figure:.2f}" for figure in figures)])
    print(f"\n`seconds.hjb` of the whole command at {cells} cells an axis, best of {rounds}")
    print_table(["", "1 rank, s", "2 ranks, s", "ratio", "predicted"], rows)


def volume_table(sent: dict[str, list[float]]) -> None:
    rows = [
        [example, f"{each / 1e3:.1f}", f"{messages:g}", f"{steps:,.0f}", f"{each * steps / 1e6:,.0f}"]
        for example, (each, messages, steps) in sent.items()
    ]
    print("\nMEASURED: what a rank sends to one neighbour")
    print_table(["", "kB a step", "messages a step", "steps", "MB a backward solve"], rows)


def efficiency_table(costs: dict[str, Costs], network: Network) -> None:
    rows = [[example, *(f"{1e9 * each:.2f}" for each in cost)] for example, cost in costs.items()]
    print()
    print_table(["ns a node", "decision", "transition", "explicit step"], rows)
    shapes, rows = [(cores // threads, threads) for cores in CORES for threads in (1, THREADS)], []
    for example, cells in itertools.product(costs, GRIDS):
        size = size_of(example, cells)
        shares = (speed_up(size, costs[example], network, *shape) / math.prod(shape) for shape in shapes)
        figures = [
            f"{share:.0%}" if ranks <= cells + 1 else "-"
            for share, (ranks, _) in zip(shares, shapes, strict=True)
        ]
        rows.append([f"{example}, {cells} cells", *figures])
    print(f"\nPREDICTED efficiency of a backward solve on ranks x threads, from {network}")
    print_table(["", *(f"{ranks} x {threads}" for ranks, threads in shapes)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    parser.add_argument("--latency", type=float, help="predict for a network with so many µs a message")
    parser.add_argument("--bandwidth", type=float, help="and with so many GB/s for each rank")
    parser.add_argument("--folder", type=Path, help="where each result of 550 MB lies meanwhile")
    arguments = parser.parse_args()
    cells, rounds, repeats = (12, 1, 50) if arguments.quick else (48, 3, 2000)
    warm_up("site", arguments.folder)
    network, costs = halo_table(turns_table(cells, repeats)), {name: node_costs(name) for name in EXAMPLES}
    ratio_table(cells, rounds, costs, network, arguments.folder)
    if arguments.latency is not None:
        network = network._replace(message=1e-6 * arguments.latency)
    if arguments.bandwidth:
        network = network._replace(byte=1e-9 / arguments.bandwidth)
    efficiency_table(costs, network)


if __name__ == "__main__":
    main()
