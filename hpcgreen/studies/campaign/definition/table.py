"""A fleet's table: a row for each site, from delimited text or a workbook."""

import csv
import io
import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from hpcgreen.data.formats.cells import tidy, unpack
from hpcgreen.data.formats.rows import Cell
from hpcgreen.data.formats.text import read_bytes
from hpcgreen.data.settings import ReadSettings
from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.names import SERIES_KEYS
from hpcgreen.scenario.overrides import parse_settings
from hpcgreen.studies.campaign.definition.parameters import describe_key

NAME, SCENARIO = "name", "scenario"
_TITLE = re.compile(r"(?P<key>.*?)(?: ?[\[(](?P<unit>.*)[\])])?")
# Before three digits, a comma may as well mark thousands.
_DECIMAL_COMMA = re.compile(r"^(-?0|-?\d+(?!,\d{3}(?!\d))),(?=\d+(?: |$))")
_FILLED_LINE = re.compile(r"^[ ,;\t|]*[^ ,;\t|\n#]", re.MULTILINE)
_DATA_FILE = re.compile(r".+\.(csv|tsv|txt|xlsx?|ods|json|xml|epw|parquet|zip|gz)", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    name: str
    cells: dict[str, Any]  # by key, as a scenario file would hold them; none for an empty cell
    scenario: str = ""
    problem: str = ""
    digest: str = ""  # of all that its runs depend on


class Table(NamedTuple):
    title: str
    keys: tuple[str, ...]
    rows: tuple[Row, ...]

    def label(self, row: Row) -> str:
        return f"{self.title}, line {row.line} ({row.name or 'no name'})"


def stored_table(text: str) -> Table:
    title, keys, rows = json.loads(text)
    return Table(title, tuple(keys), tuple(Row(*row) for row in rows))


def _text_lines(text: str) -> Iterator[tuple[int, list[Any]]]:
    """Each row with its first line. The header tells the separator, as cells may hold any."""
    lines = io.StringIO(text).readlines()
    top = next((place for place, line in enumerate(lines) if line.strip() and line[0] != "#"), len(lines))
    separator = max(",;\t|", key="".join(lines[top : top + 1]).count)
    reader, line = csv.reader(lines[top:], delimiter=separator, skipinitialspace=True), top + 1
    try:
        for cells in reader:
            yield line, cells
            line = top + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be read: {error}") from None


def _columns(header: list[Cell]) -> list[tuple[str, str]]:
    """The key of each, and the unit that its title gives in brackets."""
    titles = [_TITLE.fullmatch(tidy(cell)) for cell in header]
    columns = [(title["key"].lower(), title["unit"] or "") for title in titles if title]
    keys = [key for key, _ in columns]
    if NAME not in keys:
        raise InputError(f"the first row must name the columns, one of them `{NAME}`")
    for key in filter(None, keys):
        if keys.count(key) > 1:
            raise InputError(f"two columns are called {key}")
        try:
            if key not in (NAME, SCENARIO):
                describe_key(key, takes_anything=True)
        except InputError as error:
            raise InputError(f"column {key}: {error}") from None
    return columns


def _value(key: str, cell: Cell, unit: str) -> Any:
    """As `--set` reads it."""
    text = (
        _DECIMAL_COMMA.sub(r"\1.", cell.strip()) if isinstance(cell, str) else repr(cell).removesuffix(".0")
    )
    if key.endswith((".file", ".column")) and not text.startswith(("[", '"')):
        return tidy(cell) if isinstance(cell, float) else cell.strip()
    if key in SERIES_KEYS and _DATA_FILE.fullmatch(text):
        return {"file": text}
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        value = parse_settings([f"{key}={text}"])[key]
    except InputError:
        raise InputError(f"{key}: {text} is not valid TOML") from None
    if unit and type(value) in (int, float):
        return value / 100 if unit == "%" else f"{value} {unit}"
    return json.loads(json.dumps(value, default=str))


def _row(line: int, cells: list[Cell], columns: list[tuple[str, str]], names: dict[str, int]) -> Row:
    filled = [(*column, cell) for column, cell in zip(columns, cells, strict=False) if tidy(cell)]
    texts = {key: cell.strip() if isinstance(cell, str) else tidy(cell) for key, _, cell in filled}
    name = texts.get(NAME, "")
    try:
        if len(cells) < len(columns) or any(map(tidy, cells[len(columns) :])):
            raise InputError(
                f"it has {len(cells)} cells, and the table {len(columns)} columns. Keep the separator of an "
                "empty cell, and put a cell that holds one in quotes"
            )
        if any("\n" in text for text in texts.values()):
            raise InputError("a cell runs over several lines: is a quotation mark left open?")
        if not name or "" in texts:
            raise InputError("it has a value in a column with no title" if name else "it needs a name")
        if names.setdefault(name, line) != line:
            raise InputError(f"line {names[name]} has this name already")
        values = {key: _value(key, cell, unit) for key, unit, cell in filled if key not in (NAME, SCENARIO)}
    except InputError as error:
        return Row(line, name.partition("\n")[0], {}, problem=str(error))
    return Row(line, name, values, texts.get(SCENARIO, ""))


def read_table(source: Any, folder: Path, most_rows: int) -> Table:
    """From a file's name, or a pandas DataFrame. Only a fault of the whole table is raised."""
    if isinstance(source, str):
        path = folder / Path(source.replace("\\", "/")).expanduser()
        title, content = path.name, read_bytes(path)
    else:
        title, content = "the table", source.to_csv(index=source.index.name == NAME).encode()
    try:
        found = unpack(content, ReadSettings.model_validate({}), [])
        if isinstance(found, bytes):
            raise InputError("a fleet's table cannot be Parquet: save it as CSV or xlsx")
        # Counting is quick, while reading each row's values is not.
        filled = _FILLED_LINE.finditer(found) if isinstance(found, str) else found.lines
        if next(islice(filled, most_rows + 1, None), None):
            raise InputError(f"its rows are more than a campaign's {most_rows:,} runs: split it")
        every = _text_lines(found) if isinstance(found, str) else found.numbered()
        lines = [(line, cells) for line, cells in every if any(map(tidy, cells))]
        if len(lines) < 2:
            raise InputError("it needs a row of titles, and one for each site")
        columns, names = _columns(lines[0][1]), dict[str, int]()
    except InputError as error:
        raise InputError(f"{title}: {error}") from None
    keys = tuple(key for key, _ in columns if key not in ("", NAME, SCENARIO))
    return Table(title, keys, tuple(_row(line, cells, columns, names) for line, cells in lines[1:]))
