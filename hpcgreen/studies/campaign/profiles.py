"""The time profiles of a campaign's runs, which stay in the journal until a block of them is asked for."""

import math
import os
import uuid
from collections.abc import Mapping
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np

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

    def __init__(self, file: BinaryIO, runs: int) -> None:
        self._file = file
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

    def _rows(self, runs: np.ndarray, name: str) -> np.ndarray:
        rows = np.full((len(runs), len(self.time)), np.nan)
        for (names, time), number in self._layouts.items():
            if name not in names:
                continue
            columns = np.searchsorted(_rounded(self.time), _rounded(np.frombuffer(time, "<f8")))
            from_end = len(time) * (len(names) - names.index(name))
            for row in np.flatnonzero(self._layout_numbers[runs] == number):
                content = os.pread(self._file.fileno(), len(time), self._ends[runs[row]] - from_end)
                rows[row, columns] = np.frombuffer(content, "<f8")
        return rows

    def lazy(self, name: str) -> Any:
        import dask.array

        count, width = len(self._ends), len(self.time)
        runs = dask.array.arange(count, chunks=chunk_rows(count, width))
        layout = {"chunks": (runs.chunks[0], (width,)), "new_axis": 1, "meta": np.empty((0, 0))}
        return runs.map_blocks(self._rows, name, name=f"{name}-{uuid.uuid4().hex}", **layout)
