"""All the journals of a campaign in progress: the main one, and one for each shard.

Each has one writer. A shard's records are later than those of the main journal, which changes only while
no shard runs.
"""

import io
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hpcgreen.store.directory import work_folder
from hpcgreen.studies.campaign.running.faults import is_fault
from hpcgreen.studies.campaign.running.journal import (
    COMPLETE,
    PENDING,
    Journal,
    Outcome,
    as_record,
    journal_path,
    read_journal,
    whole_records,
)
from hpcgreen.studies.campaign.running.shards import WHOLE, Shard, begun_shards


def _path(result: Path, shard: Shard) -> Path:
    return journal_path(result) if shard == WHOLE else shard.folder(result) / "journal"


def is_settled(status: str, message: str, retry_failed: bool) -> bool:
    """Whether a run that ended so is left alone."""
    return status == COMPLETE or not (status == PENDING or retry_failed or is_fault(message))


def outcomes(result: Path, shards: Iterable[Shard] | None = None) -> Iterator[Outcome]:
    """Those in the main journal, then in those of `shards`, or of all. A run's last one holds."""
    for shard in dict.fromkeys([WHOLE, *(begun_shards(result) if shards is None else shards)]):
        with suppress(FileNotFoundError, NotADirectoryError), _path(result, shard).open("rb") as file:
            yield from (outcome for _, outcome in read_journal(file))


def settled_runs(
    result: Path, runs: int, retry_failed: bool, shards: Iterable[Shard] | None = None
) -> np.ndarray:
    settled = np.zeros(runs, dtype=bool)
    for outcome in outcomes(result, shards):
        if outcome.run < runs:
            settled[outcome.run] = is_settled(outcome.status, outcome.message, retry_failed)
    return settled


def has_all(result: Path, runs: int) -> bool:
    seen = np.zeros(runs, dtype=bool)
    for outcome in outcomes(result):
        if outcome.run < runs:
            seen[outcome.run] = outcome.status != PENDING
    return bool(seen.all())


def snapshot(result: Path, with_profiles: bool) -> BinaryIO:
    """One journal in memory, so that a reader keeps no file of a running campaign open."""
    while True:
        shards, copy = begun_shards(result), io.BytesIO()
        for outcome in outcomes(result, shards):
            copy.write(as_record(outcome if with_profiles else replace(outcome, profiles={})))
        if set(shards) <= set(begun_shards(result)):  # or else records moved while we read
            return copy


@contextmanager
def appending(result: Path, shard: Shard) -> Iterator[Journal]:
    """Cuts off a record that a kill left torn."""
    with _path(result, shard).open("a+b") as file:
        file.seek(max((file.tell() for _ in whole_records(file)), default=0))
        file.truncate()
        journal = Journal(file)
        try:
            yield journal
        finally:
            journal.sync()


def fold(result: Path) -> None:
    """Move the shards' records to the main journal. No shard may be running."""
    shards = begun_shards(result)
    if apart := [shard for shard in shards if shard != WHOLE and _path(result, shard).exists()]:
        with appending(result, WHOLE) as journal:
            for shard in apart:
                with _path(result, shard).open("rb") as file:
                    journal.copy_from(file)
                journal.sync()
                _path(result, shard).unlink()
    for shard in shards:
        shutil.rmtree(shard.folder(result), ignore_errors=True)  # NFS keeps a file that `status` has open


def restore(result: Path, stored: Iterable[Outcome]) -> None:
    """The result stays complete, and the one to trust, until the journal holds all of it."""
    work_folder(result).mkdir(exist_ok=True)
    fold(result)
    journal_path(result).unlink(missing_ok=True)
    with appending(result, WHOLE) as journal:
        for outcome in stored:
            journal.append(outcome)
