"""Writing and removing files so that a kill, a crash or a full disk loses nothing that was there."""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hpcgreen.errors import HpcgreenError, InputError

METADATA, TRASH = "zarr.json", ".trash"
_MOST_READINGS = 5
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.ESTALE)


def nearest_existing(path: Path) -> Path:
    return next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())


def stamp(file: Path) -> tuple[int, ...] | None:
    """It changes whenever the file is written or replaced."""
    try:
        status = file.stat()
    except OSError, ValueError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def read_steadily[Found](files: Sequence[Path], read: Callable[[], Found]) -> Found:
    """What `read` gives or raises while none of the files changes."""
    for _ in range(_MOST_READINGS):
        before = {file: stamp(file) for file in files}
        try:
            found = read()
        except Exception:
            if not (changed := [file for file in files if stamp(file) != before[file]]):
                raise
        else:
            if not (changed := [file for file in files if stamp(file) != before[file]]):
                return found
    raise InputError(f"{changed[0]} keeps changing while it is read: try again, or work on a copy")


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Readers see the old content or the new, whenever the writer dies. A failed draft is removed.

    This is for the one writer of a claimed folder. Elsewhere use `publishing`.
    """
    draft = draft_of(path)
    try:
        with draft.open("w+b") as file:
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


def is_ghost(entry: Path) -> bool:
    """Whether it is what NFS or FUSE keeps of a removed file for as long as that is open."""
    return entry.name.startswith((".nfs", ".fuse_hidden"))


def empty_trash(folder: Path) -> None:
    shutil.rmtree(folder / TRASH, ignore_errors=True)


def discard(path: Path) -> None:
    """Free the name of a file or a folder, if there is one.

    On NFS a folder cannot be removed while any process has a file in it open. What is left of it then goes
    to the trash beside it, until `empty_trash` or the next call.
    """
    if path.is_symlink() or not path.is_dir():
        path.unlink(missing_ok=True)
        return
    with suppress(OSError):  # first, so that a kill leaves no part of a result that is marked complete
        (path / METADATA).unlink()
    shutil.rmtree(path, ignore_errors=True)
    if path.exists():
        (path.parent / TRASH).mkdir(exist_ok=True)
        path.rename(path.parent / TRASH / uuid.uuid4().hex)
    empty_trash(path.parent)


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
