"""Rows and columns of cells, kept compactly.

A Python string costs some fifty bytes more than its letters. So a file's cells lie in one Arrow array, the
pool, and rows and columns only hold positions in it. They become Python objects a chunk at a time.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, overload

import numpy as np

# A workbook's numbers stay numbers, which leaves no doubt about their decimal mark.
Cell = str | float
_CHUNK = 2**16


def _pool_of(cells: Sequence[Cell]) -> Any:
    import pyarrow as pa

    try:
        return pa.array(cells, pa.string())
    except pa.ArrowTypeError, UnicodeError:
        return np.array(cells, dtype=object)


def _joined(pools: list[Any]) -> Any:
    import pyarrow as pa

    if any(isinstance(pool, np.ndarray) for pool in pools):
        return np.concatenate([np.asarray(pool, dtype=object) for pool in pools])
    if len(pools) == 1:
        return pools[0]
    whole = pa.concat_arrays(pools)
    # Arrow would keep the parts' memory for itself.
    pools.clear()
    pa.default_memory_pool().release_unused()
    return whole


def _fetch(pool: Any, positions: np.ndarray) -> list[Cell]:
    cells = np.asarray(pool.take(positions))
    if cells.dtype != object:
        cells = np.where(np.isnan(cells), "", cells.astype(object))
    return cells.tolist()


@dataclass(frozen=True, eq=False)
class Column(Sequence[Cell]):
    pool: Any
    """Arrow strings, or an array of cells, or one of numbers with NaN for an empty cell."""
    positions: np.ndarray

    @classmethod
    def of(cls, cells: Any, positions: np.ndarray | None = None) -> "Column":
        """From a list of cells or a pool. `positions` says which of them each row holds."""
        pool = cells
        if isinstance(cells, list):
            pool = _joined([_pool_of(cells[at : at + _CHUNK]) for at in range(0, len(cells) or 1, _CHUNK)])
        return cls(pool, np.asarray(np.arange(len(pool)) if positions is None else positions, np.int32))

    def __len__(self) -> int:
        return len(self.positions)

    @overload
    def __getitem__(self, at: int) -> Cell: ...
    @overload
    def __getitem__(self, at: slice | np.ndarray) -> list[Cell]: ...
    def __getitem__(self, at: int | slice | np.ndarray) -> Cell | list[Cell]:
        if isinstance(at, slice | np.ndarray):
            return _fetch(self.pool, np.ascontiguousarray(self.positions[at]))
        return _fetch(self.pool, self.positions[[at]])[0]

    def __iter__(self) -> Iterator[Cell]:
        return chain.from_iterable(self[at : at + _CHUNK] for at in range(0, len(self), _CHUNK))

    def take(self, rows: np.ndarray) -> "Column":
        return Column(self.pool, self.positions[rows])

    def chunks(self) -> Iterator[tuple[slice, np.ndarray, list[Cell]]]:
        """For each stretch of rows: the rows, each one's index into the distinct cells, and those cells."""
        import pandas as pd

        for at in range(0, len(self), _CHUNK):
            rows = slice(at, at + _CHUNK)
            if isinstance(self.pool, np.ndarray):
                codes, cells = pd.factorize(np.array(self[rows], dtype=object))
            else:
                encoded = self.pool.take(self.positions[rows]).dictionary_encode()
                codes, cells = np.asarray(encoded.indices), np.asarray(encoded.dictionary)
            yield rows, codes, cells.tolist()

    def distinct(self) -> Iterator[Cell]:
        """Each cell at least once, and seldom more often."""
        return chain.from_iterable(cells for _, _, cells in self.chunks())

    def matches(self, pattern: str) -> np.ndarray:
        """The rows whose cell holds the pattern, in any case. Arrow's patterns cannot look around."""
        import pyarrow.compute as pc

        if isinstance(self.pool, np.ndarray):
            search = re.compile(pattern, re.IGNORECASE).search
            return np.fromiter((bool(search(str(cell))) for cell in self), bool, len(self))
        return np.asarray(pc.match_substring_regex(self.pool.take(self.positions), pattern, ignore_case=True))


def time_column(seconds: np.ndarray, in_utc: bool = False) -> Column:
    """Seconds since 1970 as text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = pa.array(seconds.astype(np.int64), pa.timestamp("s")).cast(pa.string())
    return Column.of(pc.binary_join_element_wise(texts, "Z", "") if in_utc else texts)


@dataclass(frozen=True, eq=False)
class Rows(Sequence[list[Cell]]):
    """The rows of a file that are not blank."""

    pool: Any
    """Its first cell is empty, and stands for those that a short row lacks."""
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    separator: str | None = None
    unfinished_line: int = 0
    """The last line, if no line break ends it."""

    @classmethod
    def of(cls, numbered: Iterable[tuple[int, list[Any]]], separator: str | None = None) -> "Rows":
        """From each row's line and its cells."""
        filled = (
            item
            for item in numbered
            if (row := item[1]) and (str(row[0]).strip() or any(str(cell).strip() for cell in row))
        )
        pools, widths, lines = [_pool_of([""])], [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        size = 16
        while chunk := list(islice(filled, size)):
            numbers, rows = zip(*chunk, strict=True)
            pools.append(_pool_of(list(chain.from_iterable(rows))))
            widths.append(np.fromiter(map(len, rows), np.int32, len(rows)))
            lines.append(np.array(numbers, np.int32))
            size = 1 + _CHUNK // int(widths[-1].max())
        width = np.concatenate(widths)
        starts = np.cumsum(width, dtype=np.int32) - width + 1
        return cls(_joined(pools), starts, width, np.concatenate(lines), separator)

    def __len__(self) -> int:
        return len(self.starts)

    @overload
    def __getitem__(self, at: int) -> list[Cell]: ...
    @overload
    def __getitem__(self, at: slice | np.ndarray) -> list[list[Cell]]: ...
    def __getitem__(self, at: int | slice | np.ndarray) -> list[Cell] | list[list[Cell]]:
        if not isinstance(at, slice | np.ndarray):
            return _fetch(self.pool, self.starts[at] + np.arange(self.widths[at]))
        widths = self.widths[at]
        ends = np.cumsum(widths)
        cells = _fetch(
            self.pool, np.repeat(self.starts[at] - ends + widths, widths) + np.arange(widths.sum())
        )
        return [cells[end - width : end] for end, width in zip(ends.tolist(), widths.tolist(), strict=True)]

    def __iter__(self) -> Iterator[list[Cell]]:
        size = 1 + _CHUNK // int(self.widths.max(initial=1))
        return chain.from_iterable(self[at : at + size] for at in range(0, len(self), size))

    def numbered(self, first: int = 0) -> Iterator[tuple[int, list[Cell]]]:
        return zip(map(int, self.lines[first:]), self.take(slice(first, None)), strict=True)

    def take(self, rows: slice | np.ndarray) -> "Rows":
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def under(self, top: list[list[Cell]]) -> "Rows":
        """With these rows put above them."""
        return Rows.of(chain(((1, row) for row in top), self.numbered()), self.separator)

    def between(self, left: int, right: int) -> "Rows":
        """The cells of these columns, in the rows that have any."""
        part = replace(self, starts=self.starts + left, widths=(self.widths - left).clip(0, right - left))
        return part.take(np.any([part.column(i).matches(r"\S") for i in range(right - left)], axis=0))

    def column(self, index: int) -> Column:
        return Column(self.pool, np.where(self.widths > index, self.starts + index, 0))
