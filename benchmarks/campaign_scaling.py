"""How a campaign scales with workers and with runs.

Targets: two workers give 1.8 times one worker's runs a minute; orchestration adds under 10 % to the runs'
own time; ten times the runs take about ten times as long, with flat memory and under 1,000 files.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import tomli_w
import xarray as xr

from hpcgreen.cli.output import print_table

TINY = {
    "horizon.start": "2024-04-09 08:00",
    "horizon.length": "2 h",
    "solver.step": "15 min",
    "grid.cells": 4,
    "solver.paths": 500,
    "solver.verification_paths": 500,
}
LAWS = {"battery.capacity": {"log_uniform": ["5 kWh", "20 kWh"]}, "objective.weight": {"uniform": [0, 1]}}


class Measured(NamedTuple):
    seconds: float
    own_seconds: float
    megabytes: float
    files: int
    load: float  # the share of two cores that other programs took meanwhile


def _others_seconds() -> float:
    machine = psutil.cpu_times()
    return machine.user + machine.nice + machine.system - sum(os.times()[:4])


def measure(runs: int, workers: int, settings: dict[str, Any]) -> Measured:
    """Time the whole command, the cluster's start and the final writing included."""
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "campaign.toml"), Path(folder, "campaign.zarr")
        sampling = {"runs": runs, "parameters": LAWS}
        source.write_text(tomli_w.dumps({"scenario": "site", "set": settings, "sampling": sampling}))
        arguments = ["campaign", source, "--out", out, "--workers", workers, "--quiet"]
        started, peak, before = time.perf_counter(), 0, _others_seconds()
        process = psutil.Popen(
            [sys.executable, "-m", "hpcgreen", *map(str, arguments)], stdout=subprocess.DEVNULL
        )
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        seconds = time.perf_counter() - started
        load = (_others_seconds() - before) / (2 * seconds)
        if process.returncode:
            raise SystemExit(f"the campaign ended with status {process.returncode}")
        own_seconds = float(xr.open_zarr(out)["seconds"].values.sum())
        files = sum(path.is_file() for path in out.rglob("*"))
        return Measured(seconds, own_seconds, peak / 1e6, files, load)


def workers_table(runs: int) -> None:
    one, two = measure(runs, 1, {}), measure(runs, 2, {})
    rows = [
        [str(workers), f"{m.seconds:.1f}", f"{60 * runs / m.seconds:.1f}", _overhead(m, workers)]
        for workers, m in ((1, one), (2, two))
    ]
    print(f"{runs} runs of `site`")
    print_table(["workers", "seconds", "runs a minute", "orchestration"], rows)
    print(f"two workers against one: {one.seconds / two.seconds:.2f} (target: at least 1.8)\n")


def _overhead(measured: Measured, workers: int) -> str:
    return f"{measured.seconds * workers / measured.own_seconds - 1:+.1%}"


def runs_table(runs: int) -> None:
    counts = (2, runs // 10, runs)
    bare, few, many = measured = [measure(count, 2, TINY) for count in counts]
    rows = [
        [str(count), f"{m.seconds:.1f}", _overhead(m, 2), f"{m.megabytes:.0f}", str(m.files), f"{m.load:.0%}"]
        for count, m in zip(counts, measured, strict=True)
    ]
    print("Tiny runs on two workers")
    print_table(["runs", "seconds", "orchestration", "client's peak MB", "files", "other load"], rows)
    print(f"time for ten times the runs: {many.seconds / few.seconds:.1f} (target: about 10)")
    net = (many.seconds - bare.seconds) / (few.seconds - bare.seconds)
    print(f"the same without the start and the end, which two runs show: {net:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    parser.add_argument("--only", choices=["workers", "runs"], help="one of the two tables")
    parser.add_argument("--site-runs", type=int, default=80, help="runs for the table of workers")
    arguments = parser.parse_args()
    measure(1, 0, TINY)  # compiles, if that is still to do
    if arguments.only != "runs":
        workers_table(2 if arguments.quick else arguments.site_runs)
    if arguments.only != "workers":
        runs_table(500 if arguments.quick else 10_000)


if __name__ == "__main__":
    main()
