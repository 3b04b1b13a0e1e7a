"""A complete result as one file: a .zip that hpcgreen reads, or NetCDF for other tools."""

import os
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.progress import SILENT, Progress
from hpcgreen.store import archives, directory
from hpcgreen.store.datasets import open_result, require_complete
from hpcgreen.store.publishing import publishing


def _parts(result: Path) -> list[str]:
    """The result itself, as "", then the complete ones inside it: a study's levels, a campaign's runs."""
    folders = (PurePosixPath(name) for name in archives.files_of(result))
    inner = [str(name.parent) for name in folders if name.match("*.zarr/zarr.json")]
    return [
        "",
        *(part for part in inner if directory.read_attributes(result / part)["status"] == directory.COMPLETE),
    ]


def _write_zip(result: Path, parts: list[str], file: BinaryIO, progress: Progress) -> None:
    files = archives.files_of(result)
    names = list(files)
    progress.begin("Packing the result", len(names))
    with zipfile.ZipFile(file, "w") as packed:
        for name in names:
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            # Numbers would shrink little, and take far longer to write and to read.
            packed.writestr(entry, files[name], zipfile.ZIP_DEFLATED if name.endswith(".json") else None)
            progress.advance()


def _write_netcdf(result: Path, parts: list[str], file: BinaryIO, progress: Progress) -> None:
    from hpcgreen.store.netcdf import write_groups

    progress.begin("Writing NetCDF", len(parts))
    write_groups(file, ((part.removesuffix(".zarr"), open_result(result / part)) for part in parts), progress)


_WRITERS: dict[str, Callable[[Path, list[str], BinaryIO, Progress], None]] = {
    archives.SUFFIX: _write_zip,
    ".nc": _write_netcdf,
}


def _is_export(target: Path) -> bool:
    try:
        if archives.archive_of(target):
            return bool(directory.read_attributes(target))
        import h5netcdf

        with target.open("rb") as file, h5netcdf.File(file, "r") as root:
            return root.attrs.get("generator") == "hpcgreen"
    except OSError, ValueError:
        return False


def _require_fit(target: Path, result: Path, overwrite: bool) -> None:
    if target.suffix.lower() not in _WRITERS:
        raise InputError(f"{target} must end in .zip, which hpcgreen reads, or in .nc, for NetCDF")
    if target.resolve().is_relative_to(result.resolve()) or result.resolve().is_relative_to(target.resolve()):
        raise InputError(f"{target} would be written over or into the result {result}: choose another place")
    if os.path.lexists(target) and not _is_export(target):
        raise InputError(
            f"{target} exists and is not a whole export of hpcgreen: choose another name, or remove it"
        )
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target} exists: choose another name, or add --overwrite")


def export_result(result: Path, target: Path, overwrite: bool = False, progress: Progress = SILENT) -> None:
    """`target` appears whole or not at all."""
    attributes = directory.read_attributes(result)
    require_complete(result)
    _require_fit(target, result, overwrite)
    parts = _parts(result)
    for part in parts[1:]:
        require_complete(result / part)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with publishing(target, overwrite) as file:
            _WRITERS[target.suffix.lower()](result, parts, file, progress)
            if directory.read_attributes(result) != attributes:
                raise HpcgreenError(
                    f"a run changed {result} during the export: wait for it, and export again"
                )
    except (OSError, KeyError) as error:
        if isinstance(error, FileExistsError) and os.path.lexists(target):
            raise InputError(
                f"{target} exists, as another command has just written it: choose another name, or add "
                "--overwrite"
            ) from None
        reason = getattr(error, "strerror", None) or f"{error} is gone"
        raise HpcgreenError(
            f"exporting {result} to {target} failed: {reason}. Neither was changed."
        ) from None
