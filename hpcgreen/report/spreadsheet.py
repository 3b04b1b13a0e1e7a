"""Columns as CSV that a spreadsheet opens without running anything."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from datetime import UTC
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE, Horizon

# A spreadsheet set to split at semicolons or tabs starts a cell after one, whatever the quotes say.
_FORMULA_START = re.compile(r"""(^|[;,\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, int | np.integer):
        return str(value)
    if isinstance(value, float | np.floating):
        return repr(float(value)) if math.isfinite(value) else ""
    return _FORMULA_START.sub(r"\1'", str(value))


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """Numbers stay numbers, sign included. Text that looks like a formula gets an apostrophe before it."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return buffer.getvalue()


def column_title(name: str, unit: str) -> str:
    return name if unit == "1" else f"{name} ({unit})"


def time_columns(horizon: Horizon, hours: np.ndarray) -> dict[str, np.ndarray]:
    times = [horizon.time_at(each + TIME_TOLERANCE) for each in hours]
    return {
        "time_utc": np.array([f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" for time in times]),
        "time_local": np.array([time.isoformat(timespec="seconds") for time in times]),
        "time (h)": hours,
    }


def columns_along(dataset: xr.Dataset, *dimensions: str) -> dict[str, np.ndarray]:
    """Each variable that has just these dimensions, flattened, under its name and its unit."""
    columns = {}
    for name, variable in sorted(dataset.data_vars.items(), key=lambda pair: str(pair[0])):
        if set(variable.dims) == set(dimensions):
            title = column_title(str(name), variable.attrs.get("units", "1"))
            columns[title] = variable.transpose(*dimensions).values.ravel()
    return columns
