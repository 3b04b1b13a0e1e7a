"""The project's numba decorators, with a cache that notices an edit to any callee."""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_COMPILED_IMPORT = re.compile(r"^from hpcgreen\.((?:compiled|model|hjb|simulation)\.\w+) import", re.M)
# Compiled code never allocates, so it can do without reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_compiler: Any = functools.partial(numba.njit, **_OPTIONS)


def inline(function: Function) -> Function:
    """Compile into each caller. Not callable from Python."""
    return _compiler(forceinline=True, no_cpython_wrapper=True)(function)


def outline(function: Function) -> Function:
    """Compile once for all callers: for long or rarely taken code. Not callable from Python."""
    return _compiler(no_cpython_wrapper=True)(function)


def kernel(function: Function) -> Function:
    """Compile an entry point that releases the GIL, and keep it on disk for the next run."""
    compiled = _compiler(nogil=True)(function)
    folder = _cache_folder(Path(function.__code__.co_filename))
    if folder is not None:
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            config.CACHE_DIR = usual
        _load_without_compiler(compiled)
    return compiled


def _load_without_compiler(compiled: Any) -> None:
    """numba imports all that it can compile before it looks in the cache, which takes half a second."""
    try:
        cache, read = compiled._cache, compiled._cache._load_overload
    except AttributeError:  # another numba, which is then merely slower to start
        return
    usual = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            return read(signature, context)
        except OSError:
            return usual(signature, context)

    cache.load_overload = load


def _sources(file: Path, found: dict[Path, str]) -> dict[Path, str]:
    if file not in found:
        found[file] = file.read_text(encoding="utf-8")
        for module in _COMPILED_IMPORT.findall(found[file]):
            _sources(_PACKAGE / f"{module.replace('.', '/')}.py", found)
    return found


@functools.cache
def _cache_folder(file: Path) -> Path | None:
    """A folder named after all that `file` may inline: numba itself watches that one file only."""
    digest = hashlib.sha256("".join(_sources(file, {}).values()).encode()).hexdigest()[:16]
    homes = (os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME"), "~/.cache")
    for home in filter(None, homes):
        try:
            folder = Path(home).expanduser() / "hpcgreen" / digest
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None
