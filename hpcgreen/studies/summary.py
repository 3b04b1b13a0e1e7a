"""A stored solve's headline figures, and how far it has come."""

from pathlib import Path
from typing import Any

import numpy as np

from hpcgreen.store import directory
from hpcgreen.store.datasets import open_arrays

_ENERGIES = ("consumed", "battery", "bought", "sold", "curtailed")
_COST_PARTS = ("purchase_cost", "emission_cost", "user_revenue", "sales_revenue", "terminal_worth")


def summarize(path: Path) -> dict[str, Any]:
    """What `solve --json` prints."""
    group = open_arrays(path, "solve")
    arrays, attributes = dict(sorted(group.arrays())), group.attrs
    scalars = {name: np.asarray(array[...]).item() for name, array in arrays.items() if not array.ndim}
    return {
        "status": attributes["status"],
        "method": attributes["method"],
        "result": str(path),
        "energy_wh": {name: scalars.pop(f"energy_{name}") for name in _ENERGIES},
        "cost_parts": {name: scalars.pop(name) for name in _COST_PARTS},
        **scalars,
        "max_out_of_reach_probability": float(np.max(arrays["out_of_reach_probability"][...])),
        "ranks": attributes["ranks"],
        "seconds": {part: attributes[f"seconds_{part}"] for part in ("hjb", "simulation", "total")},
        "advice": attributes["advice"],
    }


def describe_status(path: Path) -> dict[str, Any]:
    attributes = directory.read_attributes(path)
    status = directory.state(path, attributes)
    if attributes["status"] == directory.COMPLETE:
        return status | summarize(path)
    saved = [file.stem for file in directory.work_folder(path).glob("*.npz")]
    return status | {"hjb_solves_saved": sum(name.startswith(("pass-", "dual-")) for name in saved)}
