"""The processes that share one solve. A serial run is one rank, and never loads MPI."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from hpcgreen.errors import Stopped
from hpcgreen.signals import stop_requested


def even_share(count: int, parts: int, part: int) -> range:
    """Consecutive items for each part, in counts that differ by one at most."""
    return range(count * part // parts, count * (part + 1) // parts)


class Exchange(NamedTuple):
    """The halo messages of one copy of a slab, as addresses that compiled code calls and passes on."""

    requests: int = 0  # in each of the two lists
    started: int = 0  # this copy's receives and sends
    awaited: int = 0  # this copy's receives and the other's sends, so that a rank may run a step ahead
    statuses: int = 0
    done: np.ndarray = np.zeros(1, np.intc)
    start_all: int = 0  # MPI_Startall
    test_all: int = 0  # MPI_Testall
    give_way: int = 0  # sched_yield


class Ranks:
    """One process alone; the MPI ranks override how. All ranks must make the same calls in the same order."""

    size = 1
    index = 0

    @property
    def is_root(self) -> bool:
        return self.index == 0

    def share_of(self, count: int) -> range:
        return even_share(count, self.size, self.index)

    def on_root[Result](self, work: Callable[[], Result]) -> Result:
        """Do `work` once, and give every rank its result, or raise its HpcgreenError on every rank."""
        return work()

    def on_each[Result](self, work: Callable[[], Result]) -> list[Result]:
        """Every rank's result of `work`. If any has an HpcgreenError, all raise the first."""
        return [work()]

    def collect[Result](self, item: Result) -> list[Result]:
        """Every rank's item, in the ranks' order."""
        return [item]

    def exchange(self, parts: list[np.ndarray], into: list[np.ndarray] | None = None) -> list[np.ndarray]:
        """Send the floats `parts[i]` to rank i as a buffer, and give what each rank sent here.

        It arrives in the contiguous arrays `into`. Without them the parts may differ only in their length,
        which is sent first.
        """
        return parts

    def halos(self, copies: np.ndarray) -> AbstractContextManager[tuple[Exchange, Exchange]]:
        """For the two copies of a slab that take turns. The first and last planes of each are its halos."""
        return nullcontext((Exchange(), Exchange()))

    def any(self, flag: bool) -> bool:
        """Whether any rank's flag is set, at less cost than `collect`."""
        return flag

    def raise_if_stopped(self) -> None:
        """A signal to any rank stops all of them here."""
        if self.any(stop_requested()):
            raise Stopped("stopped by a signal, with the state saved: repeat the command to resume")

    def share_failure(self, error: BaseException) -> None:
        """Return once all ranks have failed. If only some do, report one failure and end the whole job."""


SERIAL = Ranks()
