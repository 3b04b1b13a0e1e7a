"""Cells to numbers. The decimal mark is proved by the file or given by the user, and never guessed."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from hpcgreen.data.cells import Cell, tidy
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.errors import InputError

_MISSING = {
    "", "-", "--", "---", "–", "—", "−", "?", ".", "n.v.", "n.v", "n.a.", "n.a", "n.e.", "n/a", "n/e", "na",
    "nan", "null", "none", "nil", "k.a.", "missing", "#n/a", "#nv", "<na>", "\\n",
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


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(pattern.fullmatch(tidy(cell)) for pattern in _NUMBER.values())


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and "".join(cell.split()).lower() in _MISSING


def parse_numbers(
    cells: Sequence[Cell],
    lines: Sequence[int],
    neighbours: Iterable[Sequence[Cell]],
    separator: str | None,
    settings: ReadSettings,
    notes: list[str],
) -> np.ndarray:
    """The column's values, NaN where missing. Its `neighbours` may show the decimal mark."""
    marks = {mark.strip().lower() for mark in settings.missing or ()}
    texts = {
        cell: text
        for cell in dict.fromkeys(cells)
        if isinstance(cell, str)
        and ((text := tidy(cell))[-1:].isdigit() or not is_missing(text))
        and text.lower() not in marks
    }
    # One pass over all the texts is several times faster than a pass over each.
    joined = "\n".join(texts.values())

    def place(cell: Cell) -> str:
        return f"{tidy(cell)!r} in line {lines[cells.index(cell)]}"

    found = {mark: pattern.search(joined) if texts else None for mark, pattern in _MISFIT.items()}
    misfits = {mark: hit and list(texts)[joined.count("\n", 0, hit.start())] for mark, hit in found.items()}
    allowed = [settings.decimal] if settings.decimal else list(_NUMBER)
    fitting = [mark for mark in allowed if misfits[mark] is None]
    if not fitting:
        if word := next((cell for cell in texts if not is_number(cell)), None):
            raise InputError(
                f"{place(word)} is not a number: correct it, or, if it stands for a missing value, "
                f"set {spelled('missing', tidy(word))}"
            )
        if settings.decimal:
            raise InputError(
                f"{place(misfits[settings.decimal] or '')} does not have a decimal "
                f"{_NAMES[settings.decimal]}: "
                "change or drop the setting `decimal`"
            )
        raise InputError(
            f"the decimal mark is a comma for {place(misfits['.'] or '')} "
            f"and a point for {place(misfits[','] or '')}: write all numbers one way"
        )
    decimal = fitting[0]
    doubtful = next((cell for cell, text in texts.items() if "." in text or "," in text), None)
    if len(fitting) > 1 and doubtful:
        if shown := _mark_shown_by(neighbours):
            decimal = shown
            notes.append(
                f"{place(doubtful)} is read as in the other columns, which have a decimal {_NAMES[shown]}."
            )
        elif separator == "," and not any("," in text for text in texts.values()):
            notes.append(f"{place(doubtful)} is read with a decimal point, as commas separate the columns.")
        else:
            small, large = sorted(float(texts[doubtful].translate(_TO_PYTHON[mark])) for mark in _NUMBER)
            raise InputError(
                f"{place(doubtful)} is ambiguous: it may be {small:g} or "
                f"{large:g}, and no number in the file "
                f"shows the decimal mark. Set {spelled('decimal', ',')} or {spelled('decimal', '.')}"
            )
    numbers = dict(zip(texts, map(float, joined.translate(_TO_PYTHON[decimal]).split()), strict=True))
    values = np.array([numbers.get(cell, np.nan) if isinstance(cell, str) else cell for cell in cells])
    if np.isinf(values).any():
        raise InputError(f"{place(cells[np.isinf(values).argmax()])} is too large to be a value: correct it")
    sentinels = [
        float(mark.translate(_TO_PYTHON[decimal])) for mark in marks if _NUMBER[decimal].fullmatch(mark)
    ]
    return np.where(np.isin(values, sentinels), np.nan, values)


def _mark_shown_by(columns: Iterable[Sequence[Cell]]) -> str | None:
    shown = set()
    for column in columns:
        for cell in set(column):
            if isinstance(cell, str):
                fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(tidy(cell))]
                if len(fitting) == 1:
                    shown.add(fitting[0])
                    break
    return shown.pop() if len(shown) == 1 else None
