"""What the executor's tests have workers run. Workers import it by name, which they cannot a test module."""

import json
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil
from distributed import get_worker

from hpcgreen.errors import InputError
from hpcgreen.parallel.executor import open_executor


def echo_late(task, shared):
    time.sleep(task[0])
    return task, shared if isinstance(shared, tuple) else None


def refuse_three(number):
    if number == 3:
        raise InputError("3 is refused")
    return number


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


def raise_unpicklable(_):
    raise Unpicklable("two", "parts")


class UnreadableElsewhere:
    """As after an upgrade of a package while a command runs."""

    def __init__(self):
        self.origin = os.getpid()

    def __setstate__(self, state):
        if os.getpid() != state["origin"]:
            raise TypeError("other fields")


def _log_process(path):
    with path.open("a") as log:
        log.write(f"{os.getpid()}\n")


class LoggedOnArrival:
    def __init__(self, log):
        self.log, self.origin = log, os.getpid()

    def __setstate__(self, state):
        vars(self).update(state)
        if os.getpid() != self.origin:
            _log_process(self.log)


def die_once_at_five(number, _, runs):
    first = not (runs / str(number)).exists()
    _log_process(runs / str(number))
    if number == 5 and first:
        os.kill(os.getpid(), signal.SIGKILL)
    return number


def die_at_one(number):
    if number == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return number


def plugin_names(_):
    return set(get_worker().plugins)


def library_threads(_):
    import numba
    import scipy.linalg  # noqa: F401  (loads its own BLAS)
    from threadpoolctl import threadpool_info

    return {"numba": numba.get_num_threads(), "pools": {pool["num_threads"] for pool in threadpool_info()}}


def _launcher_traces(socket_name):
    descriptors = []
    for link in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            descriptors.append(str(link.readlink()))
    variables = [name for name in psutil.Process().environ() if name.startswith(("PMI", "OMPI"))]
    return {"variables": variables, "holds_descriptor": socket_name in descriptors}


def compare_with_worker():
    socket_name = str(Path(f"/proc/self/fd/{os.environ['PMI_FD']}").readlink())
    before = dict(os.environ)
    with open_executor(workers=1) as executor:
        [worker] = executor.map(_launcher_traces, [socket_name])
    seen = {"rank": _launcher_traces(socket_name), "worker": worker}
    print(json.dumps({**seen, "environment_restored": os.environ == before}))


def wait_with_a_worker():
    with open_executor(workers=1) as executor:
        print(*executor.client.run(os.getpid).values(), flush=True)
        list(executor.map(time.sleep, [3600]))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    """Return the condition's first true value. The limit only ends a test that would hang."""
    deadline = time.monotonic() + 200
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value
