"""Reading the result of `tune`."""

import json
import math
from pathlib import Path
from typing import Any

import xarray as xr

from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result

KIND = "tune"


def summarize(dataset: xr.Dataset) -> dict[str, Any]:
    """What `tune --json` prints."""
    return {
        **{name: dataset.attrs[name] for name in ("status", "currency", "better_rule")},
        **{name: json.loads(dataset.attrs[name]) for name in ("controller", "warnings")},
        **{str(name): item.values.item() for name, item in dataset.data_vars.items() if not item.dims},
    }


def describe_status(path: Path) -> dict[str, Any]:
    status = directory.state(path, directory.read_attributes(path))
    return status | (summarize(open_result(path)) if status["status"] == directory.COMPLETE else {})


def settings_columns(controller: dict[str, Any]) -> dict[str, Any]:
    """As one row of a table."""
    columns = {name: math.nan if value is None else value for name, value in controller.items()}
    columns["windows"] = "; ".join(
        f"{' '.join(filter(None, (each['days'], each['hours']))) or 'otherwise'}: "
        f"charge to {each['charge_to']:g}, discharge to {each['discharge_to']:g}"
        for each in controller["windows"]
    )
    return columns
