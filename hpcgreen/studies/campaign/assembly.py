"""Between the journal and the campaign's dataset, a block of runs at a time."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.store.variables import labels as solve_labels
from hpcgreen.studies.campaign.design import Design
from hpcgreen.studies.campaign.journal import COMPLETE, PENDING, Outcome, read_journal
from hpcgreen.studies.campaign.profiles import OpenJournal, Profiles, chunk_rows

_TEXTS = {
    "variant": "name of the variant",
    "method": "how the multiplier was chosen",
    "run_status": "complete, infeasible, failed or pending",
    "message": "why the run failed, or what it fell short of",
    "settings": "the keys in which the run differs from the attribute `scenario`, as JSON",
}
_HEADLINES = (
    "cost", "cost_standard_error", "grid_value", "max_violation", "max_violation_bound", "constraint_met"
)  # fmt: skip
# These are there even when no run has finished.
_BASIC_LABELS = {
    "objective.weight": {"units": "1", "long_name": "weight of money against emissions"},
    "qos.epsilon": {"units": "1", "long_name": "allowed violation probability"},
    "seconds": {"units": "s", "long_name": "wall time of the solve"},
    **{name: solve_labels(name) for name in _HEADLINES},
}


def _planned_columns(
    design: Design, inputs: Mapping[str, Any]
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """What is known of each run before it is solved, and its labels."""
    samples, variants, methods = np.unravel_index(np.arange(design.runs), design.shape)
    own = inputs["scenario"]["solver"]["method"]
    chosen = [
        [m or inputs["variants"][v].get("solver.method", own) for m in design.methods]
        for v in design.variants
    ]
    columns = {
        "sample": samples,
        "variant": np.array(design.variants, dtype=object)[variants],
        "method": np.array(chosen, dtype=object)[variants, methods],
        "run_status": np.full(design.runs, PENDING, dtype=object),
        "message": np.full(design.runs, "", dtype=object),
        "settings": np.full(design.runs, "", dtype=object),
    }
    labels: dict[str, Any] = {name: {"units": "1", "long_name": text} for name, text in _TEXTS.items()}
    labels["sample"] = {"units": "1", "long_name": "number of the sample"}
    for parameter, draws in zip(design.parameters, design.draws.T, strict=True):
        column = columns[parameter.key] = parameter.column(draws)[samples]
        unit = parameter.measure.unit if column.dtype != object else ""
        labels[parameter.key] = {
            "units": "1/h" if unit == "/ h" else unit or "1",
            "long_name": parameter.description,
            "logarithmic": int(parameter.is_logarithmic),
        }
    columns["method"] = columns.get("solver.method", columns["method"])
    return columns, labels


def _records(open_journal: OpenJournal) -> Iterator[tuple[int, Outcome]]:
    with open_journal() as file:
        yield from read_journal(file)


def assemble(open_journal: OpenJournal, design: Design, inputs: Mapping[str, Any]) -> xr.Dataset:
    """The dataset of the runs in a journal. Its profiles are lazy, and read the journal again."""
    columns, planned_labels = _planned_columns(design, inputs)
    labels = dict(_BASIC_LABELS)
    scalars = {name: np.full(design.runs, False if name == "constraint_met" else np.nan) for name in labels}
    profiles = Profiles(open_journal, design.runs)
    for end, outcome in _records(open_journal):
        run = outcome.run
        labels |= outcome.labels
        if run >= design.runs:
            continue  # the campaign was extended while we looked
        columns["run_status"][run], columns["message"][run] = outcome.status, outcome.message
        columns["settings"][run] = outcome.settings
        for name, value in outcome.scalars.items():
            if name not in scalars:
                scalars[name] = np.full(design.runs, False if isinstance(value, bool) else np.nan)
            scalars[name][run] = value
        profiles.note(run, end, outcome.profiles)
    labels |= planned_labels
    variables: dict[str, Any] = {
        name: ("run", values, labels[name]) for name, values in sorted((scalars | columns).items())
    }
    variables["run"] = ("run", np.arange(design.runs), {"units": "1", "long_name": "number of the run"})
    if profiles.names:
        variables |= {name: (("run", "time"), profiles.lazy(name), labels[name]) for name in profiles.names}
        variables["time"] = ("time", profiles.time, labels["time"])
    keys = [parameter.key for parameter in design.parameters]
    return xr.Dataset(variables, attrs={"parameters": json.dumps(keys), "design": design.kind or "none"})


def disassemble(dataset: xr.Dataset) -> Iterator[Outcome]:
    """The outcomes that a stored campaign was assembled from."""
    planned = {"sample", *_TEXTS, *json.loads(dataset.attrs["parameters"])}
    scalars = [str(n) for n, item in dataset.data_vars.items() if item.dims == ("run",) and n not in planned]
    profiles = [str(n) for n, item in dataset.data_vars.items() if item.dims == ("run", "time")]
    time = dataset["time"].values if profiles else np.empty(1)
    labels = {
        name: dict(dataset[name].attrs) for name in [*scalars, *profiles, *(["time"] if profiles else [])]
    }
    count = dataset.sizes["run"]
    size = chunk_rows(count, time.size)
    for first in range(0, count, size):
        block = {n: dataset[n][first : first + size].values for n in [*scalars, *profiles, *_TEXTS]}
        for row, status in enumerate(block["run_status"]):
            outcome = Outcome(
                first + row, str(status), str(block["message"][row]), str(block["settings"][row])
            )
            outcome.labels = labels
            outcome.scalars = {name: block[name][row].item() for name in scalars}
            if status == COMPLETE and profiles:
                outcome.profiles = {"time": time} | {name: block[name][row] for name in profiles}
            yield outcome
