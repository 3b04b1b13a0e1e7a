"""What a user could change to get a cheaper policy, and what in an answer might mislead."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcgreen.dual.problem import GAP_AIM
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.feasibility import watts, when
from hpcgreen.model.site import Site
from hpcgreen.scenario.series.cycles import tariff_warnings
from hpcgreen.studies.tightening import DEFAULT_GAP, gap_wanted, slack_cost

# As shares of the stake.
_DISAGREEMENT, _DEAR_CAUTION = 0.05, 0.01
# A violation is deep where it leaves this share of the users in outage, and this many times the threshold.
_DEEP_OUTAGE, _DEEP_FACTOR = 0.1, 10.0
# Of the energy that the station draws.
_CLIPPED_ENERGY = 0.01


def _finer(grid: Grid) -> str:
    cells = ", ".join(f"{axis} = {2 * count}" for axis, count in grid.cells.items())
    scheme = " --set grid.scheme=spline" if grid.scheme != "spline" else ""
    return f"--set grid.cells={json.dumps('{ ' + cells + ' }')}{scheme}"


def _on_the_gap(grid: Grid, data: Mapping[str, Any], held_up: str) -> str:
    scenario, money = grid.site.scenario, grid.site.scenario.currency
    wanted, share = gap_wanted(grid) or DEFAULT_GAP, data["gap_share"]
    slack = 0.0 if scenario.solver.method == "fixed" else slack_cost(data)
    is_lottery = grid.site.can_fall_short and slack > max(data["gap"] / 2, GAP_AIM * data["stake"])
    lottery = (
        f"{slack:,.2g} {money} of the gap cannot be closed by any one policy: the reserve moves in "
        "jumps, so the "
        "chance of a violation stays below ε at many times, and only a lottery among policies reaches "
        "the bound."
    )
    if not share > wanted:
        return lottery * bool(is_lottery)
    text = f"The gap is {100 * share:.2g} % of the stake, above {100 * wanted:g} %"
    text += f": {held_up}." if held_up else "."
    if is_lottery:
        return f"{text} {lottery}"
    if slack > data["gap"] / 2:
        remedy = "The method `pointwise` holds it closer to ε." if scenario.solver.method == "paper" else ""
        return f"{text} Violating less often than ε allows costs {slack:,.2g} {money} of it. {remedy}".strip()
    if data["sampling_margin"] > data["gap"] / 2:
        return f"{text} Most of it allows for the bound's {data['certificate_paths']:,} paths."
    if held_up:
        return text
    return (
        f"{text} The grid is at fault: try --set solver.gap={wanted:g}, which refines it, or {_finer(grid)}."
    )


def _on_the_grid(grid: Grid, data: Mapping[str, Any]) -> str:
    """Where there is no bound, the grid's value and the simulation can still disagree."""
    distance = abs(data["discretisation_estimate"])
    if np.isfinite(data["gap"]) or distance <= max(
        _DISAGREEMENT * data["stake"], 4 * data["cost_standard_error"]
    ):
        return ""
    return (
        f"The grid's value and the simulation differ by {distance:,.4g} {grid.site.scenario.currency}, so a "
        f"finer grid may find a cheaper policy. Try {_finer(grid)}."
    )


def _on_the_paths(grid: Grid, data: Mapping[str, Any]) -> str:
    solver, lost = grid.site.scenario.solver, data.get("caution_cost", 0.0)
    if not (solver.paths or solver.verification_paths) or lost <= _DEAR_CAUTION * data["stake"]:
        return ""
    return (
        f"To pass on so few paths the policy aims below ε, which costs about {lost:,.2g} "
        f"{grid.site.scenario.currency}. Raise solver.paths and solver.verification_paths, or leave "
        "them unset."
    )


def advice(grid: Grid, data: Mapping[str, Any], held_up: str) -> str:
    pieces = _on_the_gap(grid, data, held_up), _on_the_grid(grid, data), _on_the_paths(grid, data)
    return " ".join(filter(None, pieces))


def _of_deep_violations(site: Site, data: Mapping[str, Any]) -> str:
    qos, depth = site.scenario.qos, data["violation_outage"]
    violated = data["violation_probability"][:-1].mean()
    dark = data["dark_probability"][:-1].mean()
    if not site.scenario.has_radio or not violated > 2 * dark:
        return ""
    by_choice = (depth * violated - dark) / (violated - dark)
    if not by_choice > max(_DEEP_OUTAGE, _DEEP_FACTOR * qos.outage_threshold) or qos.worst_outage < 1:
        return ""
    return (
        f"In a violation {100 * depth:.3g} % of the users are in outage on average, far above the "
        "threshold of "
        f"{100 * qos.outage_threshold:g} %: the constraint limits how often, not how deep. "
        f"Set qos.worst_outage, such as {max(0.05, min(2 * qos.outage_threshold, 0.9)):g}, to limit that too."
    )


def _of_the_clip(site: Site, data: Mapping[str, Any], table: str) -> str:
    keys, driver = getattr(site.scenario, table), site.drivers[table]
    if not driver.is_random:
        return ""
    given = (
        site.inputs["solar_forecast"] if table == "solar" else site.timeline.held(keys.forecast).clip(0, 1)
    )
    used = driver.expected * (site.inputs["solar_ceiling"] if table == "solar" else 1.0)
    added = (used - given).clip(0)[:-1].sum() * site.hours * keys.capacity
    if added <= _CLIPPED_ENERGY * data["energy_consumed"]:
        return ""
    return (
        f"{table}.clip keeps the forecast at {keys.clip:g} or more, which adds {added / 1000:.3g} kWh "
        "that was "
        f"not forecast, {100 * added / max(data['energy_consumed'], added):.2g} % of what the station draws. "
        f"Lower it, or set {table}.alpha = 0 to take the forecast as it is."
    )


def _of_darkness(site: Site, data: Mapping[str, Any]) -> str:
    dark, worst = data["dark_probability"], int(np.argmax(data["dark_probability"]))
    if dark[worst] <= (1 + site.scenario.solver.tolerance) * site.scenario.qos.epsilon:
        return ""
    lacking = max(site.tables.steps["least_draw"][worst] - site.firm_supply[worst], 0.0)
    return (
        f"The site is dark for {data['hours_dark']:.3g} h. That is likeliest at {when(site, worst)}, with "
        f"probability {dark[worst]:.3g}"
        + f", when the other sources may give {watts(lacking)} too little" * bool(lacking)
        + "."
    )


def warnings_of(site: Site, data: Mapping[str, Any]) -> list[str]:
    clips = (_of_the_clip(site, data, table) for table in ("renewable", "solar"))
    return list(
        filter(
            None,
            (
                *tariff_warnings(site.scenario),
                _of_deep_violations(site, data),
                *clips,
                _of_darkness(site, data),
            ),
        )
    )
