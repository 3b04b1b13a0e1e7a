"""A long backtest of `weak-grid`, baselines included, against release 1.0's `solve site`.

Targets: 365 days in 100 times that solve, memory that does not grow with the days, and equal bits after a
kill. With --lacor FILE its cuts are those of Lacor Hospital's log, and the hours dark are set beside ε.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.release import release, solve_by
from hpcgreen.cli.output import print_table
from hpcgreen.store.datasets import open_result


def start(days: int, out: Path, *options: str) -> subprocess.Popen:
    words = ["-m", "hpcgreen", "backtest", "weak-grid", "--days", str(days), "--out", str(out), "--quiet"]
    return subprocess.Popen([sys.executable, *words, *options], stdout=subprocess.DEVNULL)


def measure(days: int, out: Path, *options: str) -> tuple[float, float]:
    """Seconds, and the peak of memory in MB."""
    began, process = time.perf_counter(), start(days, out, *options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"the backtest ended with status {process.returncode}")
    return time.perf_counter() - began, usage.ru_maxrss / 1e3


def against_the_log(days: int, log: Path, out: Path) -> None:
    cuts = f'mains.actual={{ file = {json.dumps(str(log))}, column = "Grid avail" }}'
    settings = (cuts, "horizon.start=2022-01-01 00:00", "horizon.timezone=Africa/Kampala")
    measure(days, out, "--paths", "256", *(word for setting in settings for word in ("--set", setting)))
    result = open_result(out)
    off = (1 - result["mains_actual"]).mean() * result["hours"]
    print(f"The mains was off for {off:.1f} h, and ε allows {result['hours_allowed']:.1f} h dark.")
    print(result[["cost", "policy_score", "fuel_litres", "hours_dark"]].to_dataframe())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365, help="fewer are scaled up to a year")
    parser.add_argument("--lacor", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    days, few = arguments.days, 3
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if arguments.lacor:
            return against_the_log(days, arguments.lacor.absolute(), folder / "lacor.zarr")
        with release("1.0") as old:
            unit = min(solve_by(old, "site", {})[0] for _ in range(2))
        found = {count: measure(count, folder / f"{count}.zarr") for count in (few, days)}
        with start(few, killed := folder / "killed.zarr") as process:
            time.sleep(found[few][0] / 2)
            process.kill()
        measure(few, killed)
        is_equal = open_result(killed).equals(open_result(folder / f"{few}.zarr"))
    print_table(
        ["days", "seconds", "peak MB"], [[str(n), *(f"{x:.0f}" for x in row)] for n, row in found.items()]
    )
    year = found[days][0] + (365 - days) * (found[days][0] - found[few][0]) / (days - few)
    print(f"A year: {year:.0f} s, which is {year / unit:.0f} times the {unit:.1f} s of release 1.0's solve.")
    return print(f"Killed and resumed: {'equal' if is_equal else 'OTHER'} bits.")


if __name__ == "__main__":
    main()
