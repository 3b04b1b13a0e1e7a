"""Among runs that differ in equipment alone: the saving and payback against today's, and the best size."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.scenario.document import flatten
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.definition.equipment import SIZE_KEYS, YEAR, size_in
from hpcgreen.studies.campaign.running.journal import COMPLETE, INFEASIBLE
from hpcgreen.studies.campaign.variables import labels
from hpcgreen.studies.service import darkness_note

Columns = Mapping[str, np.ndarray]
# The change in stored energy, over the energy consumed, above which its price sways the ranking.
_MOST_STORED_SHARE = 0.05
_MOST_WARNINGS = 4


def _circumstances(variant: Mapping[str, Any]) -> str:
    """A variant's changes, less those to the devices whose size it sets, and to their prices."""
    changes = dict(flatten(variant))
    devices = [SIZE_KEYS[key] for key in changes if key in SIZE_KEYS]
    sized = tuple(prefix for device in devices for prefix in (f"{device}.", f"investment.{device}_"))
    kept = {key: value for key, value in changes.items() if not key.startswith(sized)}
    return json.dumps(kept, sort_keys=True, default=repr)


def _cases(campaign: Campaign) -> dict[str, list[int]]:
    """The runs of each site, method and setting other than a size, by a label."""
    design, first_with, cases = campaign.design, dict[str, str](), defaultdict(list)
    kinds = {
        name: first_with.setdefault(_circumstances(changes), name)
        for name, changes in campaign.file.variants.items()
    }
    for run in range(design.runs):
        sample, variant, method = design.place(run)
        parts = [design.table.rows[sample].name] if design.table else []
        parts += [kinds[variant]] * (len(first_with) > 1) + [str(method)] * (len(design.methods) > 1)
        parts += [
            f"{parameter.key} = {parameter.written(draw)}"
            for parameter, draw in zip(design.parameters, design.draws[sample], strict=True)
            if parameter.key not in SIZE_KEYS
        ]
        cases[", ".join(parts)].append(run)
    return cases


def readable_size(key: str, size: float) -> str:
    return f"{size / 1000:.4g} {'kWh' if key == 'battery.capacity' else 'kW'}"


def _doubts(columns: Columns, runs: np.ndarray, best: int, money: str) -> Iterator[str]:
    cost = columns["yearly_cost"]
    if (others := runs[runs != best]).size:
        second = others[cost[others].argmin()]
        pair, weight = [best, second], columns["objective.weight"][best]
        errors = 2 * columns["cost_standard_error"][pair], columns.get("gap", np.zeros(len(cost)))[pair]
        blur = np.nan_to_num(errors).max() * YEAR / columns["hours"][best] / (weight or 1)
        if cost[second] - cost[best] < blur:
            yield (
                f"Run {second} costs only {cost[second] - cost[best]:.3g} {money} a year more than the best, "
                f"which is within the runs' own error of {blur:.3g} {money}."
            )
    moved = np.abs(columns["stored_energy_change"][runs])
    if (moved > _MOST_STORED_SHARE * columns["energy_consumed"][runs]).any():
        yield (
            f"The battery's energy changes by up to {moved.max() / 1000:.3g} kWh over a run, so the ranking "
            "leans on battery.terminal_value, at which that is counted: cover more days."
        )


def _chosen(columns: Columns, runs: np.ndarray, campaign: Campaign) -> tuple[np.ndarray, list[str]]:
    """The runs among which the cheapest is the best, and what is to be said of the others."""
    cost, said, shortfall = columns["yearly_cost"], [], campaign.file.require.shortfall(columns)
    keeps = columns["constraint_met"][runs] | ~np.isin(columns["method"][runs], PROMISING_METHODS)
    kept = runs[keeps] if keeps.any() else runs
    fit = kept[shortfall[kept] == shortfall[kept].min()]
    if not keeps.any():
        said.append("No size meets the chance constraint, and the best is merely the cheapest.")
    elif cost[runs].min() < cost[kept].min():
        said.append("A cheaper size was passed over, as it misses the chance constraint.")
    if shortfall[fit[0]]:
        figures = ", ".join(
            f"{name} = {columns[name][fit[cost[fit].argmin()]]:.5g} for {least:g}"
            for name, least in campaign.file.require.least.items()
            if name in columns
        )
        said.append(f"No size meets [require], and the best merely comes nearest, with {figures}.")
    elif cost[kept].min() < cost[fit].min():
        said.append("A cheaper size was passed over, as it misses [require].")
    return fit, said


