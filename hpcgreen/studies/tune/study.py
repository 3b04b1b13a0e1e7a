"""Tuning a site: solve it for comparison, search for settings, and verify those on fresh paths."""

import json
import math
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.verification import RISK
from hpcgreen.errors import InputError
from hpcgreen.model.accounts import Accounts
from hpcgreen.model.devices.battery import terminal_price
from hpcgreen.model.objective import COST_PARTS, counted_for
from hpcgreen.model.site import Site
from hpcgreen.progress import SILENT, Progress
from hpcgreen.scenario.keys.controller import Settings
from hpcgreen.scenario.loading import as_scenario
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.control.fixed_settings import rule_costs, settings_tally, why_not_tunable
from hpcgreen.simulation.forward import simulate
from hpcgreen.simulation.paths import Paths
from hpcgreen.simulation.statistics.bounds import Violations, counted_bounds
from hpcgreen.simulation.statistics.sample import Sample
from hpcgreen.store import directory
from hpcgreen.store import variables as of_solve
from hpcgreen.store.datasets import open_result, write_dataset
from hpcgreen.store.replacement import Target
from hpcgreen.studies.forecasting import forecasted
from hpcgreen.studies.result import versions
from hpcgreen.studies.solve import run_solve
from hpcgreen.studies.stored import load_policy
from hpcgreen.studies.tune.laps import Laps
from hpcgreen.studies.tune.results import KIND
from hpcgreen.studies.tune.search import best_settings

# Each attempt aims at a smaller share of ε, and has its share of the risk.
_AIMS = (0.7, 0.35, 0.0)
_COSTED_PATHS, _DARK_PATHS, _MOST_PATHS = 4096, 200, 1_000_000
_OWN = {
    "policy_cost": ("EUR", "objective of the full policy"),
    "extra_cost": ("EUR", "cost less policy_cost, path by path: what a full policy would add"),
    "extra_cost_standard_error": ("EUR", "standard error of extra_cost"),
}
_DECLARATIONS = of_solve.DECLARATIONS | of_solve.declared({(): _OWN})


def _fresh(site: Site, attempt: int, paths: int) -> Sample:
    return Sample(Purpose.TUNED, attempt, paths if site.is_random else 1)


def _verified(site: Site, settings: Settings, attempt: int) -> tuple[Violations, int]:
    wanted = min(max(math.ceil(_DARK_PATHS / site.scenario.qos.epsilon), _COSTED_PATHS), _MOST_PATHS)
    if not site.can_go_dark:
        return Violations(*[np.zeros(len(site.times))] * 3), 0
    sample = _fresh(site, attempt, site.scenario.solver.verification_paths or wanted)
    hits = settings_tally(site, settings, sample).sums["violated"].sum(axis=1)
    if sample.paths == 1:
        return Violations(hits, hits, hits), 1
    return counted_bounds(hits, sample.paths, RISK / len(_AIMS)), sample.paths


def _found(site: Site, progress: Progress) -> tuple[Settings, dict[str, Any]]:
    laps, solver = Laps(site, site.scenario.horizon.length), site.scenario.solver
    for attempt, aim in enumerate(_AIMS):
        progress.begin("Searching for settings" + " that are dark less often" * bool(attempt), 1)
        settings = best_settings(laps, aim)
        violations, paths = _verified(site, settings, attempt)
        if is_met := violations.upper.max() <= (1 + solver.tolerance) * site.scenario.qos.epsilon:
            break
    return settings, {
        "violation_probability": violations.probability,
        "max_violation": violations.probability.max(),
        "max_violation_bound": violations.upper.max(),
        "hours_dark": violations.probability[:-1].sum() * site.hours,
        "constraint_met": is_met,
        "verification_paths": paths,
    }


def _with_error(name: str, by_path: Floats) -> dict[str, float]:
    error = by_path.std(ddof=1) / math.sqrt(len(by_path)) if len(by_path) > 1 else 0.0
    return {name: float(by_path.mean()), f"{name}_standard_error": float(error)}


