"""The best that could have been done with the whole future known: a dynamic programme in the charge.

It runs backward over all days, keeping only the values between plans, and then forward, solving each plan's
stretch again. It may be in violation only where the policy was on that path, so it keeps the promise as well.
"""

from pathlib import Path

import numpy as np

from hpcgreen.hjb.grid import charge_nodes, default_charge_cells
from hpcgreen.hjb.interpolation import fit_curves
from hpcgreen.hjb.sweep import Sweep
from hpcgreen.model.cost_to_come import TERMS
from hpcgreen.model.objective import COST_PARTS
from hpcgreen.model.site import Site
from hpcgreen.model.tables import ONE
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.parallel.ranks import SERIAL
from hpcgreen.simulation.decision import Decider, settle
from hpcgreen.simulation.outlook import Outlook
from hpcgreen.simulation.rules import mains_can_be_off
from hpcgreen.store.journal import Entry, Journal
from hpcgreen.studies.backtest.chance import Paths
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
    return is_limited or site.is_rough or not scenario.has_radio


def hindsight_paths(schedule: Schedule, site: Site, paths: int) -> int:
    """How many of the first paths it is solved on. `site` is the first stretch's."""
    return min(paths, _ROUGH_PATHS if _is_rough(schedule, site) else _SMOOTH_PATHS)


class Hindsight:
    def __init__(
        self, schedule: Schedule, books: list[Entry], final_worth: float, out: Path | None, threads: int
    ) -> None:
        """`books` are the policy's, with its first paths' violations, and their states after each plan."""
        self._schedule, self._books, self._threads = schedule, books, threads
        self._journal, self._held = None if out is None else Journal(out, SERIAL), dict[int, np.ndarray]()
        site = Site(schedule.stretch(0).truth)
        self.paths, self._is_rough = books[-1]["first_paths"].shape[1], _is_rough(schedule, site)
        self._cells = self._cells_for(site) if site.scenario.battery.capacity else 1
        shape = (self.paths, 1 + site.has_generator, self._cells + 1)
        parts = [SUMMED.index(part) for part in COST_PARTS]
        turnover = sum(np.abs(each["sums"][parts]).sum() for each in books) / (len(schedule.day_edges) - 1)
        self._price = float(_FORBIDDING * (turnover + abs(final_worth) or 1.0) / site.hours)
        self._final = np.broadcast_to(-final_worth * charge_nodes(site, self._cells), shape)

    def _cells_for(self, site: Site) -> int:
        if not self._is_rough:
            return _SMOOTH_CELLS
        site.can_go_dark = True  # on some day it may, and then the value jumps
        return default_charge_cells(site, 2)

    def _site(self, stretch: Stretch) -> Site:
        site = Site(changed(stretch.truth, {"qos.epsilon": 0.0}))  # or each step would earn ε of the price
        site.tables.steps["is_rough"] = self._is_rough
        return site

    def _values(self, stretch: Stretch, site: Site) -> np.ndarray:
        """By step, path, mode and node; the last is that at the stretch's end."""
        number, steps = stretch.number, len(stretch.days)
        carried = self._books[number - 1]["first_paths"] if number else None
        paths, states = Paths(site, number, self.paths, carried), []
        for time in range(steps):
            states.append(paths.real[:, : self.paths].copy())
            paths.draw(time + 1)
        sweep = Sweep(site, self.paths, self._cells, self._is_rough, self._threads)
        values, allowed = np.empty((steps + 1, *self._final.shape)), self._books[number]["first_violations"]
        values[-1] = self._before(number + 1)
        for time in reversed(range(steps)):
            raise_if_stopped()
            for driver in site.random:
                sweep.set_states(row := site.rows.index(driver.name), states[time][row])
            sweep.step(time, site.hours, self._price, values[time + 1], values[time])
            if allowed[time].any():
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
        values, paths, decider = (
            self._values(stretch, site),
            before.paths(site, number),
            Decider(site, self.paths),
        )
        # Each path reads a curve of its own: its number is the state on the outlook's one axis.
        decider.states, paths.seen[ONE, : self.paths] = paths.states, np.arange(self.paths)
        modes, lowest = values.shape[2], site.lowest_charge
        outlook = Outlook(
            curves=np.zeros(0),
            axes=np.array([[len(site.rows) + ONE, self.paths, modes * self._cells * TERMS, True]]),
            nodes=np.arange(float(self.paths))[None].copy(),
            cells=self._cells,
            lowest=float(lowest),
            per_charge=self._cells / (1 - lowest),
            modes=modes,
            is_linear=self._is_rough,
            is_tangent=False,
        )

        def decide(time: int) -> np.ndarray:
            curves = fit_curves(values[time + 1], self._is_rough).reshape(-1)
            decider.weigh(time, outlook._replace(curves=curves))
            decider.extra_cost[allowed[time] & (decider.extra_cost > 0)] = np.inf
            settle(self._price, self.paths, decider.options, decider.choice)
            return decider.choice

        return replay(stretch, paths, decide, before, weights)
