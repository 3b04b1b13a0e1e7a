"""A stored solve, and how its series over time are drawn."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hpcgreen.report import clock, style
from hpcgreen.report.equipment import Equipment
from hpcgreen.report.flows import bus_flows
from hpcgreen.report.solve.findings import Findings
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.control.policy import Policy
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.stored import load_policy, stored_scenario
from hpcgreen.studies.summary import summarize

_MOST_VISIBLE_STEPS = 200


@dataclass(frozen=True)
class Solved:
    dataset: xr.Dataset
    scenario: Scenario
    found: Findings

    @classmethod
    def at(cls, path: Path) -> "Solved":
        dataset = open_result(path, "solve")
        scenario = stored_scenario(dataset)
        return cls(dataset, scenario, Findings(summarize(path), scenario))

    @cached_property
    def has(self) -> Equipment:
        return Equipment.of(self.scenario)

    @cached_property
    def policy(self) -> Policy:
        return load_policy(self.dataset)

    @property
    def random(self) -> list[str]:
        """The drivers that are left to chance, and move something."""
        names = [str(name) for name in self.dataset["value"].dims[1:] if name not in ("charge", "generator")]
        is_windy = self.has.wind and self.scenario.renewable.alpha > 0
        names = [name for name in names if not name.startswith("peak_")]
        return [name for name in names if name != "renewable" or is_windy]

    @property
    def currency(self) -> str:
        return self.scenario.currency

    @property
    def fading_floor(self) -> float:
        return self.policy.grid.site.drivers["fading"].offset

    @cached_property
    def flows(self) -> dict[str, np.ndarray]:
        """The mean of each flow on the bus that the site has, in each step."""
        means = {
            name.removesuffix("_mean"): self[name][:-1]
            for name in map(str, self.dataset)
            if name.endswith("_mean")
        }
        return bus_flows(means, self.scenario)

    def __contains__(self, name: str) -> bool:
        return name in self.dataset

    def __getitem__(self, name: str) -> np.ndarray:
        return self.dataset[name].values

    def scalar(self, name: str) -> float:
        return float(self[name])

    def quantile(self, name: str, share: float) -> np.ndarray:
        return self.dataset[f"{name}_band"].sel(quantile=share).values

    @property
    def method(self) -> str:
        return self.scenario.solver.method

    @property
    def is_applied(self) -> np.ndarray:
        """For each time, whether its decision is carried out before planning again."""
        horizon = self.scenario.horizon
        return self["time"] < min(horizon.apply, horizon.length) - TIME_TOLERANCE

    def _drawing(self, held: bool) -> tuple[bool, bool]:
        count = self.dataset.sizes["time"]
        return held and count <= _MOST_VISIBLE_STEPS, count > 3 * style.MOST_VECTOR_POINTS

    def line(self, axes: Axes, values: np.ndarray, held: bool = True, **looks: Any) -> None:
        """A `held` value lasts until the next decision, and is drawn as steps where they can be seen."""
        stepped, rasterized = self._drawing(held)
        drawstyle = "steps-post" if stepped else "default"
        axes.plot(self["time"], values, drawstyle=drawstyle, rasterized=rasterized, **looks)

    def shade(self, axes: Axes, low: np.ndarray, high: np.ndarray, held: bool = True, **looks: Any) -> None:
        stepped, rasterized = self._drawing(held)
        looks |= {"linewidth": 0, "step": "post" if stepped else None, "rasterized": rasterized}
        axes.fill_between(self["time"], low, high, **looks)

    def band(self, axes: Axes, name: str, factor: Any = 1.0, held: bool = True, label: str = "Mean") -> None:
        """A profile's mean, with the ranges that hold 50 % and 95 % of the paths."""
        self.line(axes, factor * self[f"{name}_mean"], held, color=style.BLUE, label=label)
        if not self.random:
            return
        for low, high, alpha, text in ((0.25, 0.75, 0.55, "50 %"), (0.025, 0.975, 0.25, "95 %")):
            edges = factor * self.quantile(name, low), factor * self.quantile(name, high)
            self.shade(axes, *edges, held, color=style.SKY, alpha=alpha, label=f"{text} of paths")

    def finish(self, stacked: list[Axes], legend_columns: int = 5) -> None:
        """The clock, the applied hours and the legend of panels that share their time axis."""
        clock.mark_applied(stacked, self.scenario.horizon)
        clock.time_axis(stacked[-1], self.scenario.horizon)
        figure = stacked[0].get_figure(root=True)
        assert figure is not None
        figure.align_ylabels()
        style.legend(figure, legend_columns)
