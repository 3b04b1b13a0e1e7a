"""A command as a batch script, once all is checked that would otherwise fail after hours in the queue."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.parallel.executor import ALLOCATION, require_one_source
from hpcgreen.parallel.slurm import job
from hpcgreen.parallel.slurm.profile import Profile, load_profile
from hpcgreen.parallel.slurm.request import Array, parse_array
from hpcgreen.scenario.files import example_names
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.scenario.overrides import parse_settings
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store import directory
from hpcgreen.store.files import nearest_existing
from hpcgreen.store.replacement import Target
from hpcgreen.store.swapping import successor_of
from hpcgreen.studies.campaign.running.shards import WHOLE, running_shard, shard_numbers

if TYPE_CHECKING:
    from hpcgreen.studies.campaign.running.demand import Demand


class Submission(NamedTuple):
    script: str
    demand: "Demand | None" = None  # of a campaign
    array: Array | None = None


class Command(NamedTuple):
    words: Sequence[str]
    given: Mapping[str, Any]  # each parameter's value, by its flag, or as in the usage line: SCENARIO
    files: Sequence[str]  # what the usage line calls FILE
    is_later: bool = False  # whether it waits for a job, which may make its input or still write its result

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
    def checked_out(self) -> Path:
        """Nothing can be said of a result that an earlier job is still writing."""
        is_unsettled = self.is_later and (
            directory.is_running(self.out) or any(map(running_shard, (self.out, successor_of(self.out))))
        )
        return self.out / "unsettled" if is_unsettled else self.out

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
    from hpcgreen.studies.forecasting import forecasted

    scenario = forecasted(command.scenario())
    if not Target(command.checked_out, command.name, scenario.inputs(), command.overwrites).is_done():
        _require_solvable(scenario, profile)


def _check_refine(command: Command, profile: Profile) -> None:
    from hpcgreen.studies.refine.ladder import Ladder, parse_cells
    from hpcgreen.studies.refine.study import levels_left

    ladder = Ladder(command.scenario(), parse_cells(command.given["--cells"]), command.given["--axis"])
    for cells in levels_left(ladder, command.checked_out, command.overwrites) or ():
        _require_solvable(ladder.level(cells), profile)


def _check_backtest(command: Command, profile: Profile) -> None:
    from hpcgreen.studies.backtest.study import check_backtest

    days, paths = command.given["--days"], command.given["--paths"]
    check_backtest(
        command.scenario(),
        days,
        paths,
        command.checked_out,
        command.overwrites,
        profile.tasks,
        this_machine=False,
        warm_up=command.given["--warm-up"],
        tune=command.given["--tune"],
    )


def _missing_input(command: Command) -> str | None:
    if "RESULT" in command.given and not Path(command.given["RESULT"]).exists():
        return str(command.given["RESULT"])
    files = [*command.files, *([command.given["SCENARIO"]] if command.given.get("SCENARIO") else [])]
    return next((str(file) for file in files if not (Path(file).is_file() or file in example_names())), None)


def _check_inputs_exist(command: Command) -> None:
    if "RESULT" in command.given:
        directory.read_attributes(Path(command.given["RESULT"]))
    if file := _missing_input(command):
        raise InputError(f"there is no file {file}")


_ON_RANKS = {"solve": _check_solve, "refine": _check_refine, "backtest": _check_backtest}


def _can_be_checked(command: Command) -> bool:
    if command.is_later and (missing := _missing_input(command)):
        message = f"{missing} does not exist yet, so the command's input is not checked"
        warnings.warn(message, InputWarning, stacklevel=1)
        return False
    return True


def _demand(command: Command, array: Array | None, profile: Profile, workers_a_node: int) -> "Demand":
    from hpcgreen.studies.campaign.definition.loading import load_campaign
    from hpcgreen.studies.campaign.running.claiming import require_no_shard
    from hpcgreen.studies.campaign.running.demand import demand_of, require_fit
    from hpcgreen.studies.campaign.running.study import require_resumable, runs_left

    campaign, out = load_campaign(command.given["FILE"], command.settings), command.checked_out
    require_resumable(campaign, out, command.overwrites)
    runs = np.arange(campaign.design.runs)
    if not command.overwrites:
        runs = runs_left(campaign, out, WHOLE, command.given["--retry-failed"])
    if array is None:
        require_no_shard(out)
    else:
        runs = runs[np.isin(shard_numbers(runs, array.total), np.concatenate(array.tasks))]
    demand = demand_of(campaign, runs)
    if workers_a_node:
        require_fit(demand, profile, workers_a_node, campaign.file.keep_results)
    return demand


def _without_shard(words: Sequence[str]) -> list[str]:
    pairs = zip(["", *words], words, strict=False)
    return [word for before, word in pairs if "--shard" not in (before, word.partition("=")[0])]


def _campaign(profile: Profile, command: Command, shards: str | None) -> Submission:
    if command.given["--export-run"] is not None:
        raise InputError("--export-run only prints a scenario: run it without `submit`")
    if shards is not None and command.given["--shard"] is not None:
        raise InputError("--shards and --shard each say how to split the campaign: give one of them")
    shards = command.given["--shard"] if shards is None else shards
    array, words = None if shards is None else parse_array(shards), _without_shard(command.words)
    workers, scheduler, cluster = command.worker_sources
    solvers, workers_a_node = profile, profile.tasks_per_node  # the jobs that solve the runs
    if command.worker_sources == (None, None, None) and array is None:
        words = job.with_workers(profile, words)
    elif command.worker_sources == (None, None, None):
        words += ["--workers", str(workers_a_node)] * (workers_a_node > 1)
        profile = job.one_process(profile, workers_a_node * profile.cpus_per_task)
    elif not str(scheduler).startswith(ALLOCATION):
        profile = job.one_process(profile, workers or 0)
        if cluster is not None:
            solvers = load_profile(Path(cluster))
            workers_a_node = solvers.tasks_per_node
        else:
            workers_a_node = 0 if scheduler else workers or 1
    demand = _demand(command, array, solvers, workers_a_node) if _can_be_checked(command) else None
    script = job.in_shards(profile, words, array) if array else job.resumable(profile, words, command.out)
    return Submission(script, demand, array)


def prepare(profile: Profile, command: Command, shards: str | None = None) -> Submission:
    workers, scheduler, cluster = command.worker_sources
    require_one_source(workers, scheduler, cluster)
    if cluster is not None:
        load_profile(Path(cluster)).dask_interface()
    if command.name == "campaign":
        _require_writable(command.out)
        return _campaign(profile, command, shards)
    if shards is not None:
        raise InputError(f"--shards splits a campaign's runs, and `{command.name}` has none")
    if command.name in _ON_RANKS:
        if _can_be_checked(command):
            _ON_RANKS[command.name](command, profile)
        _require_writable(command.out)
        return Submission(job.on_ranks(profile, command.words, command.out))
    if _can_be_checked(command):
        _check_inputs_exist(command)
    if str(scheduler).startswith(ALLOCATION):
        return Submission(job.resumable(profile, command.words, None))
    return Submission(job.once(job.one_process(profile, workers or 0), command.words))
