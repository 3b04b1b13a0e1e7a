"""Tasks on Dask workers, a bounded number at a time."""

import asyncio
import time
import uuid
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import closing, suppress
from itertools import islice
from typing import Any

from distributed import Client, Future, KilledWorker

from hpcgreen.errors import HpcgreenError
from hpcgreen.parallel.dask.sealed import Sealed, SharedValue, run_task
from hpcgreen.parallel.in_process import Executor, raise_if_stopped

_TASKS_PER_WORKER = 2  # one runs, one waits: a worker never idles for a round trip
_POLL_SECONDS = 0.2
_COUNT_SECONDS = 2.0
_PATIENCE_SECONDS = 60.0


class _Handle:
    def __init__(self) -> None:
        self.name = f"hpcgreen-shared-{uuid.uuid4().hex}"


async def _outcome(future: Future) -> Any:
    """A client fetches all results in one shared task; cancelling that would fail every later fetch."""
    fetching = asyncio.ensure_future(_fetched(future))
    try:
        await asyncio.wait([fetching])  # unlike `shield`, it logs nothing of a result that nobody wants
        return fetching.result()
    except asyncio.CancelledError:
        fetching.add_done_callback(lambda task: task.cancelled() or task.exception())  # lest it be logged
        future.release()
        raise


async def _fetched(future: Future) -> Any:
    try:
        return (await future).content
    except KilledWorker as error:
        return error
    except (futures.CancelledError, OSError) as error:
        raise HpcgreenError("the Dask scheduler is gone: repeat the command to resume") from error
    except ImportError as error:
        raise HpcgreenError(f"the Dask cluster lacks a module ({error}): install it there") from error


class DaskExecutor(Executor):
    """`planned` counts workers that may still be queued; `tend` looks after them while we wait."""

    distributed = True

    def __init__(self, client: Client, planned: int = 1, tend: Callable[[], None] = lambda: None) -> None:
        self.client = client
        self._planned = planned
        self._tend = tend
        self._shared: set[str] = set()
        self._dropped: deque[str] = deque()
        self._last_seen = time.monotonic()
        self._count_workers()

    def _count_workers(self) -> None:
        self._counted = time.monotonic()
        with suppress(OSError):  # a lost scheduler shows in the tasks
            threads = sum(self.client.nthreads().values())
            self.workers = max(self._planned, threads)
            if threads:
                self._last_seen = self._counted
            elif self._counted - self._last_seen > _PATIENCE_SECONDS:
                warnings.warn("the Dask cluster has no worker at present: waiting for one", stacklevel=1)
                self._last_seen = float("inf")

    def share(self, value: Any) -> _Handle:
        self._forget(self._dropped.popleft() for _ in range(len(self._dropped)))
        handle = _Handle()
        plugin = SharedValue(value)
        self._shared.add(handle.name)
        # A worker that dies during the broadcast fails it; the second leaves that worker out.
        try:
            self.client.register_plugin(plugin, name=handle.name)
        except OSError:
            self.client.register_plugin(plugin, name=handle.name)
        # The collector can run in Dask's own thread, where a call to the scheduler would deadlock.
        weakref.finalize(handle, self._dropped.append, handle.name)
        return handle

    def _forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._shared.discard(name)
            with suppress(OSError, ValueError):
                self.client.unregister_worker_plugin(name)

    def forget_shared(self) -> None:
        """Leave nothing behind on a cluster that outlives this executor."""
        if self.client.status == "running":
            self._forget(list(self._shared))

    def _submit(
        self, function: Callable[..., Any], task: Any, handles: tuple[_Handle, ...]
    ) -> futures.Future:
        call = Sealed((function, task, [handle.name for handle in handles]))
        future = self.client.submit(run_task, call, key=f"hpcgreen-{uuid.uuid4().hex}")
        loop: Any = self.client.loop
        return asyncio.run_coroutine_threadsafe(_outcome(future), loop.asyncio_loop)

    def _stream(
        self, call: Callable[[Any], futures.Future], tasks: Iterator[Any], alone: bool = False
    ) -> Generator[tuple[Any, Any]]:
        running: dict[futures.Future, Any] = {}
        try:
            while True:
                raise_if_stopped()
                self._tend()
                if time.monotonic() - self._counted > _COUNT_SECONDS:
                    self._count_workers()
                room = (1 if alone else _TASKS_PER_WORKER * self.workers) - len(running)
                running.update((call(task), task) for task in islice(tasks, max(room, 0)))
                if not running:
                    return
                for future in futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            for future in running:
                future.cancel()

    def _outcomes(
        self, function: Callable[..., Any], tasks: Iterable[Any], handles: tuple[_Handle, ...]
    ) -> Generator[tuple[int, Any, Any]]:
        def call(numbered: tuple[int, Any]) -> futures.Future:
            return self._submit(function, numbered[1], handles)

        # Dask blames every task that a dying worker held, so each suspect gets a run of its own.
        suspects = []
        for numbered, outcome in self._stream(call, enumerate(tasks)):
            if isinstance(outcome, KilledWorker):
                suspects.append(numbered)
            else:
                yield *numbered, outcome
        for numbered, outcome in self._stream(call, iter(suspects), alone=True):
            if isinstance(outcome, KilledWorker):
                outcome = HpcgreenError(
                    "every worker that ran this died: it may need more memory or walltime than a worker has"
                )
            yield *numbered, outcome

    def map_unordered[Task, Result](
        self, function: Callable[..., Result], tasks: Iterable[Task], *handles: Any
    ) -> Iterator[tuple[Task, Result | Exception]]:
        with closing(self._outcomes(function, tasks, handles)) as outcomes:
            for _, task, outcome in outcomes:
                yield task, outcome

    def map[Result](
        self, function: Callable[..., Result], tasks: Iterable[Any], *handles: Any
    ) -> Iterator[Result]:
        early: dict[int, Any] = {}
        turn = 0
        with closing(self._outcomes(function, tasks, handles)) as outcomes:
            for number, _, outcome in outcomes:
                early[number] = outcome
                while turn in early:
                    if isinstance(early[turn], Exception):
                        raise early[turn]
                    yield early.pop(turn)
                    turn += 1
