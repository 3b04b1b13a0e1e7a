"""Writing single files so that a kill, a crash or a full disk loses nothing that was there."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hpcgreen.errors import HpcgreenError

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.ESTALE)


def nearest_existing(path: Path) -> Path:
    return next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Readers see the old content or the new, whenever the writer dies. A failed draft is removed."""
    draft = draft_of(path)
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def write_atomically(path: Path, content: bytes) -> None:
    """Also holds over a crash of the machine."""
    with replacing(path) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def sync(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())


@contextmanager
def write_errors(path: Path) -> Iterator[None]:
    """Say in plain words that the disk is full, or that the result at `path` cannot be written."""
    try:
        yield
    except OSError as error:
        is_inside = Path(str(error.filename)).absolute().is_relative_to(path.absolute())
        if error.errno not in _DISK_ERRORS and not (error.filename and is_inside):
            raise
        remedy = "make room" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "mend that"
        raise HpcgreenError(
            f"writing to {path} failed: {error.strerror}. "
            f"What was saved is intact: {remedy}, then repeat the command to resume."
        ) from None
