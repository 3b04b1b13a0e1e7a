"""Between the journal and the campaign's dataset, a block of runs at a time."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.scenario.currency import MONEY, in_currency
from hpcgreen.scenario.keys.fields import Measure
from hpcgreen.store.variables import labels as solve_labels
from hpcgreen.studies.campaign import variables as own
from hpcgreen.studies.campaign.analysis.comparing import compared_cost, warnings_of
from hpcgreen.studies.campaign.definition.design import Design
from hpcgreen.studies.campaign.definition.parameters import cell_column, describe_key
from hpcgreen.studies.campaign.profiles import OpenJournal, Profiles, chunk_rows
from hpcgreen.studies.campaign.running.journal import COMPLETE, PENDING, Outcome, read_journal

# These are there even when no run has finished.
_BASICS = ("objective.weight", "qos.epsilon", "seconds")
_HEADLINES = ("cost", "cost_standard_error", "max_violation", "constraint_met")
_HEADLINES_OF_A_SOLVE = ("grid_value", "max_violation_bound", "lower_bound", "gap", "stake", "gap_share")


def _key_labels(column: np.ndarray, measure: Measure, description: str, money: str) -> dict[str, Any]:
    unit = in_currency(measure.unit, money) if column.dtype != object else ""
    return {"units": "1/h" if unit == "/ h" else unit or "1", "long_name": description, "logarithmic": 0}


def _planned_columns(
    design: Design, attributes: Mapping[str, Any], money: str
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """What is known of each run before it is solved, and its labels."""
    samples, variants, methods = np.unravel_index(np.arange(design.runs), design.shape)
    usual, changes = (
        json.loads(attributes["scenario"])["solver"]["method"],
        json.loads(attributes["inputs"])["variants"],
    )
    chosen = [
        [m or changes.get(v, {}).get("solver.method", usual) for m in design.methods] for v in design.variants
    ]
    columns = {name: np.full(design.runs, "", dtype=object) for name in own.TEXTS} | {
        "sample": samples,
        "variant": np.array(design.variants, dtype=object)[variants],
        "method": np.array(chosen, dtype=object)[variants, methods],
        "run_status": np.full(design.runs, PENDING, dtype=object),
    }
    if attributes.get("command") == "tune":
        columns["windows"] = np.full(design.runs, "", dtype=object)
    if table := design.table:
        columns["name"] = np.array([row.name for row in table.rows], dtype=object)[samples]
        columns["line"] = np.array([row.line for row in table.rows])[samples]
    labels: dict[str, Any] = {name: own.labels(name, money) for name in columns}
    for parameter, draws in zip(design.parameters, design.draws.T, strict=True):
        column = columns[parameter.key] = parameter.column(draws)[samples]
        labels[parameter.key] = _key_labels(column, parameter.measure, parameter.description, money)
        labels[parameter.key]["logarithmic"] = int(parameter.is_logarithmic)
    if "solver.method" in columns:
        columns["method"] = columns["solver.method"].copy()
    for key in [key for key in table.keys if key not in _BASICS] if table else ():
        measure, description, _ = describe_key(key, takes_anything=True)
        cells = [row.cells.get(key, "") for row in table.rows] if table else []
        columns[key] = cell_column(cells, measure)[samples]
        labels[key] = _key_labels(columns[key], measure, description, money)
    return columns, labels


def _records(open_journal: OpenJournal) -> Iterator[tuple[int, Outcome]]:
    with open_journal() as file:
        yield from read_journal(file)


def assemble(open_journal: OpenJournal, design: Design, attributes: Mapping[str, Any]) -> xr.Dataset:
    """The dataset of the runs in a journal. Its profiles are lazy, and read the journal again."""
    money, is_solve = attributes.get("currency", MONEY), attributes.get("command", "solve") == "solve"
    columns, planned_labels = _planned_columns(design, attributes, money)
    labels = {name: own.labels(name, money) for name in _BASICS}
    labels |= {name: solve_labels(name, money) for name in _HEADLINES + _HEADLINES_OF_A_SOLVE * is_solve}
    scalars = {name: np.full(design.runs, False if name == "constraint_met" else np.nan) for name in labels}
    profiles = Profiles(open_journal, design.runs)
    for end, outcome in _records(open_journal):
        run = outcome.run
        labels |= outcome.labels
        if run >= design.runs:
            continue  # the campaign was extended while we looked
        columns["run_status"][run], columns["message"][run] = outcome.status, outcome.message
        columns["settings"][run] = outcome.settings
        for name, text in outcome.texts.items():
            columns[name][run] = text
        for name, value in outcome.scalars.items():
            if name not in scalars:
                scalars[name] = np.full(design.runs, False if isinstance(value, bool) else np.nan)
            scalars[name][run] = value
        profiles.note(run, end, outcome.profiles)
    labels |= planned_labels
    variables: dict[str, Any] = {
        name: ("run", values, labels[name]) for name, values in sorted((scalars | columns).items())
    }
    variables["run"] = ("run", np.arange(design.runs), own.labels("run", money))
    if profiles.names:
        variables |= {name: (("run", "time"), profiles.lazy(name), labels[name]) for name in profiles.names}
        variables["time"] = ("time", profiles.time, labels["time"])
    found = {
        "parameters": json.dumps(design.keys),
        "design": design.kind or "none",
        "compared_cost": compared_cost(scalars),
        "warnings": json.dumps(list(warnings_of(scalars | columns, money))),
    }
    return xr.Dataset(variables, attrs=found)


def disassemble(dataset: xr.Dataset) -> Iterator[Outcome]:
    """The outcomes that a stored campaign was assembled from."""
    keys = set(json.loads(dataset.attrs["parameters"])) - set(_BASICS)
    planned = {"sample", "name", "line", "windows", *own.TEXTS, *own.OF_SIZING, *keys}
    texts = [name for name in (*own.TEXTS, "windows") if name in dataset]
    scalars = [str(n) for n, item in dataset.data_vars.items() if item.dims == ("run",) and n not in planned]
    profiles = [str(n) for n, item in dataset.data_vars.items() if item.dims == ("run", "time")]
    time = dataset["time"].values if profiles else np.empty(1)
    labels = {
        name: dict(dataset[name].attrs) for name in [*scalars, *profiles, *(["time"] if profiles else [])]
    }
    count = dataset.sizes["run"]
    size = chunk_rows(count, time.size)
    for first in range(0, count, size):
        block = {n: dataset[n][first : first + size].values for n in [*scalars, *profiles, *texts]}
        for row, status in enumerate(block["run_status"]):
            outcome = Outcome(
                first + row, str(status), str(block["message"][row]), str(block["settings"][row])
            )
            outcome.labels = labels
            outcome.texts = {
                n: str(block[n][row])
                for n in ("method", "windows", "warnings", "defaults", "data_used")
                if n in block
            }
            outcome.scalars = {name: block[name][row].item() for name in scalars}
            if status == COMPLETE and profiles:
                outcome.profiles = {"time": time} | {name: block[name][row] for name in profiles}
            yield outcome
