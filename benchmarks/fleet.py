"""How a fleet's time grows with its rows, and whether a killed one resumes to the same bits.

Target: 1,000 rows take at most 11 times as long as 100. Each row has its own equipment and its own file of
loads. The runs are small, so that whatever grows faster than the rows would show.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import tomli_w

from hpcgreen.cli.output import print_table
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.running import ledger

SMALL = {
    "horizon.start": "2024-04-09 00:00",
    "horizon.length": "6 h",
    "horizon.apply": "6 h",
    "solver.step": "1 h",
    "grid.cells": 20,
}


class Measured(NamedTuple):
    processor_seconds: float
    seconds: float
    megabytes: float


def write_fleet(folder: Path, rows: int, is_backtest: bool) -> Path:
    folder.mkdir()
    random, hours = np.random.default_rng(0), pd.date_range("2024-04-09", periods=48, freq="h", name="time")
    sites = []
    for number in range(rows):
        pd.DataFrame({"load [kW]": random.uniform(2, 5, len(hours))}, hours).to_csv(folder / f"{number}.csv")
        sites.append((f"tower {number}", f"{number}.csv", random.integers(10, 40), random.integers(8, 16)))
    titles = ["name", "station.load", "battery.capacity [kWh]", "generator.capacity [kW]"]
    pd.DataFrame(sites, columns=titles).to_csv(folder / "sites.csv", index=False)
    keys = {"scenario": "load-shedding", "set": SMALL, "sampling": {"design": "table", "file": "sites.csv"}}
    source = folder / "fleet.toml"
    source.write_text(tomli_w.dumps(keys | ({"command": "backtest", "days": 1} if is_backtest else {})))
    return source


def start(source: Path, out: Path) -> subprocess.Popen:
    words = [sys.executable, "-m", "hpcgreen", "campaign", source, "--out", out, "--workers", 0, "--quiet"]
    return subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL)


def measure(source: Path, out: Path) -> Measured:
    """The whole command, in one process."""
    started, process = time.perf_counter(), start(source, out)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"the campaign ended with status {process.returncode}")
    return Measured(usage.ru_utime + usage.ru_stime, time.perf_counter() - started, usage.ru_maxrss / 1e3)


def kill_after(source: Path, out: Path, runs: int, pause: float) -> int:
    """Gives how many runs were finished by then."""
    with start(source, out) as process:
        while sum(1 for _ in ledger.outcomes(out)) < runs:
            if process.poll() is not None:
                raise SystemExit("the campaign ended before it could be killed")
            time.sleep(pause)
        process.kill()
    return sum(1 for _ in ledger.outcomes(out))


def have_equal_bits(first: Path, second: Path) -> bool:
    return open_result(first).drop_vars("seconds").identical(open_result(second).drop_vars("seconds"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    parser.add_argument("--backtest", action="store_true", help="each row is a backtest of a day")
    arguments = parser.parse_args()
    counts = (1, 4, 40) if arguments.quick else (1, 100, 1000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sources = [write_fleet(folder / str(rows), rows, arguments.backtest) for rows in counts]
        measure(sources[0], folder / "first.zarr")  # compiles, if that is still to do
        one, few, many = measured = [measure(source, source.with_suffix(".zarr")) for source in sources]
        print_table(
            ["rows", "processor seconds", "seconds", "peak MB"],
            [[str(rows), *(f"{x:.1f}" for x in each)] for rows, each in zip(counts, measured, strict=True)],
        )
        ratio = many.processor_seconds / few.processor_seconds
        print(f"processor time for ten times the rows: {ratio:.1f} (target: at most 11)")
        each_row = [
            1000 * (each.processor_seconds - one.processor_seconds) / (rows - 1)
            for rows, each in zip(counts[1:], (few, many), strict=True)
        ]
        print(f"each further row: {each_row[0]:.0f} ms of {counts[1]}, {each_row[1]:.0f} ms of {counts[2]}")
        out, pause = folder / "killed.zarr", (many.seconds - one.seconds) / 40
        kills = [kill_after(sources[2], out, counts[2] * third // 3, pause) for third in (1, 2)]
        measure(sources[2], out)
        is_equal = have_equal_bits(out, sources[2].with_suffix(".zarr"))
        print(
            f"killed after {kills[0]} and {kills[1]} rows, resumed: {'equal' if is_equal else 'OTHER'} bits"
        )
    if not is_equal:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
