"""Dask executors on local workers, on a caller's client, and on a scheduler that is already running."""

import json
import pkgutil
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
from distributed import Client, SpecCluster, Status

from hpcgreen import __version__
from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.parallel.dask import private
from hpcgreen.parallel.dask.executor import DaskExecutor
from hpcgreen.parallel.dask.sealed import other_version
from hpcgreen.parallel.dask.tls import Security
from hpcgreen.parallel.machine.environment import without_launcher

_CONNECT_SECONDS = 10


def _require_a_nanny(cluster: SpecCluster) -> None:
    """A nanny replaces a worker that dies, but not one that shuts down or cannot start."""
    if all(nanny.status in (Status.closed, Status.failed) for nanny in cluster.workers.values()):
        raise HpcgreenError("all local Dask workers have shut down: repeat the command to resume")


@contextmanager
def local(workers: int) -> Iterator[DaskExecutor]:
    security = Security.temporary()
    scheduler = {
        "cls": private.PrivateScheduler,
        "options": private.scheduler_options(private.LOOPBACK, security),
    }
    options = private.nanny_options(private.LOOPBACK, security)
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
def borrowed(client: Any) -> Iterator[DaskExecutor]:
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
    except OSError, ValueError, KeyError, TypeError:
        raise InputError(
            f"--scheduler {scheduler} is neither an address, such as tcp://10.0.0.5:8786, "
            "nor a file written by `dask scheduler --scheduler-file`"
        ) from None


@contextmanager
def existing(scheduler: str) -> Iterator[DaskExecutor]:
    address = _scheduler_address(scheduler)
    security = None if dask.config.get("distributed.client.security-loader") else Security()
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, security=security, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}. Check that it runs; "
            "a tls:// one needs its credentials in Dask's configuration (distributed.comm.tls)."
        ) from None
    with client, borrowed(client) as executor:
        yield executor
