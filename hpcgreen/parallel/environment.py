"""What workers and jobs inherit from this process, and what they must not."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

ONE_THREAD = dict.fromkeys(
    (
        "NUMBA_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
# With these a child of an MPI rank would take itself for that rank.
_LAUNCHER = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "MPIEXEC_", "MPI_LOCAL", "SLURM_STEP_")


def outside_any_job() -> dict[str, str]:
    """The environment for `sbatch` and `srun`, which read an enclosing job's variables as options."""
    hidden = (*_LAUNCHER, "SLURM_") if "SLURM_JOB_ID" in os.environ else _LAUNCHER
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith("SLURM_CONF") or not name.startswith(hidden)
    }


@contextmanager
def without_launcher() -> Iterator[None]:
    """Hide the launcher from every process started in the block, and undo what Dask's nannies set.

    It spans a cluster's life, since a dead worker is restarted with the environment of that moment.
    """
    before = dict(os.environ)
    for name in before:
        if name.startswith(_LAUNCHER):
            del os.environ[name]
    try:
        yield
    finally:
        for name in (*ONE_THREAD, "MALLOC_TRIM_THRESHOLD_", "PYTHONHASHSEED"):
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def signals_blocked() -> Iterator[None]:
    """A helper process started in the block outlives the signals that ask a run to save its state."""
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGTERM, signal.SIGUSR1))
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
