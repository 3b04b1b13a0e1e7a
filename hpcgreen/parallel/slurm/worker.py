"""The program that `srun` starts for each Dask worker: `worker ADDRESS CREDENTIALS INTERFACE`."""

import asyncio
import logging
import os
import signal
import sys
from pathlib import Path

from hpcgreen.errors import InputError, Stopped

# Options of `srun`: workers are no MPI ranks, and one that ends does not take the others with it.
WORKER_STEP = ("--mpi=none", "--export=ALL", "--kill-on-bad-exit=0", "--wait=0")
_CONNECT_SECONDS = 120


def worker_command(address: str, credentials: Path, interface: str) -> list[str]:
    return [
        sys.executable,
        "-P",
        "-m",
        "hpcgreen.parallel.slurm.worker",
        address,
        str(credentials),
        interface,
    ]


def job_of(worker_name: str) -> str:
    return worker_name.partition("-")[0]


async def _serve(address: str, credentials: str, interface: str) -> None:
    from distributed import Nanny

    from hpcgreen.parallel import private
    from hpcgreen.parallel.environment import without_launcher

    name = f"{os.environ['SLURM_JOB_ID']}-{os.environ['SLURM_PROCID']}"
    security = private.read_credentials(Path(credentials))
    options = private.nanny_options(private.interface_address(interface), security)
    with without_launcher(), private.private_settings():
        async with Nanny(
            address, name=name, death_timeout=_CONNECT_SECONDS, silence_logs=logging.ERROR, **options
        ) as nanny:
            await nanny.finished()


def main() -> None:
    # A worker has nothing to save; its exit status tells the client that the job was signalled.
    for number in (signal.SIGUSR1, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(Stopped.exit_status))
    try:
        asyncio.run(_serve(*sys.argv[1:]))
    except InputError as error:
        print(f"hpcgreen: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
