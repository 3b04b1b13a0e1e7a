"""Reading a solve's result: its scenario and its policy."""

import json
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.site import Site
from hpcgreen.model.timeline import Timeline, decision_times
from hpcgreen.scenario.loading import scenario_from_resolved
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.control.policy import Policy
from hpcgreen.simulation.control.values import Slabs, Thinned
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.store.files import METADATA, stamp
from hpcgreen.store.releases import NUMERICS, has_our_numerics, numerics_of
from hpcgreen.store.values import mapper

# Of the stake, on average over the grid. Other numerics made the result with another minimiser.
_MOST_DRIFT_BETWEEN_RELEASES = 5e-4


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
    opened = None if isinstance(result, xr.Dataset) else stamp(Path(result) / METADATA)
    dataset = result if isinstance(result, xr.Dataset) else open_result(Path(result), "solve")
    if "format_version" in dataset.attrs:
        directory.require_known_format(dataset.attrs, "this dataset")
    if dataset.attrs.get("kind") != "solve":
        raise InputError("this dataset is not the result of `solve`")
    if dataset.attrs.get("status") != directory.COMPLETE:
        raise InputError("this dataset is not complete: repeat the call that started it, and it resumes")
    if numerics_of(dataset.attrs) > NUMERICS:
        raise InputError("this policy was made by a later release, whose model may differ: upgrade hpcgreen")
    scenario = stored_scenario(dataset)
    site = Site(scenario, Timeline(decision_times(scenario), numerics_of(dataset.attrs)))
    if "peak_levels" in dataset:
        site.peaks.use(dict(zip(site.peaks.shares, _whole(dataset["peak_levels"]), strict=False)))
    # A grid that was refined to close the gap has other cells than the scenario names.
    grid = Grid(site, json.loads(dataset.attrs["cells"]) if "cells" in dataset.attrs else None)
    sizes = dict(zip(("time", *grid.dimensions), (len(site.times), *grid.shape), strict=True))
    if "renewable" in dataset.dims and "renewable" not in sizes:  # along it the values only repeat
        dataset = dataset.isel(renewable=0, drop=True)
    if "multiplier" not in dataset or "value" not in dataset or dict(dataset["value"].sizes) != sizes:
        raise InputError("a policy needs the whole result, and this dataset is a selection from it")
    value, every = dataset["value"].transpose(*sizes), int(dataset.attrs.get("keep_every", 1))
    values, multiplier = _CheckedValues(value), _whole(dataset["multiplier"])
    if every > 1:
        drift = (
            0.0 if has_our_numerics(dataset.attrs) else _MOST_DRIFT_BETWEEN_RELEASES * float(dataset["stake"])
        )
        return Policy(
            grid, Slabs(Thinned(values, every, _whole(dataset["grid_multiplier"]), drift), grid), multiplier
        )
    mapped = mapper(Path(dataset.encoding["source"]), value.shape, opened) if opened else None
    return Policy(grid, values, multiplier, mapped)
