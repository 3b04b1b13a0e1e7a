"""Ranks on MPI: the only user of mpi4py."""

import functools
import importlib.metadata
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.parallel.mpi.launcher import launcher_size
from hpcgreen.parallel.mpi.planes import exchanges
from hpcgreen.parallel.mpi.pulse import Pulse
from hpcgreen.parallel.ranks import SERIAL, Exchange, Ranks
from hpcgreen.parallel.slurm.pmi import short_pmi_lines

_GRACE_SECONDS = 2.0
_NAP_SECONDS = 0.001
_SPIN_SECONDS = 0.02
_MOST_A_MESSAGE = 1 << 27  # floats: many MPI libraries fail above 2 GiB


def _finish(request: Any) -> None:
    """Wait, and leave the core to others meanwhile: a rank that lags, or a Dask worker."""
    since = time.monotonic()
    while not request.Test():
        time.sleep(_NAP_SECONDS) if time.monotonic() - since > _SPIN_SECONDS else os.sched_yield()


def _messages(array: np.ndarray) -> list[np.ndarray]:
    flat = array.reshape(-1, copy=False)
    return [flat[first : first + _MOST_A_MESSAGE] for first in range(0, array.size, _MOST_A_MESSAGE)]


def _attempt[Result](work: Callable[[], Result]) -> Result | HpcgreenError:
    try:
        return work()
    except HpcgreenError as error:
        return error


def _unless_failed[Result](outcome: Result | HpcgreenError) -> Result:
    if isinstance(outcome, HpcgreenError):
        raise outcome
    return outcome


class _World(Ranks):
    def __init__(self, mpi: Any) -> None:
        from mpi4py.util import pkl5

        self._mpi, self._world = mpi, mpi.COMM_WORLD.Dup()
        # Pickles by reference to their buffers, which lifts the limit of 2 GB a message.
        self._objects = pkl5.Intracomm(self._world.Dup())
        self._failures, self._planes = self._world.Dup(), self._world.Dup()
        self._planes.Set_errhandler(mpi.ERRORS_ARE_FATAL)  # compiled code reads no error codes
        self.size, self.index = self._world.size, self._world.rank
        self.pulse = Pulse(mpi)

    def _meet(self) -> None:
        _finish(self._world.Ibarrier())

    def on_root[Result](self, work: Callable[[], Result]) -> Result:
        outcome: Any = _attempt(work) if self.is_root else None
        self._meet()
        received = self._objects.bcast(outcome)
        return _unless_failed(outcome if self.is_root else received)

    def on_each[Result](self, work: Callable[[], Result]) -> list[Result]:
        return [_unless_failed(outcome) for outcome in self.collect(_attempt(work))]

    def collect[Result](self, item: Result) -> list[Result]:
        self._meet()
        return self._world.allgather(item)

    def any(self, flag: bool) -> bool:
        flags = np.array([flag], np.intc)
        _finish(self._world.Iallreduce(self._mpi.IN_PLACE, flags, self._mpi.MAX))
        return bool(flags[0])

    def exchange(self, parts: list[np.ndarray], into: list[np.ndarray] | None = None) -> list[np.ndarray]:
        if into is None:
            lengths = np.array([len(part) for part in parts])
            _finish(self._world.Ialltoall(self._mpi.IN_PLACE, lengths))
            into = [np.empty((length, *parts[0].shape[1:])) for length in lengths]
        others = [rank for rank in range(self.size) if rank != self.index]
        sent = {rank: np.ascontiguousarray(parts[rank], float) for rank in others}
        requests = [
            post(piece, rank)
            for post, arrays in ((self._world.Irecv, into), (self._world.Isend, sent))
            for rank in others
            for piece in _messages(arrays[rank])
        ]
        into[self.index][...] = parts[self.index]
        for request in requests:
            _finish(request)
        return into

    def halos(self, copies: np.ndarray) -> AbstractContextManager[tuple[Exchange, Exchange]]:
        return exchanges(self._mpi, self._planes, copies)

    def _have_all_failed(self) -> bool:
        everyone, deadline = self._failures.Ibarrier(), time.monotonic() + _GRACE_SECONDS
        while not everyone.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(_NAP_SECONDS)
        return True

    def share_failure(self, error: BaseException) -> None:
        # Of the ranks that fail, the first speaks for all: each tells those after it.
        notices = [self._failures.Isend(b"", later) for later in range(self.index + 1, self.size)]
        if self._have_all_failed():
            notices += [self._failures.Irecv(bytearray(), earlier) for earlier in range(self.index)]
            self._mpi.Request.Waitall(notices)
            if self.is_root or isinstance(error, HpcgreenError) or not isinstance(error, Exception):
                return
            # The command then shows the root's traceback alone.
            raise HpcgreenError(f"rank {self.index}: {error!r}") from error
        if self._failures.Iprobe():
            time.sleep(_GRACE_SECONDS * 5)
        is_expected = isinstance(error, HpcgreenError | KeyboardInterrupt)
        lines = [] if is_expected else traceback.format_exception(error)
        lines.append(f"hpcgreen: rank {self.index}: {str(error) or repr(error)}\n")
        # The command mutes `sys.stderr` on all ranks but the first.
        print("".join(lines), end="", file=sys.__stderr__, flush=True)
        time.sleep(0.1)  # lets the launcher forward the message before it is torn down
        self._world.Abort(getattr(error, "exit_status", 1))


