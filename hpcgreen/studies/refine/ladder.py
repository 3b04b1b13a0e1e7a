"""Which grids a study runs, and where each one's result lies."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.scenario.schema import Scenario

AXES = ("charge", "renewable", "fading")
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
        if len(self.cells) < 2:
            raise InputError("--cells needs two levels, and three for an order: write it like 10,20,40")
        if self.cells[0] < 2 or any(fine <= coarse for coarse, fine in pairwise(self.cells)):
            raise InputError("--cells must rise from level to level, from 2 or more: write it like 10,20,40")

    def level(self, cells: int) -> Scenario:
        kept = zip(AXES, self.scenario.grid.cells, strict=True)
        grid = [cells if self.axis in (name, ALL_AXES) else count for name, count in kept]
        return self.scenario.with_overrides({"grid.cells": grid})

    def inputs(self) -> dict[str, Any]:
        """Those of the coarsest level, as finer ones may be added, and the scenario's cells are replaced."""
        return {
            "axis": self.axis,
            "scenario": self.level(self.cells[0]).inputs(),
            "default cells": self.scenario.as_given("grid.cells") is None,
        }

    def leaves_out(self) -> str:
        text = (
            "The estimate leaves out the χ cutoff (grid.fading_quantile) and the decision step "
            "(solver.step), both of which a campaign can vary"
        )
        if self.axis != ALL_AXES:
            text += f"; the error along {' and '.join(name for name in AXES if name != self.axis)}"
        if self.scenario.solver.method in ("pointwise", "paper"):
            text += "; and the sampling noise of each level's multiplier"
        return text + "."
