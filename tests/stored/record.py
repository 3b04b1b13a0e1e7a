"""Keeps results of this version for later ones to open: `python -m tests.stored.record`, at each release.

An archive holds a result, its input files, and `recorded.json`: the command, what it printed, and the
controls that each policy in the result gave.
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
from tests.stored.cases import FINISHED, INPUTS, STOPPED_AT, arguments

_STATES_A_TIME = 40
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


def _controls(result):
    """At each decision time and between them: the shares up to their ends, and fades off the grid."""
    policy, times = load_policy(result), xr.open_zarr(result)["time"].values
    random, records = np.random.default_rng(0), []
    for hours in [*times, 0.4 * times[1], times[-1] - 0.01]:
        shares = random.uniform(-0.15, 1.15, (2, _STATES_A_TIME)).clip(0, 1).round(4)
        fading = np.exp(random.uniform(np.log(0.05), np.log(30), _STATES_A_TIME)).round(4)
        controls = {name: row.tolist() for name, row in policy(hours, *shares, fading)._asdict().items()}
        records.append({"hours": hours, "states": [*shares.tolist(), fading.tolist()], "controls": controls})
    return records


def _record(name, folder, stop_at):
    command = [sys.executable, "-c", _COMMAND, stop_at, *arguments(name), "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode in ((75,) if stop_at else (0, 4)), done.stderr
    solves = [path for path in sorted(folder.glob("**/*.zarr")) if (path / "cost").exists()]
    return {
        "arguments": arguments(name),
        "exit_status": done.returncode,
        "printed": json.loads(done.stdout or "null"),
        "policies": {
            str(path.relative_to(folder)): _controls(path) for path in solves if (path / "value").exists()
        },
    }


def _anonymous(entry):
    entry.uid = entry.gid = entry.mtime = 0
    entry.uname = entry.gname = ""
    return entry


def main():
    target = Path(__file__).parent / f"release-{__version__}"
    if target.exists():
        sys.exit(f"{target} exists: it stands for results that users already have, and must stay as it is")
    target.mkdir()
    for name, stop_at in [*((name, "") for name in FINISHED), *STOPPED_AT.items()]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = shutil.copytree(INPUTS, Path(scratch) / "case")
            (folder / "recorded.json").write_text(json.dumps(_record(name, folder, stop_at)))
            with tarfile.open(target / f"{'unfinished-' * bool(stop_at)}{name}.tar.xz", "w:xz") as packed:
                for entry in sorted(folder.iterdir()):
                    packed.add(entry, entry.name, filter=_anonymous)


if __name__ == "__main__":
    main()
