"""The scenario and the software behind a result."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.report.content import Table
from hpcgreen.report.wording import counted, familiar_unit, number, quantity
from hpcgreen.scenario.units import split_quantity


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        unit, factor = familiar_unit(value.get("unit", ""), value["values"])
        values = factor * np.asarray(value["values"])
        return f"{counted(len(values), 'value')} from {number(values.min())} to {number(values.max())} {unit}"
    if not isinstance(value, str):
        return json.dumps(value)
    try:
        amount, unit = split_quantity(value)
    except InputError:
        return value
    return quantity(amount, unit, 6) if unit[:1].isalpha() or unit.startswith("/") else value


def _keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, Mapping) and "values" not in value:
            yield from _keys(value, f"{prefix}{name}.")
        else:
            yield prefix + name, _shown(value)


def scenario_table(dataset: xr.Dataset, title: str = "The scenario, key by key") -> Table | None:
    if not dataset.attrs.get("scenario"):
        return None
    rows = list(_keys(json.loads(dataset.attrs["scenario"])))
    return Table(title, ["Key", "Value"], rows, text_columns=2, folded=True)


def versions_table(dataset: xr.Dataset) -> Table | None:
    if "versions" not in dataset.attrs:
        return None
    rows = [(name, str(version)) for name, version in json.loads(dataset.attrs["versions"]).items()]
    return Table("Software that made the result", ["Name", "Version"], rows, text_columns=2, folded=True)
