"""Datasets as the groups of one NetCDF-4 file, written a slice at a time."""

import io
import os
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from hpcgreen.progress import Progress

_SLICE_BYTES = 32 << 20


class _Shielded(io.RawIOBase):
    """HDF5 crashes after a write has failed, so from then on it writes to memory until it is closed.

    Being given an open file also spares it its own `flock`.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._descriptor, self._place, self._size = file.fileno(), 0, 0
        self._unwritten: list[tuple[int, bytes]] = []
        self._failure: OSError | None = None

    def raise_if_failed(self) -> None:
        if self._failure is not None:
            raise self._failure

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._place, os.SEEK_END: self._size}[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        start, count = self._place, len(buffer)
        content = bytearray(os.pread(self._descriptor, count, start).ljust(count, b"\0"))
        for place, piece in self._unwritten:
            first, last = max(place, start), min(place + len(piece), start + count)
            if first < last:
                content[first - start : last - start] = piece[first - place : last - place]
        memoryview(buffer).cast("B")[:] = content
        self._place += count
        return count

    def write(self, data: Any) -> int:
        piece, done = bytes(data), 0
        try:
            while self._failure is None and done < len(piece):
                done += os.pwrite(self._descriptor, piece[done:], self._place + done)
        except OSError as error:
            self._failure = error
        if self._failure is not None:
            self._unwritten.append((self._place, piece))
        self._place += len(piece)
        self._size = max(self._size, self._place)
        return len(piece)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._place if size is None else size
        try:
            os.ftruncate(self._descriptor, self._size)
        except OSError as error:
            self._failure = self._failure or error
        return self._size


def _slices(variable: xr.Variable) -> Iterator[Any]:
    if not variable.ndim:
        yield ...
    elif variable.size:
        rows = max(_SLICE_BYTES * len(variable) // variable.nbytes, 1)
        yield from (slice(start, min(start + rows, len(variable))) for start in range(0, len(variable), rows))


def _write_dataset(group: Any, dataset: xr.Dataset, file: _Shielded) -> None:
    group.dimensions = dict(dataset.sizes)
    group.attrs.update(dataset.attrs)
    if others := [str(name) for name in dataset.coords if name not in dataset.dims]:
        group.attrs["coordinates"] = " ".join(others)
    for name, variable in dataset.variables.items():
        kind = variable.dtype.kind
        stored_as = h5py.string_dtype() if kind in "OTU" else np.int8 if kind == "b" else variable.dtype
        target = group.create_variable(name, variable.dims, stored_as)
        # NetCDF has no truth values; xarray restores them by this attribute.
        target.attrs.update(variable.attrs | ({"dtype": "bool"} if kind == "b" else {}))
        for some in _slices(variable):
            target[some] = variable[some].values.astype(stored_as)
            file.raise_if_failed()


def write_groups(file: BinaryIO, groups: Iterable[tuple[str, xr.Dataset]], progress: Progress) -> None:
    """The group "" is the root. `file` must be open for reading too."""
    shielded = _Shielded(file)
    with h5netcdf.File(shielded, "w") as root:
        for name, dataset in groups:
            _write_dataset(root.create_group(name) if name else root, dataset, shielded)
            progress.advance()
    shielded.raise_if_failed()
