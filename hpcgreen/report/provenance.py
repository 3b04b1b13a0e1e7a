"""The scenario and the software behind a result."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.report.content import Table
from hpcgreen.report.equipment import Equipment
from hpcgreen.report.wording import counted, familiar_unit, number, quantity
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.units import split_quantity
from hpcgreen.studies.stored import stored_scenario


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


def _unused(scenario: Scenario) -> tuple[str, ...]:
    """How the keys start that belong to what the site lacks."""
    has = Equipment.of(scenario)
    used = {
        ("renewable.",): has.wind,
        ("solar.",): has.solar,
        ("battery.",): has.battery,
        ("generator.",): has.generator,
        ("mains.", "market.", "objective.emission_"): has.mains,
        ("market.noise.",): scenario.market.noise.spread,
        ("users.noise.",): scenario.users.noise.spread,
        ("grid.fading_quantile",): has.radio,
        ("solver.paper.",): scenario.solver.method == "paper",
    }
    return tuple(start for starts, is_used in used.items() if not is_used for start in starts)


def scenario_table(dataset: xr.Dataset, title: str = "The scenario, key by key") -> Table | None:
    if not dataset.attrs.get("scenario"):
        return None
    unused = _unused(stored_scenario(dataset))
    rows = [row for row in _keys(json.loads(dataset.attrs["scenario"])) if not row[0].startswith(unused)]
    return Table(title, ["Key", "Value"], rows, text_columns=2, folded=True)


def versions_table(dataset: xr.Dataset) -> Table | None:
    if "versions" not in dataset.attrs:
        return None
    rows = [(name, str(version)) for name, version in json.loads(dataset.attrs["versions"]).items()]
    return Table("Software that made the result", ["Name", "Version"], rows, text_columns=2, folded=True)
