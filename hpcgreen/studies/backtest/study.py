"""Running a backtest: for each plan and policy a solve and its replay, saved as soon as they are done."""

import math
import shutil
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.workbench import Resources
from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import build_grid
from hpcgreen.model.timeline import decision_times
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.progress import SILENT, Progress
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.rules import Rule
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result, write_dataset
from hpcgreen.store.journal import Journal
from hpcgreen.studies.backtest.assembly import OF_EACH_PLAN, Track, assemble
from hpcgreen.studies.backtest.replay import first_state, follow, replay
from hpcgreen.studies.backtest.results import KIND, RULE, entry_name
from hpcgreen.studies.backtest.schedule import Schedule, build_schedule
from hpcgreen.studies.estimate import check_solvable
from hpcgreen.studies.solve import open_resources, run_solve
from hpcgreen.studies.stored import load_policy

BASELINES = ("almost-sure", "unconstrained", RULE)
_MOST_PATHS = 1_000_000
# A larger value function goes through the result's folder, where a stopped solve can resume too.
_MOST_HELD_NODES = 30_000_000


def next_multiplier(last: Floats, applied: int, times: int, step: float) -> Floats:
    """The last plan's λ from where its applied steps end. Beyond its horizon, that of a day earlier."""
    known = len(last) - 1
    period = min(max(round(24 / step), 1), known)
    index = applied + np.arange(times)
    return last[np.where(index < known, index, known - period + (index - known) % period)]


def _solve_folder(scenario: Scenario, out: Path, ranks: int) -> Path | None:
    nodes = len(decision_times(scenario)) * math.prod(build_grid(scenario).shape)
    return directory.work_folder(out) / "solves" if ranks > 1 or nodes > _MOST_HELD_NODES else None


def _solve_and_replay(
    schedule: Schedule, number: int, name: str, track: Track, out: Path, resources: Resources
) -> dict[str, Any]:
    plan, ranks = schedule.plans[number], resources.ranks
    if name == RULE:
        return ranks.on_root(
            lambda: replay(plan, number, lambda d, t: Rule(RULE, d.site, d.paths)(t, d.states), track.state)
        )
    changes = {"battery.initial_charge": track.state["charge"].mean().clip(0, 1), "solver.method": name}
    changes |= {"solver.certify": False, "solver.gap": None}
    if name != schedule.scenario.solver.method:
        # A baseline promises nothing, so there is nothing to verify.
        changes["solver.verification_paths"] = 2
    scenario, start = plan.scenario.with_overrides(changes), None
    if number:
        applied, times = len(schedule.plans[number - 1].wind), len(decision_times(scenario))
        start = next_multiplier(track.records[-1]["multiplier"], applied, times, scenario.solver.step)
    folder = _solve_folder(scenario, out, ranks.size)
    solved = run_solve(
        scenario,
        folder and folder / f"{entry_name(number, name)}.zarr",
        first_multiplier=start,
        **resources._asdict(),
    )
    figures = {key: solved[key].values for key in ("multiplier", *OF_EACH_PLAN)}
    entry = figures | ranks.on_root(lambda: replay(plan, number, follow(load_policy(solved)), track.state))
    if folder is not None:
        ranks.collect(None)
        ranks.on_root(lambda: _discard(folder))
    return entry


def _discard(folder: Path) -> None:
    """By way of another name, so that a kill leaves no solve that is marked complete and is not."""
    discarded = folder.with_name("discarded")
    shutil.rmtree(discarded, ignore_errors=True)
    shutil.rmtree(folder.rename(discarded), ignore_errors=True)


def _follow(schedule: Schedule, paths: int, out: Path, resources: Resources) -> dict[str, Track]:
    scenario, ranks, progress = schedule.scenario, resources.ranks, resources.progress
    tracks = {name: Track(first_state(scenario, paths)) for name in (scenario.solver.method, *BASELINES)}
    journal, quietly = Journal(out, ranks), resources._replace(progress=SILENT)
    progress.begin(f"Solving and applying {len(schedule.plans)} plans", len(schedule.plans))
    for number in range(len(schedule.plans)):
        for name, track in tracks.items():
            work = partial(_solve_and_replay, schedule, number, name, track, out, quietly)
            track.add(journal.recall(entry_name(number, name), work))
            ranks.raise_if_stopped()
        progress.advance()
    return tracks


def check_backtest(
    scenario: Scenario,
    days: int,
    paths: int,
    out: Path,
    overwrite: bool = False,
    ranks: int = 1,
    this_machine: bool = True,
) -> tuple[Schedule, dict[str, Any], bool]:
    """Refuse what would stop any plan, writing nothing. Gives the inputs too, and whether `out` is done."""
    if not 2 <= paths <= _MOST_PATHS:
        raise InputError(f"--paths is {paths}: give 2 to {_MOST_PATHS:,}")
    schedule = build_schedule(scenario, days)
    inputs = schedule.inputs() | {"paths": paths, "plans": len(schedule.plans)}
    is_done = directory.require_claimable(out, KIND, inputs, overwrite)
    for plan in () if is_done else schedule.plans:
        raise_if_stopped()
        check_solvable(plan.scenario, ranks, this_machine, _solve_folder(plan.scenario, out, ranks))
    return schedule, inputs, is_done


def run_backtest(
    scenario: Scenario,
    days: int,
    paths: int,
    out: Path,
    *,
    overwrite: bool = False,
    ranks: Ranks = SERIAL,
    progress: Progress = SILENT,
    **source: Any,
) -> xr.Dataset:
    """Run or resume, on all ranks at once. `source` says where Dask workers come from."""
    check = partial(check_backtest, scenario, days, paths, out, overwrite, ranks.size)
    schedule, inputs, is_done = ranks.on_root(check)
    with ExitStack() as stack:
        claim = directory.claim(out, KIND, inputs, overwrite)
        if is_done or ranks.on_root(lambda: stack.enter_context(claim)):
            progress.say(f"{out} is already complete")
        else:
            with open_resources(scenario, ranks, progress, **source) as resources:
                tracks = _follow(schedule, paths, out, resources)
            ranks.on_root(lambda: write_dataset(out, assemble(schedule, tracks)))
    return open_result(out, KIND)
