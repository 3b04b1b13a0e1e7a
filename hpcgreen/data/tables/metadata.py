"""What a file says about itself above and below its table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hpcgreen.data.formats.cells import Cell, tidy
from hpcgreen.data.values.numbers import is_number

BOOKKEEPING = re.compile(
    r"creat|generated|export|download|retriev|updat|publi|issue|modif|erstell|aktualis|\bstand\b",
    re.IGNORECASE,
)
"""The words that date the file itself, and not its values."""
_MOST_LINES = 400
_MOST_LETTERS = 2000


@dataclass(frozen=True)
class Metadata:
    lines: tuple[str, ...] = ()

    def search(self, pattern: str) -> re.Match[str] | None:
        return next(filter(None, (re.search(pattern, line, re.IGNORECASE) for line in self.lines)), None)

    def number(self, names: str) -> float | None:
        """The number after one of these names, as in `Latitude (decimal degrees): 45.0`."""
        found = self.search(rf"""(?<!\w)(?:{names})(?: ?\([^)]*\))*[ :="]+([+-]?\d+(?:[.,]\d+)?)(?![\d:])""")
        return float(found[1].replace(",", ".")) if found else None


def read_metadata(rows: Sequence[Sequence[Cell]]) -> Metadata:
    """One line a row, except that a row of names over a row of values gives `name: value` for each."""
    texts = [[tidy(cell) for cell in row] for row in rows[:_MOST_LINES]]
    lines: list[str] = []
    while texts:
        row = texts.pop(0)
        if texts and _names_values(row, texts[0]):
            lines += [f"{name}: {value}" for name, value in zip(row, texts.pop(0), strict=False) if name]
        else:
            lines.append(" ".join(filter(None, row)))
    return Metadata(tuple(line[:_MOST_LETTERS] for line in lines))


def _names_values(names: list[str], values: list[str]) -> bool:
    filled = sum(map(bool, names))
    if filled < 3 or names[0].startswith("#") or any(map(is_number, names)):
        return False
    return 2 * sum(map(bool, values)) > filled and any(map(is_number, values))
