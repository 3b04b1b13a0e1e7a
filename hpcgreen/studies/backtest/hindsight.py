"""The best that could have been done with the whole future known: a dynamic programme in the charge.

It runs backward over all days, keeping only the values between plans, and then forward, solving each plan's
stretch again. It may be in violation only where the policy was on that path, so it keeps the promise as well.
It does not foresee a generator's faults, so with those it pays the policy's λ for a violation instead.
"""

from pathlib import Path

import numpy as np

from hpcgreen.hjb.continuation import by_row, by_setting
from hpcgreen.hjb.grid import charge_nodes, default_charge_cells
from hpcgreen.hjb.sweep import Sweep
from hpcgreen.model.objective import COST_PARTS
from hpcgreen.model.peak_levels import ExpectedInputs, levels_for, outlook_of
from hpcgreen.model.peaks import shape_for, slots_of
from hpcgreen.model.site import Site
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.parallel.ranks import SERIAL
from hpcgreen.simulation.control.decision import OptionFinder
from hpcgreen.simulation.control.rules import mains_can_be_off
from hpcgreen.simulation.paths import Paths
from hpcgreen.store.journal import Entry, Journal
from hpcgreen.studies.backtest.chance import CarriedPaths
from hpcgreen.studies.backtest.replay import SUMMED, Standing, replay
from hpcgreen.studies.backtest.schedule import Schedule, Stretch
from hpcgreen.studies.backtest.windows import changed

_SMOOTH_CELLS = 64
_SMOOTH_PATHS, _ROUGH_PATHS = 64, 16
# A step in violation that is not allowed costs so many days' turnover.
_FORBIDDING = 100.0


def _is_rough(schedule: Schedule, site: Site) -> bool:
    """For all days alike. A metered load's cost to come has kinks at least, which no cubic follows."""
    scenario = schedule.scenario
    is_limited = mains_can_be_off(scenario) or scenario.mains.import_limit is not None
    return is_limited or site.value_may_jump or not scenario.has_radio


def hindsight_paths(schedule: Schedule, site: Site, paths: int) -> int:
    """How many of the first paths it is solved on. `site` is the first stretch's."""
    return min(paths, _ROUGH_PATHS if _is_rough(schedule, site) else _SMOOTH_PATHS)


def _peak_levels(schedule: Schedule, first: Site) -> dict[int, np.ndarray]:
    """The same for all stretches of a month, whose values are joined."""
    parts = []
    for number, steps in enumerate(schedule.steps):
        site = Site(schedule.stretch(number).truth)
        site.peaks.bill_whole()
        parts.append(outlook_of(site).within(slice(steps)))
    ahead, levels = (
        ExpectedInputs._make(map(np.concatenate, zip(*parts, strict=True))),
        dict[int, np.ndarray](),
    )
    months, slots = np.unique(ahead.months), slots_of(schedule.scenario)
    shape = shape_for(max(len(slots[month % 12]) for month in months))
    for month in months:
        starts = first.peaks.initial[:, None] * (month == months[0])
        levels |= levels_for(first, ahead.within(ahead.months == month), shape, starts)
    return levels


