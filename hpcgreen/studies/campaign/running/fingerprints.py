"""Whether a campaign's data, or a row of its table, is still what its finished runs were made from."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from hpcgreen.scenario.document import Document
from hpcgreen.store.files import stamp

_NO_INPUTS = ("limits.", "run.")


@lru_cache(maxsize=4096)
def _of_version(file: Path, version: object) -> str:
    return f"{file.name} {hashlib.sha256(file.read_bytes()).hexdigest()[:12]}"


def fingerprint(file: Any) -> str:
    if not isinstance(file, str):
        return repr(file)  # that of a pandas Series has its digest
    try:
        return _of_version(Path(file), stamp(Path(file)))
    except OSError, ValueError:
        return "unreadable"


def files_in(values: Iterable[Any]) -> Iterator[Any]:
    return (value["file"] for value in values if isinstance(value, dict) and "file" in value)


def digest_of(documents: Iterable[Document], of_file: Callable[[Any], str], *more: str) -> str:
    """Of all keys that change an answer. A file counts by its content, wherever it lies."""

    def content(value: Any) -> Any:
        is_file = isinstance(value, dict) and "file" in value
        return value | {"file": of_file(value["file"])} if is_file else value

    keys = [
        {key: content(entry.value) for key, entry in each.entries.items() if not key.startswith(_NO_INPUTS)}
        for each in documents
    ]
    return hashlib.sha256(json.dumps([*keys, *more], sort_keys=True, default=repr).encode()).hexdigest()[:16]
