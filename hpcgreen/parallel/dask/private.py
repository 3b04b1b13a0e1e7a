"""What makes a Dask cluster fit for a shared machine: one address, TLS, no web server, one thread."""

import gc
import importlib.util
import logging
import os
import signal
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Nanny, Scheduler, Worker

from hpcgreen.errors import InputError
from hpcgreen.parallel.dask.tls import Security
from hpcgreen.parallel.machine.environment import ONE_THREAD, signals_blocked

LOOPBACK = "127.0.0.1"
QUIET = logging.CRITICAL  # Dask logs a traceback for each lost worker, which we recover from
_DASHBOARD = "HPCGREEN_DASHBOARD"


class PrivateScheduler(Scheduler):
    """Dask serves HTTP without authentication even with its dashboard off; this one does not."""

    def __init__(self, *arguments: Any, dashboard: bool = False, **options: Any) -> None:
        self._serves_http = dashboard
        super().__init__(*arguments, dashboard=dashboard, **options)

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        if self._serves_http:
            super().start_http_server(*arguments, **options)


class PrivateWorker(Worker):
    def __init__(self, *arguments: Any, silence_logs: int, **options: Any) -> None:
        gc.set_threshold(50_000)  # the first task's imports make many objects and no garbage
        # Dask's own silencing ends before the worker has closed.
        logging.getLogger("distributed").setLevel(silence_logs)
        super().__init__(*arguments, silence_logs=silence_logs, **options)

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        """Serve nothing."""

    async def close(self, *arguments: Any, **options: Any) -> Any:
        """Nobody is left to take the running task's result, so do not wait for it."""
        return await super().close(*arguments, **{**options, "executor_wait": False})


class PrivateNanny(Nanny):
    """Starts one worker, and another whenever that one dies."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        # Launchers signal all descendants, and Python's helper process would die noisily of SIGUSR1.
        with signals_blocked():
            resource_tracker.ensure_running()
        super().__init__(*arguments, **options)

    async def kill(self, *arguments: Any, **options: Any) -> None:
        """A worker has nothing to save, and one that is asked to close while it starts fails noisily."""
        if self.pid:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
        await super().kill(*arguments, **options)


def interface_address(interface: str) -> str:
    """Dask is always told its address: left alone, it finds one by aiming a socket at a public host."""
    addresses = {
        name: entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in reversed(entries)
        if entry.family == socket.AF_INET
    }
    if interface not in addresses:
        raise InputError(
            f"{socket.gethostname()} has no network interface {interface!r} with an IPv4 address; it has "
            f"{', '.join(addresses)}. Set the profile's `interface`, and `login_interface` if that differs."
        )
    return addresses[interface]


def scheduler_options(host: str, security: Security) -> dict[str, Any]:
    port = os.environ.get(_DASHBOARD)
    if port and not (port.isdecimal() and int(port) < 2**16):
        raise InputError(f"{_DASHBOARD} is {port!r}: set it to a port, such as 8787")
    if port and not importlib.util.find_spec("bokeh"):
        raise InputError(f"{_DASHBOARD} is set, and the dashboard needs bokeh: pip install bokeh")
    return {
        "host": host,
        "port": 0,
        "protocol": "tls",
        "security": security,
        "dashboard": bool(port),
        "dashboard_address": f"{LOOPBACK}:{port or 0}",
    }


def nanny_options(host: str, security: Security) -> dict[str, Any]:
    return {
        "host": host,
        "protocol": "tls",
        "security": security,
        "worker_class": PrivateWorker,
        "silence_logs": QUIET,
        "nthreads": 1,
        "env": ONE_THREAD,
        "memory_limit": 0,  # a task's memory cannot be spilled, so a limit would only pause it for ever
    }


def private_settings() -> dask.config.set:
    # For good: Dask's own silencing ends before its last connections have closed.
    logging.getLogger("distributed").setLevel(QUIET)
    return dask.config.set(
        {
            # After this Dask gives up a worker for good, even if its replacement is starting.
            "distributed.deploy.lost-worker-timeout": "1000 days",
            # These only watch Dask itself, and would wake each process fifty times a second.
            "distributed.admin.tick.interval": "1 s",
            "distributed.admin.system-monitor.interval": "5 s",
            "distributed.admin.system-monitor.gil.enabled": False,
            "distributed.scheduler.allowed-failures": 1,
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
            "distributed.worker.profile.enabled": False,
            "distributed.worker.multiprocessing-method": "spawn",  # OpenMP and MPI do not survive a fork
        }
    )


def read_credentials(folder: Path) -> Security:
    certificate, key = str(folder / "certificate.pem"), str(folder / "key.pem")
    files = {
        f"tls_{role}_{part}": file
        for role in ("client", "scheduler", "worker")
        for part, file in (("cert", certificate), ("key", key))
    }
    return Security(require_encryption=True, tls_ca_file=certificate, **files)


@contextmanager
def shared_credentials() -> Iterator[Path]:
    """A fresh key in a folder that only the user can read, in the working directory for all nodes to see."""
    security = Security.temporary()
    try:
        folder = tempfile.TemporaryDirectory(prefix=".hpcgreen-dask-", dir=Path.cwd())
    except OSError as error:
        raise InputError(
            f"cannot write the workers' credentials to {Path.cwd()}: {error.strerror}. "
            "Run from a folder that you can write to and that the compute nodes see."
        ) from None
    with folder as name:
        for file, text in (("certificate.pem", security.tls_ca_file), ("key.pem", security.tls_worker_key)):
            (Path(name) / file).touch(mode=0o600)
            (Path(name) / file).write_text(text)
        yield Path(name)
