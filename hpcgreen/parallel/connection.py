"""From `--workers`, `--scheduler`, `--cluster` or a client to a Dask executor."""

import json
import pkgutil
import re
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client, Security, SpecCluster, Status

from hpcgreen import __version__
from hpcgreen.errors import HpcgreenError, InputError, InputWarning
from hpcgreen.parallel import private
from hpcgreen.parallel.dask_executor import DaskExecutor
from hpcgreen.parallel.environment import without_launcher
from hpcgreen.parallel.executor import ALLOCATION, available_cores
from hpcgreen.parallel.sealed import other_version

_CONNECT_SECONDS = 10


def _require_a_nanny(cluster: SpecCluster) -> None:
    """A nanny replaces a worker that dies, but not one that shuts down or cannot start."""
    if all(nanny.status in (Status.closed, Status.failed) for nanny in cluster.workers.values()):
        raise HpcgreenError("all local Dask workers have shut down: repeat the command to resume")


@contextmanager
def _local(workers: int) -> Iterator[DaskExecutor]:
    if workers > (cores := available_cores()):
        warnings.warn(
            f"{workers} workers share {cores} core(s): more than --workers {cores} gains nothing",
            InputWarning,
            stacklevel=1,
        )
    security = Security.temporary()
    scheduler = {
        "cls": private.PrivateScheduler,
        "options": private.scheduler_options(private.LOOPBACK, security),
    }
    options = {**private.nanny_options(private.LOOPBACK, security), "silence_logs": private.QUIET}
    nannies = {number: {"cls": private.PrivateNanny, "options": options} for number in range(workers)}
    with (
        without_launcher(),
        private.private_settings(),
        SpecCluster(nannies, scheduler, security=security, silence_logs=private.QUIET) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield DaskExecutor(client, workers, partial(_require_a_nanny, cluster))


def _require_our_version(client: Client) -> None:
    """Asked through the standard library, since our own tasks would shut down a worker without hpcgreen."""
    answers = client.run(pkgutil.resolve_name, "hpcgreen:__version__", on_error="return")
    for worker, answer in answers.items():
        if isinstance(answer, ImportError):
            raise InputError(f"the Dask worker at {worker} has no hpcgreen: install {__version__} there")
        if isinstance(answer, str) and answer != __version__:
            raise InputError(other_version(answer, __version__))


@contextmanager
def _borrowed(client: Any) -> Iterator[DaskExecutor]:
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError(f"client must be a running, synchronous distributed.Client, not {client!r}")
    _require_our_version(client)
    executor = DaskExecutor(client)
    try:
        yield executor
    finally:
        executor.forget_shared()


def _scheduler_address(scheduler: str) -> str:
    if not Path(scheduler).exists() and re.fullmatch(r"(\w+://)?[^/]+:\d+", scheduler):
        return scheduler
    try:
        return str(json.loads(Path(scheduler).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"--scheduler {scheduler} is neither an address, such as tcp://10.0.0.5:8786, "
            "nor a file written by `dask scheduler --scheduler-file`"
        ) from None


@contextmanager
def _existing(scheduler: str) -> Iterator[DaskExecutor]:
    address = _scheduler_address(scheduler)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}. Check that it runs; "
            "a tls:// one needs its credentials in Dask's configuration (distributed.comm.tls)."
        ) from None
    with client, _borrowed(client) as executor:
        yield executor


def connect(
    workers: int | None, scheduler: str | None, cluster: str | Path | None, client: Any
) -> AbstractContextManager[DaskExecutor]:
    if workers:
        return _local(workers)
    if cluster is not None:
        from hpcgreen.parallel.slurm.worker_jobs import worker_jobs

        return worker_jobs(Path(cluster))
    if scheduler is None:
        return _borrowed(client)
    if str(scheduler).startswith(ALLOCATION):
        from hpcgreen.parallel.slurm.allocation import across_allocation

        return across_allocation(scheduler.removeprefix(ALLOCATION))
    return _existing(str(scheduler))
