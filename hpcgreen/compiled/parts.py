"""Functions that only compiled code calls are kept as LLVM's text, and optimised with their kernel.

numba would optimise each one with all its callees and make machine code of it, which nothing runs. For
the minimiser, six calls deep, that is most of the time that compiling takes.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Part(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, *_: Any) -> None:
        """Asked of the code generator, to tell machine code where its Python objects are."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        # Most loops here run over a few offers, so unrolling them costs more than it saves.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.add_function_attribute("optsize")
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class PartCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        if library is None:
            library = _Part(target.codegen(), "part")
        super().__init__(typing, target, library, *others)
