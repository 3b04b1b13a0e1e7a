"""Running a campaign: starting it, resuming it after any kind of stop, extending it, and storing it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

import dask
import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.parallel.executor import Executor, available_cores, open_executor, require_one_source
from hpcgreen.parallel.mpi.launcher import launcher_size
from hpcgreen.progress import SILENT, Progress
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result, write_dataset
from hpcgreen.store.files import discard, write_errors
from hpcgreen.store.releases import has_our_numerics
from hpcgreen.studies.campaign.analysis.sensitivity import sobol_indices
from hpcgreen.studies.campaign.analysis.sizing import with_sizing
from hpcgreen.studies.campaign.assembly import assemble, disassemble
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.definition.design import SAMPLED
from hpcgreen.studies.campaign.running import changes, claiming, ledger
from hpcgreen.studies.campaign.running.claiming import KIND
from hpcgreen.studies.campaign.running.execution import solve_runs
from hpcgreen.studies.campaign.running.journal import COMPLETE, PENDING, Outcome, journal_path
from hpcgreen.studies.campaign.running.shards import WHOLE, Shard, begun_shards, running_shard
from hpcgreen.studies.result import versions

# Given the number of runs left, where to solve them. It is not called when there are none.
Opener = Callable[[int], AbstractContextManager[Executor]]


def require_no_launcher() -> None:
    if (launched := launcher_size()) and launched[1] > 1:
        raise InputError(
            f"{launched[0]} is {launched[1]}, but a campaign spreads its runs with Dask, not MPI: "
            "start it without mpiexec or srun, or through `hpcgreen submit`"
        )


def executor_opener(workers: int | None, scheduler: str | None = None, cluster: Path | None = None) -> Opener:
    """By default a local cluster, with a worker for each core that has a run to solve."""
    require_one_source(workers, scheduler, cluster)
    require_no_launcher()
    if workers is None and scheduler is None and cluster is None:
        return lambda runs: open_executor(min(runs, available_cores()))
    return lambda _: open_executor(workers, scheduler, cluster)


def run_campaign(
    campaign: Campaign,
    out: Path,
    *,
    overwrite: bool = False,
    retry_failed: bool = False,
    shard: Shard = WHOLE,
    opener: Opener = lambda _: open_executor(),
    progress: Progress = SILENT,
) -> int:
    """Solve the shard's runs that `out` lacks, and return how many were found done."""
    design = campaign.design
    if shard == WHOLE and overwrite:
        claiming.require_no_shard(out)
    with ExitStack() as result_claim, ExitStack() as shard_claim:
        folder, _ = result_claim.enter_context(claiming.turn(campaign, out, shard, overwrite))
        if not _begin(campaign, folder, shard, retry_failed):
            return len(shard.runs(design.runs))
        shard_claim.enter_context(shard.claim(folder))
        if shard != WHOLE:
            result_claim.close()
        with write_errors(folder):
            done = _solve(campaign, folder, shard, retry_failed, opener, progress)
        # Given up before the turn, so that of two shards that end together the later sees none running.
        shard_claim.close()
        if shard == WHOLE:
            _store(campaign, folder)
            return done
    with claiming.last_turn(campaign, out, folder) as (folder, is_complete):
        is_last = not is_complete and running_shard(folder) is None
        if is_last and _has_size(folder, campaign) and ledger.has_all(folder, design.runs):
            progress.say("All shards have ended: writing the result")
            _store(campaign, folder)
    return done


def require_resumable(campaign: Campaign, out: Path, overwrite: bool) -> None:
    """Refuse an `out` that `run_campaign` would refuse, touching nothing."""
    (target := claiming.target_of(campaign, out, overwrite)).is_done()
    if target.place() == (out, False) and directory.holds(out, KIND):
        claiming.require_no_run_dropped(out, campaign)


def runs_left(campaign: Campaign, out: Path, shard: Shard, retry_failed: bool) -> np.ndarray:
    """The shard's runs that resuming `out` would solve."""
    return _left_in(campaign, claiming.folder_of(campaign, out), shard, retry_failed)


