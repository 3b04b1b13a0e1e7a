"""What travels to Dask's workers, as bytes that only a running task opens.

Dask looks into tuples and strings for its own keys, and a worker that cannot unpickle a message shuts down.
"""

import pickle
import threading
import traceback
from typing import Any

from distributed import WorkerPlugin, get_worker

from hpcgreen import __version__
from hpcgreen.errors import HpcgreenError

_OPENING = threading.Lock()


class Sealed:
    def __init__(self, content: Any) -> None:
        self._version = __version__
        self._bytes: bytes | None = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
        self._content: Any = None

    def open(self) -> Any:
        if self._version != __version__:
            raise HpcgreenError(other_version(__version__, self._version))
        with _OPENING:
            if self._bytes is not None:
                try:
                    self._content, self._bytes = pickle.loads(self._bytes), None
                except Exception as error:
                    raise HpcgreenError(
                        f"a worker cannot read its task ({type(error).__name__}: {error}): "
                        "it needs the same packages as this command, unchanged while that runs"
                    ) from None
        return self._content


class SharedValue(WorkerPlugin):
    """The scheduler hands a plugin to each worker once, also to one that joins or restarts later."""

    def __init__(self, value: Any) -> None:
        self.sealed = Sealed(value)


class Outcome:
    def __init__(self, content: Any) -> None:
        self.content = content


def other_version(theirs: str, ours: str) -> str:
    return f"a Dask worker has hpcgreen {theirs}, not {ours}: install the same on both"


def _portable(error: Exception) -> Exception:
    error.add_note("On the worker:\n" + "".join(traceback.format_tb(error.__traceback__)).rstrip())
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def run_task(call: Sealed) -> Outcome:
    """The task's own error is returned, so that only the cluster's failures arrive as exceptions."""
    function, task, names = call.open()
    plugins: dict[str, Any] = get_worker().plugins
    shared = [plugins[name].sealed.open() for name in names]
    try:
        return Outcome(function(task, *shared))
    except Exception as error:
        return Outcome(_portable(error))
