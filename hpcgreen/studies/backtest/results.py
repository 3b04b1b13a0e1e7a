"""Reading a backtest's result: its totals, and how far it has come."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.months import months_of
from hpcgreen.studies.service import downtime_cost_of, saving_note

KIND = "backtest"
RULE, CYCLE_CHARGING, FORECAST_ONLY, HINDSIGHT = "rule", "cycle-charging", "forecast-only", "hindsight"
TODAYS_SETTINGS, TUNED_RULE = "controller", "tuned-rule"
_OF_THE_POLICY = ("uptime", "generator_hours", "refills", "battery_cycles")


def entry_name(number: int | str, policy: str) -> str:
    """In the journal."""
    return f"plan-{number}-{policy}"


def _scalars(dataset: xr.Dataset) -> dict[str, Any]:
    return {str(name): item.values.item() for name, item in dataset.data_vars.items() if not item.dims}


def _totals(of_policy: xr.Dataset) -> dict[str, Any]:
    scalars = {name.removeprefix("policy_"): value for name, value in _scalars(of_policy).items()}
    energies = {
        name.removeprefix("energy_"): scalars.pop(name) for name in sorted(scalars) if "energy_" in name
    }
    return scalars | {"energy_wh": energies}


def service_figures(dataset: xr.Dataset) -> dict[str, float]:
    """Of the policy and of the rule that its saving is measured against, named as in a solve."""
    rule, hours = dataset.attrs.get("better_rule", RULE), float(dataset["day_hours"].sum())
    figures = {}
    for prefix, totals in (("", dataset.isel(policy=0)), ("rule_", dataset.sel(policy=rule))):
        figures[f"{prefix}hours_dark"] = float(totals.get("hours_dark", 0.0))
        figures[f"{prefix}hours_in_violation"] = hours * float(totals["violation_frequency"])
    return figures


def note_on_saving(dataset: xr.Dataset) -> str:
    return saving_note(service_figures(dataset), downtime_cost_of(json.loads(dataset.attrs["scenario"])))


def _bills(own: xr.Dataset) -> dict[str, Any]:
    totals = {name: own[name].values.item() for name in ("bill", "carbon_kg") if name in own}
    return totals | ({"months": months} if (months := months_of(own)) else {})


def summarize(dataset: xr.Dataset, path: Path) -> dict[str, Any]:
    """What `backtest --json` prints. A result of release 1.0 has no score, and fewer totals."""
    met, attributes = dataset["plan_constraint_met"].values, dataset.attrs
    by_policy = dataset[[name for name, item in dataset.data_vars.items() if item.dims == ("policy",)]].load()
    return {
        **{name: attributes[name] for name in ("status", "method", "start", "days", "paths")},
        **{
            name: attributes[name]
            for name in ("warm_up", "hindsight_paths", "better_rule")
            if name in attributes
        },
        "currency": attributes.get("currency", "EUR"),
        "simulated": json.loads(attributes.get("simulated", '["fading"]')),
        "result": str(path),
        "hours": float(dataset["day_hours"].sum()),
        "plans": len(met),
        "plans_meeting_constraint": int(met.sum()),
        "constraint_met": bool(met.all()),
        "hjb_solves": int(dataset["plan_hjb_solves"].sum()),
        **_scalars(dataset),
        **_bills(dataset.isel(policy=0)),
        **service_figures(dataset),
        "saving_note": note_on_saving(dataset) or None,
        "defaults": json.loads(attributes.get("defaults", "{}")),
        **{name: by_policy[name].values[0].item() for name in _OF_THE_POLICY if name in by_policy},
        "warnings": json.loads(attributes.get("warnings", "[]")),
        "policies": {name: _totals(by_policy.sel(policy=name)) for name in dataset["policy"].values.tolist()},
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