def _left_in(campaign: Campaign, out: Path, shard: Shard, retry_failed: bool) -> np.ndarray:
    count = campaign.design.runs
    runs = shard.runs(count)
    if not directory.holds(out, KIND):
        return runs
    mended = np.intersect1d(runs, changes.changed_runs(out, campaign))
    if directory.read_attributes(out)["status"] != directory.COMPLETE:
        sources = [other for other in begun_shards(out) if other == shard or other.total != shard.total]
        return np.union1d(runs[~ledger.settled_runs(out, count, retry_failed, sources)[runs]], mended)
    stored = open_result(out, KIND)
    ends = zip(stored["run_status"].values, stored["message"].values, strict=True)
    settled = np.flatnonzero([ledger.is_settled(*end, retry_failed) for end in ends])
    return np.union1d(np.setdiff1d(runs, settled), mended)


def _has_size(out: Path, campaign: Campaign) -> bool:
    return directory.read_attributes(out).get("sampling_runs") == campaign.design.size


def _reopen(out: Path, runs: np.ndarray) -> None:
    """They ended with rows or data that have since changed."""
    claiming.require_no_shard(out)
    ledger.fold(out)
    with ledger.appending(out, WHOLE) as journal:
        for run in runs.tolist():
            journal.append(Outcome(run, PENDING, settings=""))
            if (kept := out / "runs" / f"{run}.zarr").exists():
                discard(kept)


def _begin(campaign: Campaign, out: Path, shard: Shard, retry_failed: bool) -> bool:
    """Make the claimed result ready for the shard. False if it is complete and stays so."""
    claiming.require_no_run_dropped(out, campaign)
    if (stored := directory.read_attributes(out))["status"] == directory.COMPLETE:
        may_retry = retry_failed or has_our_numerics(stored)
        if _has_size(out, campaign) and not (may_retry and len(_left_in(campaign, out, shard, retry_failed))):
            return False
        ledger.restore(out, disassemble(open_result(out, KIND)))
    claiming.require_in_step(out, shard, campaign.design)
    if any(other.total != shard.total for other in begun_shards(out)):
        ledger.fold(out)
    if (mended := changes.changed_runs(out, campaign)).size:
        _reopen(out, mended)
    header = directory.header(KIND, campaign.inputs(), directory.INCOMPLETE)
    directory.write_attributes(out, header | campaign.attributes() | {"versions": versions()})
    return True


def _solve(
    campaign: Campaign, out: Path, shard: Shard, retry_failed: bool, opener: Opener, progress: Progress
) -> int:
    for note in campaign.reference.notes():
        progress.say(note)
    count, left = len(shard.runs(campaign.design.runs)), _left_in(campaign, out, shard, retry_failed)
    if len(left) < count:
        progress.say(f"Resuming: {count - len(left)} of {count} runs are done")
    if not len(left):
        return count
    kept = out.absolute() / "runs" if campaign.file.keep_results else None
    with ledger.appending(out, shard) as journal, opener(len(left)) as executor:
        progress.begin(f"Solving {len(left)} runs", len(left))
        is_first_failure = True
        for outcome in solve_runs(left, campaign, kept, executor):
            journal.append(outcome)
            progress.advance()
            if outcome.status != COMPLETE and is_first_failure:
                progress.say(f"Run {outcome.run}, {outcome.status}: {outcome.message} The other runs go on.")
                is_first_failure = False
    return count - len(left)


def _store(campaign: Campaign, out: Path) -> None:
    ledger.fold(out)
    edited = changes.require_unmixed(out, campaign)
    dataset = assemble(lambda: journal_path(out).open("rb"), campaign.design, directory.read_attributes(out))
    dataset = with_sizing(dataset, campaign)
    if campaign.design.kind in SAMPLED:
        indices = sobol_indices(dataset, campaign.design)
        dataset = dataset.merge(indices).assign_attrs(indices.attrs)
    failed = int((dataset["run_status"].values != COMPLETE).sum())
    # One chunk of the profiles in memory at a time, and none of this work on a cluster's workers.
    with dask.config.set(scheduler="synchronous"):
        write_dataset(out, dataset.assign_attrs(failed=failed, **edited))
