"""What settings cost in the long run: the horizon's whole days over and over, on common paths.

The charge is carried from lap to lap, and the first days do not count. So neither the initial charge nor the
horizon's end can be exploited.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.model.choice import MOVE_UNIFORM, RATE, STATE_UNIFORM, VIOLATED
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.scenario.keys.controller import Settings
from hpcgreen.simulation.control.fixed_settings import FixedSettings
from hpcgreen.simulation.paths import ForwardMarch, Paths, run

_WARM_UP_HOURS, _COUNTED_HOURS, _MOST_LAPS = 48, 96, 8
# What one candidate may take of all paths' steps, and the paths that are marched at once.
_PATH_STEPS, _FEWEST_PATHS, _MOST_PATHS, _LANES = 400_000, 32, 2048, 8192
# Where the site can go dark, a probability of ε should show as this many paths.
_DARK_PATHS = 20
_MONTH = 730.5  # hours
_LUCK = [MOVE_UNIFORM, STATE_UNIFORM]


class Trial(NamedTuple):
    costs: Floats  # of a lap, by candidate and path
    dark: Floats  # the probability, by candidate and step of the lap


class _Repeated(Paths):
    """Each candidate meets the same drivers, and the same luck."""

    def __init__(self, site: Site, candidates: int, each: int) -> None:
        super().__init__(site, candidates * each)
        self.drawn, self._rows = np.zeros((0, 0, 0)), [row for row, _ in site.moving]
        self._states, self._choice = (
            table[:, : self.count].reshape(-1, candidates, each) for table in (self.states, self.choice)
        )

    def arrive(self, time: int) -> None:
        drawn = self.drawn[time, :, None, : self._states.shape[2]]
        self._states[self._rows] = drawn[: len(self._rows)]
        if self.site.switch_is_random:
            self._choice[_LUCK] = drawn[len(self._rows) :]


def _worth_of_a_full_battery(site: Site) -> float:
    """What filling it usually costs. The scenario's own figure is about one horizon's end."""
    prices = site.tables.offers["price"].mean(axis=0)
    by_flow = {offer.flow: price for offer, price in zip(site.offers, prices, strict=True)}
    return (
        max(by_flow.get("grid_power", by_flow.get("generator_power", 0.0)), 0.0)
        * site.scenario.battery.capacity
    )


class Laps:
    def __init__(self, site: Site, hours: float, is_history: bool = False) -> None:
        """Of the site's first `hours`.

        Settings would fit the one weather of a history too well, so each path has it some days later.
        """
        hours = (hours + 1e-9) // 24 * 24 or hours
        self.site, self.steps, self.worth = site, round(hours / site.hours), _worth_of_a_full_battery(site)
        if site.peaks:  # a lap pays its share of any month, wherever the horizon lies in this one
            site = self.site = Site(site.scenario)
            months = site.peaks.months[: self.steps]
            site.peaks.shares = {
                each: (months == each).sum() * site.hours / _MONTH for each in site.peaks.shares
            }
        self._warm_ups = min(math.ceil(_WARM_UP_HOURS / hours), _MOST_LAPS)
        # With one path, only more laps average over where a generator's cycle ends.
        self._counted = min(math.ceil(_COUNTED_HOURS * (1 if site.is_random else 2) / hours), _MOST_LAPS)
        warm_up = min(self.steps, math.ceil(_WARM_UP_HOURS / site.hours))
        lengths = [warm_up] * self._warm_ups + [self.steps] * self._counted
        to_see_dark = site.can_go_dark * _DARK_PATHS / (site.scenario.qos.epsilon * self._counted)
        most = min(_MOST_PATHS, 3 * _PATH_STEPS // sum(lengths))
        wanted = max(min(max(_PATH_STEPS // sum(lengths), to_see_dark), most), _FEWEST_PATHS)
        self.paths = 8 * math.ceil(wanted / 8) if site.is_random else 1
        known = [site.drivers[name] for name in ("renewable", "solar") if not site.drivers[name].is_random]
        self._shifted = [each for each in known if is_history and np.ptp(each.expected)]
        if self._shifted:
            self.paths = max(self.paths, round(hours / 24))
        self._drawn = self._draw(lengths)

    def _draw(self, lengths: Sequence[int]) -> list[Floats]:
        """For each lap, by step, row and path. A cut goes on into the next lap; the weather starts anew."""
        site, paths, laps = self.site, Paths(self.site, self.paths), list[Floats]()
        rows = [row for row, _ in site.moving]
        lasting = [site.rows.index(driver.name) for driver in site.random if driver.name == "mains"]
        later = np.arange(paths.states.shape[1]) * round(24 / site.hours)
        for lap, length in enumerate(lengths):
            paths.keys, carried = site.keys(Purpose.TUNING, lap), paths.states[lasting]
            drawn = np.empty((length + 1, len(rows) + len(_LUCK), self.paths))
            for time in range(length + 1):
                paths.arrive(time)
                if lap and not time:
                    paths.states[lasting] = carried
                for driver in self._shifted:
                    paths.states[site.rows.index(driver.name)] = driver.expected[(time + later) % self.steps]
                drawn[time] = np.concatenate([paths.states[rows], paths.choice[_LUCK]])[:, : self.paths]
            laps.append(drawn[:-1])
        return laps

    def _march(self, candidates: Sequence[Settings], each: int) -> Trial:
        site, paths = self.site, _Repeated(self.site, len(candidates), each)
        controller, charges = FixedSettings(site, candidates, each), paths.states[CHARGE, : paths.count]
        rates, dark = np.zeros(paths.count), np.zeros((len(candidates), self.steps))

        def book(time: int, paths: Paths) -> None:
            rates[:] += paths.choice[RATE, : paths.count]
            if site.can_go_dark:
                dark[:, time] += paths.choice[VIOLATED, : paths.count].reshape(-1, each).sum(axis=1)

        for lap, paths.drawn in enumerate(self._drawn):
            raise_if_stopped()
            # A peak that was carried on would be paid for in the warm-up, and never again.
            paths.states[site.peaks.rows] = 0.0
            if lap == self._warm_ups:
                before = charges.copy()
            run([ForwardMarch(paths, controller, [book] * (lap >= self._warm_ups))], range(len(paths.drawn)))
        costs = rates * site.hours + self.worth * (before - charges)
        return Trial(costs.reshape(-1, each) / self._counted, dark / (each * self._counted))

    def __call__(self, candidates: Sequence[Settings], paths: int) -> Trial:
        """On the first so many paths."""
        size = max(_LANES // paths, 1)
        parts = [
            self._march(candidates[first : first + size], paths) for first in range(0, len(candidates), size)
        ]
        return Trial(*map(np.concatenate, zip(*parts, strict=True)))
