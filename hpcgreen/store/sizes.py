"""zarr reads a lost chunk as NaN or 0 without a word, so a result lists the bytes of each of its arrays."""

import json
from collections import Counter
from pathlib import Path

from hpcgreen.errors import InputError
from hpcgreen.store.archives import Packed, files_of
from hpcgreen.store.files import write_atomically

_SIZES = "sizes.json"


def _chunk_bytes(array: Path) -> int:
    return sum((array / name).stat().st_size for name in files_of(array) if name != "zarr.json")


def _packed_bytes(files: Packed) -> Counter[str]:
    found: Counter[str] = Counter()
    for name, size in files.sizes.items():
        found[name.partition("/")[0]] += 0 if name.endswith("/zarr.json") else size
    return found


def require_intact(path: Path) -> None:
    files = files_of(path)
    if (listing := files.get(_SIZES)) is None:  # a copy that xarray wrote
        return
    try:
        sizes = json.loads(listing)
        found = (
            _packed_bytes(files)
            if isinstance(files, Packed)
            else {name: _chunk_bytes(path / name) for name in sizes}
        )
        lost = [name for name, size in sizes.items() if found[name] < size]
    except ValueError:
        lost = [_SIZES]
    if lost:
        raise InputError(
            f"{path} has lost part of `{lost[0]}`: copy it again, or make it again with --overwrite"
        )


def write_sizes(path: Path) -> None:
    sizes = {file.parent.name: _chunk_bytes(file.parent) for file in sorted(path.glob("*/zarr.json"))}
    write_atomically(path / _SIZES, json.dumps(sizes).encode())
