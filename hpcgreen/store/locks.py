"""One writer for a result's folder.

`flock` ends with its process. Where the file system has none, a run holds a lease instead: an empty file,
named after the run, which it touches every few seconds.
"""

import errno
import fcntl
import hashlib
import os
import random
import re
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hpcgreen.errors import InputError
from hpcgreen.parallel.in_process import raise_if_stopped

LOCK = ".lock"
_OWNER = re.compile(r"-(?P<machine>[0-9a-f]+)-(?P<process>[0-9]{1,9})-[0-9a-f]+$")
_LEASE = re.compile(re.escape(LOCK) + _OWNER.pattern)
_LEASE_SECONDS, _RENEWAL_SECONDS = 60.0, 2.0
_TRIES, _PAUSE_SECONDS = 10, 0.05
# 524 is the kernel's own ENOTSUPP, which Cray's DVS lets out.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, 524)


def is_lock(entry: Path) -> bool:
    return entry.name == LOCK or bool(_LEASE.fullmatch(entry.name))


def _busy(path: Path) -> InputError:
    return InputError(f"another run is writing to {path}: wait for it, or choose another --out")


def _machine() -> str:
    """Processes for which this is the same can see each other. Containers may share a host's name."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks += [
            Path("/proc/sys/kernel/random/boot_id").read_text(),
            str(Path("/proc/self/ns/pid").readlink()),
        ]
    return hashlib.sha256("".join(marks).encode()).hexdigest()[:12]


def own_name(prefix: str) -> str:
    """A name that no other file has, and that tells which process made it."""
    return f"{prefix}-{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"


def is_alive(file: Path) -> bool | None:
    """Whether the process that gave it its `own_name` lives; None if that is on another machine."""
    owner = _OWNER.search(file.name)
    if owner is None or owner["machine"] != _machine():
        return None
    import psutil

    try:
        return psutil.Process(int(owner["process"])).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _leases(path: Path) -> dict[Path, float]:
    """When each was renewed."""
    found = {}
    for lease in (entry for entry in path.iterdir() if _LEASE.fullmatch(entry.name)):
        with suppress(FileNotFoundError), lease.open("rb") as file:  # opening makes NFS ask its server
            found[lease] = os.fstat(file.fileno()).st_mtime
    return found


def _has_ended(lease: Path, age: float) -> bool:
    return age > _LEASE_SECONDS or is_alive(lease) is False


def is_running(path: Path) -> bool:
    """Whether a living process has claimed the result."""
    try:
        with (path / LOCK).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        pass
    try:
        return not all(_has_ended(lease, time.time() - renewed) for lease, renewed in _leases(path).items())
    except OSError:
        return False


def _outlast_leases(path: Path) -> None:
    """Remove those of dead runs. One from another machine is watched until it is renewed or runs out."""
    first_seen: dict[Path, float] = {}
    tries_left = _TRIES
    while leases := _leases(path):
        (path / LOCK).touch()  # for the time by the file system's clock, as the nodes' may differ
        now = (path / LOCK).stat().st_mtime
        for lease, renewed in leases.items():
            if _has_ended(lease, now - renewed):
                lease.unlink(missing_ok=True)
            elif is_alive(lease) or first_seen.setdefault(lease, renewed) != renewed:
                tries_left -= 1
        if tries_left <= 0:
            raise _busy(path)
        raise_if_stopped()
        time.sleep(_PAUSE_SECONDS)


def _renew(lease: Path, released: threading.Event) -> None:
    while not released.wait(_RENEWAL_SECONDS):
        try:
            os.utime(lease)
        except FileNotFoundError:
            # As after a long suspension. Another run has taken over, so not even a checkpoint may be written.
            print(f"hpcgreen: this run has lost its claim on {lease.parent}", file=sys.stderr, flush=True)
            os._exit(1)
        except OSError:
            continue


@contextmanager
def _leased(path: Path) -> Iterator[None]:
    """Each run shows its lease before it looks for others, so of two at least one steps back."""
    while True:
        _outlast_leases(path)
        lease = path / own_name(LOCK)
        lease.touch()
        if set(_leases(path)) == {lease}:
            break
        lease.unlink(missing_ok=True)
        time.sleep(random.SystemRandom().uniform(0, _PAUSE_SECONDS))
    released = threading.Event()
    renewer = threading.Thread(target=_renew, args=(lease, released), daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        with suppress(OSError):  # it then runs out
            lease.unlink()


def _flock(lock: BinaryIO, path: Path) -> bool:
    """False if the file system has none."""
    # `is_running` holds the lock for an instant, so one refusal proves nothing.
    for _ in range(_TRIES):
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            time.sleep(_PAUSE_SECONDS)
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise InputError(f"cannot lock {path}: {error.strerror}") from None
            return False
    raise _busy(path)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold an existing folder for this run alone, whatever is in it."""
    with (path / LOCK).open("ab") as lock:
        if _flock(lock, path):
            _outlast_leases(path)  # a login node may have the locks that compute nodes lack
            yield
            return
    with _leased(path):
        yield
