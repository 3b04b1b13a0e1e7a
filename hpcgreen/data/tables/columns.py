"""Which columns and rows of a table the user means."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell
from hpcgreen.data.settings import spelled
from hpcgreen.data.tables.distinct import Distinct
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values import units
from hpcgreen.data.values.numbers import is_missing, is_number
from hpcgreen.errors import InputError

_IDENTIFIER = re.compile(
    r"(?:.* )?(?:id|no|nr|num|number|serial|code|mprn|mpan|ean|nmi|pod|prm|esiid|postcode|zip|\w+nummer)"
    r"|id .*|stage|severity|priority|sequence|version|revision|quality|ticket|duration"
)
_USAGE = re.compile(r"usage|consum|verbrauch", re.IGNORECASE)
# These may also name a column of values, which then does not repeat a few whole numbers.
_OWNER = re.compile(r"meter|site|customer|account|device|station|channel|area|zone|block|group|feeder")


def words_of(name: str) -> str:
    """In lower case and apart, however they were joined."""
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)|[\W_]", " ", name).lower().split())


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()


def listed(texts: Sequence[str]) -> str:
    return "".join(f"\n  {text}" for text in texts[:40]) + ("\n  …" if len(texts) > 40 else "")


def _is_part(part: str, whole: str) -> bool:
    """A number is matched whole: `site1` is no part of `site10`."""
    before, after = (r"(?<!\d)" if part[:1].isdigit() else ""), (r"(?!\d)" if part[-1:].isdigit() else "")
    return bool(re.search(before + re.escape(part) + after, whole))


def may_name(wanted: str, names: Sequence[str]) -> bool:
    return any(_is_part(folded(wanted), folded(name)) for name in names)


def holds_numbers(table: Table, column: int) -> bool:
    return any(map(is_number, table.sample(column)))


def is_identifier(table: Table, column: int) -> bool:
    """Whether its numbers name or class something, and measure nothing."""
    words, sample = words_of(table.names[column]), table.sample(column)
    if (
        not (sample and all(map(str.isdigit, sample)))
        or units.read_unit(table.labels[column]) != units.Unit()
    ):
        return False
    if _IDENTIFIER.fullmatch(words) or (_OWNER.fullmatch(words) and len(set(sample)) < len(sample)):
        return True
    return len(set(sample)) == 1 < len(sample) and len(sample[0]) > 6 and not sample[0].endswith("000")


def match_column(table: Table, wanted: str, among: Sequence[int], setting: str = "column") -> int:
    """An exact name first, then a position, then a name that is exact but for its unit, then a part."""
    part = folded(wanted)
    position = re.fullmatch(r"column ?(\d+)", part)
    tests = (
        lambda i: wanted in (table.names[i], table.labels[i]),
        lambda i: part in (folded(table.names[i]), folded(table.labels[i])),
        lambda i: position and int(position[1]) == i + 1,
        lambda i: any(part == folded(units.without_unit(name)) for name in table.headers[i]),
        lambda i: not position and table.headers[i] and _is_part(part, folded(table.labels[i])),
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
        if text := next(
            (x for x in islice(table.columns[i].distinct(), 10_000) if folded(tidy(x)) == part), None
        ):
            raise InputError(
                f"{wanted!r} names rows, not a column: drop `column`, and keep them with "
                + table.spelled_where({i: [tidy(text)]})
            )
    stems = [units.without_unit(table.names[i]) or table.names[i] for i in among]
    near = difflib.get_close_matches(wanted, stems, n=1)
    raise InputError(
        f"no column matches {setting} = {wanted!r}{f' (did you mean {near[0]!r}?)' if near else ''}. "
        f"The columns are:{listed([table.labels[i] for i in among])}"
    )


def choose_columns(
    table: Table, wanted: Sequence[str], among: Sequence[int], worded: list[int], notes: list[str]
) -> list[int]:
    """`worded` are the columns that hold states in words."""
    if not among:
        raise InputError("the file has times but no column of values")
    if wanted:
        chosen = [match_column(table, name, among) for name in wanted]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"column = {list(wanted)} names one column twice: list each once")
        return chosen
    every, measuring = among, [i for i in among if not is_identifier(table, i)]
    if not measuring and len(among) > 1:
        raise InputError(
            "no column seems to hold values. If one does, name it as `column`:"
            + listed([table.labels[i] for i in among])
        )
    among = measuring or among
    numeric = [i for i in among if holds_numbers(table, i) and not _counts_rows(table, i)]
    numeric = [i for i in numeric if not table.sample(i)[0].isalpha()] or numeric
    if not any(units.find_unit(table.labels[i]) for i in numeric):
        numeric += worded
    if totals := [i for i in numeric if _is_total(table, i, numeric)]:
        notes.append(f"No column was named, so the total, {table.names[totals[0]]!r}, is taken.")
        return totals
    if len(numeric) > 1:
        likeliest = max(
            numeric,
            key=lambda i: (
                i in worded,
                bool(units.find_unit(table.labels[i])),
                bool(_USAGE.search(table.labels[i])),
                len(set(table.sample(i))) > 1,
            ),
        )
        example = _short_name(table, likeliest, every)
        raise InputError(
            f"several columns hold numbers. Choose one, as with {spelled('column', example)}:"
            + listed([table.labels[i] for i in numeric])
        )
    # With no numbers anywhere, reading the likeliest column gives the most telling message.
    return numeric or [max(reversed(among), key=lambda i: _likeness_to_values(table.sample(i)))]


def _short_name(table: Table, column: int, among: Sequence[int]) -> str:
    """A name that chooses this column and no other."""
    for name in (units.without_unit(table.names[column]), table.labels[column]):
        with suppress(InputError):
            if name and match_column(table, name, among) == column:
                return name
    return f"column {column + 1}"


def _likeness_to_values(cells: Sequence[Cell]) -> tuple[bool, bool]:
    return any(re.search(r"\d", str(cell)) for cell in cells), bool(cells)


def _counts_rows(table: Table, column: int) -> bool:
    """A data frame's or a spreadsheet's row numbers, left of the table."""
    first = [tidy(cell) for cell in table.columns[column][:20]]
    counts = ([str(start + row) for row in range(len(first))] for start in (0, 1))
    return column == 0 and len(table.names) > 1 and len(first) > 1 and first in counts


def _is_total(table: Table, column: int, numeric: list[int]) -> bool:
    """`MW` beside `Onshore MW` and `Offshore MW`, as 50Hertz writes it."""
    total, parts = folded(table.names[column]), [folded(table.names[i]) for i in numeric if i != column]
    return units.is_only_a_unit(total) and sorted(parts) == [f"offshore {total}", f"onshore {total}"]


def keep_rows(table: Table, where: Mapping[str, str | list[str]]) -> Table:
    """The rows that hold, in each of these columns, one of its texts."""
    by_column: dict[int, list[str]] = {}
    for name, texts in where.items():
        column = match_column(table, name, range(len(table.names)), "where")
        by_column.setdefault(column, []).extend([texts] if isinstance(texts, str) else texts)
    for column, texts in by_column.items():
        cells = Distinct.of(table, column)
        present, kept = cells.texts, []
        for wanted in texts:
            found = [text for text in present if folded(text) == folded(wanted)]
            found = found or [text for text in present if _is_part(folded(wanted), folded(text))]
            if len(set(map(folded, found))) != 1:
                raise InputError(
                    f"`where` needs {wanted!r} to match exactly one of the texts in the column "
                    f"{table.names[column]!r}. Give several in full to keep them all:"
                    + listed(found or present)
                )
            kept += found
        table = table.keep(np.isin(cells.codes, [present.index(text) for text in kept]))
        table = replace(table, metadata=table.metadata.about(table.names[column], kept[0]))
    return replace(table, filtered=frozenset(by_column))


def constant(table: Table, column: int, rows: np.ndarray) -> str:
    """The one text that the column has in these rows, in whichever case."""
    cells = (cell for cell in table.columns[column].take(rows).distinct() if not is_missing(cell))
    texts = list({tidy(cell).lower(): tidy(cell) for cell in cells}.values())
    if len(texts) > 1:
        raise InputError(
            f"the column {table.names[column]!r} holds {' and '.join(texts[:4])}: keep the rows of one with "
            + table.spelled_where({column: texts[:1]})
        )
    return "".join(texts)
