"""`hpcgreen submit`"""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, show_progress
from hpcgreen.errors import InputError

_Words = Annotated[
    list[str], Argument(metavar="-- COMMAND...", help="For example: -- solve site --out run.zarr")
]
_Shards = Annotated[
    str | None,
    Option("--shards", "--array", metavar="N", help="A campaign as an array of N jobs; 2,5-7/8 for some."),
]
_Dependency = Annotated[
    str | None,
    Option("--dependency", metavar="JOB", help="Start once this job has succeeded; or as in sbatch."),
]
_Time = Annotated[str | None, Option("--time", help='The walltime, such as "2 h" or 02:00:00.')]


def _parse(root: Any, words: list[str]) -> tuple[dict[str, Any], list[str]]:
    """The queued command's own parser reads it. Gives its values by name, and its input files."""
    commands = {name: found for name, found in root.command.commands.items() if name != "submit"}
    if words[0] not in commands:
        raise InputError(f"{words[0]!r} is not a command to submit: choose from {', '.join(commands)}")
    if "--" in words:
        raise InputError("the job adds options, so the command cannot hold `--`: write a name like ./-a.toml")
    queued = commands[words[0]]
    values = queued.make_context(words[0], words[1:], parent=root).params
    given = {
        each.metavar if each.param_type_name == "argument" else each.opts[0]: values[each.name]
        for each in queued.params
    }
    if (source := given.get("SCENARIO") or given.get("FILE")) and "--out" in given:
        given["--out"] = given["--out"] or options.default_out(source, words[0])
    return given, [
        values[each.name] for each in queued.params if each.metavar == "FILE" and values[each.name]
    ]


def command(
    context: Context,
    words: _Words,
    cluster: Annotated[Path, Option("--cluster", metavar="PROFILE", help="The cluster profile.")],
    shards: _Shards = None,
    dependency: _Dependency = None,
    walltime: _Time = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the script; submit nothing.")] = False,
    wait: Annotated[bool, Option("--wait", help="Wait, and exit with the job's status.")] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Check a command's input, then run it as a SLURM job that outlasts its walltime."""
    from hpcgreen.parallel.slurm.profile import load_profile
    from hpcgreen.parallel.slurm.request import with_dependency, with_walltime
    from hpcgreen.studies.submission import Command, prepare

    if len(words) > 1 and Path(words[0]).name == "hpcgreen":
        words = words[1:]
    queued = Command(words, *_parse(context.parent, words), is_later=dependency is not None)
    profile = load_profile(cluster)
    if walltime is not None:
        profile = with_walltime(profile, walltime)
    if dependency is not None:
        profile = with_dependency(profile, dependency)
    script, demand, array = prepare(profile, queued, shards)
    summary: dict[str, Any] = {"script": script}
    if demand is not None:
        summary |= {"runs": demand.runs, "core_hours": demand.core_hours}
        if not quiet:
            print(f"{demand}.", file=sys.stderr)
    if dry_run:
        return print_json(summary) if as_json else print(script, end="")
    summary = _queue(script, array is not None, wait, as_json, quiet) | summary
    if as_json:
        print_json(summary)
    if status := summary["exit_status"]:
        ending = f"is {summary['state']}, with status {status}"
        if summary["state"] == "FORGOTTEN":
            ending = "has left the queue, and sacct does not know how it ended"
        print(f"hpcgreen: job {summary['job']} {ending}: read {summary['log']}", file=sys.stderr)
    raise Exit(status or 0)


def _queue(script: str, is_array: bool, wait: bool, as_json: bool, quiet: bool) -> dict[str, Any]:
    from hpcgreen.parallel.slurm import queue

    job = queue.sbatch(script)
    log = queue.job_log(job, is_array)
    tasks = queue.listed([job]).tasks.get(job, {})
    reason = next((task.reason for task in tasks.values() if task.reason), None)
    summary = {"job": int(job), "log": log, "state": "PENDING", "reason": reason, "exit_status": None}
    if not as_json:
        pending = f", which is pending ({reason})" if reason else ""
        print(f"Submitted job {job}{pending}. Its output goes to {log}", flush=True)
    if wait:
        with show_progress(quiet) as progress:
            state, status = queue.wait_for(job, progress)
        summary |= {"state": state, "reason": None, "exit_status": status}
    return summary
