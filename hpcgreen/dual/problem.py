"""The dual function Θ(λ) = min over policies of E[cost + Σ λ(t)·(violated − ε)·Δt], and its subgradient.

A backward solve gives Θ(λ) as E[u(0)], and a simulation gives the violation probabilities, which less ε are
the subgradient. A method for λ sees only this, whether it runs on one process, on ranks or on Dask's workers.
"""

import hashlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.errors import HpcgreenError
from hpcgreen.hjb.expectation import expected_value
from hpcgreen.hjb.march import March
from hpcgreen.parallel.executor import Executor
from hpcgreen.parallel.ranks import Ranks, even_share
from hpcgreen.progress import Progress
from hpcgreen.simulation.control.values import Thinned, Values
from hpcgreen.simulation.forward import simulate
from hpcgreen.simulation.paths import Parallelism
from hpcgreen.simulation.statistics.sample import Sample
from hpcgreen.simulation.statistics.tally import Tally, joined
from hpcgreen.simulation.statistics.worst_case import WorstCase, worst_case
from hpcgreen.store.journal import Entry, Journal
from hpcgreen.store.values import HeldValues, ValueFiles, kept_times

# A value function up to this size is sent to Dask's workers; a larger one they read from the result.
_LARGEST_SENT_BYTES = 256 << 20
_TIMES_BETWEEN_STOPS = 16
# The gap, as a share of the stake, for which the paths are counted unless the scenario names another.
GAP_AIM = 0.005


class Resources(NamedTuple):
    """Only the root rank's executor is used, and only its progress is shown."""

    ranks: Ranks
    executor: Executor
    threads: int
    progress: Progress


def _run_blocks(task: tuple[Callable[..., Any], tuple, range], values: Values) -> Any:
    work, arguments, blocks = task
    files = values.stored if isinstance(values, Thinned) else values
    if isinstance(files, ValueFiles) and not files.file(0).exists():
        raise HpcgreenError(
            f"a Dask worker does not see {files.result}, whose value function is too large to send: "
            "put --out on a file system that the workers share"
        )
    return work(values, *arguments, blocks)


