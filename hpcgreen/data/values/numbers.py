"""Cells to numbers. The decimal mark is proved by the file or given by the user, and never guessed."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from hpcgreen.data.formats.cells import Cell, tidy
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.values import units
from hpcgreen.errors import InputError

_MISSING = {
    "", "-", "--", "---", "–", "—", "−", "?", ".", "n.v.", "n.v", "n.a.", "n.a", "n.e.", "n/a", "n/e", "na",
    "nan", "null", "none", "nil", "k.a.", "missing", "#n/a", "#nv", "<na>", "\\n",
    "nd", "n.d.", "n/d", "#div/0!", "#value!", "#wert!", "#ref!", "#bezug!", "#num!", "#zahl!",
    "#null!", "#name?",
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


def parse_numbers(
    cells: Sequence[Cell],
    lines: Sequence[int],
    neighbours: Iterable[Sequence[Cell]],
    separator: str | None,
    settings: ReadSettings,
    notes: list[str],
) -> tuple[np.ndarray, str]:
    """The column's values, NaN where missing, and the unit or currency in its cells.

    Its `neighbours` may show the decimal mark.
    """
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

    affix = ""
    found = {mark: pattern.search(joined) if texts else None for mark, pattern in _MISFIT.items()}
    if all(found.values()):
        texts, affix = _without_affix(texts, place)
        joined = "\n".join(texts.values())
        found = {mark: pattern.search(joined) for mark, pattern in _MISFIT.items()}
    misfits = {mark: hit and list(texts)[joined.count("\n", 0, hit.start())] for mark, hit in found.items()}
    allowed = [settings.decimal] if settings.decimal else list(_NUMBER)
    fitting = [mark for mark in allowed if misfits[mark] is None]
    if not fitting:
        if word := next((cell for cell in texts if not is_number(cell)), None):
            raise InputError(f"{place(word)} is not a number: {_remedy(tidy(word), cells)}")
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
    return np.where(np.isin(values, sentinels), np.nan, values), affix


def _without_affix(texts: dict[str, str], place: Callable[[Cell], str]) -> tuple[dict[str, str], str]:
    parts = {cell: _undressed(text) for cell, text in texts.items()}
    kinds: dict[str, str] = {}
    for cell, (_, affix) in parts.items():
        if affix:
            kinds.setdefault(affix, cell)
    meanings = {units.find_unit(affix) or units.spell_money(affix): cell for affix, cell in kinds.items()}
    if "percent" in meanings:
        # A bare 0.5 among percentages may be a half, or half of one percent.
        bare = (cell for cell, (text, affix) in parts.items() if not affix and re.search("[1-9]", text))
        meanings.update(("", cell) for cell in islice(bare, 1))
    if len(meanings) > 1:
        one, other, *_ = meanings.values()
        raise InputError(f"{place(one)} and {place(other)} differ in their unit: write all values in one")
    return {cell: text for cell, (text, _) in parts.items()}, next(iter(kinds), "")


def _remedy(word: str, cells: Sequence[Cell]) -> str:
    """Only a word among numbers can be a mark for a missing value."""
    if re.search(r"\d", word):
        return "write the number alone"
    if not any(map(is_number, set(cells))):
        return "choose a `column` of numbers"
    return f"correct it, or, if it stands for a missing value, set {spelled('missing', word)}"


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
