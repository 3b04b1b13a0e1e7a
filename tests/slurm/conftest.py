import os
import subprocess
from pathlib import Path

import pytest

from tests.support import BIN


@pytest.fixture(scope="session", autouse=True)
def slurm():
    """Only the throwaway cluster will do: these tests must never queue or cancel jobs on a site's."""
    configuration = Path(os.environ.get("SLURM_CONF", ""))
    if not (configuration.is_file() and configuration.read_text().startswith("# Written by local-slurm")):
        give_up = pytest.fail if os.environ.get("HPCGREEN_REQUIRE_SLURM") else pytest.skip
        give_up("no SLURM: start one with .ci/local-slurm, as docs/cluster.md shows")


@pytest.fixture(autouse=True)
def own_folder_and_jobs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{BIN}:{os.environ['PATH']}")
    yield
    for line in subprocess.check_output(["squeue", "--noheader", "--format=%i %Z"], text=True).splitlines():
        job, folder = line.split(" ", 1)
        if Path(folder).is_relative_to(tmp_path):
            subprocess.run(["scancel", job], check=False)
