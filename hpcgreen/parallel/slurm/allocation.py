"""Dask across the SLURM job that this process runs in: a scheduler here, and a worker for each task."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from distributed import Client, SpecCluster

from hpcgreen.errors import HpcgreenError, InputError, Stopped
from hpcgreen.parallel.dask import private
from hpcgreen.parallel.dask.executor import DaskExecutor
from hpcgreen.parallel.machine.environment import outside_any_job
from hpcgreen.parallel.slurm.worker import UNTIL_EOF, WORKER_STEP, worker_command

_EXIT_SECONDS = 15


def _step_options() -> tuple[int, list[str]]:
    """How many workers the job has room for, and the options that put them there."""
    if "SLURM_JOB_ID" not in os.environ:
        raise InputError("--scheduler srun:… works inside a SLURM job only: use `hpcgreen submit`")
    nodes = os.environ.get("SLURM_JOB_NUM_NODES", "1")
    # Early releases of SLURM 23.02 do not set SLURM_NTASKS for --ntasks-per-node alone.
    tasks = os.environ.get("SLURM_NTASKS") or int(nodes) * int(os.environ.get("SLURM_NTASKS_PER_NODE", 1))
    return int(tasks), [
        f"--jobid={os.environ['SLURM_JOB_ID']}",
        f"--nodes={nodes}",
        f"--ntasks={tasks}",
        f"--cpus-per-task={os.environ.get('SLURM_CPUS_PER_TASK', '1')}",
        "--export=ALL",
        "--input=all",  # whatever SRUN_INPUT says, since the end of their input dismisses the workers
        "--overlap",  # with this process, which may itself be a rank of a step
    ]


def _require_alive(step: subprocess.Popen) -> None:
    if step.poll() == Stopped.exit_status:
        raise Stopped("the workers were stopped by a signal: repeat the command to resume")
    if step.returncode is not None:
        raise HpcgreenError(f"srun's workers ended with status {step.returncode}: see the lines above")


@contextmanager
def _worker_step(command: list[str]) -> Iterator[subprocess.Popen]:
    """The workers leave before their scheduler does; `srun` ends those that are slow to."""
    step = subprocess.Popen(
        [*command, UNTIL_EOF], env=outside_any_job(), stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    )
    try:
        yield step
    finally:
        with suppress(subprocess.TimeoutExpired):
            step.communicate(timeout=_EXIT_SECONDS)
        step.terminate()
        step.wait()


@contextmanager
def across_allocation(interface: str) -> Iterator[DaskExecutor]:
    workers, options = _step_options()
    host = private.interface_address(interface)
    with private.private_settings(), private.shared_credentials() as credentials:
        security = private.read_credentials(credentials)
        scheduler = {"cls": private.PrivateScheduler, "options": private.scheduler_options(host, security)}
        with (
            SpecCluster(scheduler=scheduler, security=security, silence_logs=private.QUIET) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            command = worker_command(cluster.scheduler_address, credentials, interface)
            with _worker_step(["srun", *options, *WORKER_STEP, *command]) as step:
                yield DaskExecutor(client, workers, tend=partial(_require_alive, step))
