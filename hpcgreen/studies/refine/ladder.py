"""Which grids a study runs, and where each one's result lies."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import cells_of
from hpcgreen.model.site import Site
from hpcgreen.scenario.keys.tables import AXES
from hpcgreen.scenario.schema import Scenario

ALL_AXES = "all"


def parse_cells(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(word) for word in text.split(","))
    except ValueError:
        raise InputError(f"--cells {text} is not a list of whole numbers: write it like 10,20,40") from None


def level_path(study: Path, cells: int) -> Path:
    return study / "levels" / f"{cells}.zarr"


@dataclass(frozen=True)
class Ladder:
    """The scenario with each of `cells` along `axis`; the other axes keep the scenario's."""

    scenario: Scenario
    cells: tuple[int, ...]
    axis: str = ALL_AXES

    def __post_init__(self) -> None:
        if self.axis not in (*AXES, ALL_AXES):
            raise InputError(f"--axis {self.axis} is unknown: choose {', '.join(AXES)} or {ALL_AXES}")
        if not self.axes:
            raise InputError("this site has no battery and nothing that varies by degrees: no grid to refine")
        if self.axis not in (*self.axes, ALL_AXES):
            raise InputError(f"--axis {self.axis}: this site has only {', '.join(self.axes)}")
        if len(self.cells) < 2:
            raise InputError("--cells needs two levels, and three for an order: write it like 10,20,40")
        if self.cells[0] < 2 or any(fine <= coarse for coarse, fine in pairwise(self.cells)):
            raise InputError("--cells must rise from level to level, from 2 or more: write it like 10,20,40")

    def level(self, cells: int) -> Scenario:
        """With all its cells set, so that no level refines itself to close its gap."""
        given, grid = self.scenario.grid.cells_by_axis | self.axes, {}
        for name, count in given.items():
            grid[name] = cells if self.axis in (name, ALL_AXES) else count
        is_list = self.axes.keys() <= set(AXES[:3]) <= grid.keys()
        written = [grid[name] for name in AXES[:3]] if is_list else {name: grid[name] for name in self.axes}
        unset = {f"grid.cells.{name}": None for name in AXES}
        return self.scenario.with_overrides({**unset, "grid.cells": written, "solver.gap": None})

    @cached_property
    def axes(self) -> dict[str, int]:
        """Those that the site has, with the scenario's cells."""
        return cells_of(Site(self.scenario))

    def inputs(self) -> dict[str, Any]:
        """Those of the coarsest level, as finer ones may be added, and the scenario's cells are replaced."""
        return {
            "axis": self.axis,
            "scenario": self.level(self.cells[0]).inputs(),
            "default cells": self.scenario.as_given("grid.cells") is None,
        }

    def shortfall(self) -> str:
        """Where the value jumps along the charge, a solve takes far more cells than the usual ladder has."""
        own = self.axes.get("charge", 0)
        if self.axis not in ("charge", ALL_AXES) or self.cells[-1] >= own:
            return ""
        return (
            f"A solve of this scenario has {own} cells of charge, more than any level: to judge that grid, "
            f"use --axis charge --cells {own // 2},{own},{2 * own}."
        )

    def leaves_out(self) -> str:
        text = "The estimate leaves out the decision step (solver.step), which a campaign can vary"
        if self.scenario.has_radio:
            text += "; the end of the fading axis (grid.fading_quantile)"
        if others := [name for name in self.axes if self.axis not in (name, ALL_AXES)]:
            text += f"; the error along {' and '.join(others)}"
        if self.scenario.solver.method in ("pointwise", "paper") and Site(self.scenario).random:
            text += "; and the changes in the multiplier, which each level finds for itself"
        return text + "."
