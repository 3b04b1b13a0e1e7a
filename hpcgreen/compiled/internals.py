"""Whether this numba has the private interfaces that make compiling and loading quick.

They may change in any release. Where they have, a kernel is compiled in numba's own way, which is slower and
gives the same numbers. Without the types on which `Lanes` are built nothing can run, and the error says so.
"""

import functools
import importlib
import warnings

import numba

from hpcgreen.errors import HpcgreenError

_REMEDY = "Upgrade hpcgreen, or install an earlier numba."


def _has(name: str) -> bool:
    module, _, attributes = name.partition(":")
    try:
        functools.reduce(getattr, attributes.split("."), importlib.import_module(f"numba.core.{module}"))
    except ImportError, AttributeError:
        return False
    return True


def require(*names: str) -> None:
    """Each name is a module of `numba.core`, a colon, and a dotted attribute."""
    if missing := [name for name in names if not _has(name)]:
        raise HpcgreenError(f"numba {numba.__version__} has no {missing[0]}, which hpcgreen needs. {_REMEDY}")


@functools.cache
def warn_of_fallback(loss: str) -> None:
    warnings.warn(
        f"numba {numba.__version__} differs from what hpcgreen knows, so {loss}. {_REMEDY}", stacklevel=1
    )


def available(loss: str, *names: str) -> bool:
    """If not, it warns once of the `loss`."""
    if not (found := all(map(_has, names))):
        warn_of_fallback(loss)
    return found
