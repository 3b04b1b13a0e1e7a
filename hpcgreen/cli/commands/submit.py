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
        given["--out"] = given["--out"] or options.default_out(source, options.OUT_SUFFIXES.get(words[0], ""))
    return given, [
        values[each.name] for each in queued.params if each.metavar == "FILE" and values[each.name]
    ]


def command(
    context: Context,
    words: _Words,
    cluster: Annotated[Path, Option("--cluster", metavar="PROFILE", help="The cluster profile.")],
    dry_run: Annotated[bool, Option("--dry-run", help="Print the script; submit nothing.")] = False,
    wait: Annotated[bool, Option("--wait", help="Wait, and exit with the job's status.")] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Check a command's input, then run it as a SLURM job that outlasts its walltime."""
    from hpcgreen.parallel.slurm.queue import job_log, sbatch, wait_for
    from hpcgreen.studies.submission import Command, job_script

    if len(words) > 1 and Path(words[0]).name == "hpcgreen":
        words = words[1:]
    script = job_script(cluster, Command(words, *_parse(context.parent, words)))
    if dry_run:
        return print_json({"script": script}) if as_json else print(script, end="")
    job = sbatch(script)
    log = job_log(job)
    summary: dict[str, Any] = {"job": int(job), "log": log, "state": "PENDING", "exit_status": None}
    if not as_json:
        print(f"Submitted job {job}. Its output goes to {log}", flush=True)
    if wait:
        with show_progress(quiet) as progress:
            summary["state"], summary["exit_status"] = wait_for(job, progress)
    if as_json:
        print_json(summary | {"script": script})
    if status := summary["exit_status"]:
        print(f"hpcgreen: job {job} is {summary['state']}, with status {status}: read {log}", file=sys.stderr)
    raise Exit(status or 0)
