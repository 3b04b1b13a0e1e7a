"""Whole solves on ranks: their time, their memory, and what these predict for many cores.

time: two ranks are to finish at least 1.7 times as soon as one, with fading and without.
memory: at 160 cells a rank's peak above a tiny solve's is at most 0.4 of one rank's on 4, and 0.25 on 8.
prediction: each phase's processor time and messages at 1 to 16 ranks, carried on to 64 and 512 cores.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls

from benchmarks.launching import launcher, measure_solve, warm_up
from hpcgreen.cli.output import print_table

_ONE_THREAD = {"run.threads": 1}
_NO_FADING = {"solar": 48, "price": 24, "traffic": 8, "charge": 200}
_NOISY = {"market.noise.spread": "20 EUR/MWh", "users.noise.spread": 0.1, "generator.capacity": "0 W"}
_NOISY |= {
    "mains.failure_rate": "0 / day",
    "mains.import_limit": "100 kW",
    "solar.forecast": 0.2,  # by day, so that the sun is an axis
    "solar.ceiling": 0.6,
}


def time_table(cells: int, hours: float, folder: Path | None) -> None:
    horizon, rows = {"horizon.length": f"{hours} h"} | _ONE_THREAD, []
    without = {f"grid.cells.{axis}": max(count * cells // 128, 2) for axis, count in _NO_FADING.items()}
    cases: dict[str, dict[str, Any]] = {
        "site": horizon | {"grid.cells": cells},
        "weak-grid": horizon | _NOISY | without | {"solver.step": "2.5 min"},
    }
    for example, settings in cases.items():
        one, two = (
            measure_solve(example, settings, ranks, folder).summary["seconds"]["total"] for ranks in (1, 2)
        )
        rows.append([example, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"])
    print_table(["a whole solve, without the start", "1 rank, s", "2 ranks, s", "ratio"], rows)


def memory_table(cells: int, folder: Path | None) -> None:
    def peak(count: int, ranks: int) -> int:
        settings = {"horizon.length": "15 min", "grid.cells": count, "solver.max_passes": 1} | _ONE_THREAD
        return measure_solve("site", settings, ranks, folder).peak_bytes

    tiny = peak(8, 2)
    above = {ranks: peak(cells, ranks) - tiny for ranks in (1, 4, 8)}
    rows = [[str(ranks), f"{each / 1e6:.0f}", f"{each / above[1]:.2f}"] for ranks, each in above.items()]
    print_table(
        [f"ranks, at {cells} cells", f"MB above a tiny solve's {tiny / 1e6:.0f}", "share of one rank's"], rows
    )


def prediction_table(
    cells: int, counts: list[int], network: tuple[float, float], folder: Path | None
) -> None:
    """A phase's work is fitted as a constant plus a cost for each plane of the thickest slab."""
    found = []
    for ranks in counts:
        with tempfile.TemporaryDirectory(dir=folder) as out:
            command = [*launcher(ranks), sys.executable, "-m", "benchmarks.phases", str(cells), out]
            found.append(json.loads(subprocess.check_output(command, stdin=subprocess.DEVNULL)))
    planes, rows, totals = cells + 1, [], np.zeros(3)
    slabs = np.array([[1.0, math.ceil(planes / ranks)] for ranks in counts])
    for phase, (_, messages, sent) in found[-1].items():
        work = np.array([each[phase][0] for each in found])
        fixed, a_plane = nnls(slabs / work[:, None], np.ones(len(work)))[0]
        waiting = messages * network[0] + sent / network[1]
        # 512 cores are 128 ranks of 4 threads, which are given no credit here.
        predicted = [fixed + a_plane * math.ceil(planes / ranks) + waiting for ranks in (64, 128)]
        totals += [work[0], *predicted]
        figures = (*work, fixed, waiting, *predicted)
        rows.append(
            [phase, *(f"{figure:.2f}" for figure in figures), f"{messages:,.0f}", f"{sent / 1e6:,.0f}"]
        )
    heads = [
        *(f"on {ranks}" for ranks in counts),
        "fixed",
        "network",
        "PREDICTED on 64",
        "on 512",
        "messages",
        "MB",
    ]
    print_table([f"seconds at {cells} cells", *heads], rows)
    few, many = totals[0] / totals[1], totals[0] / totals[2]
    print(f"PREDICTED: {few:.0f} times as soon on 64 cores, and {many:.0f} on 512.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    parser.add_argument("--part", choices=("time", "memory", "prediction"), action="append")
    parser.add_argument("--hours", type=float, default=2.0, help="the horizon of the timed solves")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 4, 8, 16], help="to predict from")
    parser.add_argument("--latency", type=float, default=5.0, help="µs a message")
    parser.add_argument("--bandwidth", type=float, default=3.8, help="GB/s for each rank")
    parser.add_argument("--folder", type=Path, help="where the results lie meanwhile")
    arguments = parser.parse_args()
    folder, cells = arguments.folder, (16,) * 3 if arguments.quick else (128, 160, 256)
    network = (1e-6 * arguments.latency, 1e9 * arguments.bandwidth)
    parts = {
        "time": partial(time_table, cells[0], arguments.hours, folder),
        "memory": partial(memory_table, cells[1], folder),
        "prediction": partial(prediction_table, cells[2], arguments.ranks, network, folder),
    }
    warm_up("site", folder)
    for name in arguments.part or parts:
        parts[name]()


if __name__ == "__main__":
    main()
