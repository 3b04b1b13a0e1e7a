"""What `hpcgreen solve site` takes from start to exit, once its kernels are compiled."""

import argparse
import json
import subprocess
import sys
import tempfile
import time

from hpcgreen.cli.output import print_table

RUNS = {
    "default": [],
    "one thread": ["run.threads=1"],
    "ε = 1e-3": ["qos.epsilon=1e-3"],
    "ε = 1e-6": ["qos.epsilon=1e-6"],
}


def solve(settings: list[str]) -> tuple[float, float, dict]:
    """The seconds to the first line of progress and to the end, and the summary."""
    options = [word for setting in settings for word in ("--set", setting)]
    command = [sys.executable, "-m", "hpcgreen", "solve", "site", "--json", *options]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            process.stderr.readline()
            started = time.perf_counter() - began
            output, errors = process.communicate()
        if process.returncode:
            sys.exit(errors.decode())
        return started, time.perf_counter() - began, json.loads(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two hours, once")
    quick = parser.parse_args().quick
    rounds = [
        {name: solve(settings + ["horizon.length=2 h"] * quick) for name, settings in RUNS.items()}
        for _ in range(1 if quick else 4)
    ]
    best = {name: min((each[name] for each in rounds), key=lambda run: run[1]) for name in RUNS}
    rows = []
    for name, (started, whole, summary) in best.items():
        seconds = (started, summary["seconds"]["hjb"], summary["seconds"]["simulation"], whole)
        outcome = (f"{summary['paths']:,}", f"{summary['cost']:.2f}", f"{summary['max_violation_bound']:.3g}")
        rows.append(
            [name, *(f"{part:.2f}" for part in seconds), f"{whole / best['default'][1]:.2f}", *outcome]
        )
    header = ["run", "start (s)", "HJB (s)", "simulation (s)", "whole (s)", "ratio", "paths", "cost", "bound"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
