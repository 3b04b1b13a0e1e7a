"""Datasets into and out of a claimed result folder."""

import json
import shutil
import warnings
from pathlib import Path

import xarray as xr
import zarr

from hpcgreen.errors import InputError
from hpcgreen.store.directory import COMPLETE, INCOMPLETE, read_attributes, work_folder
from hpcgreen.store.files import sync, write_atomically

# zarr reads a lost chunk as NaN or 0 without a word, so a result lists the bytes of each of its arrays.
_SIZES = "sizes.json"


def _chunk_bytes(array: Path) -> int:
    chunks = (file for file in array.rglob("*") if file.name != "zarr.json" and file.is_file())
    return sum(file.stat().st_size for file in chunks)


def _require_intact(path: Path) -> None:
    try:
        sizes = json.loads((path / _SIZES).read_bytes())
        lost = [name for name, size in sizes.items() if _chunk_bytes(path / name) < size]
    except FileNotFoundError:  # a copy that xarray wrote
        return
    except ValueError:
        lost = [_SIZES]
    if lost:
        raise InputError(
            f"{path} has lost part of `{lost[0]}`: copy it again, or make it again with --overwrite"
        )


def write_dataset(path: Path, dataset: xr.Dataset, status: str = COMPLETE) -> None:
    """Add the dataset to what the folder holds, then set `status` in one last atomic step.

    Its attributes are merged over the header that `claim` wrote. Variables of the same name are replaced.
    """
    attributes = {**read_attributes(path), **dataset.attrs, "status": INCOMPLETE}
    for name in dataset.variables:
        shutil.rmtree(path / str(name), ignore_errors=True)
    with warnings.catch_warnings():
        # Without consolidated metadata every user's `open_zarr` would warn instead.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized as a component")
        draft = work_folder(path) / "draft.zarr"
        dataset.assign_attrs(attributes).to_zarr(draft, mode="w", zarr_format=3, consolidated=False)
        for file in filter(Path.is_file, draft.rglob("*")):
            sync(file)
        for name in dataset.variables:
            (draft / str(name)).rename(path / str(name))
        zarr.consolidate_metadata(path)
    metadata = json.loads((path / "zarr.json").read_bytes())
    sizes = {file.parent.name: _chunk_bytes(file.parent) for file in sorted(path.glob("*/zarr.json"))}
    write_atomically(path / _SIZES, json.dumps(sizes).encode())
    metadata["attributes"] = json.loads((draft / "zarr.json").read_bytes())["attributes"] | {"status": status}
    write_atomically(path / "zarr.json", json.dumps(metadata, indent=2).encode())
    shutil.rmtree(work_folder(path) if status == COMPLETE else draft)


def open_result(path: Path, kind: str | None = None) -> xr.Dataset:
    """Open a complete result lazily."""
    attributes = read_attributes(path)
    if kind is not None and attributes["kind"] != kind:
        raise InputError(f"{path} holds the result of `{attributes['kind']}`, and this needs one of `{kind}`")
    if attributes["status"] != COMPLETE:
        raise InputError(f"{path} is not complete: repeat the command that started it, and it resumes")
    _require_intact(path)
    return xr.open_zarr(path, chunks=None)
