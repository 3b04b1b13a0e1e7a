"""When a backtest plans, and what each of its plans is made from. A plan is only built when it is needed."""

import hashlib
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.model.site import Site
from hpcgreen.model.timeline import decision_times
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.scenario.keys.controller import Settings
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE, Horizon
from hpcgreen.scenario.keys.names import ACTUAL_OF, SERIES_KEYS
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.reading import resolve_series
from hpcgreen.scenario.series.series import Series
from hpcgreen.simulation.control.fixed_settings import why_not_tunable
from hpcgreen.simulation.control.rules import mains_can_be_off
from hpcgreen.store.inputs import SETTLED, USED
from hpcgreen.studies.backtest.knowledge import Window
from hpcgreen.studies.backtest.record import Record
from hpcgreen.studies.backtest.windows import inline_series, part_of
from hpcgreen.studies.data_used import sources, values_used

_MOST_DAYS = 3660
_WIND = "renewable.actual"


class Stretch(NamedTuple):
    """The applied part of a plan, as it came."""

    number: int
    truth: Scenario
    days: np.ndarray  # of each step, from 0


class Plan(NamedTuple):
    stretch: Stretch
    scenario: Scenario  # what is known when it is made
    seen: dict[str, np.ndarray]  # by driver and step: the actuals as the plan's own states
    inputs: dict[str, np.ndarray]


def clock_edges(horizon: Horizon, every: float, days: int) -> np.ndarray:
    """The elapsed hours at which the local clock has gone on by a multiple of `every`, and the end."""

    def elapsed(clock_hours: float) -> float:
        # A sum with a local time is one on the wall clock.
        return ((horizon.start + timedelta(hours=clock_hours)).timestamp() - horizon.start.timestamp()) / 3600

    end = elapsed(24 * days)
    edges = np.unique([elapsed(every * count) for count in range(1, math.ceil(24 * days / every))])
    return np.concatenate([[0.0], edges[(edges > 0) & (edges < end - TIME_TOLERANCE)], [end]])


def _require_cover(scenario: Scenario, applied: float, planned: float) -> None:
    short = [
        f"\n  {key}: the values cover {series.end:g} h of the {needed:g} h that are needed"
        for key, series in inline_series(scenario).items()
        if series.end < (needed := applied if key in ACTUAL_OF.values() else planned) - TIME_TOLERANCE
    ]
    if short:
        raise InputError(
            f"the backtest outlasts its inputs:{''.join(short)}\n"
            "Add values, write repeat = true, read them from a file, or give fewer --days."
        )


def _steps_in(hours: float, step: float, what: str = "that are applied: change it, or horizon.apply") -> int:
    steps = round(hours / step)
    if not steps or abs(hours / step - steps) > 1e-6:
        raise InputError(
            f"solver.step, {step * 60:g} min, does not go a whole number of times into the {hours:g} h {what}"
        )
    return steps


class _ListDigest:
    """Of a JSON list that is never held whole."""

    def __init__(self) -> None:
        self._sum, self._separator = hashlib.sha256(), "["

    def add(self, item: Any) -> None:
        self._sum.update(f"{self._separator}{json.dumps(item)}".encode())
        self._separator = ", "

    def end(self) -> str:
        self._sum.update(b"]")
        return self._sum.hexdigest()