class DualProblem:
    """Every rank makes the same calls, and gets the same results."""

    def __init__(
        self,
        march: March,
        store: HeldValues,
        journal: Journal,
        resources: Resources,
        round: int = 0,
        seconds: dict[str, float] | None = None,
    ) -> None:
        """A solve that refines its grid has one of these for each `round`, and all add to its `seconds`."""
        self.grid, self.site, self.scenario = march.grid, march.grid.site, march.grid.site.scenario
        self.epsilon, self.gap_aimed_at = (
            self.scenario.qos.epsilon,
            self.scenario.solver.gap or GAP_AIM,
        )
        self._journal, self._round = journal, round
        self.ranks, self._executor, self.threads, self.progress = resources
        self._march, self._store = march, store
        self._distributed = self.ranks.on_root(lambda: self._executor.distributed)
        self._solved_for: str | None = None
        self._shared: Any = None
        self.multiplier = np.zeros(0)  # of the last backward solve
        # Gets a first estimate of the gap, the stake, and the solves so far. It may raise to abandon the
        # grid.
        self.on_rough_gap: Callable[[float, float, int], None] = lambda *_: None
        self.seconds = seconds or {"hjb": 0.0, "simulation": 0.0}

    def recall(self, name: str, work: Callable[[], Mapping[str, Any]]) -> Entry:
        """What `work` gave on this grid, now or in a run that was stopped."""
        entry = self._journal.recall(f"{name}-on-{self._round}" if self._round else name, work)
        self.save_seconds()
        return entry

    def save_seconds(self) -> None:
        self._journal.write("seconds", self.seconds)

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[part] += time.perf_counter() - started

    @cached_property
    def worst_case(self) -> WorstCase:
        return worst_case(self.site)

    @property
    def stored(self) -> Floats | ValueFiles:
        """What is kept of the last backward solve."""
        return self._store.reader()

    @property
    def values(self) -> Values:
        stored = self.stored
        return (
            Thinned(stored, stored.every, self.multiplier)
            if isinstance(stored, ValueFiles) and stored.every > 1
            else stored
        )

    def solve_backward(self, multiplier: Floats, label: str = "Backward solve") -> float:
        """Solve the HJB equation for λ at each decision time, unless that is done. Gives the dual value."""
        digest = hashlib.sha256(np.append(multiplier, self.grid.shape).tobytes()).hexdigest()
        if digest != self._solved_for:
            self._solved_for = self._shared = None
            self._march_back(multiplier, digest, label)
            self._solved_for, self.multiplier = digest, multiplier
        return expected_value(self.grid, self.stored[0][self._march.own], self.ranks)

    def _march_back(self, multiplier: Floats, digest: str, label: str) -> None:
        march, known, end = self._march, self._store.begin(digest), len(multiplier) - 1
        if known == 0:
            return
        self.progress.begin(label, end)
        self.ranks.on_root(march.compile)  # the others then find it in the cache
        march.compile()
        if known > end:
            march.start()
            self._store.add(known := end, march.value)
        else:
            self.progress.say(f"Resuming at hour {self.site.times[known]:.4g}")
            march.start(self.stored[known])
        self.progress.advance(end - known)
        for interval in reversed(range(known)):
            started = time.perf_counter()
            march.step_back(interval, multiplier[interval], self._store.safe_point)
            self.seconds["hjb"] += time.perf_counter() - started
            self._store.add(interval, march.value)
            self.progress.advance()

    def tick(self, time_index: int) -> None:
        """For each time of a forward march."""
        self.progress.advance()
        if time_index % _TIMES_BETWEEN_STOPS == 0:
            self.ranks.raise_if_stopped()

    def map_blocks(
        self, work: Callable[..., Any], arguments: tuple, blocks: int, label: str, times: int
    ) -> list:
        """`work(values, *arguments, some blocks)` for consecutive blocks, on Dask's workers or on the ranks.

        On ranks it also gets a `Parallelism`, whose `tick` it calls for each of its `times`.
        """
        with self.timing("simulation"):
            if self._distributed:
                return self.ranks.on_root(lambda: self._on_workers(work, arguments, blocks, label))
            self.progress.begin(label, times)
            own = work(
                self.values,
                *arguments,
                self.ranks.share_of(blocks),
                Parallelism(self.ranks, self.threads, self.tick),
            )
            shares = (even_share(blocks, self.ranks.size, rank) for rank in range(self.ranks.size))
            return [part for part, share in zip(self.ranks.collect(own), shares, strict=True) if share]

    def on_every_rank(self, work: Callable[..., Any], arguments: tuple, label: str) -> Any:
        """`work(values, grid, *arguments)`, for a forward march that is too small to share out."""
        self.progress.begin(label, len(self.site.times))
        with self.timing("simulation"):
            return work(self.values, self.grid, *arguments, Parallelism(threads=self.threads, tick=self.tick))

    def _on_workers(self, work: Callable[..., Any], arguments: tuple, blocks: int, label: str) -> list:
        if self._shared is None:
            values, files = self.values, self.stored
            if (
                isinstance(files, ValueFiles)
                and 8 * math.prod(files.shape) <= _LARGEST_SENT_BYTES * files.every
            ):
                sent = {time: np.array(files[time]) for time in kept_times(files.shape[0], files.every)}
                values = values._replace(stored=sent) if isinstance(values, Thinned) else sent
            self._shared = self._executor.share(values)
        batches = min(blocks, 2 * self._executor.workers)
        tasks = [(work, arguments, even_share(blocks, batches, batch)) for batch in range(batches)]
        self.progress.begin(label, batches)
        results = []
        for result in self._executor.map(_run_blocks, tasks, self._shared):
            results.append(result)
            self.progress.advance()
        return results

    def simulate(self, multiplier: Floats, sample: Sample, label: str) -> Tally:
        """Follow the last backward solve's policy, with `multiplier` as its threshold."""
        arguments, times = (self.grid, multiplier, sample), len(self.site.times)
        return joined(self.map_blocks(simulate, arguments, sample.blocks, label, times))
