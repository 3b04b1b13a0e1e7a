"""The finished runs of a campaign in progress: one file that is only appended to.

Each record carries a checksum, so that a reader, or a campaign resumed after a kill, stops at a torn one.
"""

import json
import os
import struct
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hpcgreen.store.directory import work_folder

COMPLETE, INFEASIBLE, FAILED, PENDING = "complete", "infeasible", "failed", "pending"
_HEADER = struct.Struct("<IQI")  # bytes of text, bytes of profiles, their checksum
_SYNC_SECONDS = 2.0


@dataclass
class Outcome:
    """What a run gave. `profiles` has `time` among them; `labels` holds the variables' attributes."""

    run: int
    status: str
    message: str = ""
    settings: str = "{}"
    scalars: dict[str, float | bool] = field(default_factory=dict)
    profiles: dict[str, np.ndarray] = field(default_factory=dict)
    labels: dict[str, dict[str, Any]] = field(default_factory=dict)


def journal_path(result: Path) -> Path:
    return work_folder(result) / "journal"


def _read_record(file: BinaryIO, end: int) -> Outcome | None:
    """The record at the file's position, or None if no whole one lies before `end`."""
    header = file.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    text_size, data_size, checksum = _HEADER.unpack(header)
    if not text_size or file.tell() + text_size + data_size > end:
        return None
    content = file.read(text_size + data_size)
    if zlib.crc32(content) != checksum:
        return None
    fields = json.loads(content[:text_size])
    rows = np.frombuffer(content[text_size:], "<f8").reshape(len(fields["profiles"]) or 1, -1)
    return Outcome(**fields | {"profiles": dict(zip(fields["profiles"], rows, strict=False))})


def read_journal(file: BinaryIO) -> Iterator[tuple[int, Outcome]]:
    """Each whole record's end, before which lie its profiles, and outcome. A run's last record holds."""
    size = os.fstat(file.fileno()).st_size
    file.seek(0)
    while outcome := _read_record(file, size):
        yield file.tell(), outcome


class Journal:
    """Appends to a file that is open for it. A variable's labels are written with its first value only."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._labelled: set[str] = set()
        self._synced = time.monotonic()

    def append(self, outcome: Outcome) -> None:
        labels = {name: label for name, label in outcome.labels.items() if name not in self._labelled}
        self._labelled.update(labels)
        text = json.dumps(vars(outcome) | {"profiles": list(outcome.profiles), "labels": labels}).encode()
        data = b"".join(np.asarray(profile, "<f8").tobytes() for profile in outcome.profiles.values())
        self._file.write(_HEADER.pack(len(text), len(data), zlib.crc32(text + data)) + text + data)
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self.sync()

    def sync(self) -> None:
        """Flushing outlasts a kill; this outlasts the machine's failure too."""
        os.fsync(self._file.fileno())
        self._synced = time.monotonic()
