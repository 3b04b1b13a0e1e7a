"""Reading a solve's result: its scenario and its policy."""

import json
from bisect import bisect
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.march import March
from hpcgreen.model.site import Site
from hpcgreen.model.timeline import Timeline, decision_times
from hpcgreen.scenario.loading import scenario_from_resolved
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.policy import Policy
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.store.releases import NUMERICS, has_our_numerics, numerics_of
from hpcgreen.store.values import kept_times

# Of the values' range. Another kind of processor rounds differently.
_MOST_DRIFT = 1e-6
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


class _ThinnedValues(_CheckedValues):
    """A time that was not kept is marched to again, with all others between the two kept times around it."""

    def __init__(self, value: xr.DataArray, every: int, grid: Grid, dataset: xr.Dataset) -> None:
        super().__init__(value)
        self._kept, self._grid = kept_times(len(value), every), grid
        self._multiplier = _whole(dataset["grid_multiplier"])
        is_ours = has_our_numerics(dataset.attrs)
        self._mean_drift = 0.0 if is_ours else _MOST_DRIFT_BETWEEN_RELEASES * float(dataset["stake"])
        self._span: dict[int, np.ndarray] = {}

    def __getitem__(self, time: int) -> np.ndarray:
        time = range(len(self._value))[time]
        place = bisect(self._kept, time)
        if self._kept[place - 1] == time:
            return super().__getitem__(time)
        span = self._span
        if time not in span:
            span = self._span = {}  # frees the last one first
            span = self._span = self._marched(self._kept[place - 1], self._kept[place])
        return span[time]

    def _marched(self, first: int, last: int) -> dict[int, np.ndarray]:
        span, stored = {}, self[first]
        with March(self._grid) as march:
            march.start(self[last])
            for interval in reversed(range(first, last)):
                march.step_back(interval, self._multiplier[interval])
                span[interval] = march.value.copy()
        allowed = _MOST_DRIFT * np.ptp(stored) + 1e-12 * np.abs(stored).max()
        drift = np.abs(span.pop(first) - stored)
        if not (drift.max() <= allowed or drift.mean() <= self._mean_drift):
            raise InputError(
                "the times that run.keep_every dropped cannot be recomputed: the march does not arrive at "
                "the stored values. Use the version of hpcgreen that made the result, or solve again"
            )
        return span


def load_policy(result: str | PathLike | xr.Dataset) -> Policy:
    """The policy of a stored solve, or of the dataset that `solve` gave. It reads one time at a time."""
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
    values = _CheckedValues(value)
    if every > 1:
        values = _ThinnedValues(value, every, grid, dataset)
    return Policy(grid, values, _whole(dataset["multiplier"]))
