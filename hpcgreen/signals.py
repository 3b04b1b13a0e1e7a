"""SIGTERM, SIGUSR1 and SIGHUP ask a run to stop; it looks at the request where it can save its state."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGHUP)
_requested = threading.Event()


def stop_requested() -> bool:
    return _requested.is_set()


def _request(*_: object) -> None:
    _requested.set()


@contextmanager
def deferred_stop() -> Iterator[None]:
    """Within the block, the signals only set `stop_requested`. Under `nohup` a hangup stays ignored."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is _request:
        yield
        return
    is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    heeded = [number for number in STOP_SIGNALS if not (is_under_nohup and number == signal.SIGHUP)]
    previous = {number: signal.signal(number, _request) for number in heeded}
    try:
        yield
    finally:
        if _requested.is_set() and previous[signal.SIGUSR1] == signal.SIG_DFL:
            # A batch script repeats its request until we have gone, which must not kill us on the way out.
            previous[signal.SIGUSR1] = lambda *_: None
        for number, handler in previous.items():
            signal.signal(number, handler)
        _requested.clear()