def _would_load_the_wheel() -> bool:
    try:
        files = importlib.metadata.files("mpich") or []
    except importlib.metadata.PackageNotFoundError:
        return False
    libraries = {Path(file.locate()).resolve() for file in files if file.name.startswith("libmpi.")}
    if chosen := os.environ.get("MPI4PY_LIBMPI"):
        return Path(chosen).resolve() in libraries
    # An mpi4py that was built for the site's MPI has no choice of library.
    return bool(libraries) and any(
        "MPI.mpich." in file.name for file in importlib.metadata.files("mpi4py") or []
    )


def _require_a_launcher_that_suits() -> None:
    """The wheel would abort as it starts. A site's own MPICH may know PMIx."""
    speaks_only_pmix = "PMIX_RANK" in os.environ and not {"PMI_FD", "PMI_PORT"} & os.environ.keys()
    if speaks_only_pmix and _would_load_the_wheel():
        raise InputError(
            "the `mpich` wheel cannot start under PMIx (`srun --mpi=pmix`, or Open MPI's mpirun). Set "
            'mpi = "pmi2" in the cluster profile, or use `srun --mpi=pmi2`; or choose the site\'s Open MPI '
            "with `export MPI4PY_LIBMPI=libmpi.so.40`."
        )


@functools.cache
def _join_world(variable: str, expected: int) -> Ranks:
    try:
        _require_a_launcher_that_suits()
        with short_pmi_lines():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"started as one of {expected} processes, but no MPI library loads ({cause}). "
            "Load your site's MPI module, or install one: pip install 'hpcgreen[mpi]'"
        ) from None
    if MPI.COMM_WORLD.size != expected:
        raise InputError(
            f"the launcher started {expected} processes ({variable}), but MPI sees {MPI.COMM_WORLD.size}. "
            "Use `srun --mpi=pmi2` with MPICH, `srun --mpi=pmix` with Open MPI, or the mpiexec of the "
            "library that mpi4py loads; MPI4PY_LIBMPI chooses that library. "
            f"If this process is alone, as in an interactive job, unset {variable}."
        )
    return _World(MPI)


@contextmanager
def launched_ranks() -> Iterator[Ranks]:
    """The MPI world under a launcher of several processes, and otherwise this process alone.

    An error leaves the block on all ranks or ends the job, as the others would wait for ever.
    """
    launcher = launcher_size()
    ranks = SERIAL if launcher is None or launcher[1] == 1 else _join_world(*launcher)
    with ranks.pulse.kept() if isinstance(ranks, _World) else nullcontext():
        try:
            yield ranks
        except BaseException as error:
            ranks.share_failure(error)
            raise
