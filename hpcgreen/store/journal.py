"""Finished pieces of a solve. A resumed run repeats its logic, and finds these in place of their work."""

import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcgreen.parallel.ranks import Ranks
from hpcgreen.store.directory import work_folder
from hpcgreen.store.files import replacing, write_errors

Entry = dict[str, np.ndarray]


def read_entry(file: Path) -> Entry | None:
    """None if it is missing, or if its checksums show that a crash tore it."""
    try:
        with file.open("rb") as stream, np.load(stream) as archive:
            return dict(archive)
    except OSError, ValueError, EOFError, zipfile.BadZipFile:
        return None


def write_entry(file: Path, entry: Mapping[str, Any]) -> None:
    with replacing(file) as stream:
        np.savez(stream, **entry)


class Journal:
    """Keeps nothing if there is no result folder."""

    def __init__(self, result: Path | None, ranks: Ranks) -> None:
        self._result, self._ranks = result, ranks

    def read(self, name: str) -> Entry | None:
        if self._result is None:
            return None
        file = work_folder(self._result) / f"{name}.npz"
        return self._ranks.on_root(lambda: read_entry(file))

    def write(self, name: str, entry: Mapping[str, Any]) -> None:
        def save(result: Path) -> None:
            with write_errors(result):
                write_entry(work_folder(result) / f"{name}.npz", entry)

        if (result := self._result) is not None:
            self._ranks.on_root(lambda: save(result))

    def recall(self, name: str, work: Callable[[], Mapping[str, Any]]) -> Entry:
        """What `work` gave, now or in an earlier run. Every rank must get the same from it."""
        entry = self.read(name)
        if entry is None:
            entry = {key: np.asarray(value) for key, value in work().items()}
            self.write(name, entry)
        return entry
