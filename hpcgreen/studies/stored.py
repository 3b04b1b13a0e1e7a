"""Reading a solve's result: its scenario, its policy, its headline figures and how far it has come."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.scenario.loading import scenario_from_resolved
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.policy import Policy
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result

_ENERGIES = ("consumed", "battery", "bought", "sold", "curtailed")
_COST_PARTS = ("purchase_cost", "emission_cost", "user_revenue", "sales_revenue", "terminal_worth")


def stored_scenario(dataset: xr.Dataset) -> Scenario:
    return scenario_from_resolved(json.loads(dataset.attrs["scenario"]))


class _CheckedValues:
    def __init__(self, value: xr.Variable) -> None:
        self._value = value

    def __getitem__(self, time: int) -> np.ndarray:
        value = np.asarray(self._value[time])
        if not np.isfinite(value).all():  # zarr reads a missing chunk as NaN
            raise InputError("the result's `value` has lost part of its files: copy it again, or solve again")
        return value


def load_policy(result: str | PathLike | xr.Dataset) -> Policy:
    """The policy of a stored solve, or of the dataset that `solve` gave. It reads one time at a time."""
    dataset = result if isinstance(result, xr.Dataset) else open_result(Path(result), "solve")
    if dataset.attrs.get("kind") != "solve":
        raise InputError("this dataset is not the result of `solve`")
    return Policy(
        stored_scenario(dataset), _CheckedValues(dataset["value"].variable), dataset["multiplier"].values
    )


def summarize(dataset: xr.Dataset, path: Path | None) -> dict[str, Any]:
    """What `solve --json` prints."""
    scalars = {str(name): item.values.item() for name, item in dataset.variables.items() if not item.dims}
    attributes = dataset.attrs
    return {
        "status": attributes["status"],
        "method": attributes["method"],
        "result": path and str(path),
        "energy_wh": {name: scalars.pop(f"energy_{name}") for name in _ENERGIES},
        "cost_parts": {name: scalars.pop(name) for name in _COST_PARTS},
        **scalars,
        "max_out_of_reach_probability": float(dataset["out_of_reach_probability"].max()),
        "ranks": attributes["ranks"],
        "seconds": {part: attributes[f"seconds_{part}"] for part in ("hjb", "simulation", "total")},
        "advice": attributes["advice"],
    }


def describe_status(path: Path) -> dict[str, Any]:
    attributes = directory.read_attributes(path)
    status = {"kind": "solve", "status": attributes["status"], "running": directory.is_running(path)}
    if attributes["status"] == directory.COMPLETE:
        return status | summarize(open_result(path), path)
    saved = [file.stem for file in directory.work_folder(path).glob("*.npz")]
    return status | {"hjb_solves_saved": sum(name.startswith(("pass-", "dual-")) for name in saved)}
