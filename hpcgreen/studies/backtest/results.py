"""Reading a backtest's result: its totals, and how far it has come."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.backtest.variables import COST_PARTS, ENERGIES

KIND = "backtest"
RULE = "rule"


def entry_name(number: int | str, policy: str) -> str:
    """In the journal. The rule's entry is the last of each plan."""
    return f"plan-{number}-{policy}"


def _totals(of_policy: xr.Dataset) -> dict[str, Any]:
    scalars = {str(name): item.values.item() for name, item in of_policy.data_vars.items() if not item.dims}
    energies = {name: scalars.pop(f"energy_{name}") for name in ENERGIES}
    return {name: scalars.pop(name) for name in ("money", *COST_PARTS)} | scalars | {"energy_wh": energies}


def summarize(dataset: xr.Dataset, path: Path) -> dict[str, Any]:
    """What `backtest --json` prints."""
    met = dataset["plan_constraint_met"].values
    return {
        **{name: dataset.attrs[name] for name in ("status", "method", "start", "days", "paths")},
        "result": str(path),
        "hours": float(dataset["day_hours"].sum()),
        "plans": len(met),
        "plans_meeting_constraint": int(met.sum()),
        "constraint_met": bool(met.all()),
        "hjb_solves": int(dataset["plan_hjb_solves"].sum()),
        "policies": {name: _totals(dataset.sel(policy=name)) for name in dataset["policy"].values.tolist()},
    }


def describe_status(path: Path) -> dict[str, Any]:
    attributes = directory.read_attributes(path)
    status = directory.state(path, attributes)
    if attributes["status"] == directory.COMPLETE:
        summary = summarize(open_result(path), path)
        return status | summary | {"plans_done": summary["plans"]}
    inputs = json.loads(attributes["inputs"])
    done = list(directory.work_folder(path).glob(f"{entry_name('*', RULE)}.npz"))
    return status | {"days": inputs["days"], "plans": inputs["plans"], "plans_done": len(done)}