class Hindsight:
    def __init__(
        self, schedule: Schedule, books: list[Entry], final_worth: float, out: Path | None, threads: int
    ) -> None:
        """`books` are the policy's, with its first paths' violations, and their states after each plan."""
        self._schedule, self._books, self._threads = schedule, books, threads
        self._journal, self._held = None if out is None else Journal(out, SERIAL), dict[int, np.ndarray]()
        site = Site(schedule.stretch(0).truth)
        self.paths, self._is_rough = books[-1]["first_paths"].shape[1], _is_rough(schedule, site)
        self._levels = _peak_levels(schedule, site) if site.peaks else {}
        if self._levels:
            site.peaks.use(self._levels)
        self._cells = self._cells_for(site) if site.scenario.battery.capacity else 1
        self._charge = charge_nodes(site, self._cells)
        shape = (self.paths, site.held_states, self._cells + 1)
        parts = [SUMMED.index(part) for part in COST_PARTS]
        turnover = sum(np.abs(each["sums"][parts]).sum() for each in books) / (len(schedule.day_edges) - 1)
        self._price = float(_FORBIDDING * (turnover + abs(final_worth) or 1.0) / site.hours)
        self._final = np.broadcast_to(-final_worth * self._charge, shape)

    def _cells_for(self, site: Site) -> int:
        if not self._is_rough:
            return _SMOOTH_CELLS
        site.can_go_dark = True  # on some day it may, and then the value jumps
        return default_charge_cells(site, 2, self.paths)

    def _site(self, stretch: Stretch) -> Site:
        site = Site(changed(stretch.truth, {"qos.epsilon": 0.0}))  # or each step would earn ε of the price
        if self._levels:
            site.peaks.use(self._levels)
        return site

    def _price_at(self, site: Site, number: int, time: int) -> float:
        return float(self._books[number]["multiplier"][time]) if site.switch_is_random else self._price

    def _values(self, stretch: Stretch, site: Site) -> np.ndarray:
        """By step, path, state of the switch and node; the last is that at the stretch's end."""
        number, steps = stretch.number, len(stretch.days)
        carried = self._books[number - 1]["first_paths"] if number else None
        paths, states = CarriedPaths(site, number, self.paths, carried), []
        for time in range(steps):
            states.append(paths.states[:, : self.paths].copy())
            paths.arrive(time + 1)
        sweep = Sweep(site, self.paths, self._charge, self._is_rough, self._threads)
        values, allowed = np.empty((steps + 1, *self._final.shape)), self._books[number]["first_violations"]
        values[-1] = self._before(number + 1)
        for time in reversed(range(steps)):
            raise_if_stopped()
            for driver in site.random:
                sweep.set_states(row := site.rows.index(driver.name), states[time][row])
            sweep.step(time, site.hours, self._price_at(site, number, time), values[time + 1], values[time])
            if allowed[time].any() and not site.switch_is_random:
                sweep.step(time, site.hours, 0.0, values[time + 1], free := np.empty_like(values[time]))
                values[time, allowed[time]] = free[allowed[time]]
        return values

    def _saved(self, number: int) -> np.ndarray | None:
        if number == len(self._schedule):
            return self._final
        if self._journal is None:
            return self._held.get(number)
        entry = self._journal.read(f"hindsight-{number}")
        return entry and entry["value"]  # type: ignore[return-value]

    def _before(self, number: int) -> np.ndarray:
        value = self._saved(number)
        assert value is not None
        return value

    def look_back(self, number: int) -> None:
        """Find the value before this plan, once that before the next is known."""
        if self._saved(number) is None:
            stretch = self._schedule.stretch(number)
            value = self._values(stretch, self._site(stretch))[0]
            # Only its differences count, and over years they would drown in the rounding of the whole.
            value = value - value[:, :1, :1]
            if self._journal is None:
                self._held[number] = value
            else:
                self._journal.write(f"hindsight-{number}", {"value": value})

    def apply(self, number: int, before: Standing, weights: np.ndarray) -> tuple[Entry, Standing]:
        stretch = self._schedule.stretch(number)
        site, allowed = self._site(stretch), self._books[number]["first_violations"]
        values, paths, weigh = self._values(stretch, site), before.paths(site, number), OptionFinder(site)
        own_rows, matrix = (
            np.arange(paths.states.shape[1]).clip(max=self.paths - 1).astype(float),
            site.switch.matrix,
        )

        def decide(time: int, paths: Paths) -> None:
            to_come = by_row(
                by_setting(matrix, values[time + 1].reshape(-1, site.switch.states, self._cells + 1)),
                self._charge,
                self._is_rough,
            )
            weigh(time, to_come, paths, rows=own_rows)
            if site.switch_is_random:
                return paths.settle(time, self._price_at(site, number, time))
            paths.settle(time, 0.0)
            free = paths.choice.copy()
            paths.settle(time, self._price)
            return np.copyto(paths.choice[:, : self.paths], free[:, : self.paths], where=allowed[time])

        return replay(stretch, paths, decide, before, weights)