def _judged(
    columns: Columns, runs: np.ndarray, infeasible: np.ndarray, campaign: Campaign
) -> dict[str, Any] | None:
    """Fills in the case's completed runs. None if it has no sizes to choose among."""
    sizes = {key: columns[f"{device}_capacity"] for key, device in SIZE_KEYS.items()}
    tried = {
        key: np.append(size[runs], [size_in(campaign.document(run), key) for run in infeasible.tolist()])
        for key, size in sizes.items()
    }
    sizes = {key: size for key, size in sizes.items() if runs.size and np.ptp(tried[key])}
    if not sizes:
        return None
    cost, operating, note = columns["yearly_cost"], columns["yearly_operating_cost"], ""
    fit, said = _chosen(columns, runs, campaign)
    is_enough = not campaign.file.require.shortfall(columns)[fit[0]]
    best, today = int(fit[cost[fit].argmin()]), next(iter(runs[columns["is_today"][runs]].tolist()), None)
    columns["is_best"][best] = True
    if today is None:
        said.append("No completed run has today's equipment, so there is no payback: a grid always tries it.")
    else:
        saved, paid = operating[today] - operating[runs], columns["investment"][runs]
        years = np.divide(paid, saved, out=np.full(len(runs), np.inf), where=saved > 0)
        columns["payback_years"][runs] = np.where(paid > 0, years, np.nan)
        columns["yearly_saving"][runs] = cost[today] - cost[runs]
        dark, price = columns["hours_dark"], columns["downtime_price"][best]
        note = darkness_note(dark[best], dark[today], "the best size", "today's equipment", price)
    edges, prices = [], campaign.bases[campaign.design.place(best)[1]].investment
    for key, size in sizes.items():
        is_largest = size[best] == tried[key].max()
        if is_largest or (is_enough and size[best] == tried[key].min() > 0):
            edges.append(key)
            said.append(
                f"The best {key}, {readable_size(key, size[best])}, lies on the edge of what was tried: "
                f"try {'larger' if is_largest else 'smaller'} ones."
            )
        if getattr(prices, f"{SIZE_KEYS[key]}_price") is None:
            said.append(f"{key} varies and counts as free: set investment.{SIZE_KEYS[key]}_price.")
    figures = ("yearly_cost", "yearly_saving", "investment", "payback_years")
    return {
        "best_run": best,
        "today_run": today,
        "sizes": {key: float(size[best]) for key, size in sizes.items()},
        **{
            name: float(columns[name][best]) if np.isfinite(columns[name][best]) else None for name in figures
        },
        "saving_note": note or None,
        **({"meets_requirements": is_enough} if campaign.file.require.least else {}),
        "on_edge": edges,
        "warnings": [*said, *_doubts(columns, fit, best, campaign.reference.currency)],
    }


def _by_run(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): item.values for name, item in dataset.items() if item.dims == ("run",)}


def _with_requirements(dataset: xr.Dataset, campaign: Campaign) -> xr.Dataset:
    is_met, name = campaign.file.require.shortfall(_by_run(dataset)) == 0, "meets_requirements"
    dataset = dataset.assign({name: ("run", is_met, labels(name, campaign.reference.currency))})
    if is_met.all() or "yearly_cost" in dataset:
        return dataset
    said = f"Only {is_met.sum()} of the {len(is_met)} runs meet [require]: `{name}` says which."
    return dataset.assign_attrs(warnings=json.dumps([*json.loads(dataset.attrs["warnings"]), said]))


def with_sizing(dataset: xr.Dataset, campaign: Campaign) -> xr.Dataset:
    """Which runs meet what is required; and which is best, if equipment has prices and its sizes vary."""
    if campaign.file.require.least:
        dataset = _with_requirements(dataset, campaign)
    # Sobol's samples share their other draws in twos and threes, which are no choice among sizes.
    is_mixed = campaign.design.kind == "sobol" and not SIZE_KEYS.keys() >= set(campaign.design.keys)
    if "yearly_cost" not in dataset or is_mixed:
        return dataset
    count = dataset.sizes["run"]
    added = {name: np.full(count, np.nan) for name in ("yearly_saving", "payback_years")}
    added |= {"sizing_case": np.zeros(count, dtype=int), "is_best": np.zeros(count, dtype=bool)}
    columns = _by_run(dataset) | added
    is_known, cases = (columns["run_status"] == COMPLETE) & np.isfinite(columns["yearly_cost"]), []
    for number, (label, runs) in enumerate(_cases(campaign).items()):
        added["sizing_case"][runs] = number
        infeasible = np.array(runs)[columns["run_status"][runs] == INFEASIBLE]
        if judged := _judged(columns, np.array(runs)[is_known[runs]], infeasible, campaign):
            cases.append({"case": label} | judged)
    if not cases:
        return dataset
    said = [f"{case['case']}: {text}".removeprefix(": ") for case in cases for text in case["warnings"]]
    if len(cases) > 1 and len(said) > _MOST_WARNINGS:
        said[_MOST_WARNINGS:] = [f"{len(said) - _MOST_WARNINGS} more such warnings are under `sizing`."]
    money = campaign.reference.currency
    return dataset.assign({name: ("run", added[name], labels(name, money)) for name in added}).assign_attrs(
        sizing=json.dumps(cases), warnings=json.dumps([*json.loads(dataset.attrs["warnings"]), *said])
    )
