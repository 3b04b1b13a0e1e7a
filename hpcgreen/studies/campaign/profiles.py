"""The time profiles of a campaign's runs, which stay in the journal until a block of them is asked for."""

import math
import uuid
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np

# The journal is open only while it is read: on NFS an open file would keep its folder from being removed.
OpenJournal = Callable[[], AbstractContextManager[BinaryIO]]
_CHUNK_BYTES = 2**20
_MOST_CHUNKS = 24


def chunk_rows(runs: int, times: int) -> int:
    """Small enough for memory, and few enough for a cluster's file system."""
    return max(_CHUNK_BYTES // (8 * times), math.ceil(runs / _MOST_CHUNKS), 1)


def _rounded(time: np.ndarray) -> np.ndarray:
    """Runs with different steps reach one time with different rounding."""
    return np.round(time, 9)


class _Layout(NamedTuple):
    """The rows with which a record ends, and the bytes of its times."""

    names: tuple[str, ...]
    time: bytes


class Profiles:
    """Note each record first; `time` then holds the times of all of them."""

    def __init__(self, open_journal: OpenJournal, runs: int) -> None:
        self._open_journal = open_journal
        self._layouts: dict[_Layout, int] = {}
        self._layout_numbers = np.full(runs, -1)
        self._ends = np.zeros(runs, dtype=np.int64)

    def note(self, run: int, end: int, profiles: Mapping[str, np.ndarray]) -> None:
        if profiles:
            layout = _Layout(tuple(profiles), profiles["time"].tobytes())
            self._layout_numbers[run] = self._layouts.setdefault(layout, len(self._layouts))
            self._ends[run] = end

    @property
    def names(self) -> list[str]:
        return sorted({name for layout in self._layouts for name in layout.names} - {"time"})

    @cached_property
    def time(self) -> np.ndarray:
        times = np.sort(np.concatenate([np.frombuffer(layout.time, "<f8") for layout in self._layouts]))
        return times[np.unique(_rounded(times), return_index=True)[1]]

    def _read(self, starts: np.ndarray, size: int) -> bytes:
        pieces = []
        with self._open_journal() as file:
            for start in starts.tolist():
                file.seek(start)
                pieces.append(file.read(size))
        return b"".join(pieces)

    def _rows(self, runs: np.ndarray, name: str) -> np.ndarray:
        rows = np.full((len(runs), len(self.time)), np.nan)
        for (names, time), number in self._layouts.items():
            if name not in names:
                continue
            columns = np.searchsorted(_rounded(self.time), _rounded(np.frombuffer(time, "<f8")))
            from_end = len(time) * (len(names) - names.index(name))
            chosen = np.flatnonzero(self._layout_numbers[runs] == number)
            content = self._read(self._ends[runs[chosen]] - from_end, len(time))
            rows[np.ix_(chosen, columns)] = np.frombuffer(content, "<f8").reshape(-1, len(columns))
        return rows

    def lazy(self, name: str) -> Any:
        import dask.array

        count, width = len(self._ends), len(self.time)
        runs = dask.array.arange(count, chunks=chunk_rows(count, width))
        layout = {"chunks": (runs.chunks[0], (width,)), "new_axis": 1, "meta": np.empty((0, 0))}
        return runs.map_blocks(self._rows, name, name=f"{name}-{uuid.uuid4().hex}", **layout)
