"""`ulimit -v` and `ulimit -d`, which count the memory that is mapped, whether or not it is used."""

import ctypes
import os
import resource
from contextlib import suppress
from typing import NamedTuple

from hpcgreen.errors import InputError

_COMMANDS = {resource.RLIMIT_AS: "ulimit -v", resource.RLIMIT_DATA: "ulimit -d"}
# Libraries and the stacks of threads, mapped and never touched; and the compiler's room on a first run.
_UNUSED_BYTES = 500e6
# With less, libraries fail to load, and some of them hang or abort.
_LEAST_BYTES = 700e6
_M_ARENA_MAX = -8


class Cap(NamedTuple):
    size: int
    command: str

    @property
    def usable(self) -> float:
        return max(self.size - _UNUSED_BYTES, 1.0)


def address_cap() -> Cap | None:
    caps = [Cap(resource.getrlimit(kind)[0], command) for kind, command in _COMMANDS.items()]
    return min((cap for cap in caps if cap.size != resource.RLIM_INFINITY), default=None)


def live_within_cap() -> None:
    """Call before NumPy is imported. Its BLAS and glibc each map tens of MB for every thread."""
    if not (cap := address_cap()):
        return
    if cap.size < _LEAST_BYTES:
        raise InputError(
            f"`{cap.command}` allows {cap.size / 1e6:.0f} MB, and the program alone needs "
            f"{_LEAST_BYTES / 1e6:.0f} MB: raise it, as by `{cap.command} 2000000`, or use a compute node"
        )
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with suppress(OSError, AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def out_of_memory() -> str:
    cap = address_cap()
    under = f" under `{cap.command}`, which allows {cap.size / 1e6:,.0f} MB" if cap else ""
    return f"out of memory{under}. What was saved is kept: repeat the command with more memory"
