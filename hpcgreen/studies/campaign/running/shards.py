"""Shares of a campaign's runs, which separate commands work on in one result."""

import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.store import directory

_GOLDEN = 2_654_435_769  # 2³² over the golden ratio


def shard_numbers(runs: np.ndarray, total: int) -> np.ndarray:
    """Runs are dealt like cards, each round from another seat, lest one shard get all of a slow method."""
    first_seats = (runs // total * _GOLDEN % 2**32 * total) >> 32
    return (runs + first_seats) % total + 1


class Shard(NamedTuple):
    number: int  # from 1
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def runs(self, count: int) -> np.ndarray:
        return np.flatnonzero(shard_numbers(np.arange(count), self.total) == self.number)

    def folder(self, result: Path) -> Path:
        return _home(result) / f"{self.number}-of-{self.total}"

    def claim(self, result: Path) -> AbstractContextManager[bool]:
        """Shows for the length of the block that the shard is running."""
        return directory.claim(self.folder(result), "shard", {})


WHOLE = Shard(1, 1)


def parse_shard(text: str | None) -> Shard:
    if text is None:
        return WHOLE
    match = re.fullmatch(r"([0-9]{1,7})/([0-9]{1,7})", text)
    if not (match and 1 <= int(match[1]) <= int(match[2])):
        raise InputError(f"--shard is {text!r}: write K/N with K from 1 to N, such as 3/8")
    return Shard(int(match[1]), int(match[2]))


def _home(result: Path) -> Path:
    return directory.work_folder(result) / "shards"


def begun_shards(result: Path) -> list[Shard]:
    """Those that have a folder in the result. All have the same total."""
    try:
        matches = [re.fullmatch(r"(\d+)-of-(\d+)", entry.name) for entry in _home(result).iterdir()]
    except FileNotFoundError, NotADirectoryError:
        return []
    return sorted(Shard(int(match[1]), int(match[2])) for match in matches if match)


def running_shard(result: Path) -> Shard | None:
    """Any one of them. A campaign that is not split runs as `WHOLE`."""
    return next((shard for shard in begun_shards(result) if directory.is_running(shard.folder(result))), None)
