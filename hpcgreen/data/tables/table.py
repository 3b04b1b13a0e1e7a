"""A table: its columns with their headers, and what the file says around it."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Column
from hpcgreen.data.settings import for_the_shell
from hpcgreen.data.tables.metadata import Metadata
from hpcgreen.data.values.numbers import is_missing


@dataclass(frozen=True)
class Table:
    metadata: Metadata
    headers: list[tuple[str, ...]]
    """Each column's header cells from the top down: a name, and perhaps a unit."""
    columns: list[Column]
    lines: np.ndarray
    separator: str | None
    parts: int = 1
    """How often the header stands in the file."""
    filtered: frozenset[int] = frozenset()
    """The columns by which `where` has chosen rows."""

    @classmethod
    def of(cls, columns: dict[str, Column], facts: tuple[str, ...] = ()) -> "Table":
        """From a format that has no lines, and writes its numbers with a decimal point."""
        lines = np.arange(1, len(next(iter(columns.values()))) + 1, dtype=np.int32)
        return cls(Metadata(facts), [(name,) for name in columns], list(columns.values()), lines, ",")

    @cached_property
    def names(self) -> list[str]:
        return [parts[0] if parts else f"column {i}" for i, parts in enumerate(self.headers, 1)]

    @cached_property
    def labels(self) -> list[str]:
        return [" ".join(parts) or name for parts, name in zip(self.headers, self.names, strict=True)]

    @cached_property
    def _samples(self) -> dict[int, list[str]]:
        return {}

    def sample(self, column: int) -> list[str]:
        """Some of the column's cells that are not missing, from all along it."""
        if column not in self._samples:
            cells = self.columns[column]
            spread = [cell for cell in cells[:: len(cells) // 50 + 1] if not is_missing(cell)]
            rare = islice((cell for cell in cells.distinct() if not is_missing(cell)), 50)
            self._samples[column] = [tidy(cell) for cell in spread or rare]
        return self._samples[column]

    def spelled_where(self, conditions: dict[int, list[str]]) -> str:
        """The setting that keeps these texts of these columns, as a scenario and a command take it."""
        keys, options = [], []
        for column, texts in conditions.items():
            name = self.names[column]
            name = name if self.names.count(name) == 1 and "=" not in name else f"column {column + 1}"
            written = (json.dumps(x, ensure_ascii=False) for x in (name, texts if texts[1:] else texts[0]))
            keys.append(" = ".join(written))
            options += [f"--where {for_the_shell(f'{name}={text}')}" for text in texts]
        return f"where = {{ {', '.join(keys)} }} ({' '.join(options)})"

    def keep(self, rows: np.ndarray) -> "Table":
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def with_column(self, name: str, column: Column) -> "Table":
        return replace(self, headers=[*self.headers, (name,)], columns=[*self.columns, column])
