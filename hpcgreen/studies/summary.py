"""A stored solve's headline figures, and how far it has come."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcgreen.model.objective import COST_PARTS
from hpcgreen.scenario.currency import MONEY
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_arrays
from hpcgreen.store.variables import ENERGIES
from hpcgreen.studies.months import months_of
from hpcgreen.studies.service import downtime_cost_of, saving_note


def _saving_note(scalars: dict[str, Any], scenario: dict[str, Any]) -> str:
    if "rule_hours_dark" in scalars:
        return saving_note(scalars, downtime_cost_of(scenario))
    mains = scenario.get("mains", {})
    is_steady = mains.get("available") == 1 and str(mains.get("failure_rate")).startswith("0 ")
    if "saving" not in scalars or (is_steady and mains["initial"] and "import_limit" not in mains):
        return ""
    return "The rule may go dark here, and the release that made this result did not record for how long."


def _riding_through(arrays: Mapping[str, Any], attributes: Mapping[str, Any]) -> dict[str, Any]:
    if "ride_through" not in arrays:
        return {}
    lengths, means = (
        json.loads(attributes["scenario"])["qos"]["ride_through"],
        arrays["ride_through"][...].mean(axis=0),
    )
    return {"ride_through": dict(zip(lengths, means.tolist(), strict=True))}


def summarize(path: Path) -> dict[str, Any]:
    """What `solve --json` prints. An earlier release's result has only what that release stored."""
    group = open_arrays(path, "solve")
    arrays, attributes = dict(sorted(group.arrays())), group.attrs
    scalars = {name: np.asarray(array[...]).item() for name, array in arrays.items() if not array.ndim}
    scalars = {name: None if value != value else value for name, value in scalars.items()}
    energies = {name: scalars.pop(f"energy_{name}") for name in ENERGIES if f"energy_{name}" in scalars}
    parts = {name: scalars.pop(name) for name in (*COST_PARTS, "terminal_worth") if name in scalars}
    dark = arrays.get("dark_probability")
    return {
        "status": attributes["status"],
        "method": attributes["method"],
        "result": str(path),
        "currency": attributes.get("currency", MONEY),
        **({"bill": scalars.pop("bill")} if "bill" in scalars else {}),
        **({"months": months} if (months := months_of(arrays)) else {}),
        "energy_wh": energies,
        "cost_parts": parts,
        **scalars,
        "max_out_of_reach_probability": float(np.asarray(arrays["out_of_reach_probability"][...]).max()),
        **({} if dark is None else {"max_dark_probability": float(np.asarray(dark[...]).max())}),
        **_riding_through(arrays, attributes),
        **{
            name: json.loads(str(attributes[name]))
            for name in ("cells", "warnings", "defaults")
            if name in attributes
        },
        "no_bound": attributes.get("no_bound", "the release that made it gave none") or None,
        **{name: attributes[name] for name in ("better_rule",) if name in attributes},
        "saving_note": _saving_note(scalars, json.loads(str(attributes["scenario"]))) or None,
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
