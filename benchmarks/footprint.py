"""The memory of `hpcgreen solve`, and how soon it starts.

Targets: memory grows neither with the time steps nor with the value function's history, and with its
compiled code cached a run starts in about a second.
"""

import argparse
import os
import tempfile
from unittest.mock import patch

from benchmarks.launching import measure_solve
from hpcgreen.cli.output import print_table

BACKWARD_ONLY = {"solver.method": "unconstrained", "solver.verification_paths": 16, "solver.certify": False}
TINY = {"solver.method": "unconstrained", "grid.cells": 4, "horizon.length": "10 min"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="16 cells, and no run from an empty cache")
    quick = parser.parse_args().quick
    if not quick:
        with (
            tempfile.TemporaryDirectory() as cache,
            patch.dict(os.environ, HOME=cache, NUMBA_CACHE_DIR=cache, XDG_CACHE_HOME=cache),
        ):
            first = measure_solve("site", TINY)
        print(f"A tiny solve that compiles takes {first.seconds:.1f} s and {first.peak_bytes / 1e6:.0f} MB.")
    print(f"From the cache it takes {min(measure_solve('site', TINY).seconds for _ in range(3)):.2f} s.\n")
    base = BACKWARD_ONLY | {"grid.cells": 16 if quick else 32, "horizon.length": "12 h"}
    variants = {
        f"{base['grid.cells']} cells, 12 h": {},
        "fading 20 times as fast": {"fading.reversion": "20 / h"},
        "48 h": {"horizon.length": "48 h"},
    }
    found = {name: measure_solve("site", base | settings) for name, settings in variants.items()}
    rows = [
        [
            name,
            f"{each.summary['time_steps']:,}",
            f"{each.disk_bytes / 1e6:.0f}",
            f"{each.peak_bytes / 1e6:.0f}",
        ]
        for name, each in found.items()
    ]
    print_table(["site", "time steps", "result (MB)", "peak memory (MB)"], rows)


if __name__ == "__main__":
    main()
