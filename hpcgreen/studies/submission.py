"""A command as a batch script, once all is checked that would otherwise fail after hours in the queue."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.parallel.executor import ALLOCATION, require_one_source
from hpcgreen.parallel.slurm import job
from hpcgreen.parallel.slurm.profile import Profile, load_profile
from hpcgreen.scenario.files import example_names
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.scenario.overrides import parse_settings
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store import directory


class Command(NamedTuple):
    words: Sequence[str]
    given: Mapping[str, Any]  # each parameter's value, by its flag, or as in the usage line: SCENARIO
    files: Sequence[str]  # what the usage line calls FILE

    @property
    def name(self) -> str:
        return self.words[0]

    @property
    def settings(self) -> dict[str, Any]:
        return parse_settings(self.given.get("--set"))

    @property
    def worker_sources(self) -> tuple[Any, Any, Any]:
        return self.given.get("--workers"), self.given.get("--scheduler"), self.given.get("--cluster")


def _require_out(command: Command, inputs: Mapping[str, Any]) -> None:
    out = Path(command.given["--out"])
    if directory.require_claimable(out, command.name, inputs, command.given["--overwrite"]):
        if command.name != "campaign":  # which can have been given more runs
            warnings.warn(f"{out} is already complete: the job will only report it", InputWarning, 1)
        return
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"cannot write to {out}: {nearest} is not a folder that you may write to")


def _require_solvable(scenario: Scenario, profile: Profile) -> None:
    from hpcgreen.studies.estimate import check_solvable, readable_bytes

    needed = profile.tasks_per_node * check_solvable(scenario, profile.tasks, this_machine=False).memory_bytes
    if profile.memory and needed > (asked := profile.memory * 2**20):
        warnings.warn(
            f"a node's ranks need about {readable_bytes(needed)}, and the profile's `memory` is "
            f"{readable_bytes(asked)}: SLURM may kill the job",
            InputWarning,
            stacklevel=1,
        )


def _check_solve(command: Command, profile: Profile) -> None:
    scenario = load_scenario(command.given["SCENARIO"], command.settings)
    _require_out(command, scenario.inputs())
    _require_solvable(scenario, profile)


def _check_refine(command: Command, profile: Profile) -> None:
    from hpcgreen.studies.refine.ladder import Ladder, parse_cells

    scenario = load_scenario(command.given["SCENARIO"], command.settings)
    ladder = Ladder(scenario, parse_cells(command.given["--cells"]), command.given["--axis"])
    _require_out(command, ladder.inputs())
    for cells in ladder.cells:
        _require_solvable(ladder.level(cells), profile)


def _check_campaign(command: Command, _: Profile) -> None:
    from hpcgreen.studies.campaign.loading import load_campaign

    if command.given["--export-run"] is not None:
        raise InputError("--export-run only prints a scenario: run it without `submit`")
    _require_out(command, load_campaign(command.given["FILE"], command.settings).inputs())


def _check_inputs_exist(command: Command, _: Profile) -> None:
    if "SCENARIO" in command.given:
        load_scenario(command.given["SCENARIO"], command.settings)
    if "RESULT" in command.given:
        directory.read_attributes(Path(command.given["RESULT"]))
    for file in command.files:
        if not (Path(file).is_file() or file in example_names()):
            raise InputError(f"there is no file {file}")


_CHECKS = {"solve": _check_solve, "refine": _check_refine, "campaign": _check_campaign}


def job_script(profile_path: Path, command: Command) -> str:
    profile = load_profile(profile_path)
    workers, scheduler, cluster = command.worker_sources
    require_one_source(workers, scheduler, cluster)
    if cluster is not None:
        load_profile(Path(cluster)).dask_interface()
    _CHECKS.get(command.name, _check_inputs_exist)(command, profile)
    if command.name in ("solve", "refine"):
        return job.on_ranks(profile, command.words)
    if str(scheduler).startswith(ALLOCATION):
        return job.resumable(profile, command.words)
    if command.name == "campaign" and command.worker_sources == (None, None, None):
        return job.on_workers(profile, command.words)
    return job.in_one_process(profile, command.words, workers or 0, resumes="--overwrite" in command.given)
