"""Putting a job in SLURM's queue, and asking what became of it."""

import os
import re
import shlex
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.parallel.environment import outside_any_job
from hpcgreen.progress import Progress

FORGOTTEN = "FORGOTTEN"  # SLURM lists a job for a few minutes only after its end, and may keep no accounts
_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED",
    "TIMEOUT", FORGOTTEN,
}  # fmt: skip
# A user's standing filters would hide live jobs, and these options of sbatch make another kind of job.
_UNWANTED = re.compile(r"SQUEUE_|SCANCEL_|SACCT_|SBATCH_(ARRAY_INX|WAIT)$")
_CANCEL_PAUSES = (1, 3, 10)


class Job(str):
    """A job's number. `cluster` is where it went, if sbatch had a choice."""

    cluster = ""


class JobState(NamedTuple):
    name: str
    exit_status: int = 0

    @property
    def ended(self) -> bool:
        return self.name in _ENDED


class Report(NamedTuple):
    """Of a job, or of one task of an array."""

    state: JobState
    reason: str = ""  # why it is pending

    def __str__(self) -> str:
        return f"{self.state.name} ({self.reason})" if self.reason else self.state.name


Tasks = dict[str, Report]  # by their index; a plain job has the one task ""


def _call(program: str, *words: str, cluster: str = "", script: str = "") -> subprocess.CompletedProcess[str]:
    if shutil.which(program) is None:
        raise InputError(f"there is no `{program}` on this machine: run this on the cluster's login node")
    return subprocess.run(
        [program, *([f"--clusters={cluster}"] if cluster else []), *words],
        input=script,
        capture_output=True,
        text=True,
        errors="surrogateescape",
        env={name: value for name, value in outside_any_job().items() if not _UNWANTED.match(name)},
        start_new_session=True,  # a hangup between sbatch's work and its answer would lose the job's number
    )


def sbatch(script: str) -> Job:
    # SBATCH_* variables outrank a script's directives, and the command line outranks both.
    directives = re.findall(r"^#SBATCH (.*)", script.partition("\n\n")[0], re.MULTILINE)
    done = _call("sbatch", "--parsable", *shlex.split(" ".join(directives)), script=script)
    # Sites' submit filters print lines of their own.
    answers = re.findall(r"^(\d+)(?:;(\S+))?$", done.stdout, re.MULTILINE)
    if done.returncode or not answers:
        raise InputError(f"sbatch refused the job:\n{(done.stdout + done.stderr).strip()}")
    job = Job(answers[-1][0])
    job.cluster = answers[-1][1]
    return job


def _cluster_of(job: str) -> str:
    return job.cluster if isinstance(job, Job) else ""


def cancel(job: Job) -> bool:
    """Whether SLURM's controller took the request."""
    for pause in _CANCEL_PAUSES:
        done = _call("scancel", job, cluster=job.cluster)
        if not done.returncode or "Invalid job id" in done.stderr:
            return True
        time.sleep(pause)
    return False


def job_log(job: Job, is_array: bool = False) -> str:
    """An array has one for each task, whose index is given as *."""
    shown = _call("scontrol", "show", "job", job, cluster=job.cluster).stdout
    if not (log := re.search(r"^\s*StdOut=(.+)", shown, re.MULTILINE)):
        return f"slurm-{job}{'_*' * is_array}.out"
    return re.sub(rf"(?<={job}_)\d+|4294967294", "*", log[1]) if is_array else log[1]


def _listed(jobs: Collection[str], cluster: str) -> dict[str, Tasks] | None:
    fields = "--Format=ArrayJobID:|,ArrayTaskID:|,State:|,exit_code:|,Reason:|"
    options = "--noheader", "--all", "--array", "--states=all", f"--jobs={','.join(jobs)}", fields
    done = _call("squeue", *options, cluster=cluster)
    if done.returncode and "Invalid job id" not in done.stderr:
        return None
    listed: dict[str, Tasks] = {job: {} for job in jobs}
    for job, task, name, code, reason in re.findall(
        r"^(\d+)\|(.*?)\|(\w+)\|(\d+)\|(.*)\|", done.stdout, re.M
    ):
        why = reason if name == "PENDING" and reason != "None" else ""
        report = Report(JobState(name, os.WEXITSTATUS(int(code))), why)
        listed.setdefault(job, {})[task.replace("N/A", "")] = report
    return listed


def listed(jobs: Collection[str]) -> dict[str, Tasks]:
    """What the queue has of each job. A job is left out if its controller does not answer."""
    found: dict[str, Tasks] = {}
    for cluster in set(map(_cluster_of, jobs)):
        found |= _listed([job for job in jobs if _cluster_of(job) == cluster], cluster) or {}
    return found


def _accounted(job: str) -> Tasks:
    if shutil.which("sacct") is None:
        return {}
    options = "--noheader", "--parsable2", "--allocations", f"--jobs={job}", "--format=JobID,State,ExitCode"
    lines = _call("sacct", *options, cluster=_cluster_of(job)).stdout
    return {
        task: Report(JobState(name, int(code)))
        for task, name, code in re.findall(rf"^{job}(?:_(\S+?))?\|(\w+).*\|(\d+):", lines, re.MULTILINE)
        if name in _ENDED
    }


def pause_after(quiet_seconds: float) -> float:
    """The controller is shared: the longer nothing has changed, the more rarely we ask."""
    return min(max(1.0, quiet_seconds / 10), 60.0)


def _updated(job: str, known: Tasks, queued: Tasks) -> Tasks:
    """The accounts know how the tasks ended that left the queue unseen."""
    gone = [task for task, report in known.items() if task not in queued and not report.state.ended]
    if (queued or known) and not gone:
        return known | queued
    forgotten = dict.fromkeys(gone, Report(JobState(FORGOTTEN)))
    return (known | forgotten | _accounted(job) | queued) or {"": Report(JobState(FORGOTTEN))}


def _in_words(tasks: Tasks) -> str:
    if "" in tasks:
        return f"is {tasks['']}"
    counts = Counter(map(str, tasks.values()))
    return "has tasks: " + ", ".join(f"{count} {text}" for text, count in sorted(counts.items()))


def wait_for(job: str, progress: Progress) -> JobState:
    """The job's last state, through any requeues, or that of an array's first task to have gone wrong.

    Only a completed job has the exit status 0.
    """
    tasks: Tasks = {}
    said, changed = "", time.monotonic()
    progress.begin(f"Waiting for job {job}", 1)
    while not (tasks and all(report.state.ended for report in tasks.values())):
        time.sleep(pause_after(time.monotonic() - changed))
        if (queued := listed([job]).get(job)) is None:
            news = "is not to be seen, as squeue fails: asking again"
        else:
            news = _in_words(tasks := _updated(job, tasks, queued))
        if news != said:
            said, changed = news, time.monotonic()
            progress.say(f"job {job} {news}")
    wrong = [report.state for report in tasks.values() if report.state.name != "COMPLETED"]
    return JobState(wrong[0].name, wrong[0].exit_status or 1) if wrong else JobState("COMPLETED")
