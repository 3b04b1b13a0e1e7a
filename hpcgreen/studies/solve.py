"""The main job: from a scenario to a verified policy, stored or in memory."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.certificate import assess
from hpcgreen.dual.given import solve_given
from hpcgreen.dual.paper.method import solve_by_paper
from hpcgreen.dual.pointwise import solve_pointwise
from hpcgreen.dual.problem import DualProblem, Resources
from hpcgreen.dual.verification import Solution
from hpcgreen.errors import HpcgreenError, InfeasibleError, InputError, Stopped
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.march import March
from hpcgreen.model.site import Site
from hpcgreen.parallel.executor import IN_PROCESS, Executor, open_executor
from hpcgreen.parallel.mpi.communicator import launched_ranks
from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.parallel.threads import default_threads
from hpcgreen.progress import SILENT, Progress
from hpcgreen.scenario.keys.lengths import hours_of
from hpcgreen.scenario.loading import as_scenario
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.ride_through import ride_through
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result, write_variables
from hpcgreen.store.journal import Entry, Journal
from hpcgreen.store.replacement import Target
from hpcgreen.store.values import VALUE, HeldValues, StoredValues, ValueFiles, value_variable
from hpcgreen.store.variables import variable
from hpcgreen.studies.advice import advice, warnings_of
from hpcgreen.studies.estimate import check_solvable
from hpcgreen.studies.forecasting import forecasted
from hpcgreen.studies.result import idle_wind_nodes, result_data, versions
from hpcgreen.studies.tightening import TooCoarse, give_up_if_coarse, next_cells

if TYPE_CHECKING:
    import xarray as xr

KIND = "solve"


def by_method(problem: DualProblem, first_multiplier: Floats) -> Solution:
    method = problem.scenario.solver.method
    if method == "pointwise":
        return solve_pointwise(problem, first_multiplier)
    if method == "paper":
        return solve_by_paper(problem, first_multiplier)
    return solve_given(problem)


class _Computed(NamedTuple):
    variables: dict[str, Any]
    attributes: dict[str, Any]
    values: Floats | ValueFiles
    grid: Grid


def _riding_through(problem: DualProblem, solution: Solution) -> dict[str, Floats]:
    if not (lengths := problem.scenario.qos.ride_through):
        return {}
    arguments, times = (problem.grid, solution.multiplier), len(problem.site.times)
    ((chances,),) = problem.map_blocks(ride_through, arguments, 1, "Riding through cuts", times)
    return {"cut_length": np.array([hours_of(length) for length in lengths]), "ride_through": chances}


def _on_one_grid(
    grid: Grid, out: Path | None, resources: Resources, start: Entry, seconds: dict[str, float]
) -> tuple[DualProblem, dict[str, Any], dict[str, str]]:
    """Gives the result's data, and the attributes that come of its assessment."""
    started, ranks, shape = time.perf_counter(), resources.ranks, (len(grid.site.times), *grid.shape)
    store = (
        HeldValues(shape)
        if out is None
        else StoredValues(out, shape, ranks, grid.site.scenario.run.keep_every or 1)
    )
    with March(grid, ranks, resources.threads) as march:
        problem = DualProblem(march, store, Journal(out, ranks), resources, len(start["gaps"]), seconds)
        problem.on_rough_gap = partial(give_up_if_coarse, problem, start, out)
        seconds["hjb"] += time.perf_counter() - started
        try:
            solution = by_method(problem, start["start"])
            assessment = assess(problem, solution)
            of_cuts = _riding_through(problem, solution)
        except Stopped:
            problem.save_seconds()
            raise
    if not np.isfinite([assessment.cost, solution.grid_value]).all():
        raise HpcgreenError(
            "the cost is not a finite number: the scenario's magnitudes overflow. Check its units."
        )
    texts = {"no_bound": assessment.certificate.reason, "better_rule": assessment.saving.better_rule}
    return problem, result_data(grid, solution, assessment) | of_cuts, texts


def _compute(
    scenario: Scenario, out: Path | None, resources: Resources, first_multiplier: Floats | None
) -> _Computed:
    """On finer grids in turn, while the gap is too wide. The journal holds where each round starts from."""
    started, site, journal = time.perf_counter(), Site(scenario), Journal(out, resources.ranks)
    saved = journal.read("seconds") or {}
    seconds = {part: float(saved.get(part, 0.0)) for part in ("hjb", "simulation")}
    earlier, zeros = sum(seconds.values()), np.zeros(len(site.times))
    first = {"start": zeros if first_multiplier is None else first_multiplier, "gaps": [], "solves": 0}
    # The saved passes belong to the start that they had, whoever resumes them.
    start = journal.recall("start", lambda: first | {"cells": list(Grid(site).cells.values())})
    while True:
        grid = Grid(site, dict(zip(Grid(site).cells, start["cells"].tolist(), strict=True)))
        try:
            problem, data, texts = _on_one_grid(grid, out, resources, start, seconds)
            data["hjb_solves"] += int(start["solves"])
            cells, held_up = next_cells(problem, data, start["gaps"].tolist(), out)
        except TooCoarse as early:
            cells, data = early.cells, dict(early.data)
        if cells is None:
            break
        gaps, counts = np.append(start["gaps"], data["gap_share"]), np.array(list(cells.values()))
        start = {
            "start": data["multiplier"],
            "gaps": gaps,
            "solves": np.array(data["hjb_solves"]),
            "cells": counts,
        }
        journal.write("start", start)
    attributes = {
        "method": scenario.solver.method,
        "start": scenario.horizon.start.isoformat(),
        "scenario": json.dumps(scenario.resolved()),
        "currency": scenario.currency,
        "cells": json.dumps(grid.cells),
        "seed": scenario.solver.seed,
        "versions": versions(),
        "advice": advice(grid, data, held_up),
        "warnings": json.dumps(warnings_of(site, data)),
        "defaults": json.dumps(scenario.defaults),
        **texts,
        "ranks": resources.ranks.size,
        **{f"seconds_{part}": spent for part, spent in seconds.items()},
        "seconds_total": earlier + time.perf_counter() - started,
    }
    variables = {name: variable(name, values, scenario.currency) for name, values in data.items()}
    return _Computed(variables, attributes, problem.stored, grid)


