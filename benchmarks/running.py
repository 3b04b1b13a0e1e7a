"""`act` and `tune` on `weak-grid`. The target for a stream over 100 stored plans is 500 answers a second.

One `act` should take half of release 1.1's time, and `tune` no longer than that release's `solve site`.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.release import TODAY, release

_STATE = {"charge": 0.5, "solar": 0.1}


def _keeping_bytecode(folder: str) -> dict[str, str]:
    """As an installed package does."""
    return {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}


def processor_seconds(source: Path, folder: str, *words: str, lines: str = "") -> float:
    """Of one command of the release in `source`. Unlike the clock's, they leave out any waiting."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command, environment = (
        [sys.executable, "-m", "hpcgreen", *words],
        os.environ | {"PYTHONPATH": str(source), **_keeping_bytecode(folder)},
    )
    done = subprocess.run(
        command, cwd=folder, env=environment, input=lines, text=True, stdout=subprocess.PIPE, check=True
    )
    assert '"error"' not in done.stdout
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _stream(folder: str, sites: int, rounds: int) -> float:
    """Each round is a step later, so every answer reads and prepares a new time."""
    states = (
        _STATE | {"result": f"{site}.zarr", "time": turn / 4}
        for turn in range(rounds)
        for site in range(sites)
    )
    return processor_seconds(TODAY, folder, "act", "--stream", lines="\n".join(map(json.dumps, states)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three sites")
    arguments = parser.parse_args()
    sites, rounds = 3 if arguments.quick else 100, 40
    with release("1.1") as old, tempfile.TemporaryDirectory() as folder:
        sources = {"today": TODAY, "1.1": old}
        for name, source in sources.items():
            processor_seconds(source, folder, "solve", "weak-grid", "--quiet", "--out", f"{name}.zarr")
        state = ["--time=12", *(f"--{name}={value}" for name, value in _STATE.items())]
        turns = [
            [
                processor_seconds(source, folder, "act", f"{name}.zarr", *state)
                for name, source in sources.items()
            ]
            for _ in range(3)
        ]
        for name, seconds in zip(sources, zip(*turns, strict=True), strict=True):
            print(f"One act, {name}: {min(seconds):.2f} s")
        jobs = {"today": ("tune", "weak-grid"), "1.1": ("solve", "site")}
        for name, source in sources.items():
            words = (*jobs[name], "--quiet", "--overwrite")
            seconds = min(
                processor_seconds(source, folder, *words) for _ in range(1 if arguments.quick else 2)
            )
            print(f"{' '.join(jobs[name])}, {name}: {seconds:.1f} s")
        for site in range(sites):
            shutil.copytree(Path(folder, "today.zarr"), Path(folder, f"{site}.zarr"), copy_function=os.link)
        opening, whole = _stream(folder, sites, 1), _stream(folder, sites, 1 + rounds)
    rate = sites * rounds / (whole - opening)
    print(f"{sites} sites open in {opening:.1f} s, and then get {rate:.0f} answers a second.")


if __name__ == "__main__":
    main()
