"""Running a campaign: starting it, resuming it after any kind of stop, extending it, and storing it."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

import dask
import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.parallel.executor import Executor, available_cores, open_executor, require_one_source
from hpcgreen.parallel.launcher import launcher_size
from hpcgreen.progress import SILENT, Progress
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result, write_dataset
from hpcgreen.studies.campaign.assembly import assemble, disassemble
from hpcgreen.studies.campaign.design import Design
from hpcgreen.studies.campaign.execution import solve_runs
from hpcgreen.studies.campaign.journal import COMPLETE, Journal, journal_path, read_journal
from hpcgreen.studies.campaign.loading import Campaign
from hpcgreen.studies.campaign.sensitivity import sobol_indices
from hpcgreen.studies.result import versions

KIND = "campaign"
# Given the number of runs left, where to solve them. It is not called when there are none.
Opener = Callable[[int], AbstractContextManager[Executor]]


def executor_opener(workers: int | None, scheduler: str | None = None, cluster: Path | None = None) -> Opener:
    """By default a local cluster, with a worker for each core that has a run to solve."""
    require_one_source(workers, scheduler, cluster)
    if (launched := launcher_size()) and launched[1] > 1:
        raise InputError(
            f"{launched[0]} is {launched[1]}, but a campaign spreads its runs with Dask, not MPI: "
            "start it without mpiexec or srun, or through `hpcgreen submit`"
        )
    if workers is None and scheduler is None and cluster is None:
        return lambda runs: open_executor(min(runs, available_cores()))
    return lambda _: open_executor(workers, scheduler, cluster)


def run_campaign(
    campaign: Campaign,
    out: Path,
    *,
    overwrite: bool = False,
    retry_failed: bool = False,
    opener: Opener = lambda _: open_executor(),
    progress: Progress = SILENT,
) -> int:
    """Solve the runs that `out` lacks, and return how many were found done."""
    design, inputs = campaign.design, campaign.inputs()
    with directory.claim(out, KIND, inputs, overwrite) as is_complete:
        attributes = directory.read_attributes(out)
        _require_no_run_dropped(out, design)
        if is_complete:
            if attributes["sampling_runs"] == design.size and not (retry_failed and attributes["failed"]):
                return design.runs
            _restore_journal(out)
        with journal_path(out).open("a+b") as file:
            directory.write_attributes(
                out,
                directory.header(KIND, inputs, directory.INCOMPLETE)
                | {"sampling_runs": design.size, "scenario": json.dumps(campaign.reference_resolved)}
                | {"versions": versions()},
            )
            for note in campaign.reference.notes():
                progress.say(note)
            left = _runs_left(file, design.runs, retry_failed)
            if len(left) < design.runs:
                progress.say(f"Resuming: {design.runs - len(left)} of {design.runs} runs are done")
            if len(left):
                with opener(len(left)) as executor:
                    _solve(left, campaign, out, Journal(file), executor, progress)
            _store(file, campaign, out)
        return design.runs - len(left)


def require_resumable(campaign: Campaign, out: Path, overwrite: bool) -> None:
    """Refuse an `out` that `run_campaign` would refuse, touching nothing."""
    directory.require_claimable(out, KIND, campaign.inputs(), overwrite)
    if not overwrite and (out / "zarr.json").exists():
        _require_no_run_dropped(out, campaign.design)


def _require_no_run_dropped(out: Path, design: Design) -> None:
    attributes = directory.read_attributes(out)
    least = attributes.get("sampling_runs", 0)
    if design.size < least and attributes["status"] != directory.COMPLETE:
        with journal_path(out).open("rb") as file:
            last = max((outcome.run for _, outcome in read_journal(file)), default=0)
        least = last // (design.runs // design.size) + 1
    if design.size < least:
        raise InputError(
            f"{out} holds finished runs that sampling.runs = {design.size} would drop: give at least "
            f"{least}, choose another --out, or add --overwrite."
        )


def _restore_journal(out: Path) -> None:
    """The result stays complete, and the one to trust, until the journal holds all of it."""
    directory.work_folder(out).mkdir(exist_ok=True)
    with journal_path(out).open("wb") as file:
        journal = Journal(file)
        for outcome in disassemble(open_result(out, KIND)):
            journal.append(outcome)
        journal.sync()


def _runs_left(file: BinaryIO, runs: int, retry_failed: bool) -> np.ndarray:
    """Also cuts off a record that a kill left torn."""
    is_done = np.zeros(runs, dtype=bool)
    whole = 0
    for end, outcome in read_journal(file):
        is_done[outcome.run] = outcome.status == COMPLETE or not retry_failed
        whole = end
    file.seek(whole)
    file.truncate()
    return np.flatnonzero(~is_done)


def _solve(
    runs: np.ndarray, campaign: Campaign, out: Path, journal: Journal, executor: Executor, progress: Progress
) -> None:
    kept = out.absolute() / "runs" if campaign.file.keep_results else None
    progress.begin(f"Solving {len(runs)} runs", len(runs))
    is_first_failure = True
    try:
        for outcome in solve_runs(runs, campaign, kept, executor):
            journal.append(outcome)
            progress.advance()
            if outcome.status != COMPLETE and is_first_failure:
                progress.say(f"Run {outcome.run}, {outcome.status}: {outcome.message} The other runs go on.")
                is_first_failure = False
    finally:
        journal.sync()


def _store(file: BinaryIO, campaign: Campaign, out: Path) -> None:
    dataset = assemble(file, campaign.design, campaign.inputs())
    if campaign.design.kind == "sobol":
        indices = sobol_indices(dataset, campaign.design)
        dataset = dataset.merge(indices).assign_attrs(indices.attrs)
    failed = int((dataset["run_status"].values != COMPLETE).sum())
    # One chunk of the profiles in memory at a time, and none of this work on a cluster's workers.
    with dask.config.set(scheduler="synchronous"):
        write_dataset(out, dataset.assign_attrs(failed=failed))
