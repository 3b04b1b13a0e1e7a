"""Reading a result in place from a .zip. A path may go on into it, as in `study.zip/levels/20.zarr`."""

import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from hpcgreen.errors import InputError

SUFFIX = ".zip"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


def archive_of(path: Path) -> Path | None:
    """The .zip that `path` is, or lies in."""
    named = (each for each in (path, *path.parents) if each.suffix.lower() == SUFFIX)
    return next((each for each in named if os.path.isfile(each)), None)  # noqa: PTH113, as it never raises


class Packed(Mapping[str, bytes]):
    """The files of the result at `path` in `archive`, by their names within the result."""

    def __init__(self, archive: Path, path: Path) -> None:
        self._archive, self._inside = archive.absolute(), path.relative_to(archive)
        self._open()
        names = self._zip.namelist()
        # `zip -r` puts the result's folder at the top.
        roots = [name for name in names if name.endswith("/zarr.json") and name.count("/") == 1]
        top = "" if "zarr.json" in names or len(roots) != 1 else roots[0].removesuffix("zarr.json")
        self._prefix = top + "".join(f"{part}/" for part in self._inside.parts)
        self.sizes = {
            entry.filename.removeprefix(self._prefix): entry.file_size
            for entry in self._zip.infolist()
            if entry.filename.startswith(self._prefix) and not entry.is_dir()
        }

    def _open(self) -> None:
        try:
            self._zip, self._process = zipfile.ZipFile(self._archive), os.getpid()
        except _DAMAGE as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: Exception) -> InputError:
        if isinstance(error, OSError) and error.strerror:
            return InputError(f"cannot read {self._archive}: {error.strerror}")
        return InputError(f"{self._archive} is damaged ({error}): copy it again, or export it again")

    def __reduce__(self) -> tuple:
        return Packed, (self._archive, self._archive / self._inside)

    def __getitem__(self, name: str) -> bytes:
        if self._process != os.getpid():  # a forked process would share its parent's place in the file
            self._open()
        try:
            return self._zip.read(self._prefix + name)
        except _DAMAGE as error:
            raise self._unreadable(error) from None

    def __contains__(self, name: object) -> bool:
        return name in self.sizes

    def __iter__(self) -> Iterator[str]:
        return iter(self.sizes)

    def __len__(self) -> int:
        return len(self.sizes)


class Unpacked(Mapping[str, bytes]):
    """The same for a folder."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __getitem__(self, name: str) -> bytes:
        try:
            return (self._path / name).read_bytes()
        except FileNotFoundError, NotADirectoryError, IsADirectoryError:
            raise KeyError(name) from None

    def __iter__(self) -> Iterator[str]:
        """Without what is hidden: locks, drafts, and what NFS keeps of a file that is open."""
        for folder, folders, files in os.walk(self._path, followlinks=True):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            inside = Path(folder).relative_to(self._path)
            yield from ((inside / name).as_posix() for name in sorted(files) if not name.startswith("."))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def files_of(path: Path) -> Packed | Unpacked:
    archive = archive_of(path)
    return Unpacked(path) if archive is None else Packed(archive, path)
