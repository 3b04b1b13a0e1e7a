"""Jobs on a real SLURM under a user's own settings, and with a controller that is busy."""

import os
import shutil
import subprocess
import warnings
from pathlib import Path

import pytest

from hpcgreen.errors import InputError
from hpcgreen.parallel.executor import open_executor
from hpcgreen.parallel.slurm import queue, script
from hpcgreen.parallel.slurm.profile import Profile
from hpcgreen.progress import SILENT
from tests.interruptions import Listener
from tests.slurm_support import job_field, jobs, release_when_requeued, submit, write_profile
from tests.tasks import wait_until

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]
STOPS_ONCE = ["bash", "-c", "[[ -e ran ]] || { touch ran; exit 75; }"]


TIMES_OUT = 'echo "error: Socket timed out on send/recv operation" >&2; exit 1'
# Each spoils the real squeue's answer, as a later release or a site's wrapper might.
UNREADABLE = {
    "exit code": "$real \"$@\" | sed -E 's/[|][0-9:]+[|]([^|]*[|])$/|exit 0|\\1/'",
    "one task": "$real \"$@\" | sed '/PENDING/s/|/ /g'",
    "notice": "echo 'Down for maintenance'",
    "error": "echo 'squeue: error: Invalid job format specification' >&2",
}


def path_on_which_squeue_first(does, times=2):
    """Later calls are the real program's."""
    (folder := Path("busy").absolute()).mkdir()
    (folder / "squeue").write_text(
        f'#!/bin/sh\necho >> "$0.calls"\nreal={shutil.which("squeue")}\n'
        f'[ $(wc -l < "$0.calls") -gt {times} ] && exec $real "$@"\n{does}\n'
    )
    (folder / "squeue").chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


def test_the_profile_outranks_the_environment_which_fills_its_gaps():
    settings = {
        "SBATCH_PARTITION": "nowhere", "SBATCH_TIMELIMIT": "3", "SBATCH_ARRAY_INX": "1-3", "SBATCH_WAIT": "1",
        "SBATCH_NO_REQUEUE": "1", "SBATCH_SIGNAL": "KILL@5", "SBATCH_ACCOUNT": "mine", "SQUEUE_STATES": "F",
    }  # fmt: skip
    profile = write_profile('partition = "debug"\ntime = "7 min"\noptions = ["--hold"]')
    submitted = submit(profile, "solve", "site", env=os.environ | settings)
    assert job_field(submitted["job"], "%P %l %K %a") == "debug 7:00 N/A mine"
    assert "Requeue=1" in subprocess.check_output(
        ["scontrol", "show", "job", str(submitted["job"])], text=True
    )
    assert submitted["reason"] == "JobHeldUser"


def test_a_job_requeues_and_is_followed_whatever_squeue_is_set_to_hide(monkeypatch):
    profile = Profile(setup=["export SQUEUE_PARTITION=elsewhere SQUEUE_STATES=PD"])
    job = queue.sbatch(script.requeueing_script(profile, "name", STOPS_ONCE))
    release_when_requeued(job)
    with monkeypatch.context() as patch:
        patch.setenv("SQUEUE_PARTITION", "elsewhere")
        assert queue.wait_for(job, SILENT) == ("COMPLETED", 0)


def test_a_job_requeues_although_squeue_first_fails_and_then_cannot_be_read():
    does = f'[ $(wc -l < "$0.calls") = 2 ] && exec echo "Down for maintenance"; {TIMES_OUT}'
    profile = Profile(setup=[f"export PATH={path_on_which_squeue_first(does)}"])
    job = queue.sbatch(script.requeueing_script(profile, "name", STOPS_ONCE))
    release_when_requeued(job)
    assert len(Path("busy/squeue.calls").read_text()) == 3


@pytest.mark.long
def test_waiting_outlasts_a_busy_controller_and_says_why_a_job_is_pending(monkeypatch):
    job = queue.sbatch(script.plain_script(Profile(options=["--begin=now+6"]), "name", ["true"]))
    monkeypatch.setenv("PATH", path_on_which_squeue_first(TIMES_OUT))
    assert queue.wait_for(job, listener := Listener()) == ("COMPLETED", 0)
    assert "squeue fails" in listener.lines[0] and "PENDING (BeginTime)" in listener.lines[1]


@pytest.mark.parametrize("fault", UNREADABLE)
def test_an_answer_that_cannot_be_read_says_nothing_of_a_job(fault, monkeypatch):
    job = queue.sbatch(script.plain_script(Profile(), "name", ["true"], ["--array=1-2", "--hold"]))
    subprocess.run(["scontrol", "release", f"{job}_1"], check=True)
    wait_until(lambda: job_field(f"{job}_1", "%T") == "COMPLETED")
    monkeypatch.setenv("PATH", path_on_which_squeue_first(UNREADABLE[fault], times=1))
    tasks, unknown = queue.listed([job])
    assert not tasks and "cannot read" in unknown[job]
    states = {task: str(report) for task, report in queue.listed([job]).tasks[job].items()}
    assert states == {"1": "COMPLETED", "2": "PENDING (JobHeldUser)"}


