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
    texts: dict[str, str] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)  # the fingerprints of its data files, while it ran
    was_edited: bool = False  # whether these were ever others than those that its command had loaded


def journal_path(result: Path) -> Path:
    return work_folder(result) / "journal"


def _read_record(file: BinaryIO, end: int) -> tuple[bytes, bytes] | None:
    """The text and profiles at the file's position, or None if no whole record lies before `end`."""
    header = file.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    text_size, data_size, checksum = _HEADER.unpack(header)
    if not text_size or file.tell() + text_size + data_size > end:
        return None
    content = file.read(text_size + data_size)
    return (content[:text_size], content[text_size:]) if zlib.crc32(content) == checksum else None


def whole_records(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    while record := _read_record(file, size):
        yield record


def read_journal(file: BinaryIO) -> Iterator[tuple[int, Outcome]]:
    """Each whole record's end, before which lie its profiles, and outcome. A run's last record holds."""
    for text, data in whole_records(file):
        fields = json.loads(text)
        rows = np.frombuffer(data, "<f8").reshape(len(fields["profiles"]) or 1, -1)
        yield file.tell(), Outcome(**fields | {"profiles": dict(zip(fields["profiles"], rows, strict=False))})


def _encoded(outcome: Outcome, labels: dict[str, dict[str, Any]]) -> tuple[bytes, bytes]:
    text = json.dumps(vars(outcome) | {"profiles": list(outcome.profiles), "labels": labels}).encode()
    return text, b"".join(np.asarray(profile, "<f8").tobytes() for profile in outcome.profiles.values())


def _framed(text: bytes, data: bytes) -> bytes:
    return _HEADER.pack(len(text), len(data), zlib.crc32(text + data)) + text + data


def as_record(outcome: Outcome) -> bytes:
    return _framed(*_encoded(outcome, outcome.labels))


class Journal:
    """Appends to a file that is open for it. A variable's labels are written with its first value only."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._labelled: set[str] = set()
        self._synced = time.monotonic()

    def append(self, outcome: Outcome) -> None:
        labels = {name: label for name, label in outcome.labels.items() if name not in self._labelled}
        self._labelled.update(labels)
        self._file.write(_framed(*_encoded(outcome, labels)))
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self.sync()

    def copy_from(self, other: BinaryIO) -> None:
        self._file.writelines(_framed(*record) for record in whole_records(other))

    def sync(self) -> None:
        """Flushing outlasts a kill; this outlasts the machine's failure too."""
        self._file.flush()
        os.fsync(self._file.fileno())
        self._synced = time.monotonic()
