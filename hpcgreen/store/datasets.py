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
    return xr.open_zarr(path, chunks=None)
