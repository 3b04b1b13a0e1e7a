"""Cells to numbers. The decimal mark is proved by the file or given by the user, and never guessed."""

import re
from collections.abc import Iterable
from itertools import islice
from operator import indexOf

import numpy as np

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell, Column
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.values import units
from hpcgreen.errors import InputError

_MISSING = {
    "", "-", "--", "---", "–", "—", "−", "?", ".", "n.v.", "n.v", "n.a.", "n.a", "n.e.", "n/a", "n/e", "na",
    "nan", "null", "none", "nil", "k.a.", "missing", "#n/a", "#nv", "<na>", "\\n",
    "nd", "n.d.", "n/d", "#div/0!", "#value!", "#wert!", "#ref!", "#bezug!", "#num!", "#zahl!",
    "#null!", "#name?", "unavailable", "unknown", "undefined", "nodata", "nat",
}  # fmt: skip


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+"
    return re.compile(rf"[+−–-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_MISFIT = {
    mark: re.compile(f"^(?!{number.pattern}$)", re.ASCII | re.MULTILINE) for mark, number in _NUMBER.items()
}
_TO_PYTHON = {
    ".": str.maketrans("−–", "--", ", '’"),
    ",": str.maketrans("−–,", "--.", ". '’"),
}
_NAMES = {".": "point", ",": "comma"}
_TRUTH = {"true": "1", "false": "0", "wahr": "1", "falsch": "0", "yes": "1", "no": "0"}
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[+−–-]?) ?(?:(?P<before>{units.MONEY}) ?)*"
    r"(?P<number>[+−–-]? ?[.,]?\d[\d.,'’ ]*?)"
    r"(?P<minus>-)? ?(?P<after>[^\d\s().,-][^()]*?)? ?(?(open)\))",
    re.IGNORECASE,
)
_MONEY = re.compile(units.MONEY, re.IGNORECASE)


def _undressed(text: str) -> tuple[str, str]:
    """The number in `€ 81.25`, `(5.00)`, `12 kW` or `true`, and the currency or unit that stood with it."""
    if match := len(text) < 60 and _DRESSED.fullmatch(text):
        after = match["after"] or ""
        if not after or _MONEY.fullmatch(after) or units.is_only_a_unit(after):
            sign = match["sign"] + "-" * bool(match["open"] or match["minus"])
            affix = (match["before"] or "") + after if after.startswith("/") else after or match["before"]
            return sign + match["number"].replace("- ", "-").strip(), affix or ""
    return _TRUTH.get(text.lower(), text), ""


