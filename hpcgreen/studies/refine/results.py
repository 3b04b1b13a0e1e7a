"""A grid study's dataset, its headline figures, and how far it has come."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.scenario.currency import MONEY, in_currency
from hpcgreen.scenario.keys.tables import AXES
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.store.variables import labels
from hpcgreen.studies.refine.convergence import ORDERS, assess, judge_gaps
from hpcgreen.studies.refine.ladder import Ladder, level_path

KIND = "refine"
_COPIED = (
    "grid_value", "cost", "cost_standard_error", "discretisation_estimate", "max_violation",
    "max_violation_bound", "constraint_met", "time_steps", "hjb_solves", "lower_bound", "gap", "stake",
    "gap_share",
)  # fmt: skip
_FINDINGS = {
    "observed_order": ("1", "order of convergence of the last three levels; NaN if they have none"),
    "extrapolated_value": ("EUR", "Richardson's limit of grid_value; NaN outside the asymptotic range"),
    "error_estimate": ("EUR", "estimated error of the finest level's grid_value; NaN if there is none"),
    "error_share": ("1", "error_estimate over the finest level's stake"),
    "asymptotic": ("1", "whether the levels are in the asymptotic range"),
}


def _by_level(data: Any, units: str, long_name: str) -> tuple:
    return "level", np.array(data), {"units": units, "long_name": long_name}


def assemble(ladder: Ladder, out: Path) -> xr.Dataset:
    """From the finished levels."""
    levels = [open_result(level_path(out, cells), "solve") for cells in ladder.cells]
    copied = {name: [level[name].item() for level in levels] for name in _COPIED}
    money, stake = ladder.scenario.currency, copied["stake"][-1]
    found = assess(ladder.cells, copied["grid_value"], ORDERS[ladder.scenario.grid.scheme], stake)
    share = found.error_estimate / stake if stake and found.error_estimate is not None else None
    variables = {
        "level": _by_level(range(len(levels)), "1", "level, from coarse to fine"),
        "refined_cells": _by_level(ladder.cells, "1", "cells along each refined axis"),
        "hjb_seconds": _by_level([each.attrs["seconds_hjb"] for each in levels], "s", "time of hjb_solves"),
    }
    for axis in ladder.axes:
        cells = [level.sizes[axis] - 1 for level in levels]
        variables[f"cells_{axis}"] = _by_level(cells, "1", f"cells along {axis}")
    for name, values in copied.items():
        variables[name] = _by_level(values, **labels(name, money))
    for name, (units, long_name) in _FINDINGS.items():
        value, units = getattr(found, name, share), in_currency(units, money)
        variables[name] = ((), np.nan if value is None else value, {"units": units, "long_name": long_name})
    finest = {
        name: levels[-1].attrs[name]
        for name in ("method", "scenario", "currency", "seed", "versions", "ranks")
    }
    said = [found.verdict, judge_gaps(ladder.cells, copied["gap_share"]), ladder.shortfall()]
    texts = {"verdict": " ".join(filter(None, said)), "leaves_out": ladder.leaves_out()}
    return xr.Dataset(variables, attrs=finest | texts)


def _number(study: xr.Dataset, name: str, *index: int) -> Any:
    """None where there is none, as for what an earlier release did not store."""
    value = study[name].item(*index) if name in study else np.nan
    return None if np.isnan(value) else value


def summarize(study: xr.Dataset, path: Path) -> dict[str, Any]:
    """What `refine --json` prints."""
    study = study.load()
    axes = [axis for axis in AXES if f"cells_{axis}" in study]
    levels = [
        {
            "cells": [study[f"cells_{axis}"].item(index) for axis in axes],
            **{name: _number(study, name, index) for name in ("refined_cells", *_COPIED, "hjb_seconds")},
            "result": str(level_path(path, cells)),
        }
        for index, cells in enumerate(study.attrs["cells"])
    ]
    return {
        **{name: study.attrs[name] for name in ("status", "method", "axis", "ranks")},
        "result": str(path),
        "currency": study.attrs.get("currency", MONEY),
        "axes": axes,
        "levels": levels,
        **{name: _number(study, name) for name in _FINDINGS},
        **{name: study.attrs[name] for name in ("verdict", "leaves_out")},
    }


def is_solved(path: Path) -> bool:
    return directory.holds(path, "solve") and directory.read_attributes(path)["status"] == directory.COMPLETE


def describe_status(path: Path) -> dict[str, Any]:
    attributes = directory.read_attributes(path)
    cells, is_complete = attributes.get("cells", []), attributes["status"] == directory.COMPLETE
    completed = sum(is_complete or is_solved(level_path(path, count)) for count in cells)
    status = directory.state(path, attributes)
    status |= {"cells": cells, "levels_completed": completed, "levels_left": len(cells) - completed}
    return status | summarize(open_result(path, KIND), path) if is_complete else status
