"""An earlier release, unpacked from this clone's history, to be timed in turns with today's code."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

TODAY = Path(__file__).parent.parent
_COMMITS = {"1.0": "a337284", "1.1": "c97bb07"}
BACKWARD_ONLY = {"solver.method": "unconstrained", "solver.verification_paths": 16, "run.threads": 1}


@contextmanager
def release(version: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        packed = subprocess.run(
            ["git", "archive", _COMMITS[version]], cwd=TODAY, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", name], input=packed.stdout, check=True)
        compileall.compile_dir(name, quiet=1)  # as an installed package is
        solve_by(Path(name), "site", {"horizon.length": "1 h"})  # compiles, if that is still to do
        yield Path(name)


def command_by(source: Path, words: list[str], settings: Mapping[str, Any]) -> tuple[float, dict[str, Any]]:
    """The command's seconds from start to exit, and what it printed."""
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    command = [sys.executable, "-m", "hpcgreen", *words, "--json", "--quiet", *options]
    with tempfile.TemporaryDirectory() as folder:
        began, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(source)}
        done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
        return time.perf_counter() - began, json.loads(done.stdout)


def solve_by(source: Path, example: str, settings: Mapping[str, Any]) -> tuple[float, dict[str, Any]]:
    return command_by(source, ["solve", example], settings)