def _is_bare(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or _is_bare(text := tidy(cell)) or _is_bare(_undressed(text)[0])


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and "".join(cell.split()).lower() in _MISSING


class _Numbers:
    """A column read with either decimal mark, a chunk at a time, and what speaks against each."""

    def __init__(self, column: Column, marks: set[str]) -> None:
        self.values = {mark: np.empty(len(column)) for mark in _NUMBER}
        self.misfits: dict[str, str] = {}
        """The first cell that rules each mark out."""
        self.affixes: dict[str, str] = {}
        """The first cell with each unit or currency, and the first with none that is not zero."""
        self.doubtful: dict[str, tuple[str, str]] = {}
        """The first cell with a point, and with a comma, and the number in it."""
        for rows, codes, cells in column.chunks():
            texts = {
                cell: text
                for cell in cells
                if isinstance(cell, str)
                and ((text := tidy(cell))[-1:].isdigit() or not is_missing(text))
                and text.lower() not in marks
            }
            joined = self._examined(texts)
            for mark in _NUMBER.keys() - self.misfits.keys():
                numbers = dict(
                    zip(texts, map(float, joined.translate(_TO_PYTHON[mark]).split()), strict=True)
                )
                known = [numbers.get(cell, np.nan) if isinstance(cell, str) else cell for cell in cells]
                self.values[mark][rows] = np.array(known)[codes]

    def _examined(self, texts: dict[str, str]) -> str:
        """The bare numbers, a line each. One pass over them all is much faster than one over each."""
        if not texts:
            return ""
        joined = "\n".join(texts.values())
        found = {mark: pattern.search(joined) for mark, pattern in _MISFIT.items()}
        parts = {cell: (text, "") for cell, text in islice(texts.items(), 50)}
        if all(found.values()):
            parts = {cell: _undressed(text) for cell, text in texts.items()}
            joined = "\n".join(text for text, _ in parts.values())
            found = {mark: pattern.search(joined) for mark, pattern in _MISFIT.items()}
        for cell, (text, affix) in parts.items():
            if affix not in self.affixes and (affix or re.search("[1-9]", text)):
                self.affixes[affix] = cell
        cells = list(texts)
        for mark, hit in found.items():
            if hit:
                self.misfits.setdefault(mark, cells[joined.count("\n", 0, hit.start())])
            if mark not in self.doubtful and (at := joined.find(mark)) >= 0:
                row = joined.count("\n", 0, at)
                self.doubtful[mark] = cells[row], joined.split("\n", row + 1)[row]
        return joined


def parse_numbers(
    column: Column,
    lines: np.ndarray,
    neighbours: Iterable[Column],
    separator: str | None,
    settings: ReadSettings,
    notes: list[str],
) -> tuple[np.ndarray, str]:
    """The column's values, NaN where missing, and the unit or currency in its cells.

    Its `neighbours` may show the decimal mark.
    """
    marks = {mark.strip().lower() for mark in settings.missing or ()}
    read = _Numbers(column, marks)

    def place(cell: Cell) -> str:
        return f"{tidy(cell)!r} in line {lines[indexOf(column, cell)]}"

    meanings = {units.find_unit(x) or units.spell_money(x): cell for x, cell in read.affixes.items()}
    # A bare 0.5 among percentages may be a half, or half of one percent.
    if "percent" not in meanings:
        meanings.pop("", None)
    if len(meanings) > 1:
        one, other, *_ = meanings.values()
        raise InputError(f"{place(one)} and {place(other)} differ in their unit: write all values in one")
    fitting = [mark for mark in settings.decimal or _NUMBER if mark not in read.misfits]
    if not fitting:
        words = (
            x for x in column.distinct() if not (is_number(x) or is_missing(x) or tidy(x).lower() in marks)
        )
        if word := next(words, None):
            raise InputError(f"{place(word)} is not a number: {_remedy(tidy(word), column)}")
        if settings.decimal:
            raise InputError(
                f"{place(read.misfits[settings.decimal])} does not have a decimal "
                f"{_NAMES[settings.decimal]}: change or drop the setting `decimal`"
            )
        raise InputError(
            f"the decimal mark is a comma for {place(read.misfits['.'])} "
            f"and a point for {place(read.misfits[','])}: write all numbers one way"
        )
    decimal = fitting[0]
    if len(fitting) > 1 and read.doubtful:
        doubtful, number = next(iter(read.doubtful.values()))
        if shown := _mark_shown_by(neighbours):
            decimal = shown
            notes.append(
                f"{place(doubtful)} is read as in the other columns, which have a decimal {_NAMES[shown]}."
            )
        elif separator == "," and "," not in read.doubtful:
            notes.append(f"{place(doubtful)} is read with a decimal point, as commas separate the columns.")
        else:
            small, large = sorted(float(number.translate(_TO_PYTHON[mark])) for mark in _NUMBER)
            raise InputError(
                f"{place(doubtful)} is ambiguous: it may be {small:g} or "
                f"{large:g}, and no number in the file "
                "shows the decimal mark. Set "
                + " or ".join(spelled("decimal", mark) for mark in (".," if separator == "," else ",."))
            )
    values = read.values[decimal]
    if np.isinf(values).any():
        raise InputError(
            f"{place(column[int(np.isinf(values).argmax())])} is too large to be a value: correct it"
        )
    sentinels = [
        float(mark.translate(_TO_PYTHON[decimal])) for mark in marks if _NUMBER[decimal].fullmatch(mark)
    ]
    return np.where(np.isin(values, sentinels), np.nan, values), next(filter(None, read.affixes), "")


def _remedy(word: str, column: Column) -> str:
    """Only a word among numbers can be a mark for a missing value."""
    if re.search(r"\d", word):
        return "write the number alone"
    if not any(map(is_number, column.distinct())):
        return "choose a `column` of numbers"
    return f"correct it, or, if it stands for a missing value, set {spelled('missing', word)}"


def _mark_shown_by(columns: Iterable[Column]) -> str | None:
    shown = set()
    for column in columns:
        for cell in islice(column.distinct(), 10_000):
            if isinstance(cell, str):
                fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(tidy(cell))]
                if len(fitting) == 1:
                    shown.add(fitting[0])
                    break
    return shown.pop() if len(shown) == 1 else None
