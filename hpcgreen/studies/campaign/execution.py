"""Solving a campaign's runs, in batches that are long enough to be worth a Dask task."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.errors import HpcgreenError, InfeasibleError, Stopped
from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.parallel.executor import Executor
from hpcgreen.studies.campaign.journal import COMPLETE, FAILED, INFEASIBLE, Outcome
from hpcgreen.studies.campaign.loading import Campaign, changes

_BATCH_SECONDS = 0.5
# Runs can take far longer than those that a batch was sized by; it then hands the rest back.
_LONGEST_BATCH_SECONDS = 5.0


def _collect(outcome: Outcome, result: xr.Dataset) -> None:
    for name, variable in result.variables.items():
        if variable.dtype.kind not in "bfiu":
            continue
        if variable.dims == ():
            value = variable.values.item()
            outcome.scalars[str(name)] = value if isinstance(value, bool) else float(value)
        elif variable.dims == ("time",):
            outcome.profiles[str(name)] = np.array(variable.values, dtype=float)
        else:
            continue
        outcome.labels[str(name)] = {key: variable.attrs[key] for key in ("units", "long_name")}


def _unsolved(run: int, campaign: Campaign) -> Outcome:
    """A failure, with the run's settings as they were asked for."""
    base = campaign.bases[campaign.design.place(run)[1]]
    settings = changes(campaign.reference_resolved, base.resolved()) | campaign.design.overrides(run)
    return Outcome(run, FAILED, settings=json.dumps(settings))


def solve_run(run: int, campaign: Campaign, kept: Path | None) -> Outcome:
    """One run's outcome, whatever goes wrong in it. Its whole result goes into the folder `kept`."""
    from hpcgreen.studies.solve import run_solve

    outcome = None
    try:
        scenario = campaign.scenario(run)
        outcome = Outcome(
            run, FAILED, settings=json.dumps(changes(campaign.reference_resolved, scenario.resolved()))
        )
        outcome.scalars = {"objective.weight": scenario.objective.weight, "qos.epsilon": scenario.qos.epsilon}
        started = time.perf_counter()
        result = run_solve(scenario, kept and kept / f"{run}.zarr", threads=scenario.run.threads or 1)
        outcome.scalars["seconds"] = time.perf_counter() - started
        _collect(outcome, result)
        outcome.status = COMPLETE
        if scenario.solver.method in PROMISING_METHODS and not outcome.scalars["constraint_met"]:
            outcome.message = "solved, but the chance constraint is not met"
    except Stopped:
        raise
    except Exception as error:
        outcome = outcome or _unsolved(run, campaign)
        outcome.status = INFEASIBLE if isinstance(error, InfeasibleError) else FAILED
        outcome.message = _reason(error)
    return outcome


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, HpcgreenError) else f"{type(error).__name__}: {error}"


def solve_batch(runs: list[int], shared: tuple[Campaign, Path | None]) -> tuple[list[Outcome], float]:
    """The outcomes of the first runs, at least one, and the seconds that each took on average."""
    started = time.perf_counter()
    outcomes = []
    for run in runs:
        outcomes.append(solve_run(run, *shared))
        if time.perf_counter() - started > _LONGEST_BATCH_SECONDS:
            break
    return outcomes, (time.perf_counter() - started) / len(outcomes)


def solve_runs(
    runs: np.ndarray, campaign: Campaign, kept: Path | None, executor: Executor
) -> Iterator[Outcome]:
    """Each run's outcome, as it arrives."""
    handle = executor.share((campaign, kept))
    size = 1
    suspects: list[int] = []

    def batches(runs: np.ndarray) -> Iterator[list[int]]:
        first = 0
        while first < len(runs):
            # Smaller towards the end, so that the workers finish together.
            count = max(1, min(size, (len(runs) - first) // (2 * executor.workers)))
            yield runs[first : first + count].tolist()
            first += count

    while len(runs) or suspects:
        tasks = batches(runs) if len(runs) else iter([[run] for run in suspects])
        suspects = suspects if len(runs) else []
        handed_back: list[int] = []
        for batch, result in executor.map_unordered(solve_batch, tasks, handle):
            if not isinstance(result, Exception):
                outcomes, seconds_each = result
                handed_back += batch[len(outcomes) :]
                if executor.distributed:
                    size = max(1, min(2 * size, round(_BATCH_SECONDS / seconds_each)))
                yield from outcomes
            elif len(batch) > 1:
                suspects += batch  # one of them kills its worker: each gets a task of its own
            else:
                outcome = _unsolved(batch[0], campaign)
                outcome.message = _reason(result)
                yield outcome
        runs = np.array(handed_back, dtype=int)
