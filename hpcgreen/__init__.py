"""Day-ahead power policies for a cellular base station. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

from hpcgreen.errors import HpcgreenError, InfeasibleError, InputError, InputWarning

if TYPE_CHECKING:
    from hpcgreen.scenario.loading import load_scenario

__version__ = "1.0.0"
__all__ = ["HpcgreenError", "InfeasibleError", "InputError", "InputWarning", "load_scenario"]

# Imported on first use, so that `hpcgreen --help` is instant.
_HOMES = {"load_scenario": "hpcgreen.scenario.loading"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcgreen' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
