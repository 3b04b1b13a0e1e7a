"""What tests of several areas share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
BIN = Path(sys.executable).parent
HPCGREEN = str(BIN / "hpcgreen")
# Providers' files may not be redistributed, so they live outside the checkout.
PROVIDER_DATA = Path(os.environ.get("HPCGREEN_PROVIDER_DATA", ROOT.parent / "shared" / "data"))
needs_provider_data = pytest.mark.skipif(
    not PROVIDER_DATA.is_dir(), reason="no providers' files: point HPCGREEN_PROVIDER_DATA at them"
)

# A solve that takes a fraction of a second and still has a rush hour in it.
SHORT = {
    "horizon.start": "2024-04-09 07:00",
    "horizon.length": "4 h",
    "horizon.apply": "2 h",
    "solver.step": "15 min",
    "grid.cells": [6, 5, 6],
}
# With these the paths take less time than the grid, and still fill more than two blocks.
FEW_PATHS = {"solver.paths": 2500, "solver.verification_paths": 2500, "solver.tolerance": 0.6}


def as_options(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={json.dumps(value)}")]


def launcher(ranks):
    """This `mpiexec` opens no network listener."""
    return ["env", "UCX_TLS=self,sm", str(BIN / "mpiexec.gforker"), "-n", str(ranks)] if ranks else []


def run(*arguments, ranks=0, status=0, **options):
    """Run the real command, under `mpiexec` if `ranks` is given, and check its exit status."""
    command = [*launcher(ranks), HPCGREEN, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)
