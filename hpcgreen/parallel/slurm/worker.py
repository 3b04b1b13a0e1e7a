"""What `srun` starts for each Dask worker: `worker ADDRESS CREDENTIALS INTERFACE [--until-eof]`."""

import asyncio
import logging
import os
import select
import sys
from pathlib import Path

from hpcgreen.errors import InputError, Stopped
from hpcgreen.parallel.machine.environment import without_launcher
from hpcgreen.signals import deferred_stop, stop_requested

# Options of `srun`: workers are no MPI ranks, and one that ends does not take the others with it.
WORKER_STEP = ("--mpi=none", "--kill-on-bad-exit=0", "--wait=0")
UNTIL_EOF = "--until-eof"  # the client dismisses the worker by closing its standard input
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


async def _serve(address: str, credentials: str, interface: str, *flags: str) -> int:
    from hpcgreen.parallel.dask import private

    def is_dismissed() -> bool:
        return stop_requested() or (UNTIL_EOF in flags and bool(select.select([sys.stdin], [], [], 0)[0]))

    logging.getLogger("distributed").setLevel(private.QUIET)
    name = f"{os.environ['SLURM_JOB_ID']}-{os.environ['SLURM_PROCID']}"
    security = private.read_credentials(Path(credentials))
    options = private.nanny_options(private.interface_address(interface), security)
    if not is_dismissed():
        with without_launcher(), private.private_settings():
            async with private.PrivateNanny(
                address, name=name, death_timeout=_CONNECT_SECONDS, **options
            ) as nanny:
                closed = asyncio.ensure_future(nanny.finished())
                while not (closed.done() or is_dismissed()):
                    await asyncio.wait([closed], timeout=0.2)
    # The status tells the client that the job was signalled, when only its steps were.
    return Stopped.exit_status if stop_requested() else 0


def main() -> None:
    with deferred_stop():
        try:
            sys.exit(asyncio.run(_serve(*sys.argv[1:])))
        except (InputError, OSError, RuntimeError) as error:
            sys.exit(
                Stopped.exit_status
                if stop_requested()
                else f"hpcgreen: a worker did not start: {error.__cause__ or error}"
            )


if __name__ == "__main__":
    main()
