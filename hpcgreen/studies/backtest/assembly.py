"""From each policy's way through the plans to the dataset of a backtest."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.devices.battery import full_battery_worth, terminal_price
from hpcgreen.model.site import Site
from hpcgreen.scenario.horizon import TIME_TOLERANCE
from hpcgreen.store.journal import Entry
from hpcgreen.studies.backtest.schedule import Schedule
from hpcgreen.studies.backtest.variables import COST_PARTS, ENERGIES, INPUTS, PROFILES, variable
from hpcgreen.studies.result import versions

OF_EACH_PLAN = ("hjb_solves", "max_violation_bound", "constraint_met")


@dataclass
class Track:
    """One policy so far: its paths as they stand, and what each plan left besides."""

    state: dict[str, Floats]
    records: list[Entry] = field(default_factory=list)

    def add(self, entry: Entry) -> None:
        self.state = {name: entry[name] for name in self.state}
        self.records.append({name: item for name, item in entry.items() if name not in self.state})

    def profile(self, name: str) -> Floats:
        return np.concatenate([record[f"mean_{name}"] for record in self.records])


def _standard_error(by_path: Floats) -> Floats:
    return by_path.std(axis=1, ddof=1) / np.sqrt(by_path.shape[1])


def _of_policies(schedule: Schedule, tracks: list[Track], times: Floats) -> dict[str, Any]:
    last, step = schedule.plans[-1].scenario, schedule.scenario.solver.step
    day_starts = np.searchsorted(times, schedule.day_edges[:-1] - TIME_TOLERANCE)

    def profile(name: str) -> Floats:
        return np.array([track.profile(name) for track in tracks])

    def daily(name: str) -> Floats:
        return np.add.reduceat(profile(name), day_starts, axis=1) * step

    charge, running_cost, violations = (
        np.array([track.state[name] for track in tracks]) for name in ("charge", "cost", "violations")
    )
    # All policies start with one charge, and what they leave is worth the same to each.
    cost = running_cost - full_battery_worth(last) * charge
    return {
        **{f"{name}_mean": profile(name) for name in PROFILES},
        "violation_probability": profile("violated"),
        **{name: profile(name).sum(axis=1) * step for name in ("money", *COST_PARTS)},
        **{f"energy_{name}": profile(power).sum(axis=1) * step for name, power in ENERGIES.items()},
        "final_charge": charge.mean(axis=1),
        "terminal_worth": terminal_price(last) * last.battery.capacity * charge.mean(axis=1),
        "cost": cost.mean(axis=1),
        "cost_standard_error": _standard_error(cost),
        "extra_cost": (cost - cost[0]).mean(axis=1),
        "extra_cost_standard_error": _standard_error(cost - cost[0]),
        "violation_frequency": violations.mean(axis=1) / len(times),
        "violation_frequency_standard_error": _standard_error(violations) / len(times),
        "max_violation": profile("violated").max(axis=1),
        "daily_money": daily("money"),
        "daily_emission_cost": daily("emission_cost"),
        "daily_energy_bought": daily("grid_power"),
        "daily_violation_frequency": daily("violated") / (np.diff(day_starts, append=len(times)) * step),
    }


def assemble(schedule: Schedule, tracks: Mapping[str, Track]) -> xr.Dataset:
    scenario, plans, edges = schedule.scenario, schedule.plans, schedule.day_edges
    first = tracks[scenario.solver.method]
    times = np.concatenate([plan.start + plan.times for plan in plans])
    sites = [Site(plan.scenario) for plan in plans]
    inputs = [site.inputs | {"forecast": site.drivers["renewable"].expected} for site in sites]
    data = {
        "policy": np.array(list(tracks), dtype=object),
        "time": times,
        "actual": np.concatenate([plan.wind for plan in plans]),
        **{
            name: np.concatenate(
                [part[name][: len(plan.wind)] for part, plan in zip(inputs, plans, strict=True)]
            )
            for name in INPUTS
        },
        "multiplier": np.concatenate(
            [
                record["multiplier"][: len(plan.wind)]
                for plan, record in zip(plans, first.records, strict=True)
            ]
        ),
        "day": np.arange(1, len(edges)),
        "day_start": edges[:-1],
        "day_hours": np.diff(edges),
        "plan": np.arange(1, len(plans) + 1),
        "plan_start": np.array([plan.start for plan in plans]),
        "plan_initial_charge": np.array([record["mean_charge"][0] for record in first.records]),
        **{f"plan_{name}": np.array([record[name] for record in first.records]) for name in OF_EACH_PLAN},
        **_of_policies(schedule, list(tracks.values()), times),
    }
    attributes = {
        "method": scenario.solver.method,
        "start": scenario.horizon.start.isoformat(),
        "scenario": json.dumps(scenario.resolved()),
        "days": len(edges) - 1,
        "paths": len(first.state["charge"]),
        "seed": scenario.solver.seed,
        "versions": versions(),
    }
    return xr.Dataset({name: variable(name, values) for name, values in data.items()}, attrs=attributes)
