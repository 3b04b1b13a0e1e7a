"""Ends a job whose host has gone silent. MPI would wait for ever, and `mpiexec` does not notice."""

import math
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hpcgreen.errors import InputError

_SILENCE = "HPCGREEN_SILENCE_SECONDS"
_DEFAULT_SECONDS = 300.0
_BEATS = 30  # in the silence that ends the job. They are counted, as a suspended job's clock runs on.
_ALIVE, _LEAVING, _LOST = range(3)
_POLL_SECONDS = 0.005


def _allowed_silence() -> float:
    try:
        if 0 < (seconds := float(os.environ.get(_SILENCE) or _DEFAULT_SECONDS)) < math.inf:
            return seconds
    except ValueError:
        pass
    raise InputError(f"{_SILENCE} is {os.environ[_SILENCE]!r}: set it to a number of seconds, such as 300")


class Pulse:
    """In a ring, each rank's thread signals to the next and listens to the one before."""

    def __init__(self, mpi: Any) -> None:
        self._mpi, self._ring = mpi, mpi.COMM_WORLD.Dup()
        self._hosts = self._ring.allgather(socket.gethostname())
        self._silence = self._ring.bcast(_allowed_silence())
        has_threads = all(self._ring.allgather(mpi.Query_thread() == mpi.THREAD_MULTIPLE))
        self._is_wanted = has_threads and len(set(self._hosts)) > 1
        self._before, self._after = ((self._ring.rank + step) % self._ring.size for step in (-1, 1))

    def _heard(self) -> list[int]:
        tags, status = [], self._mpi.Status()
        while _LEAVING not in tags and self._ring.Iprobe(status=status):
            if status.tag == _LOST:
                os._exit(1)
            self._ring.Recv(bytearray(), status.source, status.tag)
            tags.append(status.tag)
        return tags

    def _give_up(self) -> None:
        print(
            f"hpcgreen: rank {self._before} on {self._hosts[self._before]} has been silent for "
            f"{self._silence:g} s: its host or the network has failed. What was saved is intact: repeat the "
            "command to resume.",
            file=sys.__stderr__,
            flush=True,
        )
        # MPI_Abort, and the launcher too, would wait for the lost host: each rank is told to go by itself.
        others = set(range(self._ring.size)) - {self._ring.rank, self._before}
        notices = [self._ring.Isend(b"", rank, _LOST) for rank in others]
        deadline = time.monotonic() + 3 * self._silence / _BEATS
        while time.monotonic() < deadline:
            self._mpi.Request.Testall(notices)
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    def _beat(self, leaving: threading.Event) -> None:
        silent, has_left, is_listening = 0.0, False, True
        while is_listening or not has_left:
            pause = _POLL_SECONDS if has_left else self._silence / _BEATS
            if has_left:
                time.sleep(pause)
            else:
                has_left = leaving.wait(pause)
                self._ring.Isend(b"", self._after, _LEAVING if has_left else _ALIVE).Free()
            if is_listening:
                tags = self._heard()
                silent, is_listening = 0.0 if tags else silent + pause, _LEAVING not in tags
            if silent > self._silence:
                self._give_up()

    @contextmanager
    def kept(self) -> Iterator[None]:
        """All ranks enter and leave the block. One within another changes nothing."""
        if not self._is_wanted:
            yield
            return
        self._is_wanted, leaving = False, threading.Event()
        thread = threading.Thread(target=self._beat, args=(leaving,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            leaving.set()
            thread.join()
            self._is_wanted = True
