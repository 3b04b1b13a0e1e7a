"""Our batch scripts and worker jobs on a real SLURM."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.parallel.executor import open_executor
from hpcgreen.parallel.slurm import queue, script
from hpcgreen.parallel.slurm.profile import Profile
from hpcgreen.parallel.slurm.request import with_dependency
from hpcgreen.progress import SILENT
from tests.campaign.tiny import sampled
from tests.slurm_support import AWKWARD, job_field, release_when_requeued, submit, write_profile
from tests.support import run
from tests.tasks import wait_until

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]

SAVES_ON_A_SIGNAL = [
    "bash",
    "-c",
    "trap 'touch saved; exit 75' TERM USR1; touch started; while :; do sleep 0.1; done",
]


def test_sbatch_reads_an_awkward_option_as_it_was_written():
    profile = Profile(options=[f"--comment={AWKWARD}", "--hold"])
    job = queue.sbatch(script.plain_script(profile, "name", ["true"]))
    assert job_field(job, "%k") == AWKWARD


def test_a_refusal_is_shown_in_the_words_of_sbatch():
    profile = write_profile('partition = "nowhere"')
    assert (
        "invalid partition specified: nowhere"
        in run("submit", "--cluster", profile, "--", "init", status=2).stderr
    )
    with pytest.raises(InputError, match="invalid partition specified: nowhere"):
        open_executor(cluster=profile).__enter__()


@pytest.mark.long
def test_too_many_shards_are_refused_with_the_most_that_slurm_takes(tmp_path):
    words = [write_profile('options = ["--hold"]'), "campaign", sampled(tmp_path, 2)]
    refusal = run("submit", "--shards", 1001, "--cluster", words[0], "--", *words[1:], status=2).stderr
    assert "MaxArraySize is 1001" in refusal and "--shards 1000 or fewer" in refusal
    array = submit(*words, flags=["--shards", 1000])["job"]
    assert job_field(array, "%K") == "1-1000"
    subprocess.run(["scancel", str(array)], check=True)


def test_a_dependency_on_a_forgotten_job_is_explained():
    if " 22.05" in subprocess.check_output(["sbatch", "--version"], text=True):
        pytest.skip("SLURM refuses it since 23.02")
    with pytest.raises(InputError, match=r"(?s)Job dependency problem.*leave out --dependency"):
        queue.sbatch(script.plain_script(with_dependency(Profile(), "999999"), "name", ["true"]))


def test_a_job_that_a_signal_kills_has_failed():
    job = queue.sbatch(script.plain_script(Profile(setup=["kill -KILL $$"]), "name", ["true"]))
    assert queue.wait_for(job, SILENT) == ("FAILED", 1)


def test_wait_passes_on_the_status_of_a_failed_job():
    done = run("submit", "--cluster", write_profile('setup = ["(exit 7)"]'), "--wait", "--", "init", status=7)
    assert "FAILED" in done.stderr


def test_a_job_requeues_itself_a_bounded_number_of_times():
    command = ["bash", "-c", "echo ran >> runs; exit 75"]
    job = queue.sbatch(script.requeueing_script(Profile(max_requeues=1), "name", command, overwrite=False))
    release_when_requeued(job)
    assert queue.wait_for(job, SILENT) == ("FAILED", 75)
    assert Path("runs").read_text().split() == ["ran", "ran"]
    log = Path(f"slurm-{job}.out").read_text()
    assert "requeueing" in log and "max_requeues is used up" in log


@pytest.mark.long
def test_slurm_itself_signals_a_job_before_its_walltime():
    # SLURM looks at walltimes every half minute.
    profile = Profile(time="10 min", save_time="595 s", max_requeues=0)
    job = queue.sbatch(script.requeueing_script(profile, "name", SAVES_ON_A_SIGNAL, overwrite=False))
    assert queue.wait_for(job, SILENT) == ("FAILED", 75)


def test_a_cancelled_job_saves_its_state_and_stays_cancelled():
    job = queue.sbatch(script.requeueing_script(Profile(), "name", SAVES_ON_A_SIGNAL, overwrite=False))
    wait_until(Path("started").exists)
    subprocess.run(["scancel", job], check=True)
    assert queue.wait_for(job, SILENT).name == "CANCELLED"
    assert Path("saved").exists() and "requeueing" not in Path(f"slurm-{job}.out").read_text()


def test_mpi_starts_on_two_nodes_whatever_lies_in_the_heap():
    code = (
        "import os; kept = [os.urandom(520 + size % 2500) for size in range(20_000)][::2]\n"
        "from hpcgreen.parallel.mpi.communicator import launched_ranks\n"
        "with launched_ranks() as ranks: print(sum(ranks.collect(1)))"
    )
    command = ["srun", "--nodes=2", "--ntasks=2", "--mpi=pmi2", "--wait=30", sys.executable, "-c", code]
    printed = subprocess.check_output(
        command, stdin=subprocess.DEVNULL, env=os.environ | {"UCX_TLS": "self,sm"}
    )
    assert printed.split() == [b"2", b"2"]


@pytest.mark.long
def test_a_worker_job_that_reaches_its_walltime_is_replaced():
    with open_executor(cluster=write_profile()) as executor:
        [folder] = Path().glob(".hpcgreen-dask-*")
        assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0, 0, 0]
        shared = executor.share("unset")
        [first] = executor.map(os.getenv, ["SLURM_JOB_ID"], shared)
        assert executor.client.scheduler.address.startswith("tls://127.0.0.1:")
        # What SLURM does at the walltime, without the minute that is its shortest one.
        subprocess.run(["scancel", first], check=True)
        wait_until(lambda: not executor.client.nthreads())
        second, default = executor.map(os.getenv, ["SLURM_JOB_ID", "NO_SUCH_VARIABLE"], shared)
    assert second != first and default == "unset"
    assert queue.wait_for(second, SILENT).ended and not folder.exists()


def test_worker_jobs_that_never_connect_end_the_wait():
    with (
        open_executor(cluster=write_profile('setup = ["no-such-module-command"]')) as executor,
        pytest.raises(HpcgreenError, match=r"ended before a worker connected.*slurm-\d+\.out"),
    ):
        list(executor.map(abs, [1]))
