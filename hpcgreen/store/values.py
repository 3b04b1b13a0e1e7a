"""The value function at all decision times: in memory, or in the chunks of a result's `value` array.

A chunk holds the whole grid at some consecutive times, uncompressed, so a reader maps it and the layout
does not depend on the number of ranks. Each rank writes its own planes to their place in a new draft of the
chunk, and the root then gives that its name. The chunks are also the checkpoint of a backward march: their
checksums say which ones a resumed run can keep.
"""

import math
import mmap
import os
import shutil
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hpcgreen.errors import HpcgreenError
from hpcgreen.parallel.machine.sharing import require_seen_by_all
from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.store.directory import work_folder
from hpcgreen.store.files import METADATA, draft_of, stamp, sync, write_errors
from hpcgreen.store.journal import Journal
from hpcgreen.store.variables import labels

Floats = NDArray[np.float64]
VALUE = "value"
_NUMBER = np.dtype("<f8")
_CHUNK_BYTES = 4 << 20
_FEWEST_CHUNKS, _MOST_CHUNKS = 8, 1500
_FEWEST_MAPPED_NODES = 500_000  # a smaller grid is read whole as quickly
_MARK = "march"
_WITH_WIND = ("fading", "renewable", "charge")


def chunk_times(shape: tuple[int, ...]) -> int:
    """How many times a chunk holds, for the shape (time, *grid)."""
    by_size = _CHUNK_BYTES // (_NUMBER.itemsize * math.prod(shape[1:]))
    return max(min(by_size, shape[0] // _FEWEST_CHUNKS), -(-shape[0] // _MOST_CHUNKS))


def kept_times(times: int, every: int) -> list[int]:
    """Those at which a thinned value function is stored. From each, a march can reach the ones before."""
    return sorted({*range(0, times, every), times - 1})


def value_variable(
    values: Floats, dimensions: Sequence[str], currency: str, idle_wind: Floats | None
) -> tuple:
    """For a dataset in memory. With `idle_wind`, the values repeat along it, and take no more room."""
    if idle_wind is not None:
        times, fading, charge = values.shape
        values = np.broadcast_to(values[:, :, None], (times, fading, len(idle_wind), charge))
        dimensions = _WITH_WIND
    return ("time", *dimensions), values, labels(VALUE, currency)


def stored_bytes(result: Path) -> int:
    """What an earlier run left of the value function, and this one will write over."""
    return sum(file.stat().st_size for file in result.glob(f"{VALUE}/c.*"))


class ValueFiles:
    """Reads one time at a time. It is small to send to a worker that sees the same file system."""

    def __init__(self, result: Path, shape: tuple[int, ...], every: int = 1) -> None:
        """With `every` above 1, only the `kept_times` are there, each in a chunk of its own."""
        self.result, self.shape, self.every = result.absolute(), shape, every
        self.times = chunk_times(shape) if every == 1 else 1
        self.chunks = kept_times(-(-shape[0] // self.times), every)
        self._mapped: tuple[int, Floats] | None = None

    def __reduce__(self) -> tuple:
        return ValueFiles, (self.result, self.shape, self.every)

    def file(self, chunk: int) -> Path:
        return self.result / VALUE / f"c.{chunk}{'.0' * (len(self.shape) - 1)}"

    def __getitem__(self, time: int) -> Floats:
        chunk, offset = divmod(time, self.times)
        mapped = self._mapped
        if mapped is None or mapped[0] != chunk:
            array = np.memmap(self.file(chunk), _NUMBER, "c", shape=(self.times, *self.shape[1:]))
            mapped = self._mapped = chunk, np.asarray(array)
        return mapped[1][offset]

    def checksum(self, slabs: Floats, planes: range) -> int:
        """Of these planes at a chunk's times. The sum over all planes is the same however they are split."""
        return sum(
            zlib.crc32(plane, time * self.shape[1] + number)
            for time, slab in enumerate(slabs.reshape(self.times, len(planes), -1))
            for number, plane in zip(planes, slab, strict=True)
        )

    def stored_checksum(self, chunk: int, planes: range) -> int:
        """−1 if the chunk is missing or cut short."""
        try:
            stored = np.memmap(self.file(chunk), _NUMBER, "r", shape=(self.times, *self.shape[1:]))
        except FileNotFoundError, ValueError:
            return -1
        return self.checksum(stored[:, planes.start : planes.stop], planes)

    def write(self, chunk: int, slabs: Floats, ranks: Ranks) -> int:
        """From each rank's planes at the chunk's times. Gives the checksum."""
        draft, planes = draft_of(self.file(chunk)), ranks.share_of(self.shape[1])

        def create() -> None:
            with write_errors(self.result):
                draft.parent.mkdir(exist_ok=True)
                draft.write_bytes(b"")

        def fill() -> int:
            with write_errors(self.result), draft.open("r+b") as file:
                for time, slab in enumerate(slabs):
                    file.seek((time * self.shape[1] + planes.start) * (slab.nbytes // len(planes)))
                    file.write(slab.astype(_NUMBER, copy=False).data)
            return self.checksum(slabs, planes)

        def publish() -> None:
            with write_errors(self.result):
                draft.replace(self.file(chunk))

        ranks.on_root(create)
        try:
            checksums = ranks.on_each(fill)
        except HpcgreenError:
            ranks.on_root(lambda: draft.unlink(missing_ok=True))
            raise
        ranks.on_root(publish)
        return sum(checksums)

    def sync(self, ranks: Ranks) -> None:
        """Until now the checksums stood guard over a crash; a complete result has none."""

        def sync_own() -> None:
            with write_errors(self.result):
                for chunk in self.chunks[ranks.index :: ranks.size]:
                    sync(self.file(chunk))

        ranks.on_each(sync_own)

    def _repeat_along_the_wind(self, chunk: int, nodes: int) -> None:
        """Every node's chunk is a hard link to the same file, which costs neither time nor space."""
        for node in range(nodes):
            target = self.result / VALUE / f"c.{chunk}.0.{node}.0"
            try:
                os.link(self.file(chunk), target)
            except OSError:  # a file system without hard links
                sync(shutil.copyfile(self.file(chunk), target))
        self.file(chunk).unlink()

    def declare(self, dimensions: Sequence[str], currency: str, idle_wind: Floats | None = None) -> None:
        """Make the chunks a zarr array. A time that is not kept has no chunk, and so reads as NaN."""
        import zarr.codecs

        chunks, times = self.chunks, self.times
        for leftover in {*(self.result / VALUE).iterdir()} - {*map(self.file, chunks)}:
            leftover.unlink(missing_ok=True)
        shape, of_chunk = list(self.shape), [times, *self.shape[1:]]
        if idle_wind is not None:
            for chunk in chunks:
                self._repeat_along_the_wind(chunk, len(idle_wind))
            dimensions = _WITH_WIND
            shape.insert(2, len(idle_wind))
            of_chunk.insert(2, 1)
        zarr.create_array(
            self.result / VALUE,
            shape=tuple(shape),
            chunks=tuple(of_chunk),
            dtype=_NUMBER,
            fill_value=np.nan,
            compressors=None,
            serializer=zarr.codecs.BytesCodec(endian="little"),
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=("time", *dimensions),
            attributes=dict(labels(VALUE, currency)),
        )


def mapper(result: Path, shape: tuple[int, ...], opened: object) -> Callable[[int], Floats | None] | None:
    """From a time to its values, of which only the pages that are used get read.

    It gives None unless the folder holds plain chunks, and its `stamp` is still the one when it was `opened`.
    """
    if math.prod(shape[1:]) < _FEWEST_MAPPED_NODES:
        return None
    files = ValueFiles(result, shape)

    def mapped(time: int) -> Floats | None:
        try:
            with files.file(time // files.times).open("rb") as file:
                pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            pages.madvise(mmap.MADV_RANDOM)
            values = np.frombuffer(pages, _NUMBER).reshape(files.times, *shape[1:])
        except OSError, ValueError:
            return None
        return values[time % files.times] if stamp(result / METADATA) == opened else None

    return mapped


class HeldValues:
    """In memory, for a serial run that stores nothing."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._array = np.empty(shape)

    def begin(self, label: str) -> int:
        """Start the march called `label`, and give the earliest time that is known from an earlier try."""
        return len(self._array)

    def add(self, time: int, slab: Floats) -> None:
        """Times come in falling order. Each is a safe point."""
        self._array[time] = slab
        self.safe_point()

    def safe_point(self) -> None:
        """All ranks stop here, with the state saved, if a signal asked."""
        SERIAL.raise_if_stopped()

    def reader(self) -> Floats | ValueFiles:
        return self._array


class StoredValues(HeldValues):
    def __init__(self, result: Path, shape: tuple[int, ...], ranks: Ranks, every: int = 1) -> None:
        require_seen_by_all(ranks, result, work_folder(result))
        self._files, self._ranks = ValueFiles(result, shape, every), ranks
        self._journal, self._label = Journal(result, ranks), ""
        self._checksums: dict[int, int] = {}
        self._filling = np.empty(0)

    def begin(self, label: str) -> int:
        files, ranks, mark = self._files, self._ranks, self._journal.read(_MARK)
        self._label, self._checksums = f"{label} {files.every}", {}
        if mark is not None and mark["label"] == self._label:
            claimed, planes = dict(mark["checksums"].tolist()), ranks.share_of(files.shape[1])
            found = np.sum(ranks.collect([files.stored_checksum(chunk, planes) for chunk in claimed]), axis=0)
            torn = max(
                (chunk for chunk, sum_ in zip(claimed, found, strict=True) if claimed[chunk] != sum_),
                default=-1,
            )
            self._checksums = {chunk: checksum for chunk, checksum in claimed.items() if chunk > torn}
        return min(self._checksums) * files.times if self._checksums else files.shape[0]

    def add(self, time: int, slab: Floats) -> None:
        files, is_last = self._files, time == self._files.shape[0] - 1
        chunk, offset = divmod(time, files.times)
        if files.times == 1:
            self._filling = slab[None]
        else:
            if offset == files.times - 1 or is_last:
                self._filling = np.zeros((files.times, *slab.shape))
            self._filling[offset] = slab
        if offset == 0 and (chunk % files.every == 0 or is_last):
            self._checksums[chunk] = files.write(chunk, self._filling, self._ranks)
            self._journal.write(_MARK, {"label": self._label, "checksums": list(self._checksums.items())})
        self.safe_point()

    def safe_point(self) -> None:
        self._ranks.raise_if_stopped()

    def reader(self) -> ValueFiles:
        return ValueFiles(self._files.result, self._files.shape, self._files.every)
