"""SIGTERM and SIGUSR1 ask a run to stop; it looks at the request where it can save its state."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
_requested = threading.Event()


def stop_requested() -> bool:
    return _requested.is_set()


@contextmanager
def deferred_stop() -> Iterator[None]:
    """Within the block, the two signals only set `stop_requested`."""
    previous = {number: signal.signal(number, lambda *_: _requested.set()) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        _requested.clear()
