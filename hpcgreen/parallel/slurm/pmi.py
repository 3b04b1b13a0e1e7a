"""Lets MPICH start on several nodes under `srun --mpi=pmi2`.

SLURM offers values of 1,024 characters, but reads lines of only that length, key and all. MPICH 5 sends
its address with 4 KB of whatever follows it in memory, so its start fails unless that is mostly zeros.
While MPI starts, this file runs as a relay between the two that offers shorter values.
"""

import os
import select
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_OFFERED, _FITTING = b"vallen_max=1024", b"vallen_max=896"


def _relay(server: socket.socket, client: socket.socket) -> None:
    while True:
        for source in select.select([server, client], [], [])[0]:
            if not (message := source.recv(65536)):
                return
            (client if source is server else server).sendall(message.replace(_OFFERED, _FITTING))


@contextmanager
def short_pmi_lines() -> Iterator[None]:
    """Initialize MPI within this block. After it, MPI's descriptor leads straight to SLURM again."""
    nodes, descriptor = os.environ.get("SLURM_STEP_NUM_NODES", "1"), int(os.environ.get("PMI_FD", -1))
    if nodes == "1" or descriptor < 0 or "mpi4py.MPI" in sys.modules:
        yield
        return
    from hpcgreen.parallel.machine.environment import (
        signals_blocked,
    )  # the relay has the standard library alone

    server, (near, far) = os.dup(descriptor), socket.socketpair()
    with near, far, signals_blocked():
        ends = server, far.fileno()
        relay = subprocess.Popen([sys.executable, "-I", "-S", __file__, *map(str, ends)], pass_fds=ends)
        os.dup2(near.fileno(), descriptor)
    try:
        yield
    finally:
        os.dup2(server, descriptor)
        os.close(server)
        relay.kill()
        relay.wait()


if __name__ == "__main__":
    _relay(*(socket.socket(fileno=int(word)) for word in sys.argv[1:]))
