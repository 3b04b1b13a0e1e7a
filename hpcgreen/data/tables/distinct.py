"""A column as its distinct texts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.tables.table import Table


class Distinct:
    """A column's distinct texts and each row's code among them, so that each text is parsed once."""

    def __init__(self, texts: Sequence[str], lines: Sequence[int], codes: np.ndarray | None = None) -> None:
        own_codes, distinct = pd.factorize(np.array(texts, dtype=object))
        self.codes: np.ndarray = own_codes if codes is None else own_codes[codes]
        self.texts: list[str] = distinct.tolist()
        self._lines = lines

    @classmethod
    def of(cls, table: Table, column: int) -> "Distinct":
        codes, cells = pd.factorize(np.array(table.columns[column], dtype=object))
        texts = cells.tolist()
        # One look at all the cells mostly shows that none needs tidying.
        joined = "|".join(texts) if set(map(type, texts)) == {str} else ""
        is_tidy = joined.isascii() and joined.isprintable() and joined == joined.strip() != ""
        is_tidy = is_tidy and not any(spaces in joined for spaces in ("  ", " |", "| "))
        return cls(texts if is_tidy else list(map(tidy, texts)), table.lines, codes)

    def split(self, pairs: list[tuple[str, str]]) -> tuple["Distinct", "Distinct"]:
        """The two columns that result where each text is replaced by its pair."""
        first, second = (Distinct([pair[i] for pair in pairs], self._lines, self.codes) for i in (0, 1))
        return first, second

    def place(self, code: int) -> str:
        return f"{self.texts[code]!r} in line {self._lines[int(np.argmax(self.codes == code))]}"