def _store(out: Path, computed: _Computed, values: ValueFiles) -> None:
    grid = computed.grid
    every = values.every
    with directory.write_errors(out):
        values.declare(grid.dimensions, computed.attributes["currency"], idle_wind_nodes(grid))
    write_variables(
        out, computed.variables, computed.attributes | ({"keep_every": every} if every > 1 else {})
    )


def is_done_or_solvable(scenario: Scenario, out: Path | None, overwrite: bool, ranks: Ranks) -> bool:
    """Whether `out` already holds the answer. Refuses what cannot be solved before anything is written."""

    def check() -> bool:
        target = None if out is None else Target(out, KIND, scenario.inputs(), overwrite)
        if target and target.is_done():
            return True
        if out is None and ranks.size > 1:
            raise InputError("under MPI the value function is shared through the result: give an `out`")
        check_solvable(scenario, ranks.size, out=target.place().folder if target else None)
        return False

    return ranks.on_root(check)


def solve_into(
    scenario: Scenario,
    out: Path,
    overwrite: bool,
    resources: Resources,
    first_multiplier: Floats | None = None,
) -> None:
    """Solve or resume, on all ranks at once. `first_multiplier`, by decision time, is a first guess of λ."""
    ranks = resources.ranks
    if is_done_or_solvable(scenario, out, overwrite, ranks):
        return
    with ExitStack() as stack:
        target = Target(out, KIND, scenario.inputs(), overwrite)
        folder, is_complete = ranks.on_root(lambda: stack.enter_context(target.claim()))
        try:
            computed = None if is_complete else _compute(scenario, folder, resources, first_multiplier)
        except InfeasibleError:
            # There is nothing to resume, and the folder would stand in the way of the next try.
            ranks.on_root(stack.close)
            ranks.on_root(lambda: target.abandon(folder))
            raise
        if computed:
            files = computed.values
            assert isinstance(files, ValueFiles)
            resources.progress.begin("Writing the result", 1)
            files.sync(ranks)
            ranks.on_root(lambda: _store(folder, computed, files))
        ranks.on_root(stack.close)  # no rank may read `out` before the new result is in its place


def run_solve(
    scenario: Scenario,
    out: Path | None,
    *,
    overwrite: bool = False,
    ranks: Ranks = SERIAL,
    executor: Executor = IN_PROCESS,
    progress: Progress = SILENT,
    first_multiplier: Floats | None = None,
    threads: int = 1,
) -> "xr.Dataset":
    """As `solve_into`, or in memory if there is no `out`. Gives the result."""
    import xarray as xr

    resources = Resources(ranks, executor, threads, progress)
    if out is not None:
        solve_into(scenario, out, overwrite, resources, first_multiplier)
        return open_result(out, KIND)
    is_done_or_solvable(scenario, None, overwrite, ranks)
    variables, attributes, held, grid = _compute(scenario, None, resources, first_multiplier)
    header = directory.header(KIND, scenario.inputs(), directory.COMPLETE)
    value = value_variable(np.asarray(held), grid.dimensions, scenario.currency, idle_wind_nodes(grid))
    return xr.Dataset(variables | {VALUE: value}, attrs=attributes | header)


@contextmanager
def open_resources(
    scenario: Scenario, ranks: Ranks, progress: Progress, **source: Any
) -> Iterator[Resources]:
    """`source` is for `open_executor`, which runs on the root rank: that alone talks to Dask."""
    with ExitStack() as stack:
        opened = [IN_PROCESS]
        ranks.on_root(lambda: opened.append(stack.enter_context(open_executor(**source))))
        threads = scenario.run.threads or default_threads(opened[-1].distributed)
        try:
            yield Resources(ranks, opened[-1], threads, progress)
        except HpcgreenError as error:
            # Dismissing workers takes a while, in which the other ranks must not give the root up.
            ranks.share_failure(error)
            ranks.on_root(stack.close)
            raise


@contextmanager
def launched_resources(
    scenario: Scenario, out: Path | None, overwrite: bool, ranks: Ranks, progress: Progress, **source: Any
) -> Iterator[Resources]:
    """For a solve that a user starts. Workers are only started once it is known that they have work."""
    if is_done_or_solvable(scenario, out, overwrite, ranks):
        progress.say(f"{out} is already complete")
        source = {}
    with open_resources(scenario, ranks, progress, **source) as resources:
        yield resources


def solve(
    scenario: Scenario | str | PathLike | Mapping[str, Any],
    out: str | PathLike | None = None,
    *,
    client: Any = None,
    overwrite: bool = False,
) -> "xr.Dataset":
    """Find and verify a policy, and give the result, whose `constraint_met` says whether it passed.

    With `out` it is stored there as zarr, and a repeated call resumes or gives the finished result.
    `client` is a Dask client for the Monte Carlo work. Under `mpiexec` or `srun`, all ranks make this call.
    """
    with launched_ranks() as ranks:
        loaded = ranks.on_root(lambda: forecasted(as_scenario(scenario)))
        path = None if out is None else Path(out)
        with launched_resources(loaded, path, overwrite, ranks, SILENT, client=client) as resources:
            return run_solve(loaded, path, overwrite=overwrite, **resources._asdict())
