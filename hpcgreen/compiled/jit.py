"""The project's numba decorators, with a cache that notices an edit to any callee."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.types import unliteral

from hpcgreen.compiled.cache import KernelCache
from hpcgreen.compiled.parts import PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code never allocates, so it can do without reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PART: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": PartCompiler}
_compiler: Any = functools.partial(numba.njit, **_OPTIONS)


def _part(function: Function, **options: bool) -> Function:
    """numba would compile it anew for each constant that a caller passes."""
    compiled = _compiler(**options, **_PART)(function)
    typed_call = compiled.get_call_template
    compiled.get_call_template = lambda given, named: typed_call(tuple(map(unliteral, given)), named)
    return compiled


def inline(function: Function) -> Function:
    """Compile into each caller. Not callable from Python."""
    return _part(function, forceinline=True)


def outline(function: Function) -> Function:
    """Compile once for all callers: for long or rarely taken code. Not callable from Python."""
    return _part(function)


def kernel(function: Function) -> Function:
    """Compile an entry point that releases the GIL, and keep it on disk for the next run."""
    compiled = _compiler(nogil=True)(function)
    compiled._cache = KernelCache(function)
    return compiled
