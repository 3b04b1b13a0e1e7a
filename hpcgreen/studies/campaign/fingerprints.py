"""Whether a campaign's data, or a row of its table, is still what its finished runs were made from."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from hpcgreen.scenario.document import Document

_NO_INPUTS = ("limits.", "run.")


def fingerprint(file: Any) -> str:
    if not isinstance(file, str):
        return repr(file)  # that of a pandas Series has its digest
    try:
        return f"{Path(file).name} {hashlib.sha256(Path(file).read_bytes()).hexdigest()[:12]}"
    except (OSError, ValueError):
        return "unreadable"


def files_in(values: Iterable[Any]) -> Iterator[Any]:
    return (value["file"] for value in values if isinstance(value, dict) and "file" in value)


def digest_of(documents: Iterable[Document], of_file: Callable[[str], str]) -> str:
    """Of all keys that change an answer. A file counts by its content, wherever it lies."""

    def content(value: Any) -> Any:
        is_file = isinstance(value, dict) and isinstance(value.get("file"), str)
        return value | {"file": of_file(value["file"])} if is_file else value

    keys = [
        {key: content(entry.value) for key, entry in each.entries.items() if not key.startswith(_NO_INPUTS)}
        for each in documents
    ]
    return hashlib.sha256(json.dumps(keys, sort_keys=True, default=repr).encode()).hexdigest()[:16]
