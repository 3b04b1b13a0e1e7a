"""Solves, grid studies and campaigns as jobs on the two nodes of a real SLURM."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hpcgreen
from hpcgreen.parallel.slurm import queue
from hpcgreen.progress import SILENT
from hpcgreen.store.datasets import open_result
from hpcgreen.store.directory import read_attributes, work_folder
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import describe_status
from hpcgreen.studies.campaign.running.journal import journal_path
from hpcgreen.studies.campaign.running.shards import Shard
from hpcgreen.studies.campaign.running.study import run_campaign
from hpcgreen.studies.refine.ladder import Ladder
from hpcgreen.studies.refine.study import run_refine
from tests.backtest.days import PATHS, backtest, write_station
from tests.campaign.tiny import TINY, sampled
from tests.comparing import assert_same_result
from tests.slurm_support import AWKWARD, job_field, jobs, release_when_requeued, submit, write_profile
from tests.support import CASES, HPCGREEN, ROOT, SHORT, as_options, run
from tests.tasks import wait_until

pytestmark = [pytest.mark.long, pytest.mark.slurm, pytest.mark.xdist_group("slurm")]

TWO_NODES = 'nodes = 2\nmpi = "pmi2"\nsetup = ["export UCX_TLS=self,sm"]'
# Long enough to be still running when a signal arrives.
SLOW = TINY | {"grid.cells": [40, 40, 15], "solver.tolerance": 0.9}
# Enough paths for each of two ranks to share them among threads.
THREADED = TINY | {"solver.method": "unconstrained", "solver.verification_paths": 70_000}
RUNS = 40


def log_of(submitted):
    return Path(submitted["log"]).read_text()


def signal_when(condition, submitted):
    """As SLURM does before the walltime. Returns when the requeued job has finished."""
    job = str(submitted["job"])
    wait_until(lambda: condition() or job_field(job, "%T") == "FAILED")
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
    release_when_requeued(job)
    assert queue.wait_for(job, SILENT) == ("COMPLETED", 0), log_of(submitted)
    assert not re.search("Traceback|Abort|Killed|Warning", log_of(submitted)), log_of(submitted)
    assert not list(Path().glob(".hpcgreen-dask-*"))


def has_a_run(out):
    return journal_path(out).exists() and journal_path(out).stat().st_size


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """A campaign's file, and its result without Dask or SLURM."""
    folder = tmp_path_factory.mktemp("campaign")
    source = sampled(folder, RUNS)
    run_campaign(load_campaign(source), folder / "alone.zarr")
    return source, folder / "alone.zarr"


def test_a_solve_on_two_nodes_equals_the_serial_one_whatever_its_paths_hold(tmp_path):
    folder, out = tmp_path / AWKWARD, f"{AWKWARD}.zarr"
    folder.mkdir()
    words = ["solve", "site", *as_options(SHORT), "--out", out]
    submitted = submit(CASES / "local-cluster.toml", *words, wait=True, cwd=folder)
    assert (submitted["state"], job_field(submitted["job"], "%D")) == ("COMPLETED", "2")
    assert read_attributes(folder / out)["ranks"] == 4
    assert log_of(submitted).count("The constraint holds") == 1
    assert_same_result(folder / out, hpcgreen.solve(hpcgreen.load_scenario("site", SHORT), "alone.zarr"))
    assert not list(tmp_path.rglob("made"))


def test_a_signalled_job_of_ranks_and_workers_requeues_and_ends_with_the_serial_result():
    out, words = Path("site.zarr"), ["solve", "site", *as_options(SLOW), "--scheduler", "srun:lo"]
    submitted = submit(write_profile(TWO_NODES), *words, "--overwrite")
    signal_when((work_folder(out) / "pass-1.npz").exists, submitted)
    first, second = log_of(submitted).split("requeueing job")
    assert "Pass 1: forward" in first and "Pass 1: forward" not in second
    assert read_attributes(out)["ranks"] == 2
    assert_same_result(out, hpcgreen.solve(hpcgreen.load_scenario("site", SLOW), "alone.zarr"))


@pytest.mark.parametrize("mpi", ["none", "pmix"])
def test_tasks_that_mpi_does_not_join_refuse_to_solve(mpi):
    if mpi not in subprocess.check_output(["srun", "--mpi=list"], text=True, stderr=subprocess.STDOUT):
        pytest.skip("an unpacked SLURM has no PMIx")
    profile = write_profile(TWO_NODES.replace("pmi2", mpi))
    submitted = submit(profile, "solve", "site", wait=True, status=2)
    assert log_of(submitted).count("--mpi=pmi2") == 1 and not Path("site.zarr").exists()


def test_a_submitted_campaign_requeues_on_a_signal_and_repeats_no_run(campaign):
    source, alone = campaign
    out = Path("campaign.zarr")
    submitted = submit(write_profile(TWO_NODES), "campaign", source, "--json")
    signal_when(lambda: has_a_run(out), submitted)
    log = log_of(submitted)
    assert 0 < json.loads(log[log.index("{\n") :])["resumed"] < RUNS
    assert_same_result(out, alone)


