"""Stored plans, opened quickly, and kept at hand until they are replaced."""

import json
import math
from collections import OrderedDict
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcgreen.hjb.grid import Grid
from hpcgreen.model.site import Site
from hpcgreen.scenario.loading import scenario_from_resolved
from hpcgreen.scenario.series.series import Series
from hpcgreen.simulation.control.policy import Policy
from hpcgreen.simulation.control.rules import RULE, Rule, mains_can_be_off
from hpcgreen.store.directory import COMPLETE, read_attributes
from hpcgreen.store.files import METADATA, stamp
from hpcgreen.store.plain import PlainArray
from hpcgreen.store.releases import has_our_numerics
from hpcgreen.store.sizes import require_intact
from hpcgreen.store.values import mapper
from hpcgreen.studies.backtest.windows import changed

_MOST_BYTES = 512 << 20
# What a plan holds: this much in any case, some more for each time, and a few copies of the grid.
_BYTES_A_PLAN, _BYTES_A_TIME, _COPIES = 256 << 10, 4 << 10, 6


class _PlainValues:
    def __init__(self, array: PlainArray, grid: Grid) -> None:
        if array.shape[0] != len(grid.site.times) or math.prod(array.chunk_shape[1:]) != math.prod(
            grid.shape
        ):
            raise ValueError("a chunk does not hold the grid")
        self._array, self._shape = array, grid.shape

    def __getitem__(self, time: int) -> np.ndarray:
        return self._array.rows(time, 1).reshape(self._shape)


def _policy_of(result: Path, attributes: dict[str, Any], version: object) -> Policy:
    is_a_plan = (attributes["kind"], attributes["status"]) == ("solve", COMPLETE)
    if is_a_plan and has_our_numerics(attributes) and "keep_every" not in attributes:
        require_intact(result)
        with suppress(ValueError, KeyError, OSError):  # as for an archive, or a copy that xarray wrote
            value, multiplier = PlainArray(result, "value"), PlainArray(result, "multiplier")
            site = Site(scenario_from_resolved(json.loads(attributes["scenario"])))
            if site.peaks.shape:
                levels = PlainArray(result, "peak_levels")
                by_month = levels.rows(0, levels.shape[0]).reshape(levels.shape)
                site.peaks.use(dict(zip(site.peaks.shares, by_month, strict=False)))
            grid = Grid(site, json.loads(attributes["cells"]))
            mapped = mapper(result, (len(site.times), *grid.shape), version)
            return Policy(grid, _PlainValues(value, grid), multiplier.rows(0, len(site.times)), mapped)
    from hpcgreen.studies.stored import load_policy

    return load_policy(result)


class _RulePolicy(Policy):
    """Takes states as the plan's policy does. The plan's clear sky and announced cuts no longer count."""

    def __init__(self, plan: Policy, name: str) -> None:
        scenario = plan.scenario
        as_seen = {"solar.alpha": 0.0, "mains.available": Series((float(scenario.has_mains),))}
        super().__init__(Grid(site := Site(changed(scenario, as_seen))), plan.values, plan.multiplier)
        self._decide = Rule(name, site, mains_can_be_off(scenario))  # type: ignore[assignment]


def version_of(result: Path) -> tuple[int, ...] | None:
    """It changes when the result is replaced, be it a folder or an archive."""
    return stamp(result / METADATA) or stamp(result)


class Plan:
    def __init__(self, result: Path) -> None:
        self.version, attributes = version_of(result), read_attributes(result)
        self.policy = _policy_of(result, attributes, self.version)
        self.rule_name = attributes.get("better_rule", RULE)
        grid = self.policy.grid
        self.bytes = (
            _BYTES_A_PLAN + _BYTES_A_TIME * len(grid.site.times) + 8 * _COPIES * math.prod(grid.shape)
        )

    @cached_property
    def rule(self) -> Policy:
        return _RulePolicy(self.policy, self.rule_name)


class Plans:
    """Those that were asked for longest ago make room."""

    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self._held, self._room = OrderedDict[Path, Plan](), most_bytes

    def __getitem__(self, result: Path) -> Plan:
        if plan := self._held.pop(result, None):
            self._room += plan.bytes
        if plan is None or plan.version != version_of(result):
            plan = Plan(result)
        while self._held and self._room < plan.bytes:
            self._room += self._held.popitem(last=False)[1].bytes
        self._held[result], self._room = plan, self._room - plan.bytes
        return plan
