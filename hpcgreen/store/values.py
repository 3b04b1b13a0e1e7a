"""The value function at all decision times: in memory, or in the chunks of a result's `value` array.

A chunk holds the whole grid at some consecutive times, uncompressed, so a reader maps it and the layout
does not depend on the number of ranks. Ranks deal their slabs out so that each chunk has one writer. The
chunks are also the checkpoint of a backward march: their checksums say which ones a resumed run can keep.
"""

import math
import os
import shutil
import zlib
from collections.abc import Sequence
from pathlib import Path
from time import monotonic

import numpy as np
from numpy.typing import NDArray

from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.parallel.sharing import require_seen_by_all
from hpcgreen.signals import stop_requested
from hpcgreen.store.directory import work_folder
from hpcgreen.store.files import replacing, sync, write_errors
from hpcgreen.store.journal import Journal
from hpcgreen.store.variables import labels

Floats = NDArray[np.float64]
VALUE = "value"
_NUMBER = np.dtype("<f8")
_CHUNK_BYTES = 4 << 20
_FEWEST_CHUNKS, _MOST_CHUNKS = 8, 1500
_MARK = "march"
_WITH_WIND = ("fading", "renewable", "charge")
# Chunks wait until each rank has one to write, but no longer than this.
_CHECKPOINT_SECONDS = 30.0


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

    def __init__(self, result: Path, shape: tuple[int, ...]) -> None:
        self.result, self.shape, self.times = result.absolute(), shape, chunk_times(shape)
        self._mapped: tuple[int, Floats] | None = None

    def __reduce__(self) -> tuple:
        return ValueFiles, (self.result, self.shape)

    @property
    def chunks(self) -> int:
        return -(-self.shape[0] // self.times)

    def file(self, chunk: int) -> Path:
        return self.result / VALUE / f"c.{chunk}{'.0' * (len(self.shape) - 1)}"

    def __getitem__(self, time: int) -> Floats:
        chunk, offset = divmod(time, self.times)
        mapped = self._mapped
        if mapped is None or mapped[0] != chunk:
            array = np.memmap(self.file(chunk), _NUMBER, "c", shape=(self.times, *self.shape[1:]))
            mapped = self._mapped = chunk, np.asarray(array)
        return mapped[1][offset]

    def checksum(self, chunk: int) -> int | None:
        try:
            return zlib.crc32(self.file(chunk).read_bytes())
        except FileNotFoundError:
            return None

    def write(self, chunk: int, slabs: Sequence[Floats]) -> int:
        """From each rank's slab at the chunk's times. Gives the checksum."""
        checksum = 0
        with write_errors(self.result):
            self.file(chunk).parent.mkdir(exist_ok=True)
            with replacing(self.file(chunk)) as file:
                for piece in (slab[time] for time in range(self.times) for slab in slabs):
                    content = piece.astype(_NUMBER, copy=False).data
                    file.write(content)
                    checksum = zlib.crc32(content, checksum)
        return checksum

    def sync(self, ranks: Ranks) -> None:
        """Until now the checksums stood guard over a crash; a complete result has none."""

        def sync_own() -> None:
            with write_errors(self.result):
                for chunk in ranks.share_of(self.chunks):
                    sync(self.file(chunk))

        ranks.on_each(sync_own)

    def _give_own_chunks(self, times: Sequence[int]) -> None:
        """Latest first, so that only spent chunks are replaced. A resumed run sees them as torn."""
        for time in reversed(times if self.times > 1 else ()):
            with replacing(self.file(time)) as file:
                file.write(self[time].data)
            sync(self.file(time))
        self._mapped = None

    def _repeat_along_the_wind(self, chunk: int, nodes: int) -> None:
        """Every node's chunk is a hard link to the same file, which costs neither time nor space."""
        for node in range(nodes):
            target = self.result / VALUE / f"c.{chunk}.0.{node}.0"
            try:
                os.link(self.file(chunk), target)
            except OSError:  # a file system without hard links
                sync(shutil.copyfile(self.file(chunk), target))
        self.file(chunk).unlink()

    def declare(
        self, dimensions: Sequence[str], currency: str, keep_every: int = 1, idle_wind: Floats | None = None
    ) -> None:
        """Make the chunks a zarr array. A time that is not kept has no chunk, and so reads as NaN."""
        import zarr.codecs

        chunks, times = list(range(self.chunks)), self.times
        if keep_every > 1:
            chunks, times = kept_times(self.shape[0], keep_every), 1
            self._give_own_chunks(chunks)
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
    def __init__(self, result: Path, shape: tuple[int, ...], ranks: Ranks) -> None:
        require_seen_by_all(ranks, result, work_folder(result))
        self._files, self._ranks, self._journal = ValueFiles(result, shape), ranks, Journal(result, ranks)
        self._label = ""
        self._checksums: dict[int, int] = {}
        self._filling = np.empty(0)
        self._waiting: dict[int, Floats] = {}
        self._saved_at = monotonic()

    def begin(self, label: str) -> int:
        files, ranks, mark = self._files, self._ranks, self._journal.read(_MARK)
        self._label, self._checksums, self._saved_at = label, {}, monotonic()
        if mark is not None and mark["label"] == label:
            claimed = mark["checksums"].tolist()
            mine = claimed[ranks.index :: ranks.size]
            torn = ranks.collect(
                max((chunk for chunk, sum_ in mine if files.checksum(chunk) != sum_), default=-1)
            )
            self._checksums = {chunk: checksum for chunk, checksum in claimed if chunk > max(torn)}
        return min(self._checksums) * files.times if self._checksums else files.shape[0]

    def add(self, time: int, slab: Floats) -> None:
        files = self._files
        chunk, offset = divmod(time, files.times)
        if offset == files.times - 1 or time == files.shape[0] - 1:
            self._filling = np.zeros((files.times, *slab.shape))
        self._filling[offset] = slab
        if offset == 0:
            self._waiting[chunk] = self._filling
        if time == 0 or len(self._waiting) == self._ranks.size:
            self._save()
        self.safe_point()

    def safe_point(self) -> None:
        is_due = bool(self._waiting) and monotonic() - self._saved_at > _CHECKPOINT_SECONDS
        if self._ranks.any(is_due or stop_requested()):
            self._save()
            self._ranks.raise_if_stopped()

    def _save(self) -> None:
        if not self._waiting:
            return
        chunks, slabs = list(self._waiting), self._ranks.deal(list(self._waiting.values()))
        self._waiting, self._saved_at = {}, monotonic()
        checksums = self._ranks.on_each(
            lambda: self._files.write(chunks[self._ranks.index], slabs) if slabs else 0
        )
        self._checksums |= zip(chunks, checksums, strict=False)
        self._journal.write(_MARK, {"label": self._label, "checksums": list(self._checksums.items())})

    def reader(self) -> ValueFiles:
        return ValueFiles(self._files.result, self._files.shape)
