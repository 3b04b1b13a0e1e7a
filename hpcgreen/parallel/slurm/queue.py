"""Putting a job in SLURM's queue, and asking what became of it."""

import re
import shlex
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.parallel.machine.environment import outside_any_job
from hpcgreen.parallel.slurm import refusals
from hpcgreen.progress import Progress

FORGOTTEN = "FORGOTTEN"  # SLURM lists a job for a few minutes only after its end, and may keep no accounts
_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED",
    "TIMEOUT", FORGOTTEN,
}  # fmt: skip
# A user's standing filters would hide live jobs, and these options of sbatch make another kind of job.
_UNWANTED = re.compile(r"SQUEUE_|SCANCEL_|SACCT_|SBATCH_(ARRAY_INX|WAIT)$")
_CANCEL_PAUSES = (1, 3, 10)
_NO_SUCH_JOB = "Invalid job id specified"
_QUEUE_FIELDS = "--Format=ArrayJobID:|,ArrayTaskID:|,State:|,exit_code:|,Reason:|"
# The exit code is `status:signal` since SLURM 23.02, and before that the number that wait() gives.
_QUEUE_LINE = re.compile(r"(\d+)\|(N/A|\d[^|]*)\|([A-Z_]+)\|(\d+)(:\d+)?\|(.*)\|")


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


class Listing(NamedTuple):
    """Each job asked for is in one of the two."""

    tasks: dict[str, Tasks]  # none for a job that has left the queue
    unknown: dict[str, str]  # why nothing can be said of a job, which may well be running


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


def _advice(refusal: str, options: list[str]) -> str:
    if refusals.BAD_ARRAY in refusal:
        clusters = re.findall(r"(?:^| )(?:--clusters?[= ]|-M )(\S+)", " ".join(options))
        shown = _call("scontrol", "show", "config", cluster=clusters[-1] if clusters else "")
        return refusals.array_advice(shown.stdout)
    return refusals.DEPENDENCY_ADVICE if refusals.BAD_DEPENDENCY in refusal else ""


def sbatch(script: str) -> Job:
    # SBATCH_* variables outrank a script's directives, and the command line outranks both.
    directives = re.findall(r"^#SBATCH (.*)", script.partition("\n\n")[0], re.MULTILINE)
    options = shlex.split(" ".join(directives))
    done = _call("sbatch", "--parsable", *options, script=script)
    said = (done.stdout + done.stderr).strip()
    if done.returncode:
        raise InputError(f"sbatch refused the job:\n{said}\n{_advice(said, options)}".strip())
    # Sites' submit filters print lines of their own.
    if not (answers := re.findall(r"^(\d+)(?:;(\S+))?$", done.stdout, re.MULTILINE)):
        raise InputError(
            "sbatch gave no job number, but the job may be queued: look at `squeue --me` before you "
            f"submit again. It printed:\n{said or 'nothing'}"
        )
    job = Job(answers[-1][0])
    job.cluster = answers[-1][1]
    return job


def _cluster_of(job: str) -> str:
    return job.cluster if isinstance(job, Job) else ""


def cancel(job: Job) -> bool:
    """Whether SLURM's controller took the request."""
    for pause in _CANCEL_PAUSES:
        done = _call("scancel", job, cluster=job.cluster)
        if not done.returncode or _NO_SUCH_JOB in done.stderr:
            return True
        time.sleep(pause)
    return False


def job_log(job: Job, is_array: bool = False) -> str:
    """An array has one for each task, whose index is given as *."""
    shown = _call("scontrol", "show", "job", job, cluster=job.cluster).stdout
    if not (log := re.search(r"^\s*StdOut=(.+)", shown, re.MULTILINE)):
        return f"slurm-{job}{'_*' * is_array}.out"
    return re.sub(rf"(?<={job}_)\d+|4294967294", "*", log[1]) if is_array else log[1]


def _tasks_in(answer: subprocess.CompletedProcess[str], job: str) -> Tasks | str:
    """The job's tasks in an answer of squeue, or why it does not tell.

    A job has left the queue only if an answer that is understood in full lacks it.
    """
    errors = [line for line in answer.stderr.splitlines() if "error" in line and _NO_SUCH_JOB not in line]
    if answer.returncode and _NO_SUCH_JOB not in answer.stderr:
        return f"squeue fails ({errors[-1]})" if errors else "squeue fails"
    tasks, strange = {}, []
    for line in map(str.strip, answer.stdout.splitlines()):
        if not (match := _QUEUE_LINE.fullmatch(line)):
            strange += [line] if line and not line.startswith("CLUSTER: ") else []
        elif match[1] == job:
            _, task, name, code, signal, reason = match.groups()
            state = JobState(name, int(code) if signal else int(code) >> 8 & 0xFF)
            why = reason if name == "PENDING" and reason != "None" else ""
            tasks[task.replace("N/A", "")] = Report(state, why)
    # A site's notice may stand beside the job's lines, but a line like theirs may be another of its tasks.
    doubts = [line for line in strange if "|" in line or job in line] if tasks else strange + errors
    return f"squeue prints {doubts[0]!r}, which hpcgreen cannot read" if doubts else tasks


def listed(jobs: Collection[str]) -> Listing:
    listing = Listing({}, {})
    for cluster in set(map(_cluster_of, jobs)):
        there = [job for job in jobs if _cluster_of(job) == cluster]
        options = "--noheader", "--all", "--array", "--states=all", f"--jobs={','.join(there)}"
        answer = _call("squeue", *options, _QUEUE_FIELDS, cluster=cluster)
        for job in there:
            if isinstance(found := _tasks_in(answer, job), str):
                listing.unknown[job] = found
            else:
                listing.tasks[job] = found
    return listing


def _accounted(job: str) -> Tasks:
    """A task is forgotten if the accounts list it without an end that can be read."""
    if shutil.which("sacct") is None:
        return {}
    options = "--noheader", "--parsable2", "--allocations", f"--jobs={job}", "--format=JobID,State,ExitCode"
    lines = _call("sacct", *options, cluster=_cluster_of(job)).stdout
    return {
        task: Report(JobState(name, int(code)) if name in _ENDED else JobState(FORGOTTEN))
        for task, name, code in re.findall(rf"^{job}(?:_(\S+?))?\|(?:(\w+).*\|(\d+):)?", lines, re.MULTILINE)
    }


def pause_after(quiet_seconds: float) -> float:
    """The controller is shared: the longer nothing has changed, the more rarely we ask."""
    return min(max(1.0, quiet_seconds / 10), 60.0)


def _updated(job: str, known: Tasks, queued: Tasks) -> Tasks:
    """The accounts know how the tasks ended that left the queue unseen."""
    if not (known or queued):
        return _accounted(job) or {"": Report(JobState(FORGOTTEN))}
    gone = [task for task, report in known.items() if task not in queued and not report.state.ended]
    accounted = _accounted(job) if gone else {}
    ends = {task: report for task, report in accounted.items() if report.state.name != FORGOTTEN}
    return known | dict.fromkeys(gone, Report(JobState(FORGOTTEN))) | ends | queued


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
        listing = listed([job])
        if job in listing.unknown:
            news = f"is not to be seen, as {listing.unknown[job]}: asking again"
        else:
            news = _in_words(tasks := _updated(job, tasks, listing.tasks[job]))
        if news != said:
            said, changed = news, time.monotonic()
            progress.say(f"job {job} {news}")
    wrong = [report.state for report in tasks.values() if report.state.name != "COMPLETED"]
    return JobState(wrong[0].name, wrong[0].exit_status or 1) if wrong else JobState("COMPLETED")
