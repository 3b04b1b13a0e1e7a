"""Batch scripts. Whatever the user wrote stays text in them, but for the profile's `setup` lines."""

import math
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from hpcgreen.errors import Stopped
from hpcgreen.parallel.slurm.profile import OPTION, Profile, require_one_line

_FIRST_RUN_ONLY = """\
# A requeued job resumes what its first run began.
overwrite=--overwrite
((${SLURM_RESTART_COUNT:-0} == 0)) || overwrite=
"""
_RUN_AND_REQUEUE = """\
{command} &
child=$!
# A signal cuts `wait` short, so wait until the command has really ended.
while kill -0 "$child" 2>/dev/null; do
    [[ -z $signalled ]] || kill -USR1 "$child" 2>/dev/null
    wait "$child"
done
wait "$child"
status=$?
# A signal in its first moments ends the command before it has anything to save.
if [[ -n $signalled ]] && ((status > 128)); then status={stopped}; fi

# Status {stopped} means that the state is saved. A cancelled job is no longer RUNNING.
if ((status == {stopped})) && [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T) == RUNNING ]]; then
    if ((${{SLURM_RESTART_COUNT:-0}} < {max_requeues})); then
        echo "hpcgreen: state saved; requeueing job $SLURM_JOB_ID" >&2
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "hpcgreen: state saved, and max_requeues is used up: submit again, without --overwrite" >&2
    fi
fi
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


def _walltime(hours: float) -> str:
    minutes = max(1, math.ceil(round(hours * 60, 6)))
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


def _header(profile: Profile, name: str, extra: Sequence[str]) -> str:
    values = {
        "job-name": name,
        "partition": profile.partition,
        "account": profile.account,
        "time": _walltime(profile.time),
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
    # Since SLURM 22.05 a step does not inherit the job's cores a task.
    return ["srun", f"--cpus-per-task={profile.cpus_per_task}", "--export=ALL", *options]


def plain_script(profile: Profile, name: str, command: Sequence[str], options: Sequence[str] = ()) -> str:
    """A job that runs the command once."""
    return "\n".join([_header(profile, name, options), _setup(profile), shell_line(command), ""])


def requeueing_script(profile: Profile, name: str, command: Sequence[str], overwrite: bool) -> str:
    """A job that has the command save its state before the walltime, and then requeues itself."""
    options = [f"--signal=B:USR1@{profile.save_seconds}", "--requeue", "--open-mode=append"]
    line = shell_line(command) + (" $overwrite" if overwrite else "")
    parts = [
        _header(profile, name, options),
        "signalled=\ntrap 'signalled=yes' USR1 TERM\n",
        _setup(profile),
        *([_FIRST_RUN_ONLY] if overwrite else []),
        _RUN_AND_REQUEUE.format(command=line, stopped=Stopped.exit_status, max_requeues=profile.max_requeues),
    ]
    return "\n".join(parts)