def test_a_campaign_on_worker_jobs_outlasts_the_loss_of_all_its_workers(campaign):
    source, alone = campaign
    out = Path("campaign.zarr")
    command = [HPCGREEN, "campaign", source, "--cluster", write_profile("max_jobs = 2"), "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: has_a_run(out) or process.poll() is not None)
            subprocess.run(["scancel", *(lost := jobs())], check=True)
            assert len(lost) == 2 and describe_status(out)["left"]
            assert (process.communicate()[1], process.returncode) == ("", 0)
        finally:
            process.kill()
    assert_same_result(out, alone)
    wait_until(lambda: not jobs())


def test_an_array_of_shards_outlasts_a_requeue_and_a_dependent_job_reads_its_result(campaign):
    source, alone = campaign
    profile, out = write_profile(), Path("campaign.zarr")
    array = submit(profile, "campaign", source, "--overwrite", flags=["--shards", 2, "--time", "20:00"])
    after = submit(profile, "status", out, "--json", flags=["--dependency", array["job"]])
    # SLURM gives the last task the number of the whole array.
    last = f"{array['job']}_2"
    assert (array["runs"], job_field(last, "%l")) == (RUNS, "20:00")
    wait_until((Shard(2, 2).folder(out) / "journal").exists)
    subprocess.run(["scancel", "--batch", "--signal=USR1", last], check=True)
    release_when_requeued(last)
    assert queue.wait_for(str(array["job"]), SILENT) == ("COMPLETED", 0)
    assert "Restarts=0" in subprocess.check_output(
        ["scontrol", "show", "job", f"{array['job']}_1"], text=True
    )
    assert len(list(Path().glob(Path(array["log"]).name))) == 2
    assert_same_result(out, alone)
    assert queue.wait_for(str(after["job"]), SILENT) == ("COMPLETED", 0)
    assert json.loads(log_of(after))["completed"] == RUNS


def test_a_job_that_is_requeued_during_its_setup_still_overwrites():
    hpcgreen.solve(hpcgreen.load_scenario("site", TINY | {"qos.epsilon": 0.3}), "site.zarr")
    profile = write_profile("setup = ['[[ -e started ]] || { touch started; sleep 60; }']")
    settings = as_options(TINY | {"solver.method": "unconstrained"})
    job = str(submit(profile, "solve", "site", *settings, "--overwrite")["job"])
    wait_until(Path("started").exists)
    subprocess.run(["scontrol", "requeue", job], check=True)
    release_when_requeued(job)
    assert queue.wait_for(job, SILENT) == ("COMPLETED", 0)
    assert read_attributes(Path("site.zarr"))["method"] == "unconstrained"


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one core")
def test_ranks_take_a_thread_for_each_of_their_cores():
    code = (
        "import sys, threading, hpcgreen\n"
        f"hpcgreen.solve(hpcgreen.load_scenario('site', {THREADED!r}), 'site.zarr')\n"
        "print(sum(thread.name.startswith('hpcgreen') for thread in threading.enumerate()))"
    )
    command = [
        "srun",
        "--nodes=2",
        "--ntasks=2",
        "--cpus-per-task=2",
        "--mpi=pmi2",
        sys.executable,
        "-c",
        code,
    ]
    environment = os.environ | {"UCX_TLS": "self,sm", "OMP_NUM_THREADS": "1"}
    assert subprocess.check_output(command, stdin=subprocess.DEVNULL, env=environment).split() == [b"1", b"1"]
    assert_same_result(
        Path("site.zarr"), hpcgreen.solve(hpcgreen.load_scenario("site", THREADED), "alone.zarr")
    )


def test_a_backtest_on_worker_jobs_equals_the_one_without():
    words = ["backtest", write_station(Path()), "--days", 2, "--paths", PATHS, "--out", "spread.zarr"]
    run(*words, "--cluster", write_profile("tasks_per_node = 2"))
    assert_same_result(Path("spread.zarr"), backtest(Path("alone.zarr"), 2))
    wait_until(lambda: not jobs())


def test_a_hangup_takes_the_worker_jobs_along_and_their_wait_is_explained(campaign, monkeypatch):
    for name in ("SCANCEL_PARTITION", "SQUEUE_PARTITION"):
        monkeypatch.setenv(name, "elsewhere")
    command = [HPCGREEN, "campaign", campaign[0], "--cluster", write_profile('options = ["--hold"]')]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        monkeypatch.delenv("SQUEUE_PARTITION")
        assert "core-hours" in process.stderr.readline()
        assert any("PENDING (JobHeldUser)" in line for line in process.stderr) and len(jobs()) == 1
        process.stderr.close()  # the terminal is gone
        os.killpg(process.pid, signal.SIGHUP)
    monkeypatch.delenv("SCANCEL_PARTITION")
    assert not jobs()


def _plain_script(name, *arguments):
    command = ["sbatch", "--parsable", "--nodes=2", "--ntasks-per-node=1", ROOT / "jobs" / f"{name}.sbatch"]
    environment = os.environ | {"UCX_TLS": "self,sm", "INTERFACE": "lo"}
    job = subprocess.check_output([*command, *arguments], text=True, env=environment).strip()
    assert queue.wait_for(job, SILENT) == ("COMPLETED", 0), Path(f"slurm-{job}.out").read_text()


def test_the_plain_scripts_for_a_solve_and_a_grid_study_run():
    settings = TINY | {"solver.method": "unconstrained"}
    _plain_script("solve", "site", *as_options(settings))
    assert open_result(Path("site.zarr")).attrs["ranks"] == 2
    _plain_script("refine", "site", *as_options(settings), "--cells", "3,6")
    alone = run_refine(Ladder(hpcgreen.load_scenario("site", settings), (3, 6)), Path("alone.zarr"))
    assert_same_result(Path("site-refine.zarr"), alone)


def test_the_plain_script_for_a_campaign_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("SRUN_INPUT", "none")
    _plain_script("campaign", sampled(tmp_path, 2))
    assert describe_status(Path("campaign.zarr"))["completed"] == 2
