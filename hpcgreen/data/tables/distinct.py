"""A column as its distinct texts."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell
from hpcgreen.data.tables.table import Table


def _tidied(cells: list[Cell]) -> list[str]:
    # One look at all the cells mostly shows that none needs tidying.
    joined = "|".join(cells) if set(map(type, cells)) == {str} else ""  # type: ignore[arg-type]
    is_tidy = joined.isascii() and joined.isprintable() and joined == joined.strip() != ""
    is_tidy = is_tidy and not any(spaces in joined for spaces in ("  ", " |", "| "))
    return cells if is_tidy else list(map(tidy, cells))  # type: ignore[return-value]


class Distinct:
    """A column's distinct texts and each row's code among them, so that each text is parsed once."""

    def __init__(self, lines: np.ndarray) -> None:
        self.codes = np.empty(len(lines), np.int32)
        self._known: dict[str, int] = {}
        self._lines = lines

    @property
    def texts(self) -> list[str]:
        return list(self._known)

    def _add(self, rows: slice, codes: np.ndarray, texts: Sequence[str]) -> None:
        own_codes, distinct = pd.factorize(np.array(texts, dtype=object))
        known = np.array([self._known.setdefault(text, len(self._known)) for text in distinct], np.int32)
        self.codes[rows] = known[own_codes][codes]

    @classmethod
    def of(cls, table: Table, column: int) -> "Distinct":
        whole = cls(table.lines)
        for rows, codes, cells in table.columns[column].chunks():
            whole._add(rows, codes, _tidied(cells))
        return whole

    @classmethod
    def halves(
        cls, table: Table, column: int, split: Callable[[list[str]], Iterable[Sequence[str]]]
    ) -> tuple["Distinct", "Distinct"]:
        """Two columns from one. `split` turns a list of texts into those of the first and of the second."""
        halves = cls(table.lines), cls(table.lines)
        for rows, codes, cells in table.columns[column].chunks():
            for half, texts in zip(halves, split(_tidied(cells)), strict=True):
                half._add(rows, codes, texts)
        return halves

    def split(self, pairs: list[tuple[str, str]]) -> tuple["Distinct", "Distinct"]:
        """The two columns that result where each text is replaced by its pair."""
        halves = Distinct(self._lines), Distinct(self._lines)
        for half, texts in zip(halves, zip(*pairs, strict=True), strict=True):
            half._add(slice(None), self.codes, texts)
        return halves

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """From a value for each text to one for each row. Where there is only one, that takes no memory."""
        return np.broadcast_to(values[:1], len(self.codes)) if len(set(values)) == 1 else values[self.codes]

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def place(self, code: int) -> str:
        return f"{self.texts[code]!r} in line {self._lines[self.first_row(code)]}"
