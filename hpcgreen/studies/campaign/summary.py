"""The few figures of a finished campaign that fit on a terminal."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.studies.campaign.journal import COMPLETE
from hpcgreen.studies.campaign.results import campaign_dataset, count_runs, shards_left
from hpcgreen.studies.campaign.shards import WHOLE, Shard

_MOST_GRID_ROWS = 40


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
    money = (dataset["user_revenue"] + dataset["sales_revenue"] - dataset["purchase_cost"]).values
    cost, emission, violation, met = (
        dataset[name].values for name in ("cost", "emission_cost", "max_violation", "constraint_met")
    )
    return [
        {
            "name": name,
            "completed": len(runs),
            "constraint_met": int(met[runs].sum()),
            "max_violation": float(violation[runs].max()),
            "mean_cost": float(cost[runs].mean()),
            "mean_money": float(money[runs].mean()),
            "mean_emission_cost": float(emission[runs].mean()),
        }
        for name, runs in members.items()
    ]


def _setting(key: str, value: Any, unit: str) -> str:
    return f"{key} = {value}" if isinstance(value, str) else f"{key} = {value:.10g} {unit}".removesuffix(" 1")


def _cost_indices(dataset: xr.Dataset) -> dict[str, Any]:
    kinds = ("first_order", "first_order_confidence", "total", "total_confidence")
    cost = dataset[[f"sobol_{kind}" for kind in kinds]].sel(output="cost").load()
    return {
        str(group): {
            str(key): {kind: float(cost[f"sobol_{kind}"][row, column]) for kind in kinds}
            for column, key in enumerate(cost["parameter"].values)
        }
        for row, group in enumerate(cost["group"].values)
        if np.isfinite(cost["sobol_total"][row]).all()
    }


def summarize(path: Path, shard: Shard = WHOLE) -> dict[str, Any]:
    dataset = campaign_dataset(path, with_profiles=False)
    summary = {"status": dataset.attrs["status"], "result": str(path), **count_runs(dataset)}
    if shard != WHOLE:
        own = count_runs(dataset[["run_status", "message"]].isel(run=shard.runs(dataset.sizes["run"])))
        counts = {name: own[name] for name in ("runs", "completed", "failed")}
        summary |= {"shard": shard._asdict() | counts} | shards_left(path, dataset)
    summary["groups"] = _groups(dataset)
    if "sobol_total" in dataset:
        summary |= {"sobol": _cost_indices(dataset), "sobol_note": dataset.attrs["sobol_note"]}
    return summary
