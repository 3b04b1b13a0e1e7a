"""Moving a finished successor into its result's folder, in a way that anyone can finish after a kill.

The folder itself stays, as it may be a mount or a link. Its metadata first becomes a note that lists the
successor's entries, and the successor's own metadata replaces that note last.
"""

import json
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.store.files import METADATA, TRASH, discard, is_ghost, write_atomically
from hpcgreen.store.locks import is_lock, is_running, locked

SWAPPING = "swapping"
_NEXT = ".next"
_PAUSE_SECONDS, _PATIENCE_SECONDS = 0.01, 120.0


def successor_of(path: Path) -> Path:
    """Two levels down, where zarr does not take it for a part of the result."""
    return path / _NEXT / "result"


def content(path: Path) -> list[Path]:
    """All in a result's folder but its metadata, its locks and its trash."""
    return [
        entry
        for entry in path.iterdir()
        if entry.name not in (METADATA, TRASH) and not is_lock(entry) and not is_ghost(entry)
    ]


def _entries_to_move(path: Path) -> list[str] | None:
    try:
        attributes = json.loads((path / METADATA).read_bytes())["attributes"]
        return attributes["entries"] if attributes["kind"] == SWAPPING else None
    except FileNotFoundError, ValueError, KeyError, TypeError:
        return None


def finish_swap(path: Path) -> None:
    """If one was begun. The caller holds the lock."""
    if (entries := _entries_to_move(path)) is None:
        return
    successor = successor_of(path)
    if not (successor / METADATA).exists():
        raise InputError(f"{path} was copied while it was being replaced: remove it, and copy it again")
    waiting = [entry for entry in content(successor) if entry.name in entries]
    arrived = {*entries, _NEXT} - {entry.name for entry in waiting}
    for entry in content(path):
        if entry.name not in arrived:  # moved aside, as removing a large one would keep readers waiting
            entry.rename(path / _NEXT / uuid.uuid4().hex)
    for entry in waiting:
        entry.rename(path / entry.name)
    (successor / METADATA).replace(path / METADATA)
    discard(path / _NEXT)


def swap(path: Path, header: Mapping[str, Any]) -> None:
    """The caller holds the lock. `header` marks the note as hpcgreen's."""
    entries = [entry.name for entry in content(successor_of(path))]
    note = {"zarr_format": 3, "node_type": "group", "attributes": {**header, "entries": entries}}
    write_atomically(path / METADATA, json.dumps(note).encode())
    finish_swap(path)


def await_swap(path: Path) -> None:
    """For a reader: wait for the run that is at it, or finish it if that run has died."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while _entries_to_move(path) is not None:
        try:
            if not is_running(path):
                with locked(path):
                    finish_swap(path)
                return
        except InputError:
            if not is_running(path) and _entries_to_move(path) is not None:
                raise
        except OSError as error:
            raise InputError(
                f"a run was killed as it replaced {path}, and the new result cannot be moved in: "
                f"{error.strerror}. Run `hpcgreen status` on it as a user who may write there"
            ) from None
        if time.monotonic() > deadline:
            raise InputError(f"another run is replacing {path}: wait for it")
        time.sleep(_PAUSE_SECONDS)
