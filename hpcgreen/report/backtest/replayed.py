"""A stored backtest. One of release 1.0 has no score, no hindsight and fewer totals."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.report.equipment import Equipment
from hpcgreen.report.wording import money
from hpcgreen.scenario.keys.horizon import Horizon
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.backtest.results import CYCLE_CHARGING, RULE, note_on_saving
from hpcgreen.studies.stored import stored_scenario


def horizon_of(dataset: xr.Dataset) -> Horizon:
    """The result's hours count from its start. The scenario starts earlier, with the warm-up."""
    horizon = stored_scenario(dataset).horizon
    start = datetime.fromisoformat(dataset.attrs["start"]).astimezone(horizon.start.tzinfo)
    return horizon.model_copy(update={"start": start})


@dataclass(frozen=True)
class Replayed:
    dataset: xr.Dataset
    scenario: Scenario  # with the horizon of `horizon_of`
    has: Equipment
    saving_note: str

    @classmethod
    def at(cls, path: Path) -> "Replayed":
        dataset = open_result(path, "backtest").load()
        scenario = stored_scenario(dataset).model_copy(update={"horizon": horizon_of(dataset)})
        has, note = Equipment.of(scenario), note_on_saving(dataset)
        if not has.generator:  # the two rules are then one
            dataset = dataset.drop_sel(policy=[CYCLE_CHARGING], errors="ignore")
        return cls(dataset, scenario, has, note)

    @property
    def policies(self) -> list[str]:
        """The scenario's own comes first."""
        return self.dataset["policy"].values.tolist()

    @property
    def rule(self) -> str:
        """The one that savings are measured against."""
        better = self.dataset.attrs.get("better_rule")
        return better if better in self.policies else RULE

    @property
    def own(self) -> xr.Dataset:
        return self.dataset.isel(policy=0)

    @property
    def currency(self) -> str:
        return self.scenario.currency

    @property
    def is_simulated(self) -> bool:
        """Whether some driver had no actual, so that figures are means over paths."""
        return self.dataset.attrs.get("simulated") != "[]"

    @property
    def failing(self) -> str:
        return "in violation" if self.has.radio else "dark"

    def money(self, amount: xr.DataArray | float) -> str:
        return money(amount, self.currency)

    def came(self, actual: str, planned: str) -> np.ndarray:
        """A series as it came, or else as it was planned for."""
        return self.dataset[actual if actual in self.dataset else planned].values
