"""The main job: from a scenario to a verified policy, stored or in memory."""

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.given import solve_given
from hpcgreen.dual.paper.method import solve_by_paper
from hpcgreen.dual.pointwise import solve_pointwise
from hpcgreen.dual.verification import Solution, plain_tally
from hpcgreen.dual.workbench import Resources, Workbench
from hpcgreen.errors import HpcgreenError, InputError, Stopped
from hpcgreen.hjb.march import March
from hpcgreen.parallel.executor import IN_PROCESS, Executor, open_executor
from hpcgreen.parallel.mpi import launched_ranks
from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.parallel.threads import default_threads
from hpcgreen.progress import SILENT, Progress
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.ensemble import build_course
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result, write_dataset
from hpcgreen.store.journal import Journal
from hpcgreen.store.values import VALUE, HeldValues, StoredValues, ValueFiles
from hpcgreen.store.variables import variable
from hpcgreen.studies.estimate import check_solvable
from hpcgreen.studies.result import grid_advice, result_variables, versions

KIND = "solve"


def _by_method(bench: Workbench, first_multiplier: Floats | None) -> Solution:
    method = bench.scenario.solver.method
    if method == "pointwise":
        return solve_pointwise(bench, first_multiplier)
    if method == "paper":
        return solve_by_paper(bench, first_multiplier)
    return solve_given(bench)


def _compute(
    scenario: Scenario, out: Path | None, resources: Resources, first_multiplier: Floats | None
) -> tuple[xr.Dataset, Floats | ValueFiles]:
    started, course, ranks = time.perf_counter(), build_course(scenario), resources.ranks
    shape = (len(course.times), *course.grid.shape)
    store = HeldValues(shape) if out is None else StoredValues(out, shape, ranks)
    with March(scenario, course.grid, ranks, resources.threads) as march:
        setting_up = time.perf_counter() - started
        bench = Workbench(scenario, course, march, store, Journal(out, ranks), resources)
        earlier = sum(bench.seconds.values())
        bench.seconds["hjb"] += setting_up
        start = np.zeros(len(course.times)) if first_multiplier is None else first_multiplier
        try:
            # The saved passes belong to the start that they had, whoever resumes them.
            solution = _by_method(bench, bench.journal.recall("start", lambda: {"start": start})["start"])
            variables = result_variables(scenario, course, solution, plain_tally(bench, solution))
        except Stopped:
            bench.journal.write("seconds", bench.seconds)
            raise
        variables["time_steps"] = variable("time_steps", march.coefficients.steps.sum())
    if not np.isfinite([variables[name][1] for name in ("cost", "grid_value")]).all():
        raise HpcgreenError(
            "the cost is not a finite number: the scenario's magnitudes overflow. Check its units."
        )
    attributes = {
        "method": scenario.solver.method,
        "start": scenario.horizon.start.isoformat(),
        "scenario": json.dumps(scenario.resolved()),
        "seed": scenario.solver.seed,
        "versions": versions(),
        "advice": grid_advice(scenario, variables),
        "ranks": ranks.size,
        **{f"seconds_{part}": seconds for part, seconds in bench.seconds.items()},
        "seconds_total": earlier + time.perf_counter() - started,
    }
    return xr.Dataset(variables, attrs=attributes), bench.values


def _store(out: Path, dataset: xr.Dataset, values: ValueFiles) -> None:
    with directory.write_errors(out):
        values.declare()
        write_dataset(out, dataset)


def is_done_or_solvable(scenario: Scenario, out: Path | None, overwrite: bool, ranks: Ranks) -> bool:
    """Whether `out` already holds the answer. Refuses what cannot be solved before anything is written."""

    def check() -> bool:
        if out is not None and directory.require_claimable(out, KIND, scenario.inputs(), overwrite):
            return True
        if out is None and ranks.size > 1:
            raise InputError("under MPI the value function is shared through the result: give an `out`")
        check_solvable(scenario, ranks.size, out=out)
        return False

    return ranks.on_root(check)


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
) -> xr.Dataset:
    """Solve or resume, on all ranks at once. `first_multiplier`, by decision time, is a first guess of λ."""
    resources = Resources(ranks, executor, threads, progress)
    is_done = is_done_or_solvable(scenario, out, overwrite, ranks)
    if out is None:
        dataset, held = _compute(scenario, None, resources, first_multiplier)
        header = directory.header(KIND, scenario.inputs(), directory.COMPLETE)
        return dataset.assign({VALUE: variable(VALUE, held)}).assign_attrs(header)
    with ExitStack() as stack:
        claim = directory.claim(out, KIND, scenario.inputs(), overwrite)
        if not (is_done or ranks.on_root(lambda: stack.enter_context(claim))):
            dataset, files = _compute(scenario, out, resources, first_multiplier)
            assert isinstance(files, ValueFiles)
            progress.begin("Writing the result", 1)
            files.sync(ranks)
            ranks.on_root(lambda: _store(out, dataset, files))
    return open_result(out, KIND)


@contextmanager
def root_executor(ranks: Ranks, **source: Any) -> Iterator[Executor]:
    """`open_executor` on the root rank, which alone talks to Dask."""
    with ExitStack() as stack:
        opened = [IN_PROCESS]
        ranks.on_root(lambda: opened.append(stack.enter_context(open_executor(**source))))
        yield opened[-1]


def solve_launched(
    scenario: Scenario, out: Path | None, overwrite: bool, ranks: Ranks, progress: Progress, **source: Any
) -> xr.Dataset:
    """A solve as a user starts it. Workers are only started once it is known that there is work for them."""
    if is_done_or_solvable(scenario, out, overwrite, ranks):
        progress.say(f"{out} is already complete")
        source = {}
    with root_executor(ranks, **source) as executor:
        threads = scenario.run.threads or default_threads(executor.distributed)
        return run_solve(
            scenario,
            out,
            overwrite=overwrite,
            ranks=ranks,
            executor=executor,
            progress=progress,
            threads=threads,
        )


def solve(
    scenario: Scenario | str | PathLike,
    out: str | PathLike | None = None,
    *,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Find and verify a policy, and give the result; `constraint_met` in it says whether the constraint holds.

    With `out` it is stored there as zarr, and a repeated call resumes or gives the finished result. `client`
    is a Dask client for the Monte Carlo work. Under `mpiexec` or `srun`, all ranks must make this call.
    """
    with launched_ranks() as ranks:
        loaded = scenario if isinstance(scenario, Scenario) else load_scenario(Path(scenario))
        return solve_launched(
            loaded, None if out is None else Path(out), overwrite, ranks, SILENT, client=client
        )
