"""Solving the paper's cases, and setting each one's figures beside the published ones."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from scipy.interpolate import interpn

from hpcgreen.parallel.executor import IN_PROCESS, Executor
from hpcgreen.progress import SILENT, Progress
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.reproduce.cases import Run
from hpcgreen.studies.reproduce.published import ENERGIES, published_cost, published_energy
from hpcgreen.studies.solve import run_solve

_HOURS_A_DAY = 24.0
_SCALARS = ("grid_value", "cost", "cost_standard_error", "max_violation", "constraint_met", "hjb_solves")


def exchanged_value(scenario: Scenario, result: xr.Dataset) -> float:
    """u(0, ·) at the mean initial state with charge and renewable share exchanged, as the tables have it."""
    start, clip = result["value"].isel(time=0), scenario.renewable.clip
    point = {
        "fading": min(result["fading_floor"].item() + scenario.fading.shape, result["fading"].values[-1]),
        "renewable": scenario.battery.initial_charge,
        "charge": float(scenario.renewable.forecast(0.0).clip(clip, 1 - clip)),
    }
    axes = [str(axis) for axis in start.dims]
    return interpn(
        [result[axis].values for axis in axes], start.values, [point[axis] for axis in axes]
    ).item()


def _row(run: Run) -> dict[str, Any]:
    method, result = run.method, run_solve(run.scenario, None)
    return {
        "case": run.case,
        "method": method,
        "published_cost": published_cost(run.case, method),
        "exchanged_value": exchanged_value(run.scenario, result),
        **{name: result[name].item() for name in _SCALARS},
        "intervals": result["intervals"].item() if "intervals" in result else None,
        "published_energy_w_day": published_energy(run.case, method),
        "energy_w_day": {name: result[f"energy_{name}"].item() / _HOURS_A_DAY for name in ENERGIES},
    }


def reproduce(
    runs: Sequence[Run], executor: Executor = IN_PROCESS, progress: Progress = SILENT
) -> list[dict[str, Any]]:
    """A row of the table for each run."""
    progress.begin(f"Solving the paper's cases in {len(runs)} runs", len(runs))
    rows = []
    for row in executor.map(_row, runs):
        rows.append(row)
        progress.advance()
    return rows
