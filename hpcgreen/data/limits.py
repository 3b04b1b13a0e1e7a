"""How large and how deep a data file may be, so that a small download cannot fill the memory."""

from io import BufferedIOBase
from typing import IO

from hpcgreen.errors import InputError

MOST_BYTES = 256 * 2**20
MOST_ARCHIVES = 3
MOST_DEPTH = 32
MOST_CELLS = 50_000_000
MOST_MADE_ROWS = 2_000_000
"""Rows that a file stands for without spelling them out."""


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"it holds more than {MOST_BYTES // 2**20} MiB: export a shorter period")


def read_limited(stream: IO[bytes] | BufferedIOBase) -> bytes:
    parts, size = [], 0
    while part := stream.read(2**20):
        check_size(size := size + len(part))
        parts.append(part)
    return b"".join(parts)


def check_depth(depth: int) -> None:
    if depth > MOST_DEPTH:
        raise InputError(f"it is nested more than {MOST_DEPTH} deep, which no provider's file is")


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(f"its table has more than {MOST_CELLS:,} cells: export fewer rows or columns")


def check_made_rows(rows: float) -> None:
    if rows > MOST_MADE_ROWS:
        raise InputError(f"it stands for more than {MOST_MADE_ROWS:,} rows: take a shorter period")
