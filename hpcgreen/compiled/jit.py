"""The project's numba decorators, with a cache that notices an edit to any callee."""

import functools
from collections.abc import Callable
from typing import Any

import numba

from hpcgreen.compiled.internals import available, require

require("cgutils:get_or_insert_function", "cgutils:voidptr_t", "types:unliteral", "types:NestedArray")
# Compiled code never allocates, so it can do without reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if available("kernels run more slowly", "cpu:CPUTargetOptions._nrt", "cpu:CPUTargetOptions.no_cfunc_wrapper"):
    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}
_compiler: Any = functools.partial(numba.njit, **_OPTIONS)
_LIBRARY = (
    "_optimize_final_module",
    "_finalize_final_module",
    "_finalize_dynamic_globals",
    "_ensure_finalized",
)
_HAS_PARTS = available(
    "compiling takes longer",
    "compiler:Compiler",
    "dispatcher:Dispatcher.get_call_template",
    *(f"codegen:JITCodeLibrary.{name}" for name in _LIBRARY),
)
_HAS_CACHE = available(
    "each run compiles anew",
    "caching:NullCache.load_overload",
    "serialize:dumps",
    "codegen:JITCPUCodegen.magic_tuple",
    "compiler:CompileResult._rebuild",
    "compiler:CompileResult._reduce",
)


def _part[Function: Callable[..., Any]](function: Function, **options: bool) -> Function:
    if not _HAS_PARTS:
        return _compiler(**options)(function)
    from hpcgreen.compiled.parts import PartCompiler

    compiled = _compiler(**options, no_cpython_wrapper=True, pipeline_class=PartCompiler)(function)
    # numba would compile it anew for each constant that a caller passes.
    typed_call, plain = compiled.get_call_template, numba.core.types.unliteral
    compiled.get_call_template = lambda given, named: typed_call(tuple(map(plain, given)), named)
    return compiled


def inline[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile into each caller. Not callable from Python."""
    return _part(function, forceinline=True)


def outline[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile once for all callers: for long or rarely taken code. Not callable from Python."""
    return _part(function)


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile an entry point that releases the GIL, and keep it on disk for the next run."""
    compiled = _compiler(nogil=True)(function)
    if _HAS_CACHE:
        from hpcgreen.compiled.cache import KernelCache

        compiled._cache = KernelCache(function)
    return compiled
