"""Running the real command, and measuring what it takes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hpcgreen.errors import CONSTRAINT_NOT_MET


class Solved(NamedTuple):
    summary: dict[str, Any]
    seconds: float
    processor_seconds: float
    peak_bytes: int  # of the rank that needed most
    disk_bytes: int
    files: int


def launcher(ranks: int) -> list[str]:
    """The `mpich` wheel's launcher for one machine, or else the site's."""
    own = shutil.which("mpiexec.gforker", path=Path(sys.executable).parent)
    return [*(["env", "UCX_TLS=self,sm", own] if own else ["mpiexec"]), "-n", str(ranks)]


def measure_solve(
    example: str, settings: Mapping[str, Any], ranks: int = 0, folder: Path | None = None
) -> Solved:
    """Under a launcher if there are `ranks`. Its result is measured, then deleted."""
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        out = Path(scratch, "run.zarr")
        words = ["solve", example, *options, "--out", str(out), "--json", "--quiet"]
        command = [*(launcher(ranks) if ranks else []), sys.executable, "-m", "hpcgreen", *words]
        began = time.perf_counter()
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as job:
            printed = job.stdout.read() if job.stdout else b""
            _, status, usage = os.wait4(job.pid, 0)
        seconds = time.perf_counter() - began
        if os.waitstatus_to_exitcode(status) not in (0, CONSTRAINT_NOT_MET):
            raise SystemExit(f"the solve ended with status {os.waitstatus_to_exitcode(status)}")
        sizes = [path.stat().st_size for path in out.rglob("*") if path.is_file()]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Solved(json.loads(printed), seconds, usage.ru_utime + usage.ru_stime, peak, sum(sizes), len(sizes))


def solve_unconstrained(example: str, settings: Mapping[str, Any], ranks: int, folder: Path | None) -> Solved:
    """With one thread a rank."""
    return measure_solve(
        example, {"solver.method": "unconstrained", "run.threads": 1, **settings}, ranks, folder
    )


def warm_up(example: str, folder: Path | None) -> None:
    """Compiles, if that is still to do."""
    solve_unconstrained(example, {"grid.cells": 4, "horizon.length": "1 h"}, 1, folder)
