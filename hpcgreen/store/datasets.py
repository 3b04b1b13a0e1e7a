"""Datasets into and out of a claimed result folder.

xarray takes a second to load, as it brings pandas, Dask and pint along. A solve's own variables are plain
enough for zarr alone, so the command does without.
"""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import zarr
from zarr.core.buffer import Buffer, default_buffer_prototype

from hpcgreen.errors import InputError
from hpcgreen.store.archives import Packed, files_of
from hpcgreen.store.directory import COMPLETE, INCOMPLETE, read_attributes, read_whole, work_folder
from hpcgreen.store.files import discard, sync, write_atomically, write_errors
from hpcgreen.store.releases import how_to_finish
from hpcgreen.store.sizes import require_intact, write_sizes
from hpcgreen.store.watched import WatchedStore

if TYPE_CHECKING:
    import xarray as xr


class _Buffers(Mapping[str, Buffer]):
    """A packed result as zarr reads it. Its own `ZipStore` would meet damage with a traceback."""

    def __init__(self, files: Packed) -> None:
        self._files = files

    def __getitem__(self, name: str) -> Buffer:
        return default_buffer_prototype().buffer.from_bytes(self._files[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)


def _store(path: Path) -> Any:
    files = files_of(path)
    if isinstance(files, Packed):
        return zarr.storage.MemoryStore(cast(Any, _Buffers(files)), read_only=True)
    return WatchedStore(path)


def _publish(path: Path, write: Callable[[Path, dict], object], attributes: Mapping, status: str) -> None:
    """Add what `write` drafts to what the folder holds, then set `status` in one last atomic step.

    The attributes are merged over the header that `claim` wrote. Variables of the same name are replaced.
    """
    draft = work_folder(path) / "draft.zarr"
    discard(draft)
    with warnings.catch_warnings():
        # Without consolidated metadata every user's `open_zarr` would warn instead.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized as a component")
        write(draft, {**read_attributes(path), **attributes, "status": INCOMPLETE})
        for file in filter(Path.is_file, draft.rglob("*")):
            sync(file)
        for array in list(filter(Path.is_dir, draft.iterdir())):
            discard(path / array.name)
            array.rename(path / array.name)
        zarr.consolidate_metadata(path)
    metadata = json.loads((path / "zarr.json").read_bytes())
    write_sizes(path)
    metadata["attributes"] = json.loads((draft / "zarr.json").read_bytes())["attributes"] | {"status": status}
    write_atomically(path / "zarr.json", json.dumps(metadata, indent=2).encode())
    with suppress(OSError):  # the result is whole, whatever becomes of these
        discard(work_folder(path) if status == COMPLETE else draft)


def write_dataset(path: Path, dataset: "xr.Dataset", status: str = COMPLETE) -> None:
    def write(draft: Path, attributes: dict) -> None:
        # Given a path, xarray passes on text, which zarr reads as a URL and cuts off at `#`, `?` or `;`.
        store = zarr.storage.LocalStore(draft)
        dataset.assign_attrs(attributes).to_zarr(store, mode="w", zarr_format=3, consolidated=False)

    with write_errors(path):
        _publish(path, write, dataset.attrs, status)


def write_variables(path: Path, variables: Mapping[str, tuple], attributes: Mapping[str, Any]) -> None:
    """Complete a result with small variables, each given as (dimensions, data, attributes)."""

    def write(draft: Path, merged: dict) -> None:
        zarr.create_group(draft, zarr_format=3, overwrite=True, attributes=merged)
        for name, (dimensions, given, labels) in variables.items():
            data = np.asarray(given)
            zarr.create_array(
                draft / name,
                shape=data.shape,
                chunks=data.shape,
                dtype=str if data.dtype.kind in "OU" else data.dtype,
                fill_value=np.nan if data.dtype.kind == "f" else None,
                chunk_key_encoding={"name": "default", "separator": "."},
                compressors=None,
                dimension_names=dimensions,
                attributes=labels,
            )[...] = data

    with write_errors(path):
        _publish(path, write, attributes, COMPLETE)


def require_complete(path: Path, kind: str | None = None) -> None:
    attributes = read_attributes(path)
    if kind is not None and attributes["kind"] != kind:
        raise InputError(f"{path} holds the result of `{attributes['kind']}`, and this needs one of `{kind}`")
    if attributes["status"] != COMPLETE:
        raise InputError(f"{path} is not complete: {how_to_finish(attributes)}")
    require_intact(path)


def open_arrays(path: Path, kind: str) -> zarr.Group:
    require_complete(path, kind)
    return zarr.open_group(_store(path), mode="r")


def open_result(path: Path, kind: str | None = None) -> "xr.Dataset":
    """Open a complete result lazily."""
    import xarray as xr

    def opened() -> xr.Dataset:
        require_complete(path, kind)
        return xr.open_zarr(_store(path), chunks=None)

    dataset = read_whole(path, opened)
    dataset.encoding["source"] = str(path.absolute())
    return dataset