def _costed(ours: xr.Dataset, site: Site, settings: Settings) -> tuple[dict[str, Any], str]:
    """Over the scenario's horizon, as a solve's cost is, and the name of the better rule."""
    sample, accounts, scenario = _fresh(site, len(_AIMS), _COSTED_PATHS), Accounts(site), site.scenario
    means = np.zeros((len(accounts.names), len(site.times)))

    def book(time: int, paths: Paths) -> None:
        means[:, time] += (
            accounts.table(time, paths.count, paths.states, paths.choice).sum(axis=1) / sample.paths
        )

    costs, policy = settings_tally(site, settings, sample, [book]).costs, load_policy(ours)
    planned = simulate(policy.values, policy.grid, policy.multiplier, sample, range(sample.blocks)).costs
    by_rule, booked = rule_costs(site, sample), dict(zip(accounts.names, means, strict=True))
    rule = min(by_rule, key=lambda name: by_rule[name].mean())
    data: dict[str, Any] = _with_error("extra_cost", costs - planned) | _with_error(
        "saving", by_rule[rule] - costs
    )
    # The policy's cost is known far better than these paths show, and the two costs move together.
    cost, rivals = float(ours["cost"]) + data["extra_cost"], {"rule_cost": "saving"}
    if today := scenario.controller.settings:
        data |= _with_error("controller_saving", settings_tally(site, today, sample).costs - costs)
        rivals["controller_cost"] = "controller_saving"
    return data | {
        "cost": cost,
        "cost_standard_error": math.hypot(
            float(ours["cost_standard_error"]), data["extra_cost_standard_error"]
        ),
        "net_cost": cost + site.full_battery_worth * scenario.battery.initial_charge,
        "policy_cost": float(ours["cost"]),
        "stake": float(ours["stake"]),
        **{name: cost + data[saving] for name, saving in rivals.items()},
        **{name: booked[name][:-1].sum() * site.hours for name in (*COST_PARTS, *counted_for(scenario))},
        "terminal_worth": terminal_price(scenario) * scenario.battery.capacity * booked["charge"][-1],
        "time": site.times,
        "charge_mean": booked["charge"],
    }, rule


def _warnings(ours: xr.Dataset, scenario: Scenario, data: Mapping[str, Any]) -> Iterator[str]:
    if scenario.horizon.length < 24:
        yield "The horizon is shorter than a day, so the settings are tuned for its hours alone."
    if not data["constraint_met"]:
        yield "No settings were found that keep to qos.epsilon. These are the safest."
    if not ours["constraint_met"]:
        yield "The full policy does not keep to qos.epsilon, so its cost is no fair measure."
    if data["saving"] < -2 * data["saving_standard_error"] - 1e-9 * data["stake"]:
        yield (
            "Over this one horizon the rule is cheaper. The settings are chosen to keep to qos.epsilon and "
            "to cost least in the long run, where the first and the last charge do not count."
        )


def _tuned(scenario: Scenario, progress: Progress, threads: int) -> xr.Dataset:
    ours, site = run_solve(scenario, None, progress=progress, threads=threads), Site(scenario)
    settings, verified = _found(site, progress)
    data, rule = _costed(ours, site, settings)
    data |= verified
    attributes = {name: ours.attrs[name] for name in ("start", "scenario", "currency", "seed")} | {
        "controller": json.dumps(settings.as_json()),
        "better_rule": rule,
        "warnings": json.dumps(list(_warnings(ours, scenario, data))),
        "versions": versions(),
    }
    variables = {
        name: _DECLARATIONS[name].holding(values, scenario.currency) for name, values in data.items()
    }
    return xr.Dataset(
        variables, attrs=attributes | directory.header(KIND, scenario.inputs(), directory.COMPLETE)
    )


def run_tune(
    scenario: Scenario,
    out: Path | None,
    overwrite: bool = False,
    progress: Progress = SILENT,
    threads: int = 1,
) -> xr.Dataset:
    if why := why_not_tunable(scenario):
        raise InputError(why)
    scenario = forecasted(scenario)
    if out is None:
        return _tuned(scenario, progress, threads)
    target = Target(out, KIND, scenario.inputs(), overwrite)
    if not target.is_done():
        dataset = _tuned(scenario, progress, threads)
        with target.claim() as (folder, is_complete):
            if not is_complete:
                write_dataset(folder, dataset)
    return open_result(out, KIND)


def tune(
    scenario: Scenario | str | PathLike | Mapping[str, Any],
    out: str | PathLike | None = None,
    *,
    overwrite: bool = False,
) -> xr.Dataset:
    """Find the best fixed settings for a metered site, and verify their cost and constraint on fresh paths.

    The settings are JSON in the attribute `controller`. With `out` the result is stored there as zarr.
    """
    loaded = as_scenario(scenario)
    return run_tune(loaded, None if out is None else Path(out), overwrite, threads=loaded.run.threads or 1)
