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
from hpcgreen.store.files import nearest_existing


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
    def out(self) -> Path:
        return Path(self.given["--out"])

    @property
    def overwrites(self) -> bool:
        return self.given["--overwrite"]

    def scenario(self) -> Scenario:
        return load_scenario(self.given["SCENARIO"], self.settings)

    @property
    def worker_sources(self) -> tuple[Any, Any, Any]:
        return self.given.get("--workers"), self.given.get("--scheduler"), self.given.get("--cluster")


def _require_writable(out: Path) -> None:
    nearest = nearest_existing(out)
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
    scenario = command.scenario()
    if not directory.require_claimable(command.out, command.name, scenario.inputs(), command.overwrites):
        _require_solvable(scenario, profile)


def _check_refine(command: Command, profile: Profile) -> None:
    from hpcgreen.studies.refine.ladder import Ladder, parse_cells
    from hpcgreen.studies.refine.study import levels_left

    ladder = Ladder(command.scenario(), parse_cells(command.given["--cells"]), command.given["--axis"])
    for cells in levels_left(ladder, command.out, command.overwrites) or ():
        _require_solvable(ladder.level(cells), profile)


def _check_backtest(command: Command, profile: Profile) -> None:
    from hpcgreen.studies.backtest.study import check_backtest

    days, paths = command.given["--days"], command.given["--paths"]
    check_backtest(
        command.scenario(), days, paths, command.out, command.overwrites, profile.tasks, this_machine=False
    )


def _check_campaign(command: Command, _: Profile) -> None:
    from hpcgreen.studies.campaign.loading import load_campaign
    from hpcgreen.studies.campaign.study import require_resumable

    if command.given["--export-run"] is not None:
        raise InputError("--export-run only prints a scenario: run it without `submit`")
    campaign = load_campaign(command.given["FILE"], command.settings)
    require_resumable(campaign, command.out, command.overwrites)


def _check_inputs_exist(command: Command) -> None:
    if "RESULT" in command.given:
        directory.read_attributes(Path(command.given["RESULT"]))
    for file in command.files:
        if not (Path(file).is_file() or file in example_names()):
            raise InputError(f"there is no file {file}")


_ON_RANKS = {"solve": _check_solve, "refine": _check_refine, "backtest": _check_backtest}
_STUDIES = _ON_RANKS | {"campaign": _check_campaign}


def job_script(profile_path: Path, command: Command) -> str:
    profile = load_profile(profile_path)
    workers, scheduler, cluster = command.worker_sources
    require_one_source(workers, scheduler, cluster)
    if cluster is not None:
        load_profile(Path(cluster)).dask_interface()
    if command.name in _STUDIES:
        _STUDIES[command.name](command, profile)
        _require_writable(command.out)
    else:
        _check_inputs_exist(command)
    if command.name in _ON_RANKS:
        return job.on_ranks(profile, command.words)
    if str(scheduler).startswith(ALLOCATION):
        return job.resumable(profile, command.words)
    if command.name == "campaign" and command.worker_sources == (None, None, None):
        return job.on_workers(profile, command.words)
    return job.in_one_process(profile, command.words, workers or 0, resumes="--overwrite" in command.given)
