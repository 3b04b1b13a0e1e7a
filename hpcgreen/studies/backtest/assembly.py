"""From each policy's way through the plans to the dataset of a backtest."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.model.devices.battery import full_battery_worth, terminal_price
from hpcgreen.model.invoice import invoice, invoiced_flows
from hpcgreen.model.objective import COST_PARTS, counted_for, money_earned, running_cost, stake
from hpcgreen.model.tables import CHARGE
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.cycles import tariff_warnings
from hpcgreen.simulation.control.rules import RULES
from hpcgreen.store.variables import ENERGIES
from hpcgreen.studies.backtest.replay import SUMMED
from hpcgreen.studies.backtest.results import HINDSIGHT, TODAYS_SETTINGS
from hpcgreen.studies.backtest.schedule import Schedule
from hpcgreen.studies.backtest.tracks import Track
from hpcgreen.studies.backtest.variables import DECLARATIONS, profiles_of
from hpcgreen.studies.result import versions

# As shares of the stake: a possible saving that is mere rounding, and the most that hindsight's cells cost.
_NOTHING, _CELLS_ERROR = 1e-7, 0.01


def _error(by_path: np.ndarray) -> float:
    return float(by_path.std(ddof=1) / math.sqrt(len(by_path))) if len(by_path) > 1 else 0.0


def _costs(track: Track, last: Scenario) -> np.ndarray:
    return track.standing.cost - full_battery_worth(last) * track.standing.states[CHARGE]


def _invoiced(schedule: Schedule, track: Track, first: Track) -> dict[str, Any]:
    rows = np.concatenate([books["invoiced"] for books in track.books], axis=1)
    flows = dict(zip(invoiced_flows(schedule.scenario), rows, strict=True))
    by_plan = zip(first.books, schedule.steps, strict=True)
    prices = np.concatenate([books.get("input_buy_price", np.zeros(steps)) for books, steps in by_plan])
    return invoice(schedule.scenario, schedule.horizon, flows, prices, whole=True)


def _totals(
    schedule: Schedule, last: Scenario, track: Track, first: Track, weights: np.ndarray
) -> dict[str, Any]:
    """All of one policy but its profiles. `weights` are those of its paths."""
    sums, day_hours = np.zeros((len(SUMMED), len(schedule.day_edges) - 1)), np.diff(schedule.day_edges)
    for books in track.books:
        sums[:, books["days"]] += books["sums"]
    daily = dict(zip(SUMMED, sums, strict=True))
    total = {name: by_day.sum() for name, by_day in daily.items()}
    costs, firsts = _costs(track, last), _costs(first, last)
    extra, charge = costs - firsts[: len(costs)], (weights * track.standing.states[CHARGE]).sum()
    cost = running_cost(last, total) - full_battery_worth(last) * charge
    is_weighted = len(costs) < len(firsts)
    return {
        **{name: total[name] for name in (*COST_PARTS, *counted_for(last))},
        **_invoiced(schedule, track, first),
        **{f"energy_{name}": total[flow] for name, (flow, _) in ENERGIES.items()},
        "money": money_earned(total),
        "hours_dark": total["dark"],
        "uptime": 1 - total["dark"] / day_hours.sum(),
        "stake": stake(last, total, total["lost_revenue"]),
        "final_charge": charge,
        "terminal_worth": terminal_price(last) * last.battery.capacity * charge,
        "cost": cost,
        "net_cost": cost + full_battery_worth(last) * last.battery.initial_charge,
        "cost_standard_error": math.hypot(_error(firsts), _error(extra)) if is_weighted else _error(costs),
        "extra_cost_standard_error": _error(extra),
        "violation_frequency": total["violated"] / day_hours.sum(),
        "violation_frequency_standard_error": _error(track.standing.violations) / sum(schedule.steps),
        "daily_money": money_earned(daily),
        "daily_cost": running_cost(last, daily),
        "daily_emission_cost": daily["emission_cost"],
        "daily_energy_bought": daily["grid_power"],
        "daily_fuel_litres": daily["fuel_litres"],
        "daily_hours_dark": daily["dark"],
        "daily_violation_frequency": daily["violated"] / day_hours,
    }


def _best_known(totals: Mapping[str, dict[str, Any]]) -> str:
    """Hindsight has cells too. Whatever beats it by no more than they cost, it could have done itself."""
    own = totals[HINDSIGHT]
    as_good = [
        name
        for name, each in totals.items()
        if each["violation_frequency"] <= own["violation_frequency"]
        and own["cost"] - each["cost"] <= _CELLS_ERROR * own["stake"]
    ]
    return min(reversed(as_good), key=lambda name: totals[name]["cost"])


def _scores(data: Mapping[str, Any], rule: int, epsilon: float) -> dict[str, Any]:
    cost, possible = data["cost"], data["cost"][rule] - data["cost"][-1]
    is_scored = possible > _NOTHING * data["stake"][rule]
    scores = (cost[rule] - cost) / possible if is_scored else np.full(len(cost), np.nan)
    kept = data["money"] + data["terminal_worth"]
    return {
        "extra_cost": cost - cost[0],
        "policy_score": scores,
        "score": scores[0],
        "rule_cost": cost[rule],
        "saving": cost[rule] - cost[0],
        "saving_standard_error": data["extra_cost_standard_error"][rule],
        "possible_saving": possible,
        "saving_money": kept[0] - kept[rule],
        **{f"saving_{name}": data[name][rule] - data[name][0] for name in ("fuel_litres", "emission_cost")},
        "hours": data["day_hours"].sum(),
        "hours_allowed": epsilon * data["day_hours"].sum(),
        "constraint_met": data["plan_constraint_met"].all(),
    }


def _warnings(scenario: Scenario, data: Mapping[str, Any], has_actuals: bool, hours: float) -> Iterator[str]:
    frequency, is_promised = data["violation_frequency"], scenario.solver.method in ("pointwise", "paper")
    allowed = (1 + scenario.solver.tolerance) * scenario.qos.epsilon
    yield from tariff_warnings(scenario, hours)
    if not has_actuals:
        yield "The scenario has no actuals, so this tests the policy against its own model only."
    if scenario.qos.ride_through:
        yield "qos.ride_through is reported by a solve: a backtest has only the cuts that came."
    if is_promised and frequency[0] - 2 * data["violation_frequency_standard_error"][0] > allowed:
        yield (
            f"The policy was in violation {100 * frequency[0]:.3g} % of the time, and qos.epsilon allows "
            f"{100 * scenario.qos.epsilon:.3g} %: what came was worse than its plans allowed for."
        )
    if data["cost"][0] < data["cost"][-1]:
        yield "Hindsight came out dearer than the policy, by its few paths or cells: the score says little."


def _of_plans(schedule: Schedule, first: Track) -> dict[str, Any]:
    books, row = first.books, profiles_of(schedule.scenario).index("charge")
    solves, bounds, met = np.array([each["figures"] for each in books]).T
    inputs = [name for name in books[0] if name.startswith("input_")]
    applied = zip(books, schedule.steps, strict=True)
    return {
        "time": np.concatenate([schedule.times(number) for number in range(len(schedule))]),
        **{name.removeprefix("input_"): np.concatenate([each[name] for each in books]) for name in inputs},
        "multiplier": np.concatenate([each["multiplier"][:steps] for each, steps in applied]),
        "day": np.arange(1, len(schedule.day_edges)),
        "day_start": schedule.day_edges[:-1],
        "day_hours": np.diff(schedule.day_edges),
        "plan": np.arange(1, len(schedule) + 1),
        "plan_start": schedule.edges[:-1],
        "plan_initial_charge": np.array([each["profiles"][row, 0] for each in books]),
        "plan_hjb_solves": solves.astype(np.int64),
        "plan_max_violation_bound": bounds,
        "plan_constraint_met": met > 0,
    }


def assemble(schedule: Schedule, last: Scenario, tracks: dict[str, Track], weights: np.ndarray) -> xr.Dataset:
    """`last` is the last plan's scenario. Hindsight is the last track, and `weights` are its paths'."""
    scenario, first = schedule.scenario, next(iter(tracks.values()))
    paths = len(first.standing.cost)
    totals = {
        name: _totals(
            schedule, last, track, first, weights if name == HINDSIGHT else np.full(paths, 1 / paths)
        )
        for name, track in tracks.items()
    }
    best = _best_known(totals) if len(weights) == paths else HINDSIGHT
    totals, tracks = totals | {HINDSIGHT: totals[best]}, tracks | {HINDSIGHT: tracks[best]}
    data = {"policy": np.array(list(tracks), dtype=object), **_of_plans(schedule, first)}
    data |= {name: np.array([each[name] for each in totals.values()]) for name in totals[HINDSIGHT]}
    data["month"] = data["month"][0]
    for row, name in enumerate(profiles_of(scenario)):
        stored = {"violated": "violation_probability", "dark": "dark_probability"}.get(name, f"{name}_mean")
        data[stored] = np.array(
            [np.concatenate([books["profiles"][row] for books in track.books]) for track in tracks.values()]
        )
    data["max_violation"] = data["violation_probability"].max(axis=1)
    better_rule = min(RULES, key=lambda name: totals[name]["cost"])
    data |= _scores(data, list(tracks).index(better_rule), scenario.qos.epsilon)
    if TODAYS_SETTINGS in totals:
        today = totals[TODAYS_SETTINGS]
        data["controller_cost"], data["controller_saving"] = today["cost"], today["cost"] - data["cost"][0]
        data["controller_saving_standard_error"] = today["extra_cost_standard_error"]
    has_actuals = any(".actual" in key for key in schedule.record.values)
    attributes = {
        "method": scenario.solver.method,
        "start": schedule.horizon.start.isoformat(),
        "scenario": json.dumps(scenario.resolved()),
        "currency": scenario.currency,
        "days": len(schedule.day_edges) - 1,
        "warm_up": schedule.warm_up,
        "paths": paths,
        "hindsight_paths": len(weights),
        "simulated": json.dumps(schedule.simulated),
        "better_rule": better_rule,
        "warnings": json.dumps(
            list(_warnings(scenario, data, has_actuals, 24 * schedule.warm_up + schedule.edges[-1]))
        ),
        "defaults": json.dumps(scenario.defaults),
        "seed": scenario.solver.seed,
        "versions": versions(),
    }
    variables = {name: DECLARATIONS[name].holding(values, scenario.currency) for name, values in data.items()}
    return xr.Dataset(variables, attrs=attributes)
