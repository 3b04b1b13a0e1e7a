"""Whether other processes see a folder, and if not, why."""

import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from hpcgreen.errors import InputError
from hpcgreen.parallel.ranks import Ranks

_PATIENCE_SECONDS = 3.0


def why_unseen(folder: Path) -> str | None:
    """For a folder that another process has made. None if this one sees it."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            folder.stat()
            return None
        except FileNotFoundError:
            if time.monotonic() > deadline:
                return f"{socket.gethostname()} has no such folder: put --out on a shared file system"
        except OSError as error:
            return f"on {socket.gethostname()}, {error.strerror}"
        # NFS remembers that a name was missing until its folder is read again.
        for parent in folder.absolute().parents[:2]:
            with suppress(OSError):
                os.scandir(parent).close()
        time.sleep(0.2)


def require_seen_by_all(ranks: Ranks, result: Path, made: Path) -> None:
    """`made` is a folder that the root rank has made in `result`."""
    places, reasons = zip(*ranks.collect((result.resolve(), why_unseen(made))), strict=True)
    if reasons[0]:
        raise InputError(f"{result} was removed or cannot be read while this command runs: repeat it")
    for rank, (place, reason) in enumerate(zip(places, reasons, strict=True)):
        if reason and place != places[0]:
            reason = f"to it that is {place}, and to rank 0 {places[0]}: give --out as one absolute path"
        if reason:
            raise InputError(f"rank {rank} does not see {result}: {reason}")
