"""Two ranks against one, the costs of a node and of a halo, and the strong scaling that they predict.

Target: two ranks run a backward solve at 48 cells an axis at least 1.7 times as fast as one.
"""

import argparse
import json
import math
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.launching import launcher, solve_unconstrained, warm_up
from benchmarks.on_two_ranks import EXAMPLES, PLANE_NODES
from hpcgreen.cli.output import print_table

GRIDS = (127, 255, 511)  # cells, whose planes these ranks divide
RANKS = (2, 8, 32, 64, 128, 256, 512)
CORES, THREADS = (64, 512), 4
WORTHWHILE = 0.7  # the efficiency below which more ranks are said not to pay


class Costs(NamedTuple):
    """In seconds."""

    node: float
    message: float
    byte: float

    def halo(self, cells: int) -> float:
        return self.message + 8 * (cells + 1) ** 2 * self.byte

    def speed_up(self, cells: int, ranks: int, threads: int = 1) -> float:
        """The thickest slab sets the pace, and its threads share all but its two outer planes at no cost.

        No credit is taken for overlap, nor for slabs that fit a cache.
        """
        planes, plane = cells + 1, self.node * (cells + 1) ** 2
        slab = math.ceil(planes / ranks)
        in_turn = min(slab, 2) + math.ceil(max(slab - 2, 0) / threads)
        return planes * plane / (in_turn * plane + min(ranks - 1, 2) * self.halo(cells))

    def fewest_planes(self, cells: int) -> int:
        """That a rank needs for its work to outweigh its two halos."""
        return math.ceil(
            WORTHWHILE / (1 - WORTHWHILE) * 2 * self.halo(cells) / (self.node * (cells + 1) ** 2)
        )


def turns_table(cells: int, repeats: int) -> list[float]:
    """Gives the seconds of an exchange, by the plane's size."""
    command = [*launcher(2), sys.executable, "-m", "benchmarks.on_two_ranks", str(cells), str(repeats)]
    found = json.loads(subprocess.check_output(command, stdin=subprocess.DEVNULL))
    rows = [[example, *(f"{ratio:.2f}" for ratio in found[example])] for example in EXAMPLES]
    print(f"The march at {cells} cells an axis, one rank and two in turns (target: a ratio of at least 1.7)")
    print_table(["", "ratio", "with no halos"], rows)
    print("Well under 2 with no halos, the machine did not give two whole cores, and no figure below holds.")
    volume_table(found["sent"], cells)
    return found["halos"]


def halo_table(seconds: list[float]) -> tuple[float, float]:
    """Gives the cost of a message and of a byte, fitted to the least relative error."""
    sizes = 8 * np.array(PLANE_NODES)
    rows = [[f"{size / 1e3:.1f}", f"{1e6 * each:.1f}"] for size, each in zip(sizes, seconds, strict=True)]
    print()
    print_table(["halo, kB", "exchange, µs"], rows)
    byte, message = np.polyfit(sizes, seconds, 1, w=1 / np.array(seconds))
    return message, byte


def ratio_table(
    cells: int, rounds: int, message: float, byte: float, folder: Path | None
) -> dict[str, Costs]:
    costs, rows = {}, []
    for example in EXAMPLES:
        settings = {"grid.cells": cells, "solver.verification_paths": 1000}
        runs = [solve_unconstrained(example, settings, ranks, folder).summary for ranks in (1, 2) * rounds]
        one, two = (min(run["seconds"]["hjb"] for run in runs[first::2]) for first in (0, 1))
        cost = costs[example] = Costs(one / (runs[0]["time_steps"] * (cells + 1) ** 3), message, byte)
        figures = one, two, one / two, cost.speed_up(cells, 2), 1e9 * cost.node
        rows.append([example, *(f"{figure:.2f}" for figure in figures)])
    print(f"\n`seconds.hjb` of the whole command at {cells} cells an axis, best of {rounds}")
    print_table(["", "1 rank, s", "2 ranks, s", "ratio", "predicted", "ns a node"], rows)
    return costs


def volume_table(sent: dict[str, list[float]], cells: int) -> None:
    rows = [
        [example, f"{each / 1e3:.1f}", f"{messages:g}", f"{steps:,.0f}", f"{each * steps / 1e6:,.0f}"]
        for example, (each, messages, steps) in sent.items()
    ]
    print(f"\nMEASURED: what a rank sends to one neighbour at {cells} cells an axis")
    print_table(["", "kB a step", "messages a step", "steps", "MB a backward solve"], rows)


def efficiency_table(costs: dict[str, Costs]) -> None:
    shapes = [(cores // threads, threads) for cores in CORES for threads in (1, THREADS)]
    rows = [
        [
            f"{example}, {cells} cells",
            f"{8e-3 * (cells + 1) ** 2:,.0f}",
            *(
                f"{cost.speed_up(cells, ranks, threads) / (ranks * threads):.0%}"
                if ranks <= cells + 1
                else "-"
                for ranks, threads in shapes
            ),
        ]
        for example, cost in costs.items()
        for cells in GRIDS
    ]
    _, message, byte = costs["site"]
    print(
        f"\nPREDICTED efficiency of ranks x threads, from {1e6 * message:.1f} µs and {1e-9 / byte:.1f} GB/s"
    )
    print_table(["", "halo, kB", *(f"{ranks} x {threads}" for ranks, threads in shapes)], rows)


def prediction_table(costs: dict[str, Costs]) -> None:
    rows = [
        [
            f"{example}, {cells} cells",
            *(f"{cost.speed_up(cells, ranks):.3g}" if ranks <= cells + 1 else "-" for ranks in RANKS),
            str((cells + 1) // cost.fewest_planes(cells)),
        ]
        for example, cost in costs.items()
        for cells in GRIDS
    ]
    _, message, byte = costs["site"]
    print(f"\nPREDICTED speed-up, from {1e6 * message:.1f} µs a message and {1e-9 / byte:.1f} GB/s")
    print_table(["ranks", *map(str, RANKS), f"{WORTHWHILE:.0%} efficient up to"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    parser.add_argument("--latency", type=float, help="predict for a network with so many µs a message")
    parser.add_argument("--bandwidth", type=float, help="and with so many GB/s for each rank")
    parser.add_argument("--folder", type=Path, help="where each result of 550 MB lies meanwhile")
    arguments = parser.parse_args()
    cells, rounds, repeats = (12, 1, 50) if arguments.quick else (48, 3, 2000)
    warm_up("site", arguments.folder)
    message, byte = halo_table(turns_table(cells, repeats))
    costs = ratio_table(cells, rounds, message, byte, arguments.folder)
    if arguments.latency is not None:
        message = 1e-6 * arguments.latency
    if arguments.bandwidth:
        byte = 1e-9 / arguments.bandwidth
    costs = {example: Costs(cost.node, message, byte) for example, cost in costs.items()}
    prediction_table(costs)
    efficiency_table(costs)


if __name__ == "__main__":
    main()
