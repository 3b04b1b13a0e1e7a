"""Jobs on a real SLURM under a user's own settings, and with a controller that is busy."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from hpcgreen.parallel.slurm import queue, script
from hpcgreen.parallel.slurm.profile import Profile
from hpcgreen.progress import SILENT
from tests.interruptions import Listener
from tests.slurm_support import job_field, release_when_requeued, submit, write_profile
from tests.tasks import wait_until

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]
STOPS_ONCE = ["bash", "-c", "[[ -e ran ]] || { touch ran; exit 75; }"]


def path_on_which_they_fail_twice(*programs):
    """As when the controller times out. The third call is the real program's."""
    (folder := Path("busy").absolute()).mkdir()
    for program in programs:
        (folder / program).write_text(
            '#!/bin/sh\necho >> "$0.calls"\n'
            f'[ $(wc -l < "$0.calls") -gt 2 ] && exec {shutil.which(program)} "$@"\n'
            'echo "error: Socket timed out on send/recv operation" >&2; exit 1\n'
        )
        (folder / program).chmod(0o755)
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


def test_a_job_requeues_although_the_controller_is_busy_at_first():
    profile = Profile(setup=[f"export PATH={path_on_which_they_fail_twice('squeue')}"])
    job = queue.sbatch(script.requeueing_script(profile, "name", STOPS_ONCE))
    release_when_requeued(job)
    assert len(Path("busy/squeue.calls").read_text()) == 3


@pytest.mark.long
def test_waiting_outlasts_a_busy_controller_and_says_why_a_job_is_pending(monkeypatch):
    job = queue.sbatch(script.plain_script(Profile(options=["--begin=now+6"]), "name", ["true"]))
    monkeypatch.setenv("PATH", path_on_which_they_fail_twice("squeue"))
    assert queue.wait_for(job, listener := Listener()) == ("COMPLETED", 0)
    assert "squeue fails" in listener.lines[0] and "PENDING (BeginTime)" in listener.lines[1]


def test_a_job_that_slurm_does_not_know_is_not_called_a_success():
    assert queue.wait_for("999999", SILENT) == ("FORGOTTEN", 1)


def test_a_job_on_another_cluster_is_followed_into_the_accounts(monkeypatch):
    """This SLURM keeps no accounts, so these are the answers that one with slurmdbd gave."""
    answers = {
        "sbatch": "echo '3;other'",
        "squeue": "[ $1 = --clusters=other ] && echo 'CLUSTER: other'",
        "sacct": "[ $1 = --clusters=other ] && printf '3_1|COMPLETED|0:0\\n3_2|FAILED|4:0\\n'",
    }
    for program, answer in answers.items():
        Path(program).write_text(f"#!/bin/sh\n{answer}\n")
        Path(program).chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
        assert queue.wait_for(queue.sbatch("#!/bin/sh"), SILENT) == ("FAILED", 4)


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
