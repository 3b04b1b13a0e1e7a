"""The messages by which MPI ranks exchange the outer planes of their slabs."""

import ctypes
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcgreen.parallel.ranks import Exchange

# MPI sends a message of up to about 8 kB at once, and a longer one only when both ranks attend to it.
_PIECE_NODES, _MOST_PIECES = 1000, 8


def _pieces(plane: np.ndarray) -> list[np.ndarray]:
    count = -(-len(plane) // _PIECE_NODES)
    return np.array_split(plane, count if count <= _MOST_PIECES else 1)


def _requests(make: Any, world: Any, lower: np.ndarray, upper: np.ndarray) -> list:
    """Persistent ones, with the rank below and the rank above."""
    return [
        make(piece, neighbour, tag)
        for neighbour, plane in ((world.rank - 1, lower), (world.rank + 1, upper))
        if 0 <= neighbour < world.size
        for tag, piece in enumerate(_pieces(plane))
    ]


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@contextmanager
def exchanges(mpi: Any, world: Any, copies: np.ndarray) -> Iterator[tuple[Exchange, Exchange]]:
    receives = [_requests(world.Recv_init, world, copy[0], copy[-1]) for copy in copies]
    sends = [_requests(world.Send_init, world, copy[1], copy[-2]) for copy in copies]
    # By the copy that receives, then the one that sends. A handle is an int in MPICH, a pointer in Open MPI.
    handles = np.array(
        [[[each.handle for each in ins + outs] for outs in sends] for ins in receives], np.uint64
    )
    handles = handles.astype(f"u{mpi._sizeof(mpi.Request)}")
    statuses = np.zeros(handles.shape[-1] * mpi._sizeof(mpi.Status), np.uint8)
    library = ctypes.CDLL(mpi.__file__)  # a search in it goes on into the MPI library that it loaded
    functions = library.MPI_Startall, library.MPI_Testall, ctypes.CDLL(None).sched_yield

    def exchange(turn: int) -> Exchange:
        buffers = (array.ctypes.data for array in (handles[turn, turn], handles[turn, 1 - turn], statuses))
        return Exchange._make([handles.shape[-1], *buffers, np.zeros(1, np.intc), *map(_address, functions)])

    try:
        yield exchange(0), exchange(1)
    finally:
        for request in itertools.chain(*receives, *sends):
            request.Free()
