"""Running a backtest: each plan of each policy is saved as soon as it is done, and hindsight comes last."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hpcgreen.dual.problem import Resources
from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import build_grid
from hpcgreen.model.devices.battery import full_battery_worth
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE
from hpcgreen.parallel.mpi.communicator import launched_ranks
from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.progress import SILENT, Progress
from hpcgreen.scenario.loading import as_scenario
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.statistics.weighting import matching_weights
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result, write_dataset
from hpcgreen.store.files import read_steadily
from hpcgreen.store.replacement import Place, Target
from hpcgreen.studies.backtest.assembly import assemble
from hpcgreen.studies.backtest.extension import Extension, extension_of, keep_plans
from hpcgreen.studies.backtest.hindsight import Hindsight, hindsight_paths
from hpcgreen.studies.backtest.planning import is_held
from hpcgreen.studies.backtest.policies import apply_plan, causal_policies, twin_of
from hpcgreen.studies.backtest.results import HINDSIGHT, KIND
from hpcgreen.studies.backtest.schedule import Schedule
from hpcgreen.studies.backtest.tracks import Track
from hpcgreen.studies.backtest.variables import profiles_of
from hpcgreen.studies.data_used import data_files
from hpcgreen.studies.estimate import Estimate, check_solvable
from hpcgreen.studies.needs.seconds import COSTS, plan_seconds
from hpcgreen.studies.needs.size import Size, site_of
from hpcgreen.studies.solve import open_resources

DEFAULT_PATHS, _MOST_PATHS = 4096, 1_000_000
# Rough costs on one core, in seconds: of a step of one policy, and for each of its paths.
_STEP, _PATH_STEP = 4e-4, 3e-7


def _with_hindsight(
    schedule: Schedule, first: Track, worth: float, out: Path | None, resources: Resources
) -> tuple[Track, np.ndarray]:
    """Its track, and the weights that make its few paths stand for all."""
    progress, plans = resources.progress, range(len(schedule))
    hindsight = Hindsight(schedule, first.books, worth, out, resources.threads)
    costs = first.standing.cost - worth * first.standing.states[CHARGE]
    weights = matching_weights(costs[: hindsight.paths], costs.mean())
    track = Track(HINDSIGHT, hindsight.paths, out, SERIAL)
    progress.begin("Solving with hindsight", 2 * len(plans[len(track.books) :]))
    for number in reversed(plans[len(track.books) :]):
        if number > len(track.books):
            hindsight.look_back(number)
        progress.advance()
    for number in plans[len(track.books) :]:
        track.add(*hindsight.apply(number, track.standing, weights))
        progress.advance()
    return track, weights


def _follow(schedule: Schedule, paths: int, out: Path | None, resources: Resources) -> dict[str, Track]:
    scenario, ranks, progress = schedule.scenario, resources.ranks, resources.progress
    paths = paths if schedule.simulated else 1
    kept = ranks.on_root(lambda: hindsight_paths(schedule, Site(schedule.stretch(0).truth), paths))
    names, quietly = causal_policies(scenario, schedule.tune), resources._replace(progress=SILENT)
    tracks = {name: Track(name, paths, out, ranks) for name in names if not twin_of(name, scenario)}
    progress.begin(f"Solving and applying {len(schedule)} plans", len(schedule))
    for number in range(len(schedule)):
        if behind := [track for track in tracks.values() if len(track.books) == number]:
            plan = ranks.on_root(partial(schedule.plan, number))
            for track in behind:
                apply_plan(schedule, plan, track, kept, out, quietly)
        progress.advance()
    return {name: tracks[twin_of(name, scenario) or name] for name in names}


def _finish(
    schedule: Schedule, tracks: Mapping[str, Track], out: Path | None, resources: Resources
) -> xr.Dataset:
    # All policies start with one charge, and what they leave is worth the same to each.
    last, first = schedule.plan(len(schedule) - 1).scenario, next(iter(tracks.values()))
    track, weights = _with_hindsight(schedule, first, full_battery_worth(last), out, resources)
    return assemble(schedule, last, {**tracks, HINDSIGHT: track}, weights)


def _require_paths(paths: int) -> None:
    if not isinstance(paths, int | np.integer) or not 2 <= paths <= _MOST_PATHS:
        raise InputError(f"--paths is {paths!r}: give 2 to {_MOST_PATHS:,}")


def estimate_backtest(
    scenario: Scenario, days: int, paths: int = DEFAULT_PATHS, warm_up: int = 0, tune: bool = False
) -> Estimate:
    """From its first plan alone."""
    _require_paths(paths)
    schedule = Schedule(scenario, 1, warm_up, tune)
    planned = schedule.plan(0).scenario
    one, plans = check_solvable(planned, this_machine=False, out=None), 24 * days / scenario.horizon.apply
    policies, steps = len(causal_policies(scenario, tune)) + 1, round(24 * days / scenario.solver.step)
    replays = policies * steps * (_STEP + paths * bool(schedule.simulated) * _PATH_STEP)
    result = 8 * steps * (policies * len(profiles_of(scenario)) + 16)
    return one._replace(
        memory_bytes=one.memory_bytes + 2 * result,
        disk_bytes=3 * result,
        seconds=COSTS["start"] + 2 * plans * plan_seconds(Size(site_of(planned))) + replays,
    )


class Checked(NamedTuple):
    schedule: Schedule
    target: Target | None
    extension: Extension | None
    is_done: bool


def _target(schedule: Schedule, paths: int, out: Path, overwrite: bool) -> tuple[Target, Extension | None]:
    """A longer backtest is the successor of the shorter one, which stays readable meanwhile."""
    target = Target(out, KIND, schedule.inputs(paths), overwrite)
    directory.require_ours_or_vacant(out)
    try:
        extension = None if overwrite else extension_of(out, schedule, paths)
    except InputError:
        if target.place().folder == out:
            raise
        return target, None  # an earlier --overwrite is resumed
    return replace(target, overwrite=overwrite or extension is not None), extension


def _claim(stack: ExitStack, target: Target, extension: Extension | None) -> tuple[Path, bool]:
    def choose() -> Place:
        if extension:
            extension.require_unchanged()
        return target.place()

    folder, is_complete = stack.enter_context(target.claim(choose))
    if extension and not is_complete:
        extension.hand_over(folder)
    return folder, is_complete


def _store(folder: Path, dataset: xr.Dataset) -> None:
    with directory.write_errors(folder):
        keep_plans(folder)
    write_dataset(folder, dataset)


def check_backtest(
    scenario: Scenario,
    days: int,
    paths: int,
    out: Path | None,
    overwrite: bool = False,
    ranks: int = 1,
    this_machine: bool = True,
    warm_up: int = 0,
    tune: bool = False,
) -> Checked:
    """Refuse what would stop any plan, writing nothing."""
    _require_paths(paths)
    if out is None and ranks > 1:
        raise InputError("under MPI the value function is shared through the result: give an `out`")
    schedule = read_steadily(data_files(scenario), lambda: Schedule(scenario, days, warm_up, tune))
    target, extension = (None, None) if out is None else _target(schedule, paths, out, overwrite)
    if target and target.is_done():
        return Checked(schedule, target, None, True)
    folder = target.place().folder if target else None
    left = range(extension.plans if extension else 0, len(schedule))
    # A later forecast from the past is no fault of the input, whatever it says.
    for number in left[:1] if scenario.past_keys else left:
        known = schedule.plan(number).scenario
        check_solvable(known, ranks, this_machine, None if is_held(build_grid(known), ranks) else folder)
    return Checked(schedule, target, extension, False)


def run_backtest(
    scenario: Scenario,
    days: int,
    paths: int = DEFAULT_PATHS,
    out: Path | None = None,
    *,
    warm_up: int = 0,
    tune: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
    ranks: Ranks = SERIAL,
    progress: Progress = SILENT,
    **source: Any,
) -> xr.Dataset:
    """Run or resume, on all ranks at once; in memory with no `out`. `source` says where workers come from."""
    check = partial(
        check_backtest, scenario, days, paths, out, overwrite, ranks.size, warm_up=warm_up, tune=tune
    )
    schedule, target, extension, is_done = ranks.on_root(check)

    def follow(folder: Path | None) -> tuple[dict[str, Track], Resources]:
        with open_resources(scenario, ranks, progress, **source) as opened:
            resources = opened._replace(threads=threads or opened.threads)
            return _follow(schedule, int(paths), folder, resources), resources

    if target is None:
        tracks, resources = follow(None)
        header = directory.header(KIND, schedule.inputs(paths), directory.COMPLETE)
        return _finish(schedule, tracks, None, resources).assign_attrs(header)
    with ExitStack() as stack:
        if not is_done:
            folder, is_done = ranks.on_root(lambda: _claim(stack, target, extension))
        if is_done:
            progress.say(f"{out} is already complete")
        else:
            if extension:
                progress.say(f"Extending {out}: {extension.plans} of {len(schedule)} plans are done")
            tracks, resources = follow(folder)
            ranks.on_root(lambda: _store(folder, _finish(schedule, tracks, folder, resources)))
        ranks.on_root(stack.close)  # no rank may read `out` before the new result is in its place
    return open_result(target.out, KIND)


def backtest(
    scenario: Scenario | str | PathLike | Mapping[str, Any],
    days: int,
    out: str | PathLike | None = None,
    *,
    warm_up: int = 0,
    tune: bool = False,
    paths: int = DEFAULT_PATHS,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Plan day after day, apply each plan to what really came, and score that against the baselines.

    The `days` follow `warm_up` days that are history only. What has no actual is simulated on `paths` paths.
    `tune` adds the baseline `tuned-rule`: fixed settings that are tuned on the past alone.
    With `out` the result is stored there as zarr, and a repeated call resumes it, or extends it to more days.
    `client` is a Dask client for the Monte Carlo work. Under `mpiexec` or `srun`, all ranks make this call.
    """
    with launched_ranks() as ranks:
        loaded, path = as_scenario(scenario), None if out is None else Path(out)
        options: dict[str, Any] = {"warm_up": warm_up, "tune": tune, "overwrite": overwrite, "client": client}
        return run_backtest(loaded, days, paths, path, ranks=ranks, **options)
