"""What workers and jobs inherit from this process, and what they must not."""

import os
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from hpcgreen.signals import STOP_SIGNALS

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
# Of those, the ones that a launcher sets. The others are the user's or the site's settings of MPI.
_SET_BY_LAUNCHER = re.compile(
    r"""PMI_(FD|PORT|ID|RANK|SIZE|JOBID|KVSNAME|SPAWNED|HOSTNAME|CONTROL_|LOCAL_|UNIVERSE_|SHARED_SECRET)
    |PMIX_(ID|RANK|NAMESPACE|HOSTNAME|VERSION|SERVER_|DSTORE_|SYSTEM_TMPDIR|PARAM_FILE_PASSED)
    |PMIX_(GDS_MODULE|PTL_MODULE|SECURITY_MODE|BFROP_BUFFER_TYPE)
    |OMPI_(COMM_WORLD_|WORLD_|UNIVERSE_SIZE|APP_CTX_|NUM_APP_CTX|FIRST_RANKS|ARGV|COMMAND|FILE_LOCATION)
    |OMPI_MCA_(ess|initial_wdir|num_procs|shmem_RUNTIME_QUERY_hint)
    |OMPI_MCA_orte_(ess_|app_num|bound_at_launch|hnp_uri|local_daemon_uri|launch$|num_nodes|precondition_)
    |OMPI_MCA_orte_(jobfam|top)_session_dir
    |HYDRA_(CONTROL_FD|STDERR_FD)|MPI_LOCAL|SLURM_STEP_""",
    re.VERBOSE,
)


def outside_any_job() -> dict[str, str]:
    """The environment for `sbatch` and `srun`, which read an enclosing job's variables as options."""
    hidden = ("SLURM_",) if "SLURM_JOB_ID" in os.environ else ()
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith("SLURM_CONF") or not (name.startswith(hidden) or _SET_BY_LAUNCHER.match(name))
    }
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        environment.pop("OMPI_MCA_pmix", None)  # mpirun rules out srun's PMI here
    return environment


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
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
