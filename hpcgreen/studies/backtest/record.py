"""What really happened, step by step, from the weeks before a backtest to its end."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise
from operator import attrgetter

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.names import ACTUAL_OF, KEYS, PRICES
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.periods import has_periods, keeps_its_dates
from hpcgreen.scenario.series.reading import describe_time, resolve_series

DAYS_REMEMBERED = 28


def day_ahead_keys(scenario: Scenario) -> list[str]:
    """The prices that are published day by day. What is constant, repeats or has periods is always known."""
    if scenario.market.publication_hour == "always" or not scenario.has_mains:
        return []
    given = {key: scenario.as_given(key) or scenario.as_given(PRICES[0]) for key in PRICES}
    if scenario.market.tariff:
        given = {PRICES[1]: scenario.as_given(PRICES[1])}
    tables = {key: table for key, table in given.items() if isinstance(table, dict)}
    return [key for key, table in tables.items() if not (table.get("repeat") or has_periods(table))]


def _read(scenario: Scenario, key: str, start: float, steps: int) -> np.ndarray:
    """As the model takes it: the mean over each step, or the value at its start."""
    step, measure, series = scenario.solver.step, measure_of(KEYS[key]), attrgetter(key)(scenario)
    written, edges = scenario.as_given(key), np.linspace(0, steps * step, steps + 1)
    if key == PRICES[1] and written is None:
        return _read(scenario, PRICES[0], start, steps)
    if keeps_its_dates(written):
        when = {"start": scenario.horizon.time_at(start), "length": edges[-1], "apply": edges[-1]}
        try:
            series = resolve_series(key, written, scenario.horizon.model_copy(update=when), scenario.solar)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    else:
        edges += start
    values = series.means(edges) if measure.holds and not measure.is_switch else series(edges[:-1])
    wrong = [value for value in (values.min(), values.max()) if measure.breach(round(float(value), 12))]
    if measure.is_switch:
        wrong = values[(values != 0) & (values != 1)].tolist()
    if wrong and series.interpolation != "polynomial":
        at = describe_time(scenario.horizon, start + step * int(np.argmax(values == wrong[0])))
        raise InputError(
            f"{key}: should be {measure.breach(wrong[0]) or '0 or 1'}, but is {wrong[0]:.4g} at {at}"
        )
    return values if measure.at_least is None else values.clip(measure.at_least, measure.at_most)


class Record:
    """Arrays by step, NaN where nothing is known. `horizon.start` is the step `origin`."""

    def __init__(self, scenario: Scenario, hours: float) -> None:
        """`hours` reach to the end of the last plan's horizon."""
        self._scenario, self.step = scenario, scenario.solver.step
        self.origin = DAYS_REMEMBERED * (a_day := max(round(24 / self.step), 1))
        elapsed = np.arange(-self.origin, round(hours / self.step) + 1) * self.step
        clock = scenario.horizon.clock_hours(elapsed)
        unchanged = clock[self.origin] + elapsed
        wall = unchanged + (clock - unchanged + 12) % 24 - 12 + 1e-6
        # Each step's local day, and its place in that day.
        self.days, self.slots = (wall // 24).astype(np.int32), (wall % 24 // self.step).astype(np.int32)
        keys = [key for key in ACTUAL_OF.values() if attrgetter(key)(scenario) is not None]
        self.values = {key: np.full(len(elapsed), np.nan) for key in (*keys, *day_ahead_keys(scenario))}
        for key in self._remembered():
            for first, end in pairwise(range(0, self.origin + 1, a_day)):
                self._could_read(first, end - first, key)

    def _could_read(self, first: int, steps: int, key: str) -> bool:
        with suppress(InputError):  # the file need not reach that far
            self.read(first, steps, [key])
            return True
        return False

    def read_latest(self) -> None:
        """Go on to where each file ends, which on a running site is within a day, or take the first step."""
        a_day = self.origin // DAYS_REMEMBERED
        for key in self._remembered():
            known = np.flatnonzero(np.isfinite(self.values[key][: self.origin]))
            first, steps = int(known[-1]) + 1 if known.size else self.origin - a_day, a_day
            while steps := min(steps, self.origin - first):
                first, steps = (
                    (first + steps, steps) if self._could_read(first, steps, key) else (first, steps // 2)
                )
        for key in self.values:
            self._could_read(self.origin, 1, key)

    def _remembered(self) -> Iterable[str]:
        """Those with a use for the time before the start. What repeats would show its future there."""
        scenario = self._scenario
        wanted = {*(ACTUAL_OF[key] for key in scenario.past_keys), "solar.actual", *PRICES}
        for key in wanted & self.values.keys():
            written = scenario.as_given(key) or scenario.as_given(PRICES[0])
            if isinstance(written, dict) and "file" in written and not written.get("repeat"):
                yield key

    def index(self, hours: float) -> int:
        return self.origin + round(hours / self.step)

    def read(self, first: int, steps: int, keys: Iterable[str] | None = None) -> None:
        for key in self.values if keys is None else keys:
            start = (first - self.origin) * self.step
            self.values[key][first : first + steps] = _read(self._scenario, key, start, steps)
