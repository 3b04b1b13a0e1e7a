"""What a campaign's `[require]` asks of each run, and by how much a run falls short of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import field_validator

from hpcgreen.scenario.document import Document
from hpcgreen.scenario.keys.fields import Section, setting
from hpcgreen.scenario.keys.lengths import hours_of, shares_by_length

_LENGTHS = "qos.ride_through"
_ROUNDING = 1e-9


def ride_through_name(hours: float) -> str:
    """Of a run's mean chance over the times at which such a cut may begin."""
    return f"ride_through_{hours:g}h"


class Require(Section):
    uptime: float | None = setting(None, "Least share of the time not dark.", gt=0, le=1)
    ride_through: dict[str, float] | None = setting(
        None, "Least chance of riding through, by a cut's length."
    )

    @field_validator("ride_through", mode="before")
    @classmethod
    def _chances(cls, table: Any) -> Any:
        return table if table is None else shares_by_length(table, '{ "72 h" = 0.99 }')

    @property
    def least(self) -> dict[str, float]:
        """By the name of a run's figure."""
        chances = {
            ride_through_name(hours_of(each)): least for each, least in (self.ride_through or {}).items()
        }
        return ({"uptime": self.uptime} if self.uptime else {}) | chances

    def reporting(self, site: Document) -> Document:
        """The site, with the lengths that are required among those that it reports on."""
        if not self.ride_through:
            return site
        own = site.value(_LENGTHS, [])
        lengths = [*(own if isinstance(own, list) else [own]), *self.ride_through]
        return site.overlaid({_LENGTHS: list({hours_of(length): length for length in lengths}.values())})

    def shortfall(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """By run, the largest; 0 where all is met, and 1 where a figure is lacking."""
        worst = np.zeros(len(columns["run_status"]))
        for name, least in self.least.items():
            worst = np.maximum(worst, np.nan_to_num(least - _ROUNDING - columns.get(name, np.nan), nan=1.0))
        return worst
