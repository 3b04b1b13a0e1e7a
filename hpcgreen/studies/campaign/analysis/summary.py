"""The few figures of a finished campaign that fit on a terminal."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.scenario.currency import MONEY
from hpcgreen.studies.campaign.analysis.comparing import defaults_of, saving_note
from hpcgreen.studies.campaign.analysis.sensitivity import main_outputs
from hpcgreen.studies.campaign.results import campaign_dataset, count_runs, shards_left
from hpcgreen.studies.campaign.running.journal import COMPLETE
from hpcgreen.studies.campaign.running.shards import WHOLE, Shard

_MOST_GRID_ROWS = 40
_MEANS = (
    "cost", "money", "emission_cost", "net_cost", "net_money", "stake", "lower_bound", "gap", "score",
    "saving", "hours_dark", "rule_hours_dark", "yearly_cost", "payback_years",
)  # fmt: skip
_HIGHEST = {"max_violation": "max_violation", "max_gap_share": "gap_share"}
_OF_A_SITE = (
    "run", "name", "variant", "method", "cost", "net_cost", "money", "gap_share", "score", "saving",
    "hours_dark", "rule_hours_dark", "fuel_litres", "yearly_cost",
)  # fmt: skip
_OF_CAVEATS = (
    "name", "saving", "defaults", "downtime_price", "hours_dark", "hours_in_violation", "rule_hours_dark",
    "rule_hours_in_violation",
)  # fmt: skip
_OF_AN_INDEX = (
    "first_order", "first_order_confidence", "total", "total_confidence", "first_order_resolved",
    "total_resolved", "runs_needed",
)  # fmt: skip


def _members(dataset: xr.Dataset) -> dict[str, list[int]]:
    """The completed runs of each variant and method, and of each point of a small grid."""
    is_small_grid = dataset.attrs["design"] == "grid" and dataset.sizes["run"] <= _MOST_GRID_ROWS
    keys = json.loads(dataset.attrs["parameters"]) if is_small_grid else []
    columns = {name: dataset[name].values for name in ("variant", "method", *keys)}
    varied = [name for name in ("variant", "method") if len(set(columns[name])) > 1]
    members = defaultdict(list)
    for run in np.flatnonzero(dataset["run_status"].values == COMPLETE).tolist():
        point = [_setting(key, columns[key][run], dataset[key].attrs["units"]) for key in keys]
        members[", ".join([*(columns[name][run] for name in varied), *point]) or "all runs"].append(run)
    return members


def _groups(dataset: xr.Dataset) -> list[dict[str, Any]]:
    if not (members := _members(dataset)):
        return []
    if "money" not in dataset:  # from release 1.0
        dataset = dataset.assign(
            money=dataset["user_revenue"] + dataset["sales_revenue"] - dataset["purchase_cost"]
        )
    means = {name: dataset[name].values for name in _MEANS if name in dataset}
    highest = {label: dataset[name].values for label, name in _HIGHEST.items() if name in dataset}
    met = dataset["constraint_met"].values
    return [
        {
            "name": name,
            "completed": len(runs),
            "constraint_met": int(met[runs].sum()),
            **{label: float(np.fmax.reduce(values[runs])) for label, values in highest.items()},
            **{f"mean_{name}": _mean(values[runs]) for name, values in means.items()},
        }
        for name, runs in members.items()
    ]


def _mean(values: np.ndarray) -> float:
    """Of the runs that have the figure."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def _sites(dataset: xr.Dataset) -> list[dict[str, Any]]:
    """A table's completed runs, those that gain most first."""
    columns = {name: dataset[name].values.tolist() for name in _OF_A_SITE if name in dataset}
    runs = np.flatnonzero(dataset["run_status"].values == COMPLETE)
    if "saving" in dataset:
        runs = runs[np.argsort(-dataset["saving"].values[runs], kind="stable")]
    return [{name: values[run] for name, values in columns.items()} for run in runs.tolist()]


def _setting(key: str, value: Any, unit: str) -> str:
    return f"{key} = {value}" if isinstance(value, str) else f"{key} = {value:.10g} {unit}".removesuffix(" 1")


def _indices(dataset: xr.Dataset, output: str) -> dict[str, Any]:
    kinds = [kind for kind in _OF_AN_INDEX if f"sobol_{kind}" in dataset]
    found = dataset[[f"sobol_{kind}" for kind in kinds]].sel(output=output).load()
    return {
        str(group): {
            str(key): {kind: found[f"sobol_{kind}"][row, column].item() for kind in kinds}
            for column, key in enumerate(found["parameter"].values)
        }
        for row, group in enumerate(found["group"].values)
        if np.isfinite(found["sobol_total"][row]).all()
    }


def caveats(dataset: xr.Dataset) -> dict[str, Any]:
    """For the terminal and the page alike."""
    columns = {name: dataset[name].values for name in _OF_CAVEATS if name in dataset}
    return {"saving_note": saving_note(columns) or None, "defaults": defaults_of(columns)}


def summarize(path: Path, shard: Shard = WHOLE) -> dict[str, Any]:
    dataset = campaign_dataset(path, with_profiles=False)
    summary = {"status": dataset.attrs["status"], "result": str(path), **count_runs(dataset)}
    if shard != WHOLE:
        own = count_runs(dataset[["run_status", "message"]].isel(run=shard.runs(dataset.sizes["run"])))
        counts = {name: own[name] for name in ("runs", "completed", "failed")}
        summary |= {"shard": shard._asdict() | counts} | shards_left(path, dataset)
    attributes, cost = dataset.attrs, dataset.attrs.get("compared_cost", "cost")
    summary |= {
        "command": attributes.get("command", "solve"),
        "currency": attributes.get("currency", MONEY),
        "compared_cost": cost,
        "warnings": json.loads(attributes.get("warnings", "[]")),
        "groups": _groups(dataset),
        **caveats(dataset),
    }
    if attributes["design"] == "table":
        summary["sites"] = _sites(dataset)
    if "sizing" in attributes:
        summary["sizing"] = json.loads(attributes["sizing"])
    if "sobol_total" in dataset:
        by_output = {name: _indices(dataset, name) for name in main_outputs(dataset)}
        summary |= {"sobol": by_output[cost], "sobol_output": cost, "sobol_by_output": by_output}
        summary["sobol_note"] = attributes["sobol_note"]
        if attributes["design"] != "sobol":
            errors = dataset["sobol_leave_one_out_error"].load()
            summary["sobol_leave_one_out_error"] = {
                name: errors.sel(output=name).to_series().dropna().to_dict()
                for name in errors["output"].values
            }
    return summary
