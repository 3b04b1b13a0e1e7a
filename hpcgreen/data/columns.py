"""Which columns and rows of a table the user means, and their unit."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence

from hpcgreen.data import units
from hpcgreen.data.cells import Cell, tidy
from hpcgreen.data.numbers import is_number
from hpcgreen.data.settings import spelled
from hpcgreen.data.table import Table
from hpcgreen.errors import InputError

_UNIT_TITLE = re.compile(r"(?:unit|einheit|(?:values|werte|angaben) in)\b(.*)", re.IGNORECASE)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()


def _listed(texts: Sequence[str]) -> str:
    return "".join(f"\n  {text}" for text in texts[:40]) + ("\n  …" if len(texts) > 40 else "")


def holds_numbers(table: Table, column: int) -> bool:
    return any(map(is_number, table.sample(column)))


def match_column(table: Table, wanted: str, among: Sequence[int], setting: str = "column") -> int:
    """An exact name first, then a name that is exact but for its unit, then a part of a name."""
    part = _folded(wanted)
    tests = (
        lambda i: wanted in (table.names[i], table.labels[i]),
        lambda i: part in (_folded(table.names[i]), _folded(table.labels[i])),
        lambda i: part == _folded(units.without_unit(table.names[i])),
        lambda i: part in _folded(table.labels[i]),
        lambda i: part == f"column {i + 1}",
    )
    for test in tests:
        found = [i for i in among if test(i)]
        if len(found) > 1 and setting == "column":
            found = [i for i in found if holds_numbers(table, i) or not table.sample(i)] or found
        if len(found) == 1:
            return found[0]
        if found:
            adding = ", or a list of names to add them up" if setting == "column" else ""
            raise InputError(
                f"{wanted!r} matches several columns. Give `{setting}` more of the name{adding}:"
                + _listed([f"{table.labels[i]}  (column {i + 1})" for i in found])
            )
    stems = [units.without_unit(table.names[i]) or table.names[i] for i in among]
    near = difflib.get_close_matches(wanted, stems, n=1)
    raise InputError(
        f"no column matches {setting} = {wanted!r}{f' (did you mean {near[0]!r}?)' if near else ''}. "
        f"The columns are:{_listed([table.labels[i] for i in among])}"
    )


def choose_columns(table: Table, wanted: Sequence[str], among: Sequence[int], notes: list[str]) -> list[int]:
    if not among:
        raise InputError("the file has times but no column of values")
    if wanted:
        chosen = [match_column(table, name, among) for name in wanted]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"column = {list(wanted)} names one column twice: list each once")
        return chosen
    numeric = [i for i in among if holds_numbers(table, i) and not _counts_rows(table, i)]
    if totals := [i for i in numeric if _is_total(table, i, numeric)]:
        notes.append(f"No column was named, so the total, {table.names[totals[0]]!r}, is taken.")
        return totals
    if len(numeric) > 1:
        example = units.without_unit(table.names[numeric[0]]) or table.names[numeric[0]]
        raise InputError(
            f"several columns hold numbers. Choose one, as with {spelled('column', example)}:"
            + _listed([table.labels[i] for i in numeric])
        )
    # With no numbers anywhere, reading the likeliest column gives the most telling message.
    return numeric or [max(reversed(among), key=lambda i: _likeness_to_values(table.sample(i)))]


def _likeness_to_values(cells: Sequence[Cell]) -> tuple[bool, bool]:
    return any(re.search(r"\d", str(cell)) for cell in cells), bool(cells)


def _counts_rows(table: Table, column: int) -> bool:
    """A data frame's or a spreadsheet's row numbers, left of the table."""
    first = [tidy(cell) for cell in table.columns[column][:20]]
    counts = ([str(start + row) for row in range(len(first))] for start in (0, 1))
    return column == 0 and len(first) > 1 and first in counts


def _is_total(table: Table, column: int, numeric: list[int]) -> bool:
    """`MW` beside `Onshore MW` and `Offshore MW`, as 50Hertz writes it."""
    total, parts = _folded(table.names[column]), [_folded(table.names[i]) for i in numeric if i != column]
    return units.is_only_a_unit(total) and sorted(parts) == [f"offshore {total}", f"onshore {total}"]


def keep_rows(table: Table, where: Mapping[str, str]) -> Table:
    for name, wanted in where.items():
        column = match_column(table, name, range(len(table.names)), "where")
        texts = {cell: tidy(cell) for cell in dict.fromkeys(table.columns[column])}
        present = list(dict.fromkeys(texts.values()))
        found = [text for text in present if _folded(text) == _folded(wanted)]
        found = found or [text for text in present if _folded(wanted) in _folded(text)]
        if len(set(map(_folded, found))) != 1:
            raise InputError(
                f"`where` needs {wanted!r} to match exactly one of the texts in the column "
                f"{table.names[column]!r}:{_listed(found or present)}"
            )
        table = table.keep([row for row, cell in enumerate(table.columns[column]) if texts[cell] in found])
    return table


def _constant(table: Table, names: tuple[str, ...]) -> str:
    """The one text in a column of one of these names."""
    for name, column in zip(table.names, table.columns, strict=True):
        if _folded(name) in names:
            texts = sorted({tidy(cell) for cell in set(column)} - {""})
            if len(texts) > 1:
                raise InputError(
                    f"the column {name!r} holds {' and '.join(texts[:4])}: keep the rows of one with "
                    f'where = {{ "{name}" = "{texts[0]}" }} (--where "{name}={texts[0]}")'
                )
            return "".join(texts)
    return ""


def _header_unit(table: Table, column: int) -> str | None:
    unit = units.find_unit(table.labels[column]) or units.find_unit(_constant(table, ("unit", "einheit")))
    if unit is None:
        said = (match[1] for title in table.titles if (match := _UNIT_TITLE.search(title)))
        return next(filter(None, map(units.find_unit, said)), None)
    if unit.lower().startswith("currency/") and (currency := _constant(table, ("currency",))):
        return currency + unit[len("currency") :]
    return unit


def choose_unit(table: Table, chosen: list[int], given: str | None, cautions: list[str]) -> str | None:
    found = {table.names[i]: _header_unit(table, i) for i in chosen}
    if len(set(found.values()) - ({None} if given else set())) > 1:
        listed = _listed([f"{name}: {unit or 'no unit'}" for name, unit in found.items()])
        raise InputError(f"columns of different units cannot be added up:{listed}")
    unit = next(filter(None, found.values()), None)
    if unit and units.is_foreign_price(unit):
        cautions.append(
            f"the prices are in {unit}, not in euros: a scenario needs unit = "
            f'"EUR/{unit.split("/")[1]}" and the exchange rate as `scale`'
        )
        return given
    if given and unit and units.find_unit(given) != unit:
        raise InputError(
            f"the header gives the unit {unit}, but unit = {given!r}: drop `unit`, which is only for files "
            "that name none (`scale` corrects a wrong header)"
        )
    return unit or given
