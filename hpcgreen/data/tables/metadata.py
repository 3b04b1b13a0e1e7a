"""What a file says about itself above and below its table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell
from hpcgreen.data.values.numbers import is_number

BOOKKEEPING = re.compile(
    r"creat|generated|export|download|retriev|updat|publi|issue|modif|revis|erstell|aktualis|\bstand\b",
    re.IGNORECASE,
)
"""The words that date the file itself, and not its values."""
_PAIR = re.compile(
    r"\b(lat\w*|lon\w*) ?[,/] ?(lat\w*|lo?n\w*)\)?[ :=(]+([+-]?[\d.]+) ?[,/; ] ?([+-]?[\d.]+)", re.IGNORECASE
)
"""`Lat, Lon: 35, -100`, in which neither number follows its own name."""
_MOST_LINES = 400
_MOST_LETTERS = 2000


@dataclass(frozen=True)
class Metadata:
    lines: tuple[str, ...] = ()
    records: tuple[tuple[str, ...], ...] = ()
    """Where the file describes several places: the lines of each. Those of the first are among `lines`."""

    def about(self, name: str, text: str) -> "Metadata":
        """With the lines of the place that has this `text` as its `name`."""
        own = next((record for record in self.records if f"{name}: {text}" in record), None)
        return Metadata(own + tuple(x for x in self.lines if x not in self.records[0])) if own else self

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
    records: list[tuple[str, ...]] = []
    while texts:
        row = texts.pop(0)
        count = len(records)
        while texts and _names_values(row, texts[0]) and (count == len(records) or len(texts[0]) == len(row)):
            records.append(tuple(f"{name}: {x}" for name, x in zip(row, texts.pop(0), strict=False) if name))
        if count < len(records):
            lines += records[count]
        else:
            lines.append(_PAIR.sub(r"\1: \3 \2: \4", " ".join(filter(None, row))[:_MOST_LETTERS]))
    return Metadata(tuple(line[:_MOST_LETTERS] for line in lines), tuple(records))


def _names_values(names: list[str], values: list[str]) -> bool:
    filled = sum(map(bool, names))
    if filled < 3 or names[0].startswith("#") or any(map(is_number, names)):
        return False
    return 2 * sum(map(bool, values)) > filled and any(map(is_number, values))
