import os
import subprocess
from pathlib import Path

import pytest

from tests.support import BIN


@pytest.fixture(autouse=True)
def slurm(tmp_path, monkeypatch):
    """Only the throwaway cluster will do: these tests must never queue or cancel jobs on a site's."""
    configuration = Path(os.environ.get("SLURM_CONF", ""))
    if not (configuration.is_file() and configuration.read_text().startswith("# Written by local-slurm")):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("no SLURM: start one with .ci/local-slurm, as docs/cluster.md shows")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{BIN}:{os.environ['PATH']}")
    yield
    for line in subprocess.check_output(["squeue", "--noheader", "--format=%i %Z"], text=True).splitlines():
        job, folder = line.split(" ", 1)
        if Path(folder).is_relative_to(tmp_path):
            subprocess.run(["scancel", job], check=False)
