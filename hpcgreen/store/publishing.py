"""Writing a file where other commands may write too, such as an export or a page."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hpcgreen.store.locks import is_alive, own_name

_DRAFT = ".hpcgreen-draft"
# Whether a process on another machine lives cannot be seen, but its draft would not rest for so long.
_ABANDONED_SECONDS = 24 * 3600.0


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob(f"{_DRAFT}-*"):
        with suppress(OSError):
            lives = is_alive(draft)
            if lives is False or (lives is None and time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS):
                draft.unlink()


def _move_unless_taken(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)  # unlike a rename, this fails if the name is taken
    except OSError:
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path)) from None
        draft.replace(path)  # the file system has no hard links


@contextmanager
def publishing(path: Path, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Each writer has a draft of its own, so `path` is always one writer's whole file."""
    _remove_abandoned_drafts(path.parent)
    draft = path.with_name(own_name(_DRAFT))
    try:
        with draft.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path) if overwrite else _move_unless_taken(draft, path)
    finally:
        draft.unlink(missing_ok=True)
