"""The memory of `hpcgreen solve`, and how soon it starts.

Targets: memory grows neither with the time steps nor with the value function's history, and with its
compiled code cached a run starts in about a second.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from hpcgreen.cli.output import print_table

BACKWARD_ONLY = {"solver.method": "unconstrained", "solver.verification_paths": 16}
TINY = BACKWARD_ONLY | {"horizon.length": "10 min"}


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    stored_megabytes: float
    time_steps: int


def measure(settings: dict[str, Any], cache: str | None = None) -> Measured:
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    command = [sys.executable, "-m", "hpcgreen", "solve", "site", "--json", "--quiet", *options]
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=output)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if process.returncode:
            sys.exit("the solve failed")
        output.seek(0)
        stored = sum(file.stat().st_size for file in Path(folder).rglob("*"))
        return Measured(seconds, usage.ru_maxrss / 1e3, stored / 1e6, json.load(output)["time_steps"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="16 cells, and no run from an empty cache")
    quick = parser.parse_args().quick
    if not quick:
        with tempfile.TemporaryDirectory() as cache:
            print(f"A tiny solve that has to compile takes {measure(TINY, cache).seconds:.1f} s.")
    print(f"From the cache it takes {min(measure(TINY).seconds for _ in range(3)):.2f} s, start to end.\n")
    base = BACKWARD_ONLY | {"grid.cells": 16 if quick else 32, "horizon.length": "12 h"}
    variants = {
        f"{base['grid.cells']} cells, 12 h": {},
        "fading 20 times as fast": {"fading.reversion": "20 / h"},
        "48 h": {"horizon.length": "48 h"},
    }
    found = {name: measure(base | settings) for name, settings in variants.items()}
    rows = [
        [name, f"{each.time_steps:,}", f"{each.stored_megabytes:.0f}", f"{each.megabytes:.0f}"]
        for name, each in found.items()
    ]
    print_table(["site", "time steps", "result (MB)", "peak memory (MB)"], rows)


if __name__ == "__main__":
    main()
