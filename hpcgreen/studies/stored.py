"""Reading a solve's result: its scenario and its policy."""

import json
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import build_grid
from hpcgreen.model.inputs import decision_times
from hpcgreen.scenario.loading import scenario_from_resolved
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.policy import Policy
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.store.variables import DECLARATIONS


def stored_scenario(dataset: xr.Dataset) -> Scenario:
    return scenario_from_resolved(json.loads(dataset.attrs["scenario"]))


def _whole(array: xr.DataArray) -> np.ndarray:
    values = array.values
    if not np.isfinite(values).all():  # as in a dataset that xarray opened from a damaged copy
        raise InputError(f"the result has lost part of `{array.name}`: copy it again, or solve again")
    return values


class _CheckedValues:
    def __init__(self, value: xr.DataArray) -> None:
        self._value = value

    def __getitem__(self, time: int) -> np.ndarray:
        return _whole(self._value[time])


def load_policy(result: str | PathLike | xr.Dataset) -> Policy:
    """The policy of a stored solve, or of the dataset that `solve` gave. It reads one time at a time."""
    dataset = result if isinstance(result, xr.Dataset) else open_result(Path(result), "solve")
    if "format_version" in dataset.attrs:
        directory.require_known_format(dataset.attrs, "this dataset")
    if dataset.attrs.get("kind") != "solve":
        raise InputError("this dataset is not the result of `solve`")
    if dataset.attrs.get("status") != directory.COMPLETE:
        raise InputError("this dataset is not complete: repeat the call that started it, and it resumes")
    scenario = stored_scenario(dataset)
    shape = (len(decision_times(scenario)), *build_grid(scenario).shape)
    if "multiplier" not in dataset or "value" not in dataset or dataset["value"].shape != shape:
        raise InputError("a policy needs the whole result, and this dataset is a selection from it")
    value = dataset["value"].transpose(*DECLARATIONS["value"].dimensions)
    return Policy(scenario, _CheckedValues(value), _whole(dataset["multiplier"]))
