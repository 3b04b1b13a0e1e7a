"""A numba whose private interfaces differ costs time or gives a clear error, and never a wrong number."""

import subprocess
import sys

import pytest

PROGRAM = """
import numba, numpy as np
from numba.core import caching, cgutils, codegen, compiler, dispatcher
{change}
from hpcgreen.hjb.interpolation import along
print(along(np.array([[1.0, 2.0]]), np.array([[3.0], [4.0]]), 0).item())
"""


def after(change):
    return subprocess.run(
        [sys.executable, "-c", PROGRAM.format(change=change)], capture_output=True, text=True
    )


@pytest.mark.parametrize(
    "change", ["del compiler.CompileResult._reduce", "compiler.CompileResult._rebuild = lambda: None"]
)
def test_without_its_cache_kernels_are_compiled_anew(change):
    assert after("").stdout == "11.0\n"  # which also fills the cache
    done = after(change)
    assert done.stdout == "11.0\n" and "so each run compiles anew" in done.stderr


def test_without_what_lanes_need_the_error_names_the_version():
    done = after("del cgutils.voidptr_t")
    assert not done.stdout and "has no cgutils:voidptr_t, which hpcgreen needs" in done.stderr
