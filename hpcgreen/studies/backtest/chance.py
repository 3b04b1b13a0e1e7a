"""The drivers that have no actual, simulated from plan to plan. Every policy meets the same paths."""

import numpy as np

from hpcgreen.compiled.lanes import Floats, aligned_table
from hpcgreen.compiled.random import Purpose
from hpcgreen.model.drivers.forecast_error import ForecastError
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, RUNNING


class Paths:
    """Through the plan with this `number`, from 0. The random numbers follow from the seed and that alone.

    `states` has each of the site's rows twice: as it is, and then as the policy's outlook reads it.
    """

    def __init__(self, site: Site, number: int, count: int, carried: Floats | None) -> None:
        """`carried` is what the plan before has left."""
        self.site, self.count, self._keys = site, count, site.keys(Purpose.BACKTEST, number)
        self.states = aligned_table(2 * len(site.rows), count)
        self.real, self.seen = np.split(self.states, 2)
        self.real[:] = site.new_states(count)
        if carried is None:
            site.draw(0, self._keys, 0, self.real)
            return
        rows = [CHARGE, RUNNING, *(site.rows.index(driver.name) for driver in site.random)]
        self.real[rows, :count] = carried[rows]
        for row, expected in self._forecasts(0):
            self.real[row, :count] = np.clip(carried[row] + expected, 0, 1)

    def _forecasts(self, time: int) -> list[tuple[int, float]]:
        """Of these drivers it is the error that lasts, as the next plan may forecast otherwise."""
        shares = (driver for driver in self.site.random if isinstance(driver, ForecastError))
        return [(self.site.rows.index(driver.name), driver.expected[time]) for driver in shares]

    def draw(self, time: int) -> None:
        self.site.draw(time, self._keys, 0, self.real)

    def carried(self, time: int) -> Floats:
        """What the next plan starts from, if that is at `time`, where the paths stand."""
        left = self.real[:, : self.count].copy()
        for row, expected in self._forecasts(time):
            left[row] -= expected
        return left
