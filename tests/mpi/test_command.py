"""The command under a real `mpiexec`: its output, its refusals, and jobs that lose a rank."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

import hpcgreen
from hpcgreen.store.directory import read_attributes
from hpcgreen.studies.refine.ladder import Ladder, level_path
from hpcgreen.studies.refine.study import run_refine
from tests.comparing import assert_same_result
from tests.support import FEW_PATHS, HPCGREEN, SHORT, as_options, launcher, run

SETTINGS = SHORT | FEW_PATHS
OPTIONS = as_options(SETTINGS)
# A tenth of a second a pass, so that there is work left when a test has read a line of progress.
LONGER = SHORT | FEW_PATHS | {"grid.cells": [40, 30, 30]}


def messages(done):
    return [line for line in done.stderr.splitlines() if line.startswith(("hpcgreen:", "Error:"))]


def start(*words, ranks):
    command = [*launcher(ranks), *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)


def test_a_run_without_a_launcher_never_loads_mpi(tmp_path):
    done = run("solve", "site", *OPTIONS, cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "hpcgreen.parallel.mpi.communicator" in done.stderr and "mpi4py" not in done.stderr


def test_a_solve_on_two_ranks_equals_the_serial_one(tmp_path):
    expected = hpcgreen.solve(hpcgreen.load_scenario("site", SETTINGS))
    run("solve", "site", *OPTIONS, ranks=2, cwd=tmp_path)
    assert read_attributes(tmp_path / "site.zarr")["ranks"] == 2
    assert_same_result(tmp_path / "site.zarr", expected)


@pytest.mark.long
def test_refine_on_ranks_speaks_once_and_equals_the_serial_study(tmp_path):
    ladder = Ladder(hpcgreen.load_scenario("site", SETTINGS), (3, 6, 12), "fading")
    expected = run_refine(ladder, tmp_path / "serial.zarr")
    words = ["refine", "site", *OPTIONS, "--cells", "3,6,12", "--axis", "fading"]
    done = run(*words, ranks=2, cwd=tmp_path)
    assert done.stderr.count("Level 3 of 3") == done.stdout.count("6 x 5 x 12") == 1
    assert "Setting lambda" in done.stderr and done.stdout.endswith("turns it into a page.\n")
    assert_same_result(tmp_path / "site-refine.zarr", expected)
    assert_same_result(*(level_path(tmp_path / name, 12) for name in ("site-refine.zarr", "serial.zarr")))


@pytest.mark.parametrize(
    ("ranks", "words", "status", "said"),
    [
        (4, ["site", "--no-such-option"], 2, "No such option"),
        (2, ["site", "--set", "battery.capacity=10"], 2, "battery.capacity"),
        (2, ["load-shedding"], 2, "too small to split"),
    ],
)
@pytest.mark.long
def test_a_refusal_is_said_once_and_writes_nothing(tmp_path, ranks, words, status, said):
    done = run("solve", *words, ranks=ranks, status=status, cwd=tmp_path)
    (message,) = messages(done)
    assert said in message and not done.stdout and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("environment", "remedy"),
    [
        ({"SLURM_STEP_NUM_TASKS": "2"}, "srun --mpi=pmi2"),
        ({"OMPI_COMM_WORLD_SIZE": "2", "MPI4PY_LIBMPI": "/no/such/libmpi.so"}, "hpcgreen[mpi]"),
    ],
)
def test_a_launcher_that_mpi_does_not_see_is_refused(tmp_path, environment, remedy):
    environment = os.environ | {"UCX_TLS": "self,sm"} | environment
    (message,) = messages(run("solve", "site", status=2, cwd=tmp_path, env=environment))
    assert remedy in message


@pytest.mark.long
def test_ranks_in_different_folders_are_refused(tmp_path):
    in_own_folder = f'mkdir {tmp_path}/$PMI_RANK && cd {tmp_path}/$PMI_RANK && exec "$@"'
    done = start("sh", "-c", in_own_folder, "sh", HPCGREEN, "solve", "site", *OPTIONS, ranks=2)
    (message,) = messages(done)
    assert done.returncode == 2 and "rank 1 does not see site.zarr" in message
    assert f"to it that is {tmp_path}/1/site.zarr" in message and "shared" not in message


@pytest.mark.parametrize(
    ("ranks", "failing", "said"), [(3, "1 2", ["hpcgreen: rank 1: no room"]), (2, "0 1", [])]
)
@pytest.mark.long
def test_an_unforeseen_failure_ends_the_job_and_is_shown_once(tmp_path, ranks, failing, said):
    program = (
        "import os, hpcgreen.cli.main, hpcgreen.studies.solve\n"
        "def fail(*_): raise OverflowError('no room')\n"
        f"if os.environ['PMI_RANK'] in {failing!r}: hpcgreen.studies.solve.Site = fail\n"
        "hpcgreen.cli.main.main()\n"
    )
    done = start(sys.executable, "-c", program, "solve", "site", *OPTIONS, "--out", tmp_path, ranks=ranks)
    assert done.returncode and messages(done) == said
    assert done.stderr.count("Traceback") == done.stderr.count("OverflowError: no room") == 1


@pytest.mark.long
def test_a_job_is_stopped_then_loses_a_rank_then_resumes_to_the_same_bits(tmp_path):
    scenario, out = hpcgreen.load_scenario("site", LONGER), tmp_path / "run.zarr"
    expected, words = hpcgreen.solve(scenario), ["solve", "site", *as_options(LONGER), "--out", out]

    def upset(ranks, stage, number, victims):
        command = [*launcher(ranks), HPCGREEN, *words]
        with psutil.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as job:
            assert any(stage in line for line in job.stderr)
            processes = job.children()
            for process in processes[victims]:
                process.send_signal(number)
            said = job.stderr.read()
        assert not psutil.wait_procs(processes, timeout=60)[1]
        return job.returncode, said

    status, said = upset(2, "Pass 1: backward", signal.SIGUSR1, slice(None))
    assert status == 75 and said.count("repeat the command to resume") == 1
    upset(3, "Pass 2: backward", signal.SIGKILL, slice(1, 2))
    assert read_attributes(out)["status"] == "incomplete"
    assert_same_result(hpcgreen.solve(scenario, out), expected)


@pytest.mark.long
def test_sixteen_ranks_on_few_cores_give_the_serial_bits(tmp_path):
    settings = SETTINGS | {"grid.cells": [5, 4, 18], "horizon.length": "2 h"}
    expected = hpcgreen.solve(hpcgreen.load_scenario("site", settings))
    run("solve", "site", *as_options(settings), ranks=16, cwd=tmp_path)
    assert read_attributes(tmp_path / "site.zarr")["ranks"] == 16
    assert_same_result(tmp_path / "site.zarr", expected)