def test_waiting_outlasts_an_unreadable_answer_and_ignores_a_notice_beside_a_good_one(monkeypatch):
    job = queue.sbatch(script.plain_script(Profile(), "name", ["bash", "-c", "exit 3"]))
    does = 'echo "Down for maintenance"; [ $(wc -l < "$0.calls") = 1 ] || $real "$@"'
    with monkeypatch.context() as patch:
        patch.setenv("PATH", path_on_which_squeue_first(does, times=99))
        assert queue.wait_for(job, listener := Listener()) == ("FAILED", 3)
    assert "'Down for maintenance'" in listener.lines[0]


@pytest.mark.long
@pytest.mark.parametrize("does", [UNREADABLE["exit code"], '$real "$@"'], ids=["unreadable", "readable"])
def test_a_worker_job_is_kept_while_it_waits_to_start(does, monkeypatch):
    profile = write_profile('options = ["--begin=now+4"]')
    with monkeypatch.context() as patch, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        patch.setenv("PATH", path_on_which_squeue_first(does, times=99))
        with open_executor(cluster=profile) as executor:
            [worker] = executor.map(os.getenv, ["SLURM_JOB_ID"], executor.share(""))
    assert jobs("--states=all") == [worker]
    expected = "cannot read" if "sed" in does else "PENDING (BeginTime)"
    assert sum(expected in str(warning.message) for warning in said) == 1


def test_an_sbatch_that_prints_no_number_is_not_said_to_have_refused():
    with pytest.raises(InputError, match="the job may be queued"):
        queue.sbatch(script.plain_script(Profile(options=["--quiet", "--hold"]), "name", ["true"]))
    assert len(jobs()) == 1


def test_a_job_that_slurm_does_not_know_is_not_called_a_success():
    assert queue.wait_for("999999", SILENT) == ("FORGOTTEN", 1)


@pytest.mark.parametrize(
    ("second", "end"), [("FAILED|4:0", ("FAILED", 4)), ("FAILED|four", ("FORGOTTEN", 1))], ids=["read", "not"]
)
def test_a_job_on_another_cluster_is_followed_into_the_accounts(second, end, monkeypatch):
    """This SLURM keeps no accounts, so these are the answers that one with slurmdbd gave."""
    answers = {
        "sbatch": "echo '3;other'",
        "squeue": "[ $1 = --clusters=other ] && echo 'CLUSTER: other'",
        "sacct": f"[ $1 = --clusters=other ] && printf '3_1|COMPLETED|0:0\\n3_2|{second}\\n'",
    }
    for program, answer in answers.items():
        Path(program).write_text(f"#!/bin/sh\n{answer}\n")
        Path(program).chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
        assert queue.wait_for(queue.sbatch("#!/bin/sh"), SILENT) == end


def test_an_array_is_as_good_as_its_worst_task():
    command = ["bash", "-c", "exit $((SLURM_ARRAY_TASK_ID == 2 ? 4 : 0))"]
    job = queue.sbatch(script.plain_script(Profile(), "name", command, ["--array=1-3%1"]))
    assert queue.wait_for(job, SILENT) == ("FAILED", 4)


def test_a_signal_that_a_starting_command_misses_is_repeated():
    deaf_at_first = "trap '' USR1; touch started; sleep 2; trap 'exit 75' USR1; while :; do sleep 0.1; done"
    job = queue.sbatch(
        script.requeueing_script(Profile(max_requeues=0), "name", ["bash", "-c", deaf_at_first])
    )
    wait_until(Path("started").exists)
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
    assert queue.wait_for(job, SILENT) == ("FAILED", 75)


def test_the_users_mpi_settings_reach_the_job_and_a_launchers_do_not(monkeypatch):
    kept = {
        "OMPI_MCA_btl",
        "OMPI_MCA_orte_tmpdir_base",
        "OMPI_ALLOW_RUN_AS_ROOT",
        "PMIX_MCA_gds",
        "HYDRA_IFACE",
    }
    dropped = {"OMPI_COMM_WORLD_SIZE", "OMPI_MCA_ess_base_jobid", "PMIX_RANK", "PMIX_SERVER_URI4", "PMI_FD"}
    for name in kept | dropped:
        monkeypatch.setenv(name, "1")
    job = queue.sbatch(script.plain_script(Profile(), "name", ["env"]))
    assert queue.wait_for(job, SILENT) == ("COMPLETED", 0)
    names = {line.partition("=")[0] for line in Path(f"slurm-{job}.out").read_text().splitlines()}
    assert names & (kept | dropped) == kept
