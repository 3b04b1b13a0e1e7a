"""Keeps results of this version for later ones to open: `python -m tests.stored.record`, at each release.

An archive holds a result, its input files, and `recorded.json`: the command and what it printed. Beside it,
`NAME.npz` holds the states and controls of some paths of each policy in the result. Names as arguments choose
among the cases. What exists stands for results that users already have, and is never written again.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen import __version__, load_policy
from tests.stored.cases import FINISHED, INPUTS, STOPPED_AT, ZIPPED, arguments
from tests.stored.plain_site import PlainSite

_PATHS = 32
_COMMAND = """
import signal, sys
from hpcgreen.cli.main import main
stop_at = sys.argv.pop(1)
def watch(event, details):
    if stop_at and event == "os.rename" and str(details[1]).endswith(stop_at):
        signal.raise_signal(signal.SIGUSR1)
sys.addaudithook(watch)
main()
"""


def _run(folder, words, stop_at=""):
    command = [sys.executable, "-c", _COMMAND, stop_at, *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode in ((75,) if stop_at else (0, 4)), (words, done.returncode, done.stderr)
    return done


def _anonymous(entry):
    entry.uid = entry.gid = entry.mtime = 0
    entry.uname = entry.gname = ""
    return entry


def _record_result(name, stop_at, archive, scratch):
    folder = shutil.copytree(INPUTS, scratch / "case")
    done = _run(folder, [*arguments(name), "--json"], stop_at)
    if name in ZIPPED:
        _run(folder, ["export", f"{name}.zarr", f"{name}.zip"])
    printed = json.loads(done.stdout or "null")
    recorded = {"arguments": arguments(name), "exit_status": done.returncode, "printed": printed}
    (folder / "recorded.json").write_text(json.dumps(recorded))
    with tarfile.open(archive, "w:xz") as packed:
        for entry in sorted(folder.iterdir()):
            packed.add(entry, entry.name, filter=_anonymous)


def _record_choices(archive, target, folder):
    shutil.unpack_archive(archive, folder)
    choices = {}
    for value in sorted(folder.glob("**/*.zarr/value/zarr.json")):
        path = value.parents[1]
        walk = PlainSite(xr.open_zarr(path, chunks=None).load()).walk(load_policy(path), _PATHS, seed=0)
        for part, by_time in zip(("states", "controls"), zip(*walk, strict=True), strict=True):
            for name in by_time[0]:
                choices[f"{path.relative_to(folder)}:{part}:{name}"] = [each[name] for each in by_time]
    if choices:
        np.savez_compressed(target, **choices)


def main():
    target = Path(__file__).parent / f"release-{__version__}"
    target.mkdir(exist_ok=True)
    for name, stop_at in [*((name, "") for name in FINISHED), *STOPPED_AT.items()]:
        if name not in (sys.argv[1:] or FINISHED):
            continue
        label = f"{'unfinished-' * bool(stop_at)}{name}"
        archive, choices = target / f"{label}.tar.xz", target / f"{label}.npz"
        with tempfile.TemporaryDirectory() as scratch:
            if not archive.exists():
                _record_result(name, stop_at, archive, Path(scratch))
            if not stop_at and not choices.exists():
                _record_choices(archive, choices, Path(scratch) / "unpacked")


if __name__ == "__main__":
    main()
