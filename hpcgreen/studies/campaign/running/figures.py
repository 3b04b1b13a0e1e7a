"""Carrying out one run, a solve or a backtest, and picking the figures that its campaign keeps."""

import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from hpcgreen.model.devices.battery import terminal_price
from hpcgreen.model.objective import money_earned
from hpcgreen.scenario.keys.tables import PRICED_DEVICES
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store.variables import labels as solve_labels
from hpcgreen.studies.backtest.results import FORECAST_ONLY, TUNED_RULE, service_figures
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.definition.equipment import yearly_figures
from hpcgreen.studies.campaign.definition.requirements import ride_through_name
from hpcgreen.studies.campaign.running.journal import Outcome
from hpcgreen.studies.campaign.variables import labels
from hpcgreen.studies.estimate import Estimate, check_solvable
from hpcgreen.studies.forecasting import forecasted


def estimate_run(campaign: Campaign, run: int, this_machine: bool = True) -> Estimate:
    """Raises what would stop it."""
    if options := campaign.file.backtest:
        from hpcgreen.studies.backtest.study import estimate_backtest

        return estimate_backtest(campaign.scenario(run), **options)
    out = Path() if campaign.file.keep_results else None
    return check_solvable(forecasted(campaign.scenario(run)), this_machine=this_machine, out=out)


def _collect(outcome: Outcome, result: xr.Dataset, labelled: set[str]) -> None:
    """Labels go only with a batch's first value of a variable."""
    for key, variable in result.variables.items():
        name, dimensions = str(key), variable.dims
        if dimensions not in ((), ("time",)) or (values := variable.values).dtype.kind not in "bfiu":
            continue
        if dimensions:
            outcome.profiles[name] = values.astype(float)
        else:
            outcome.scalars[name] = bool(values) if values.dtype.kind == "b" else float(values)
        if name not in labelled:
            outcome.labels[name] = {part: variable.attrs[part] for part in ("units", "long_name")}


def _solve(outcome: Outcome, scenario: Scenario, out: Path | None, labelled: set[str]) -> dict[str, Any]:
    from hpcgreen.studies.solve import run_solve

    started = time.perf_counter()
    result = run_solve(forecasted(scenario), out, threads=scenario.run.threads or 1)
    outcome.scalars["seconds"] = time.perf_counter() - started
    for index, hours in enumerate(result["cut_length"].values if "cut_length" in result else ()):
        text = f"mean chance of never being dark in a cut of {hours:g} h"
        mean = ((), result["ride_through"].values[:, index].mean(), {"units": "1", "long_name": text})
        result = result.assign({ride_through_name(hours): mean})
    _collect(outcome, result, labelled)
    return result.attrs


def _backtest(
    outcome: Outcome, scenario: Scenario, options: Mapping[str, Any], out: Path | None, labelled: set[str]
) -> dict[str, Any]:
    """Keeps the totals of the scenario's own policy. Its profiles would be a year long for each run."""
    from hpcgreen.studies.backtest.study import run_backtest

    started = time.perf_counter()
    result = run_backtest(scenario, out=out, threads=scenario.run.threads or 1, **options)
    outcome.scalars["seconds"] = time.perf_counter() - started
    own = result.drop_dims(("time", "day", "plan")).isel(policy=0)
    _collect(outcome, own.drop_vars(("policy_score", "extra_cost", "extra_cost_standard_error")), labelled)
    outcome.scalars |= (service := service_figures(result))
    outcome.labels |= {name: solve_labels(name) for name in service}
    for policy in {FORECAST_ONLY, TUNED_RULE} & set(result["policy"].values):
        name = f"{policy.replace('-', '_')}_score"
        outcome.scalars[name] = float(result["policy_score"].sel(policy=policy))
        outcome.labels[name] = labels(name, scenario.currency)
    return result.attrs


def _tune(outcome: Outcome, scenario: Scenario, out: Path | None, labelled: set[str]) -> dict[str, Any]:
    from hpcgreen.studies.tune.results import settings_columns
    from hpcgreen.studies.tune.study import run_tune

    started = time.perf_counter()
    result = run_tune(scenario, out, threads=scenario.run.threads or 1)
    outcome.scalars["seconds"] = time.perf_counter() - started
    _collect(outcome, result, labelled)
    settings = settings_columns(json.loads(result.attrs["controller"]))
    outcome.texts["windows"] = settings.pop("windows")
    outcome.scalars |= settings
    outcome.labels |= {name: labels(name, scenario.currency) for name in settings}
    return result.attrs


def carry_out(
    outcome: Outcome, scenario: Scenario, campaign: Campaign, out: Path | None, labelled: set[str]
) -> dict[str, Any]:
    """Fills in the outcome, and gives the attributes of the run's own result."""
    if options := campaign.file.backtest:
        attributes = _backtest(outcome, scenario, options, out, labelled)
        hours, final_charge = outcome.scalars["hours"], outcome.scalars["final_charge"]
    else:
        study = _tune if campaign.file.command == "tune" else _solve
        attributes = study(outcome, scenario, out, labelled)
        hours, final_charge = scenario.horizon.length, outcome.profiles["charge_mean"][-1]
    battery = scenario.battery
    initial, money = battery.capacity * battery.initial_charge, money_earned(outcome.scalars)
    net_money = money + outcome.scalars["terminal_worth"] - terminal_price(scenario) * initial
    own = {
        **{f"{device}_capacity": getattr(scenario, device).capacity for device in PRICED_DEVICES},
        "hours": hours,
        "downtime_price": scenario.station.downtime_cost,
        "initial_energy": initial,
        "stored_energy_change": float(battery.capacity * final_charge - initial),
        "money": money,
        "net_money": net_money,
        **yearly_figures(
            scenario, campaign.site(outcome.run), net_money, hours, outcome.scalars["battery_cycles"]
        ),
    }
    outcome.scalars |= own
    outcome.labels |= {name: labels(name, scenario.currency) for name in own if name not in labelled}
    outcome.texts["warnings"] = "\n".join(json.loads(attributes.get("warnings", "[]")))
    outcome.texts["defaults"] = json.dumps(scenario.defaults) if scenario.defaults else ""
    labelled.update(outcome.labels)
    return attributes
