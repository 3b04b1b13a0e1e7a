"""Putting a job in SLURM's queue, and asking what became of it."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Collection
from typing import NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.parallel.environment import outside_any_job
from hpcgreen.progress import Progress

FORGOTTEN = "FORGOTTEN"  # SLURM lists a job for a few minutes only after its end
_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED",
    "TIMEOUT", FORGOTTEN,
}  # fmt: skip


class JobState(NamedTuple):
    name: str
    exit_status: int = 0

    @property
    def ended(self) -> bool:
        return self.name in _ENDED


def _call(*command: str, script: str = "") -> subprocess.CompletedProcess[str]:
    if shutil.which(command[0]) is None:
        raise InputError(f"there is no `{command[0]}` on this machine: run this on the cluster's login node")
    return subprocess.run(
        command, input=script, capture_output=True, text=True, errors="surrogateescape", env=outside_any_job()
    )


def sbatch(script: str) -> str:
    """Submit the script and return the job's number."""
    done = _call("sbatch", "--parsable", script=script)
    # Sites' submit filters print lines of their own.
    numbers = [word for line in done.stdout.splitlines() if (word := line.partition(";")[0]).isdigit()]
    if done.returncode or not numbers:
        raise InputError(f"sbatch refused the job:\n{(done.stdout + done.stderr).strip()}")
    return numbers[-1]


def job_log(job: str) -> str:
    shown = re.search(r"^\s*StdOut=(.+)", _call("scontrol", "show", "job", job).stdout, re.MULTILINE)
    return shown[1] if shown else f"slurm-{job}.out"


def job_states(jobs: Collection[str]) -> dict[str, JobState]:
    """Empty when SLURM's controller does not answer, which says nothing about the jobs."""
    done = _call(
        "squeue", "--noheader", "--states=all", f"--jobs={','.join(jobs)}", "--Format=JobID,State,exit_code"
    )
    if done.returncode and "Invalid job id" not in done.stderr:
        return {}
    states = dict.fromkeys(jobs, JobState(FORGOTTEN))
    for job, name, code in map(str.split, done.stdout.splitlines()):
        states[job] = JobState(name, os.WEXITSTATUS(int(code)))
    return states


def pause_after(quiet_seconds: float) -> float:
    """The controller is shared: the longer nothing has changed, the more rarely we ask."""
    return min(max(1.0, quiet_seconds / 10), 60.0)


def wait_for(job: str, progress: Progress) -> JobState:
    """The job's last state, through any requeues. Only a completed job has the exit status 0."""
    state, changed = JobState("PENDING"), time.monotonic()
    progress.begin(f"Waiting for job {job}", 1)
    while not state.ended:
        time.sleep(pause_after(time.monotonic() - changed))
        latest = job_states([job]).get(job, state)
        if latest.name != state.name:
            changed = time.monotonic()
            progress.say(f"job {job} is {latest.name}")
        state = latest
    return JobState(state.name, state.exit_status or int(state.name != "COMPLETED"))
