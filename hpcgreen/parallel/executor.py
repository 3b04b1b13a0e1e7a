"""Where independent tasks run: in this process, or on Dask workers. Both give the same results."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from hpcgreen.errors import InputError, Stopped
from hpcgreen.signals import stop_requested

Task = TypeVar("Task")
Result = TypeVar("Result")
ALLOCATION = "srun:"  # `--scheduler srun:INTERFACE` starts Dask across the enclosing SLURM job


def raise_if_stopped() -> None:
    if stop_requested():
        raise Stopped("stopped by a signal: repeat the command to resume")


def available_cores() -> int:
    """The cores that this process may use, which a scheduler or a container can limit."""
    from dask.system import cpu_count

    return min(cpu_count(), int(os.environ.get("SLURM_CPUS_ON_NODE") or cpu_count()))


class Executor:
    """Runs tasks one after another in this process; the Dask executor overrides how."""

    distributed = False
    workers = 1

    def share(self, value: Any) -> Any:
        """A handle to pass to the maps. The value reaches each worker once, and goes with the handle."""
        return value

    def map_unordered(
        self, function: Callable[..., Result], tasks: Iterable[Task], *handles: Any
    ) -> Iterator[tuple[Task, Result | Exception]]:
        """Each task with `function(task, *shared values)` or its error, as they finish; lazy in `tasks`."""
        for task in tasks:
            raise_if_stopped()
            outcome: Result | Exception
            try:
                outcome = function(task, *handles)
            except Stopped:
                raise
            except Exception as error:
                outcome = error
            yield task, outcome

    def map(self, function: Callable[..., Result], tasks: Iterable[Any], *handles: Any) -> Iterator[Result]:
        """`function(task, *shared values)` in the tasks' order; a task's error is raised."""
        for task in tasks:
            raise_if_stopped()
            yield function(task, *handles)


IN_PROCESS = Executor()


def require_one_source(
    workers: int | None, scheduler: str | None, cluster: object, client: Any = None
) -> None:
    sources = {"--workers": workers, "--scheduler": scheduler, "--cluster": cluster, "client": client}
    given = [name for name, value in sources.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where the workers come from: give one of them")
    if workers is not None and workers < 0:
        raise InputError(f"--workers is {workers}: give 0 or more")


@contextmanager
def open_executor(
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | Path | None = None,
    client: Any = None,
) -> Iterator[Executor]:
    """An executor on local workers, an existing scheduler, a cluster profile's jobs, or a Dask client.

    With none of them, or no workers, tasks run in this process. Only what is started here is closed here.
    """
    require_one_source(workers, scheduler, cluster, client)
    if not workers and scheduler is None and cluster is None and client is None:
        yield IN_PROCESS
        return
    from hpcgreen.parallel.connection import connect

    with connect(workers, scheduler, cluster, client) as executor:
        yield executor
