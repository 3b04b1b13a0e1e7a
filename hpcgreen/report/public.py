"""Reports from Python."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.report import writing
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result, write_dataset

_FORMATS = ("png", "svg", "pdf")


def _path_of(dataset: xr.Dataset, stack: ExitStack, may_copy: bool) -> Path:
    """Where it was opened from, if that result still stands; or else a copy that ends with `stack`."""
    if dataset.attrs.get("generator") != "hpcgreen" or dataset.attrs.get("status") != directory.COMPLETE:
        raise InputError("this dataset is not a complete result of hpcgreen: give the result's path instead")
    stored = None
    with suppress(InputError, KeyError, TypeError):
        stored = open_result(path := Path(dataset.encoding["source"]))
    if stored is not None and stored.attrs == dataset.attrs:
        if stored.sizes != dataset.sizes or not stored.variables.keys() <= dataset.variables.keys():
            raise InputError("a report needs the whole result, and this dataset is a selection from it")
        return path
    if not may_copy:
        raise InputError('this result is not stored, so say where its page goes, as in out="report.html"')
    kind = dataset.attrs["kind"]
    path = Path(stack.enter_context(TemporaryDirectory(prefix="hpcgreen-")), f"{kind}.zarr")
    with directory.claim(path, kind, {}):
        write_dataset(path, dataset.drop_encoding())
    return path


def write_report(
    result: str | PathLike | xr.Dataset,
    out: str | PathLike | None = None,
    *,
    figures: str | PathLike | None = None,
    formats: Sequence[str] = (),
) -> Path:
    """Write one self-contained page about a result of any kind, and give its path.

    A stored result's page goes beside it unless there is an `out`. With `figures`, each figure also goes
    into that folder, in each of `formats`: png (the default), svg or pdf.
    """
    chosen = [formats] if isinstance(formats, str) else list(formats)
    if unknown := [name for name in chosen if name not in _FORMATS]:
        raise InputError(f"the format {unknown[0]!r} is unknown: choose among {', '.join(_FORMATS)}")
    with ExitStack() as stack:
        path = _path_of(result, stack, out is not None) if isinstance(result, xr.Dataset) else Path(result)
        page = writing.default_page(path) if out is None else Path(out)
        writing.write_report(path, page, None if figures is None else Path(figures), chosen)
    return page
