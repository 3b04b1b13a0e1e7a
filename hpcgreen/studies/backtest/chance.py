"""The drivers that have no actual, simulated from plan to plan. Every policy meets the same paths."""

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.model.drivers.forecast_error import ForecastError
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, SWITCH
from hpcgreen.simulation.paths import Paths


class CarriedPaths(Paths):
    """Through the plan with this `number`, from 0. The random numbers follow from the seed and that alone."""

    def __init__(self, site: Site, number: int, count: int, carried: Floats | None) -> None:
        """`carried` is what the plan before has left."""
        super().__init__(site, count, site.keys(Purpose.BACKTEST, number))
        site.peaks.bill_whole()
        if carried is None:
            super().arrive(0)
            return
        rows = [
            CHARGE,
            SWITCH,
            *(site.rows.index(driver.name) for driver in site.random),
            *map(site.rows.index, site.peaks.names),
        ]
        self.states[rows, :count] = carried[rows]
        for row, expected in self._forecasts(0):
            self.states[row, :count] = np.clip(carried[row] + expected, 0, 1)

    def _forecasts(self, time: int) -> list[tuple[int, float]]:
        """Of these drivers it is the error that lasts, as the next plan may forecast otherwise."""
        shares = (driver for driver in self.site.random if isinstance(driver, ForecastError))
        return [(self.site.rows.index(driver.name), driver.expected[time]) for driver in shares]

    def arrive(self, time: int) -> None:
        return super().arrive(time) if time else self.draw_uniforms(0)

    def carried(self, time: int) -> Floats:
        """What the next plan starts from, if that is at `time`, where the paths stand."""
        left = self.states[:, : self.count].copy()
        for row, expected in self._forecasts(time):
            left[row] -= expected
        if (peaks := self.site.peaks) and peaks.resets[time - 1]:
            left[peaks.rows] = 0.0
        return left
