"""Solves on 2, 3 and 4 ranks of a real `mpiexec`, against the serial ones."""

import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import xarray as xr

from hpcgreen.studies.solve import run_solve
from tests.comparing import assert_same_result
from tests.interruptions import Listener
from tests.mpi.job import PLANE_NODES, SOLVED, scenario_of
from tests.support import ROOT, launcher

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("ranks"), pytest.mark.timeout(900)]
SIZES = tuple(SOLVED)
on_each_size = pytest.mark.parametrize("size", SIZES)


@functools.cache
def serial(case):
    scenario = scenario_of(case)
    if not scenario.run.keep_every:
        return run_solve(scenario, None)
    with tempfile.TemporaryDirectory() as folder:  # only a stored result is thinned
        return run_solve(scenario, Path(folder, "thinned")).load()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    for case in {case for cases in SOLVED.values() for case in cases}:
        serial(case)  # compiles once, and not on every rank
    folder = tmp_path_factory.mktemp("ranks")
    for size in SIZES:
        subprocess.run([*launcher(size), sys.executable, "-m", "tests.mpi.job", folder], cwd=ROOT, check=True)
    return folder


def seen(folder, size, what):
    return [json.loads((folder / str(size) / f"rank-{rank}.json").read_text())[what] for rank in range(size)]


@pytest.mark.parametrize(("size", "case"), [(size, case) for size in SIZES for case in SOLVED[size]])
def test_every_variable_equals_the_serial_one_to_the_bit(folder, size, case):
    result = xr.open_zarr(folder / str(size) / case, chunks=None)
    assert result.attrs["ranks"] == size
    assert_same_result(result, serial(case))


@pytest.mark.parametrize("case", ["pointwise", "paper", "rare"])
def test_the_constraint_binds_in_the_cases_that_choose_a_multiplier(case):
    assert serial(case)["multiplier"].max() > 0 and serial(case)["hjb_solves"] > 1


@on_each_size
def test_safe_points_and_timed_checkpoints_change_no_bit(folder, size):
    assert_same_result(folder / str(size) / "slow", serial("fixed"))


@on_each_size
@pytest.mark.parametrize("nodes", PLANE_NODES)
def test_a_halo_holds_the_neighbours_nearest_plane(folder, size, nodes):
    expected = [[[rank - 0.5 if rank else -1], [rank + 1 if rank + 1 < size else -1]] for rank in range(size)]
    assert seen(folder, size, f"halos of {nodes}") == expected


@on_each_size
def test_one_ranks_full_disk_fails_all_ranks_and_the_solve_resumes(folder, size):
    for ending in seen(folder, size, "full"):
        assert ending["status"] == 1 and "No space left on device" in ending["message"]
    listener = Listener()
    result = run_solve(scenario_of("pointwise"), folder / str(size) / "full", progress=listener)
    assert listener.stages[0] == "Pass 2: backward solve"
    assert_same_result(result, serial("pointwise"))


def test_a_signal_to_one_rank_stops_all_and_other_ranks_resume(folder):
    endings = {size: seen(folder, size, "relay") for size in SIZES}
    assert {ending["status"] for each in endings.values() for ending in each} == {75}
    # Signals at hours 2.25 and 1.75 were answered inside the next step; a chunk is half an hour.
    assert [each[0]["resumed"] for each in endings.values()] == [[], [2.5], [2.0]]
    listener = Listener()
    result = run_solve(scenario_of("pointwise"), folder / "relay", progress=listener)
    assert listener.stages[0].startswith("Verifying")
    assert_same_result(result, serial("pointwise"))
