"""Compiled kernels on disk. Whatever is wrong with the cache costs a compilation, and never the run.

numba's own cache watches a kernel's file alone, trusts what it reads, and numbers its files by a shared
index, over which nodes with different CPUs can race. Here a file is named after all that its machine code
depends on, and starts with a checksum.
"""

import functools
import hashlib
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from hpcgreen.compiled.internals import warn_of_fallback
from hpcgreen.compiled.sources import source_digest

_IMPORTED_SOURCE = source_digest()
_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _folders() -> list[Path]:
    homes = (os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME"), "~/.cache")
    folders = []
    for home in filter(None, homes):
        with suppress(RuntimeError):  # a user without a home
            folders.append(Path(home).expanduser().absolute() / "hpcgreen" / _IMPORTED_SOURCE)
    return folders


def _described(kind: Any) -> Any:
    """numba's name for a named tuple leaves out its module and its fields."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    parts: list[Any] = [_described(part) for part in kind.types]  # type: ignore[attr-defined]
    if named := getattr(kind, "instance_class", None):
        parts += [named.__module__, named.__qualname__, named._fields]
    return parts


def _write(file: Path, content: bytes) -> None:
    draft = file.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(file)
    finally:
        with suppress(OSError):
            draft.unlink()


@functools.cache
def _warn_once(reason: str) -> None:
    warnings.warn(
        f"compiled code cannot be kept ({reason}), so each run compiles anew: "
        "set NUMBA_CACHE_DIR to a folder with room",
        stacklevel=1,
    )


class KernelCache(NullCache):
    """What a numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._folders = function, _folders()
        # For a kernel outside the package, as in a benchmark.
        self._own_source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        key = (
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno, self._own_source),
            dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            [_described(kind) for kind in getattr(signature, "args", signature)],
            (codegen.magic_tuple(), _TOOLS, getattr(numba.config, "BOUNDSCHECK", None)),
        )
        return f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Does without the context's `refresh`, which imports all that numba can compile: half a second."""
        name = self._file_name(sig, target_context.codegen())
        for folder in self._folders:
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(content).digest() == checksum:
                    try:
                        return CompileResult._rebuild(target_context, *pickle.loads(content))
                    except TypeError, AttributeError:
                        warn_of_fallback("each run compiles anew")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses, which hold in this process only
            return
        name, content, reason = self._file_name(sig, cres.codegen), dumps(cres._reduce()), "no home folder"
        for folder in self._folders:
            try:
                # After an edit or an upgrade, a module that was imported late may be the newer one.
                if source_digest() == _IMPORTED_SOURCE:
                    _write(folder / name, content)
                return
            except OSError as error:
                reason = f"{folder.parent}: {error.strerror}"
        _warn_once(reason)
