"""Batch scripts. Whatever the user wrote stays text in them, but for the profile's `setup` lines."""

import math
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from hpcgreen.errors import Stopped
from hpcgreen.parallel.slurm.profile import OPTION, Profile, require_one_line

_HEED_SIGNALS = """\
signalled= child= reminder=
# A command that is still starting can miss a signal, so it is repeated.
pass_on() {
    signalled=yes
    [[ -n $child && -z $reminder ]] || return 0
    while kill -USR1 "$child"; do sleep 3; done >/dev/null 2>&1 &
    reminder=$!
}
trap pass_on USR1 TERM
"""
_UNTIL_REPLACED = """\
# A requeued job resumes what it began, once that has taken the old result's place.
overwrite=--overwrite
((${{SLURM_RESTART_COUNT:-0}} == 0)) {is_still_old}|| overwrite=
"""
_RUN = """\
{command} &
child=$!
[[ -z $signalled ]] || pass_on
# A signal cuts `wait` short, so wait until the command has really ended.
while kill -0 "$child" 2>/dev/null; do wait "$child"; done
wait "$child"
status=$?
# A signal in its first moments ends the command before it has anything to save.
if [[ -n $signalled ]] && ((status > 128)); then status={stopped}; fi
# Status {stopped} means that the state is saved.
((status == {stopped})) || exit "$status"
"""
_REQUEUE = """\
unset "${{!SQUEUE_@}}" SLURM_CLUSTERS
# An array's last task has the number of the whole array.
job=${{SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}}${{SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}}
# A busy controller fails requests for a while.
for pause in 0 1 2 4 8 15 30 30 30 60 60 60; do
    sleep "$pause"
    state=$(squeue --noheader --all --states=all --jobs="$job" --format=%T) || continue
    # SLURM is already ending or requeueing the job, as when it was cancelled.
    grep -qxE 'COMPLETING|CANCELLED|TIMEOUT|DEADLINE|PREEMPTED|NODE_FAIL|PENDING|REQUEUE.*' <<<"$state" &&
        exit "$status"
    grep -qx RUNNING <<<"$state" || continue
    if ((${{SLURM_RESTART_COUNT:-0}} >= {max_requeues})); then
        echo "hpcgreen: state saved, and max_requeues is used up: submit again, without --overwrite" >&2
        exit "$status"
    fi
    echo "hpcgreen: state saved; requeueing job $job" >&2
    scontrol requeue "$job" && exit "$status"
done
echo "hpcgreen: state saved, but SLURM did not requeue the job: submit again, without --overwrite" >&2
exit "$status"
"""


def shell_line(words: Sequence[str]) -> str:
    return shlex.join(map(require_one_line, words))


def _directive(option: str) -> str:
    """sbatch splits these lines itself: it knows quotes and the backslash, and expands nothing."""
    match = OPTION.fullmatch(require_one_line(option))
    assert match, option
    name, value, joint = (match[1], match[2], "=") if match[1] else (match[3], match[4] or None, " ")
    if value is None:
        return f"#SBATCH {name}"
    if not re.fullmatch(r"[\w@%+=:,./-]+", value):
        value = '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"#SBATCH {name}{joint}{value}"


def _header(profile: Profile, name: str, extra: Sequence[str]) -> str:
    values = {
        "job-name": name,
        "partition": profile.partition,
        "account": profile.account,
        "time": f"{profile.minutes // 60:02}:{profile.minutes % 60:02}:00",
        "nodes": profile.nodes,
        "ntasks": profile.tasks,
        "ntasks-per-node": profile.tasks_per_node,
        "cpus-per-task": profile.cpus_per_task,
        "mem": profile.memory and f"{math.ceil(profile.memory)}M",  # SLURM's M is a MiB
    }
    options = [f"--{key}={value}" for key, value in values.items() if value]
    return "\n".join(["#!/bin/bash", *map(_directive, [*options, *extra, *profile.options]), ""])


def _setup(profile: Profile) -> str:
    return "\n".join(["set -e", shell_line(["cd", str(Path.cwd())]), *profile.setup, "set +e", ""])


def srun(profile: Profile, *options: str) -> list[str]:
    # In SLURM 22.05 and 23.02 a step does not inherit the job's cores a task.
    return ["srun", f"--cpus-per-task={profile.cpus_per_task}", "--export=ALL", *options]


def plain_script(profile: Profile, name: str, command: Sequence[str], options: Sequence[str] = ()) -> str:
    """A job that runs the command once."""
    return "\n".join([_header(profile, name, options), _setup(profile), shell_line(command), ""])


def _until_replaced(out: Path | None) -> str:
    """A result's metadata is written anew as soon as it is overwritten."""
    if out is None or not (metadata := out / "zarr.json").exists():
        return _UNTIL_REPLACED.format(is_still_old="")
    written = shell_line(["date", "-r", str(metadata.absolute()), "+%s"])
    is_still_old = f"|| [[ $({written}) == {int(metadata.stat().st_mtime)} ]] "
    return _UNTIL_REPLACED.format(is_still_old=is_still_old)


def requeueing_script(
    profile: Profile,
    name: str,
    command: Sequence[str],
    overwrite: bool = False,
    out: Path | None = None,
    shards: int | None = None,
) -> str:
    """A job that has the command save its state before the walltime, and then requeues itself."""
    options = [f"--signal=B:USR1@{profile.save_seconds}", "--requeue", "--open-mode=append"]
    line = shell_line(command) + (" $overwrite" if overwrite else "")
    if shards:
        line += f' --shard "$SLURM_ARRAY_TASK_ID/{shards}"'
    parts = [
        _header(profile, name, options),
        _HEED_SIGNALS,
        _setup(profile),
        *([_until_replaced(out)] if overwrite else []),
        _RUN.format(command=line, stopped=Stopped.exit_status),
        _REQUEUE.format(max_requeues=profile.max_requeues),
    ]
    return "\n".join(parts)
