"""A file's rows of cells, from delimited text, a workbook, or an archive of either."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from hpcgreen.data import limits
from hpcgreen.data.formats.rows import Cell, Rows
from hpcgreen.data.formats.text import FALLBACK_ENCODING, decode, narrowed
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.times.stamps import split_stamp
from hpcgreen.errors import InputError

_SEPARATORS = ";\t,|"
_SAMPLE_LINES = 200
_PIECE = 2**18
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def tidy(cell: Cell) -> str:
    """The cell as text with plain single spaces."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return " ".join((cell if cell.isascii() else narrowed(cell)).split())


def unpack(content: bytes, settings: ReadSettings, notes: list[str], archives: int = 0) -> Rows | str | bytes:
    """A workbook's rows, a text, or the bytes of a Parquet file.

    The content tells which, as downloads often have the wrong extension.
    """
    if archives > limits.MOST_ARCHIVES:
        raise InputError(f"archives lie more than {limits.MOST_ARCHIVES} deep in one another: unpack them")
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
                return unpack(limits.read_limited(stream), settings, notes, archives + 1)
        if content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if _WORKBOOK_PARTS & set(archive.namelist()):
                limits.check_size(sum(member.file_size for member in archive.infolist()))
                return _workbook_cells(content, settings.sheet, notes)
            with archive.open(_only_member(archive)) as member:
                return unpack(limits.read_limited(member), settings, notes, archives + 1)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"the archive or workbook cannot be unpacked ({error}): download it again") from None
    if content.startswith(_OLD_EXCEL):
        return _workbook_cells(content, settings.sheet, notes)
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        return content
    text, encoding = decode(content, settings.encoding)
    if encoding == FALLBACK_ENCODING and not settings.encoding:
        notes.append(f"The text is not Unicode, and is read as {encoding}.")
    return text


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        raise InputError(f"the archive holds {len(names)} files: unpack it, and name one of them")
    return names[0]


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, as StringIO takes four bytes for each letter."""
    at = 0
    while at < len(text):
        stop = text.find("\n", at + _PIECE) + 1 or len(text)
        yield from io.StringIO(text[at:stop])
        at = stop


def _split(lines: Iterable[str], separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict), 0
    try:
        for row in reader:
            if len(row) == 1 and separator in row[0]:
                # A spreadsheet that did not know the separator has quoted the whole line.
                row = next(csv.reader([row[0].replace("\n", " ")], delimiter=separator))
            yield (line := reader.line_num), row
    except csv.Error as error:
        if strict and "expected after" in str(error):
            raise
        raise InputError(f"line {line + 1} has a quotation mark that is never closed") from None


def text_rows(text: str) -> Rows:
    sample = list(islice(_lines(text), _SAMPLE_LINES))

    def score(separator: str) -> tuple[int, int, bool]:
        """The rows with a date in a cell of its own, and then those with a number in one."""
        rows = [row for _, row in _split(sample, separator, strict=False) if len(row) > 1]
        stamps = (
            [split_stamp(tidy(cell)) for cell in row[:_SAMPLE_LINES] if "\t" not in cell.strip()]
            for row in rows
        )
        dated = sum(any(s and not set(s[1]) & set(";|") for s in row) for row in stamps)
        whole = (row for row in rows if not any(set(cell) & set(";\t|") for cell in row))
        numbered = sum(any(re.fullmatch(r" *-?[\d.,]+ *", cell) for cell in row) for row in whole)
        return dated if 2 * dated >= numbered else 0, numbered, separator in text[:20_000]

    separator = max(_SEPARATORS, key=score)
    lines = text.count("\n") + 1
    limits.check_cells(1, text.count(separator) + lines)
    try:
        rows = Rows.of(_split(_lines(text), separator, strict=True), separator)
    except csv.Error:
        rows = Rows.of(_split(_lines(text), separator, strict=False), separator)
    return replace(rows, unfinished_line=lines)


def _workbook_cells(content: bytes, sheet: str | None, notes: list[str]) -> Rows:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in book.sheet_names if sheet is None or name.casefold() == sheet.casefold()]
        sheets = {
            name: book.get_sheet_by_name(name, load_merged_cells=False).to_python(skip_empty_area=False)
            for name in names
        }
    except CalamineError as error:
        raise InputError(f"the workbook cannot be read ({error}): save it again as xlsx or CSV") from None
    if not sheets:
        raise InputError(f"there is no sheet {sheet!r}; the sheets are {', '.join(book.sheet_names)}")
    dated = [name for name, rows in sheets.items() if _has_dates(rows)]
    dated = dated or [max(sheets, key=lambda name: len(sheets[name]))]
    if len(dated) > 1:
        raise InputError(
            f"several sheets hold dates ({', '.join(dated)}): choose one with {spelled('sheet', dated[0])}"
        )
    if len(sheets) > 1:
        notes.append(f"The data is on the sheet {dated[0]!r}.")
    rows = ([c if type(c) in (str, float) else _plain(c) for c in row] for row in sheets[dated[0]])
    return Rows.of(enumerate(rows, 1))


def _has_dates(rows: list[list[Any]]) -> bool:
    dated = (any(split_stamp(tidy(_plain(cell))) for cell in row) for row in rows[:_SAMPLE_LINES])
    return sum(dated) > 1


def _plain(cell: Any) -> Any:
    # Spreadsheets keep times as fractions of a day, so 00:15 may come back as 00:14:59.999.
    if isinstance(cell, datetime):
        return str((cell + timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return float(cell) if type(cell) in (int, float) else str(cell)
