"""Where independent tasks run: in this process, or on Dask workers. Both give the same results."""

import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.parallel.in_process import IN_PROCESS, Executor

ALLOCATION = "srun:"  # `--scheduler srun:INTERFACE` starts Dask across the enclosing SLURM job


def available_cores() -> int:
    """The cores that this process may use, which a scheduler or a container can limit."""
    from dask.system import cpu_count

    return min(cpu_count(), int(os.environ.get("SLURM_CPUS_ON_NODE") or cpu_count()))


def require_one_source(
    workers: int | None, scheduler: str | None, cluster: object, client: Any = None
) -> None:
    sources = {"--workers": workers, "--scheduler": scheduler, "--cluster": cluster, "client": client}
    given = [name for name, value in sources.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where the workers come from: give one of them")
    if workers is not None and workers < 0:
        raise InputError(f"--workers is {workers}: give 0 or more")


def _connect(
    workers: int | None, scheduler: str | None, cluster: str | Path | None, client: Any
) -> AbstractContextManager[Executor]:
    from hpcgreen.parallel.dask import connection

    if workers:
        if workers > (cores := available_cores()):
            message = f"{workers} workers share {cores} core(s): more than --workers {cores} gains nothing"
            warnings.warn(message, InputWarning, stacklevel=1)
        return connection.local(workers)
    if cluster is not None:
        from hpcgreen.parallel.slurm.worker_jobs import worker_jobs

        return worker_jobs(Path(cluster))
    if scheduler is None:
        return connection.borrowed(client)
    if str(scheduler).startswith(ALLOCATION):
        from hpcgreen.parallel.slurm.allocation import across_allocation

        return across_allocation(scheduler.removeprefix(ALLOCATION))
    return connection.existing(str(scheduler))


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
    with _connect(workers, scheduler, cluster, client) as executor:
        yield executor