class Schedule:
    """Reads all the days' actuals, so that a fault in the last one shows before the first is solved.

    The edges are hours from `horizon.start`, which is the first day after the warm-up.
    """

    def __init__(self, scenario: Scenario, days: int, warm_up: int = 0, tune: bool = False) -> None:
        for name, count, least in (("--days", days, 1), ("--warm-up", warm_up, 0)):
            if not isinstance(count, int | np.integer) or not least <= count <= _MOST_DAYS:
                raise InputError(f"{name} is {count!r}: give {least} to {_MOST_DAYS}")
        self.scenario, self.warm_up, step = scenario, int(warm_up), scenario.solver.step
        self.tune, self.tuned = bool(tune), dict[int, Settings]()  # by the first plan that has them
        if tune and (why := why_not_tunable(scenario)):
            raise InputError(f"--tune: {why}")
        _steps_in(scenario.horizon.apply, step)
        self._skipped = float(clock_edges(scenario.horizon, 24, self.warm_up)[-1]) if warm_up else 0.0
        self.horizon = scenario.horizon.model_copy(update={"start": scenario.horizon.time_at(self._skipped)})
        self.edges, self.day_edges = (
            clock_edges(self.horizon, every, int(days)) for every in (self.horizon.apply, 24)
        )
        planned = self._skipped + max(self.edges[-2] + self.horizon.length, self.edges[-1])
        _require_cover(scenario, self._skipped + self.edges[-1], planned)
        self.record, self.steps = Record(scenario, planned + 1), list[int]()
        if warm_up:
            try:
                self.record.read(self.record.origin, _steps_in(self._skipped, step, "that it lasts"))
            except InputError as error:
                raise InputError(f"the warm-up: {error}") from None
        for number, (start, end) in enumerate(pairwise(self.edges.tolist())):
            with self._naming(number):
                self.steps.append(_steps_in(round(end - start, 12), step))
                self.record.read(self.record.index(self._skipped + start), self.steps[-1])
        self.simulated: list[str] = []  # the random drivers that have no actual
        self._forecasts = dict[int, dict[str, bytes]]()  # each plan's digests, by key
        self._digests = self._survey()

    def __len__(self) -> int:
        return len(self.edges) - 1

    @contextmanager
    def _naming(self, number: int) -> Iterator[None]:
        raise_if_stopped()
        try:
            yield
        except InputError as error:
            when = self.horizon.time_at(self.edges[number])
            raise InputError(f"the plan of {when:%Y-%m-%d %H:%M}: {error}") from None

    def times(self, number: int) -> np.ndarray:
        """A plan's applied decision times."""
        return self.edges[number] + self.scenario.solver.step * np.arange(self.steps[number])

    def _window(self, number: int) -> Window:
        """Its forecasts are read from their files anew, and must be those that were surveyed."""
        window = Window(
            self.scenario, self.record, self._skipped + float(self.edges[number]), self.steps[number]
        )
        given = window.given
        found = {
            key: hashlib.sha256(values_used(key, series, given)).digest()
            for key in SERIES_KEYS
            if key not in ACTUAL_OF.values() and isinstance(series := attrgetter(key)(given), Series)
        }
        for key, digest in self._forecasts.setdefault(number, found).items():
            if found.get(key) != digest:
                raise InputError(
                    f"{sources(self.scenario).get(key, key)} was changed while the backtest ran. Restore it "
                    "and repeat the command to resume, or add --overwrite to start again."
                )
        return window

    def _stretch(self, number: int, window: Window) -> Stretch:
        days = np.searchsorted(self.day_edges, self.times(number) + TIME_TOLERANCE) - 1
        return Stretch(number, window.truth(), days)

    def stretch(self, number: int) -> Stretch:
        with self._naming(number):
            return self._stretch(number, self._window(number))

    def plan(self, number: int) -> Plan:
        with self._naming(number):
            window = self._window(number)
            known, seen = window.known()
            return Plan(self._stretch(number, window), known, seen, window.inputs(known))

    def hours_before(self, number: int) -> float:
        """From the start of the warm-up to this plan's."""
        return self._skipped + float(self.edges[number])

    def past(self, number: int, hours: float) -> Scenario:
        """Its first `hours` are those before this plan, as they came."""
        with self._naming(number):
            steps = round(hours / self.record.step)
            return Window(self.scenario, self.record, self.hours_before(number) - hours, steps).truth()

    def _wind_to_digest(self, number: int, planned: Scenario) -> list[float]:
        """Rounded as release 1.0 did, so that its results are still known by their digests."""
        whole, start = self.scenario, self._skipped + float(self.edges[number])
        series, written = whole.renewable.actual, whole.as_given(_WIND)
        if isinstance(written, dict) and "file" in written:
            series = resolve_series(_WIND, written, planned.horizon, whole.solar)
        elif series and isinstance(written, dict):
            series = part_of(_WIND, series, start, planned.horizon.length, whole.solver.step)
        assert series is not None
        return series(decision_times(planned)[: self.steps[number]]).clip(0, 1).tolist()

    def _survey(self) -> dict[str, str]:
        """Check every plan's series, note what is simulated, and give a digest of each series."""
        record, lists = self.record, dict[str, _ListDigest]()
        for number, steps in enumerate(self.steps):
            with self._naming(number):
                window, first = self._window(number), record.index(self._skipped + self.edges[number])
                random = Site(window.truth()).chances
            self.simulated += [name for name in random if name not in self.simulated]
            for key in SERIES_KEYS:
                if key == _WIND and key in record.values:
                    lists.setdefault(key, _ListDigest()).add(self._wind_to_digest(number, window.given))
                elif key in ACTUAL_OF.values() and key in record.values:
                    lists.setdefault(key, _ListDigest()).add(
                        record.values[key][first : first + steps].tolist()
                    )
                elif isinstance(series := attrgetter(key)(window.given), Series):
                    lists.setdefault(key, _ListDigest()).add(series.written())
        digests = {key: digest.end() for key, digest in lists.items()}
        for key, values in record.values.items():
            earlier = values[: record.index(self._skipped)]
            digests[f"{key} before"] = hashlib.sha256(earlier.tobytes()).hexdigest()
        return digests

    def _digest(self, key: str, plans: int) -> str:
        """Of all that the first plans take from a series."""
        digest = hashlib.sha256(b"".join(self._forecasts[number].get(key, b"") for number in range(plans)))
        if key in self.record.values:
            digest.update(
                self.record.values[key][: self.record.index(self._skipped + self.edges[plans])].data
            )
        if key == "mains.available":
            digest.update(bytes([mains_can_be_off(self.scenario), self.scenario.has_mains]))
        return digest.hexdigest()

    def data_used(self) -> dict[str, str]:
        return {key: self._digest(key, len(self)) for key in SERIES_KEYS if key in self._digests}

    def _data_settled(self) -> str:
        """A line runs on to the next row, so a row that is added changes the last plan's series."""
        digests = []
        for key in self.data_used():
            series = attrgetter(key)(self.scenario)
            is_open = key == "solar.ceiling" or (series and series.interpolation == "linear")
            digests.append(self._digest(key, len(self) - bool(is_open)))
        return hashlib.sha256("".join(digests).encode()).hexdigest()

    def inputs(self, paths: int) -> dict[str, Any]:
        """What the answer depends on. The scenario itself holds its files' first horizon only."""
        counts = {"days": len(self.day_edges) - 1} | ({"warm_up": self.warm_up} if self.warm_up else {})
        counts |= {"tune": True} if self.tune else {}
        digests = {"over all days": self._digests, USED: self.data_used(), SETTLED: self._data_settled()}
        return self.scenario.inputs() | counts | digests | {"paths": int(paths), "plans": len(self)}
