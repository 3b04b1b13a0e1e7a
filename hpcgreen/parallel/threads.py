"""Threads for compiled kernels, which release the GIL. They change no bit of a result."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from hpcgreen.parallel.mpi.launcher import launcher_size
from hpcgreen.parallel.ranks import even_share

# Work is handed over at every time step, which more threads than this do not repay.
_MOST_BY_DEFAULT = 4


def _cores_of_a_rank(ranks: int) -> int:
    """What SLURM reserved for it. An `mpiexec` in a job may start more ranks than the job has tasks."""
    each, tasks = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "SLURM_NTASKS"))
    if not each.isdigit():
        return 1
    return max(1, int(each) * min(int(tasks) if tasks.isdigit() else 1, ranks) // max(ranks, 1))


def default_threads(distributed: bool = False) -> int:
    """A rank takes the cores that SLURM gave it, or one. So does a process whose Dask workers fill them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if launched := launcher_size():
        return min(cores, _cores_of_a_rank(launched[1]))
    if distributed:
        return 1
    caps = [
        os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")
    ]
    return min(cores, _MOST_BY_DEFAULT, *(int(cap) for cap in caps if cap.isdigit() and int(cap)))


@cache
def _pool(helpers: int, _process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(helpers, "hpcgreen")


def for_each[Item](work: Callable[[Item], object], items: Sequence[Item], threads: int) -> None:
    def run(share: range) -> None:
        for index in share:
            work(items[index])

    used = min(threads, len(items))
    if used < 2:
        run(range(len(items)))
        return
    own, *others = (even_share(len(items), used, part) for part in reversed(range(used)))
    handed = [_pool(threads - 1, os.getpid()).submit(run, share) for share in others]
    run(own)
    for future in handed:
        future.result()
