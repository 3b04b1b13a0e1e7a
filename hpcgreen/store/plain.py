"""Reading a solve's arrays without zarr and xarray, whose imports take longer than all the rest of `act`."""

import json
import math
from pathlib import Path

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.store.files import METADATA

_UNCOMPRESSED = [{"name": "bytes", "configuration": {"endian": "little"}}]
_DOTTED = {"name": "default", "configuration": {"separator": "."}}


class PlainArray:
    """Floats as a solve writes them. A ValueError says that the array is stored in some other way."""

    def __init__(self, result: Path, name: str) -> None:
        self._result, self._name = result, name
        about = json.loads((result / name / METADATA).read_bytes())
        if (about["codecs"], about["chunk_key_encoding"], about["data_type"]) != (
            _UNCOMPRESSED,
            _DOTTED,
            "float64",
        ):
            raise ValueError(f"{name} is not stored plainly")
        self.shape = tuple(about["shape"])
        self.chunk_shape = tuple(about["chunk_grid"]["configuration"]["chunk_shape"])

    def rows(self, first: int, count: int) -> np.ndarray:
        """Flat, and all from one chunk, which is the first along every other dimension."""
        (chunk, offset), size = divmod(first, self.chunk_shape[0]), math.prod(self.chunk_shape[1:])
        file = self._result / self._name / f"c.{chunk}{'.0' * (len(self.shape) - 1)}"
        try:
            found = np.fromfile(file, "<f8", count * size, offset=8 * offset * size)
        except OSError:
            found = np.zeros(0)
        if found.size < count * size or not np.isfinite(found).all():
            raise InputError(
                f"{self._result} has lost part of `{self._name}`: "
                "copy it again, or make it again with --overwrite"
            )
        return found
