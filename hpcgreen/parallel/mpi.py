"""Ranks on MPI: the only user of mpi4py."""

import functools
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.parallel.launcher import launcher_size
from hpcgreen.parallel.ranks import SERIAL, Halos, Ranks, Result

_GRACE_SECONDS = 2.0
_NAP_SECONDS = 0.002
_SPIN_SECONDS = 0.02


class _Neighbours(Halos):
    def __init__(self, mpi: Any, world: Any, planes: np.ndarray, crowded: bool) -> None:
        self._mpi, self._crowded, self._requests = mpi, crowded, []
        for neighbour, halo, edge in ((world.rank - 1, 0, 1), (world.rank + 1, -1, -2)):
            if 0 <= neighbour < world.size:
                self._requests += [
                    world.Recv_init(planes[halo], neighbour),
                    world.Send_init(planes[edge], neighbour),
                ]

    def start(self) -> None:
        self._mpi.Prequest.Startall(self._requests)

    def wait(self) -> None:
        while self._crowded and not self._mpi.Request.Testall(self._requests):
            os.sched_yield()
        self._mpi.Request.Waitall(self._requests)

    def close(self) -> None:
        for request in self._requests:
            request.Free()


class _World(Ranks):
    def __init__(self, mpi: Any) -> None:
        from mpi4py.util import pkl5

        self._mpi, self._world = mpi, mpi.COMM_WORLD.Dup()
        # Pickles by reference to their buffers, which lifts the limit of 2 GB a message.
        self._objects = pkl5.Intracomm(self._world.Dup())
        self._failures = self._world.Dup()
        self.size, self.index = self._world.size, self._world.rank
        self._crowded = self._is_crowded()

    def _is_crowded(self) -> bool:
        """Whether this node has more ranks than cores, where a spinning rank starves the one it waits for."""
        node = self._world.Split_type(self._mpi.COMM_TYPE_SHARED)
        mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
        return node.size > len(set().union(*node.allgather(mine)))

    def _meet(self) -> None:
        """A barrier that leaves the core to others: a rank that lags, or a Dask worker."""
        request, since = self._world.Ibarrier(), time.monotonic()
        while not request.Test():
            time.sleep(_NAP_SECONDS) if time.monotonic() - since > _SPIN_SECONDS else os.sched_yield()

    def on_root(self, work: Callable[[], Result]) -> Result:
        outcome: Any = None
        if self.is_root:
            try:
                outcome = (work(), None)
            except HpcgreenError as error:
                outcome = (None, error)
        self._meet()
        received = self._objects.bcast(outcome)
        result, failure = outcome or received
        if failure is not None:
            raise failure
        return result

    def collect(self, item: Result) -> list[Result]:
        self._meet()
        return self._world.allgather(item)

    def deal(self, parts: list[np.ndarray]) -> list[np.ndarray]:
        self._meet()
        received = self._objects.alltoall([*parts, *[None] * (self.size - len(parts))])
        return received if self.index < len(parts) else []

    def halos(self, planes: np.ndarray) -> Halos:
        return _Neighbours(self._mpi, self._world, planes, self._crowded)

    def share_failure(self, error: BaseException) -> None:
        everyone, deadline = self._failures.Ibarrier(), time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            if everyone.Test():
                return
            time.sleep(_NAP_SECONDS)
        # Some ranks still wait for this one. The first of those that failed speaks for all.
        for later in range(self.index + 1, self.size):
            self._failures.Isend(b"", later)
        time.sleep(_GRACE_SECONDS / 4)
        if self._failures.Iprobe():
            time.sleep(_GRACE_SECONDS * 5)
        if not isinstance(error, HpcgreenError):
            traceback.print_exception(error)
        print(f"hpcgreen: rank {self.index}: {error or type(error).__name__}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # lets the launcher forward the message before it is torn down
        self._world.Abort(getattr(error, "exit_status", 1))


@functools.cache
def _join_world(variable: str, expected: int) -> Ranks:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"started as one of {expected} processes, but no MPI library loads ({str(error).splitlines()[0]}). "
            "Load your site's MPI module, or install one: pip install 'hpcgreen[mpi]'"
        ) from None
    if MPI.COMM_WORLD.size != expected:
        raise InputError(
            f"the launcher started {expected} processes ({variable}), but MPI sees {MPI.COMM_WORLD.size}. "
            "Use `srun --mpi=pmi2` with MPICH, `srun --mpi=pmix` with Open MPI, or the mpiexec of the library "
            "that mpi4py loads; MPI4PY_LIBMPI chooses that library."
        )
    return _World(MPI)


@contextmanager
def launched_ranks() -> Iterator[Ranks]:
    """The MPI world under a launcher of several processes, and otherwise this process alone.

    An error leaves the block on all ranks or ends the job, as the others would wait for ever.
    """
    launcher = launcher_size()
    ranks = SERIAL if launcher is None or launcher[1] == 1 else _join_world(*launcher)
    try:
        yield ranks
    except BaseException as error:
        ranks.share_failure(error)
        raise
