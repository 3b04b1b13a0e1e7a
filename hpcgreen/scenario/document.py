"""A scenario as written: its files and overrides laid over one another, before anything is checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.scenario.files import locate, read_toml
from hpcgreen.scenario.keys.names import SERIES_KEYS, TABLES, TARIFF
from hpcgreen.scenario.series.given import as_file
from hpcgreen.scenario.series.series import Series

OVERRIDES = "the overrides"


@dataclass(frozen=True)
class Entry:
    value: Any
    origin: str
    layer: int


@dataclass(frozen=True)
class Document:
    """The value that holds for each dotted key, and where it was written."""

    name: str
    entries: Mapping[str, Entry] = field(default_factory=dict)
    layers: int = 0

    def overlaid(
        self, table: Mapping[str, Any], origin: str = OVERRIDES, folder: Path = Path()
    ) -> "Document":
        """Tables merge key by key and a value is replaced whole; None unsets a key.

        A dotted name that goes on into a series, such as `market.buy.add`, changes that part of it.
        """
        entries = dict(self.entries)
        for key, value in flatten(table):
            parent, _, part = key.rpartition(".")
            if parent == TARIFF and parent not in entries:
                key, value = parent, {part: value}
            elif parent in (*SERIES_KEYS, TARIFF) and isinstance(
                getattr(entries.get(parent), "value", 0), dict
            ):
                parts = entries[parent].value | {part: value}
                key, value = parent, {name: item for name, item in parts.items() if item is not None}
            if key in SERIES_KEYS or key == TARIFF:
                value = anchored(value, folder)
            if value is None:
                entries.pop(key, None)
            else:
                entries[key] = Entry(value, origin, self.layers)
        return Document(self.name, entries, self.layers + 1)

    def pinning(self, series: Mapping[str, Series | None]) -> "Document":
        entries = dict(self.entries)
        for key in series.keys() & entries.keys():
            if (value := pinned(entries[key].value, series[key])) is not entries[key].value:
                entries[key] = replace(entries[key], value=value)
        return replace(self, entries=entries)

    def value(self, key: str, default: Any = None) -> Any:
        return self.entries[key].value if key in self.entries else default

    def layer(self, key: str) -> int:
        return self.entries[key].layer if key in self.entries else -1


def anchored(value: Any, folder: Path) -> Any:
    """A series whose file is relative to `folder` gets its absolute path; other values stay as they are."""
    if not (isinstance(value, dict) and isinstance(value.get("file"), str)):
        return value
    file = Path(value["file"].replace("\\", "/"))
    if file.parts[:1] == ("~",):
        file = file.expanduser()
    return value | {"file": str((folder / file).absolute())}


def pinned(written: Any, series: Series | None) -> Any:
    """Rows without dates, once laid on a horizon, keep those dates when the horizon moves on."""
    if (
        not isinstance(series, Series)
        or series.origin is None
        or not isinstance(written, dict)
        or "origin" in written
    ):
        return written
    return written | {"origin": series.origin}


def _plain(value: Any) -> Any:
    """Python callers may pass NumPy's numbers and arrays, tuples and paths."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is float else _plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "written"):
        return value.written()
    return value.tolist() if hasattr(value, "tolist") else value


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys and values of nested tables."""
    for name, value in table.items():
        key = f"{prefix}{name}"
        if key in TABLES and isinstance(value, Mapping):
            yield from flatten(value, f"{key}.")
        else:
            yield key, _plain(as_file(value) if key in SERIES_KEYS else value)


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `flatten`, with every table present."""
    tables: dict[str, Any] = {"": {}}
    for name in TABLES:
        parent, _, last = name.rpartition(".")
        tables[name] = tables[parent][last] = {}
    for key, value in values.items():
        parent, _, last = key.rpartition(".")
        tables[parent if parent in tables else ""][last if parent in tables else key] = value
    return tables[""]


def read_document(path: Path, extended_by: tuple[Path, ...] = ()) -> Document:
    """A file laid over those that it extends."""
    if path.resolve() in [other.resolve() for other in extended_by]:
        raise InputError(f"extends goes in a circle: {' -> '.join(map(str, (*extended_by, path)))}")
    return document_of(read_toml(path), str(path), path.parent, (*extended_by, path))


def document_of(table: Mapping[str, Any], name: str, folder: Path, within: tuple[Path, ...] = ()) -> Document:
    """Tables laid over the file that they extend."""
    base = Document(name)
    if (extends := table.get("extends")) is not None:
        if not isinstance(extends, str | Path):
            raise InputError(f'{name}: extends takes one file or example, as in extends = "site"')
        try:
            base_path = locate(str(extends).replace("\\", "/"), folder)
        except InputError as error:
            raise InputError(f"{name}: extends: {error}") from None
        base = read_document(base_path, within)
    own = {key: value for key, value in table.items() if key != "extends"}
    return Document(name, base.entries, base.layers).overlaid(own, name, folder)
