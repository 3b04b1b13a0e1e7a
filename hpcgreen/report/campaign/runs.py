"""A campaign's runs as one table, and the names that its columns go by."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hpcgreen.model.objective import SPENT
from hpcgreen.report.solve.findings import bill_of
from hpcgreen.report.wording import familiar_unit, labelled, money, quantity
from hpcgreen.scenario.currency import MONEY
from hpcgreen.studies.campaign.running.journal import COMPLETE

OUTPUT_NAMES = {
    "cost": "Objective",
    "net_cost": "Objective, net of stored energy",
    "saving": "Saving",
    "yearly_cost": "Yearly cost",
    "score": "Score",
    "gap_share": "Gap, of the stake",
    "fuel_litres": "Fuel",
    "violation_frequency": "Time in violation",
    "grid_value": "Value on the grid",
    "max_violation": "Highest violation probability",
    "energy_consumed": "Energy consumed",
    "energy_battery": "Energy from the battery",
    "energy_bought": "Energy bought",
    "energy_sold": "Energy sold",
}
MOST_GROUPS = 40
NET_CAUTION = " The batteries differ, so the objective is net of the change in stored energy."
_SHARES = ("max_violation", "violation_frequency", "gap_share", "score")


@dataclass(frozen=True)
class Runs:
    """`every` and `complete` have a row a run, and a column `group` that names its variant and method."""

    dataset: xr.Dataset
    every: pd.DataFrame
    complete: pd.DataFrame
    parameters: list[str]

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Runs":
        columns = {name: item.values for name, item in dataset.data_vars.items() if item.dims == ("run",)}
        every = pd.DataFrame(columns, index=dataset["run"].values)
        telling = [name for name in ("variant", "method") if every[name].nunique() > 1] or ["method"]
        every["group"] = [", ".join(names) for names in zip(*(every[name] for name in telling), strict=True)]
        if "purchase_cost" in every:
            every["bill"] = bill_of(every)
            every["earnings"] = (
                every["user_revenue"] + every["sales_revenue"] - sum(every.get(part, 0) for part in SPENT)
            )
        complete = every[every["run_status"] == COMPLETE]
        return cls(dataset, every, complete, json.loads(dataset.attrs["parameters"]))

    @property
    def currency(self) -> str:
        return self.dataset.attrs.get("currency", MONEY)

    @property
    def cost(self) -> str:
        """The column that runs are compared by: a larger battery must not gain by its initial charge."""
        return self.dataset.attrs.get("compared_cost", "cost")

    @property
    def is_backtest(self) -> bool:
        return self.dataset.attrs.get("command") == "backtest"

    @property
    def is_fleet(self) -> bool:
        return self.dataset.attrs["design"] == "table"

    @property
    def service(self) -> str:
        """The column that is held against ε."""
        return "violation_frequency" if self.is_backtest else "max_violation"

    def has(self, name: str) -> bool:
        """Whether some completed run has this figure, and it is not nil."""
        return name in self.complete and bool((self.complete[name].abs() > 1e-9).any())

    def money(self, amount: float) -> str:
        return money(amount, self.currency)

    @property
    def groups(self) -> dict[str, pd.DataFrame]:
        """The completed runs by variant and method, in the campaign's order."""
        return {str(name): runs for name, runs in self.complete.groupby("group", sort=False)}

    @property
    def weight_varies(self) -> bool:
        """Then the runs' objectives measure different things."""
        return self.complete["objective.weight"].nunique() > 1

    def is_numeric(self, name: str) -> bool:
        return pd.api.types.is_numeric_dtype(self.every[name])

    def unit(self, name: str) -> tuple[str, float]:
        """The unit to show a column in, and the factor to it."""
        if name in _SHARES:
            return "%", 100.0
        values = self.every[name] if self.is_numeric(name) else np.zeros(0)
        return familiar_unit(self.dataset[name].attrs["units"], values)

    def title(self, name: str) -> str:
        return labelled(OUTPUT_NAMES.get(name, name), self.unit(name)[0])

    def setting(self, name: str, run: int) -> str:
        value = self.every[name][run]
        return quantity(value, self.dataset[name].attrs["units"]) if self.is_numeric(name) else str(value)

    def describe(self, run: int, separator: str = ", ") -> str:
        """What tells a run from the others."""
        settings = [f"{name} = {self.setting(name, run)}" for name in self.parameters]
        settings = [str(self.every["name"][run])] if self.is_fleet else settings
        is_telling = self.every["group"].nunique() > 1 or not settings
        return separator.join([self.every["group"][run]] * is_telling + settings)
