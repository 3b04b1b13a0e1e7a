"""Which columns and rows of a table the user means."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence

from hpcgreen.data.formats.cells import Cell, tidy
from hpcgreen.data.settings import spelled
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values import units
from hpcgreen.data.values.numbers import is_number
from hpcgreen.errors import InputError


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()


def listed(texts: Sequence[str]) -> str:
    return "".join(f"\n  {text}" for text in texts[:40]) + ("\n  …" if len(texts) > 40 else "")


def _is_part(part: str, whole: str) -> bool:
    """A number is matched whole: `site1` is no part of `site10`."""
    before, after = (r"(?<!\d)" if part[:1].isdigit() else ""), (r"(?!\d)" if part[-1:].isdigit() else "")
    return bool(re.search(before + re.escape(part) + after, whole))


def spelled_where(name: str, text: str) -> str:
    return f'where = {{ "{name}" = "{text}" }} (--where "{name}={text}")'


def holds_numbers(table: Table, column: int) -> bool:
    return any(map(is_number, table.sample(column)))


def match_column(table: Table, wanted: str, among: Sequence[int], setting: str = "column") -> int:
    """An exact name first, then a position, then a name that is exact but for its unit, then a part."""
    part = _folded(wanted)
    position = re.fullmatch(r"column ?(\d+)", part)
    tests = (
        lambda i: wanted in (table.names[i], table.labels[i]),
        lambda i: part in (_folded(table.names[i]), _folded(table.labels[i])),
        lambda i: position and int(position[1]) == i + 1,
        lambda i: any(part == _folded(units.without_unit(name)) for name in table.headers[i]),
        lambda i: not position and table.headers[i] and _is_part(part, _folded(table.labels[i])),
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
                + listed([f"{table.labels[i]}  (column {i + 1})" for i in found])
            )
    for i in among if setting == "column" else ():
        if text := next((x for x in set(table.columns[i]) if _folded(tidy(x)) == part), None):
            raise InputError(
                f"{wanted!r} names rows, not a column: drop `column`, and keep them with "
                + spelled_where(table.names[i], tidy(text))
            )
    stems = [units.without_unit(table.names[i]) or table.names[i] for i in among]
    near = difflib.get_close_matches(wanted, stems, n=1)
    raise InputError(
        f"no column matches {setting} = {wanted!r}{f' (did you mean {near[0]!r}?)' if near else ''}. "
        f"The columns are:{listed([table.labels[i] for i in among])}"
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
    flags = [i for i in numeric if table.names[i] == "Sequence" or table.sample(i)[0].isalpha()]
    numeric = [i for i in numeric if i not in flags] or numeric
    if totals := [i for i in numeric if _is_total(table, i, numeric)]:
        notes.append(f"No column was named, so the total, {table.names[totals[0]]!r}, is taken.")
        return totals
    if len(numeric) > 1:
        stems = [units.without_unit(name) or name for name in table.names]
        example = stems[numeric[0]] if stems.count(stems[numeric[0]]) == 1 else f"column {numeric[0] + 1}"
        raise InputError(
            f"several columns hold numbers. Choose one, as with {spelled('column', example)}:"
            + listed([table.labels[i] for i in numeric])
        )
    # With no numbers anywhere, reading the likeliest column gives the most telling message.
    return numeric or [max(reversed(among), key=lambda i: _likeness_to_values(table.sample(i)))]


def _likeness_to_values(cells: Sequence[Cell]) -> tuple[bool, bool]:
    return any(re.search(r"\d", str(cell)) for cell in cells), bool(cells)


def _counts_rows(table: Table, column: int) -> bool:
    """A data frame's or a spreadsheet's row numbers, left of the table."""
    first = [tidy(cell) for cell in table.columns[column][:20]]
    counts = ([str(start + row) for row in range(len(first))] for start in (0, 1))
    return column == 0 and len(table.names) > 1 and len(first) > 1 and first in counts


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
        found = found or [text for text in present if _is_part(_folded(wanted), _folded(text))]
        if len(set(map(_folded, found))) != 1:
            raise InputError(
                f"`where` needs {wanted!r} to match exactly one of the texts in the column "
                f"{table.names[column]!r}:{listed(found or present)}"
            )
        table = table.keep([row for row, cell in enumerate(table.columns[column]) if texts[cell] in found])
    return table


def constant(table: Table, names: tuple[str, ...]) -> str:
    """The one text in a column of one of these names."""
    for name, column in zip(table.names, table.columns, strict=True):
        if _folded(name) in names:
            texts = sorted({tidy(cell) for cell in set(column)} - {""})
            if len(texts) > 1:
                raise InputError(
                    f"the column {name!r} holds {' and '.join(texts[:4])}: keep the rows of one with "
                    + spelled_where(name, texts[0])
                )
            return "".join(texts)
    return ""
