"""Demand charges: each month costs price × max b_t, over the steps t at which the charge applies.

The peak so far is a state. Paths carry its true value, and on the grid it has an axis of levels. A step's
import is capped at the lowest peak whose charge applies, and a plan may first raise the peaks, at their
price. A month's charges occupy the slots from 0 on, so that charges of different seasons share their axes.
"""

import math
from collections.abc import Iterator

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.devices.device import UNLIMITED
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.calendars import LocalTimes, month_span
from hpcgreen.scenario.tariffs.charges import Tiers

# By the number of axes.
_LEVELS = (1, 14, 9, 6, 5)


def slots_of(scenario: Scenario) -> list[list[int]]:
    """By month of the year, the number of the demand charge in each slot."""
    charges = scenario.market.charges
    return [[index for index, each in enumerate(charges) if each.applies_in(month)] for month in range(12)]


def peak_names(slots: int) -> tuple[str, ...]:
    return tuple(f"peak_{slot + 1}" for slot in range(slots))


def shape_for(axes: int) -> tuple[int, ...]:
    return (_LEVELS[axes],) * axes


class Peaks:
    """Its rows of the paths' states begin at `first_row`: the cap on the import, then each slot's peak.

    It is false for a site with no demand charges, which has no such rows.
    """

    def __init__(self, scenario: Scenario, timeline: Timeline, first_row: int) -> None:
        self.charges, self._slots = scenario.market.charges, slots_of(scenario)
        self.names, self.weight = peak_names(max(map(len, self._slots))), scenario.objective.weight
        self.cap_row, self.rows = first_row, slice(first_row + 1, first_row + 1 + len(self.names))
        self.shape: tuple[int, ...] = ()
        self.levels: dict[int, Floats] = {}  # by month: by axis and level, in W
        self.initial = np.zeros(len(self.names))
        if not self:
            return
        times, local = timeline.times, LocalTimes.at(scenario.horizon, timeline.times)
        self.resets = np.append(np.diff(local.months) != 0, False)  # whether a month ends with the step
        local = LocalTimes._make(np.append(each[:-1], each[-2]) for each in local)
        self.months, fits = local.months, np.array([local.read(each.fits) for each in self.charges]).T
        self.applies, self.shares = np.zeros((len(times), len(self.names)), bool), dict[int, float]()
        for month in np.unique(self.months).tolist():
            within, slots = self.months == month, self._slots[month % 12]
            self.applies[within, : len(slots)] = fits[within][:, slots]
            # A plan that ends inside a month weighs a rise by its own share of the month's remaining hours.
            first, end = month_span(scenario.horizon, month)
            self.shares[month] = (min(end, scenario.horizon.length) - max(first, 0)) / (end - max(first, 0))
        self.shape = shape_for(max(len(self._slots[month % 12]) for month in self.shares))
        so_far = [self.charges[index].peak_so_far for index in self.numbers(0)]
        self.initial[: len(so_far)] = so_far

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def states(self) -> int:
        """On the grid."""
        return math.prod(self.shape)

    @property
    def axes(self) -> dict[str, int]:
        return dict(zip(self.names, self.shape, strict=False))

    def numbers(self, time: int) -> list[int]:
        """Of the charges in the slots."""
        return self._slots[self.months[time] % 12]

    def by_charge(self, time: int, states: Floats) -> Floats:
        """The paths' peaks, as users see them. One whose charge rests this month is 0."""
        peaks, numbers = np.zeros((len(self.charges), states.shape[1])), self.numbers(time)
        peaks[numbers] = states[self.rows][: len(numbers)]
        return peaks

    def bill_whole(self) -> None:
        """For a stretch of a backtest, whose months go on in later stretches."""
        self.shares = dict.fromkeys(self.shares, 1.0) if self else {}

    def use(self, levels: dict[int, Floats]) -> None:
        self.levels, self.shape = levels, tuple(map(len, next(iter(levels.values()))))

    def prices(self, time: int, slot: int) -> Tiers:
        return self.charges[self.numbers(time)[slot]].prices[self.months[time] % 12]

    def cost(self, time: int, slot: int, peak: Floats) -> Floats:
        return self.shares[self.months[time]] * self.prices(time, slot).cost(peak)

    def applying(self, time: int) -> list[int]:
        return np.flatnonzero(self.applies[time]).tolist()

    def raised(self, time: int, peaks: Floats, bought: Floats) -> tuple[Floats, Floats]:
        """The peaks, by slot, after a step with this import, and what their rise costs."""
        after, paid = peaks.copy(), np.zeros(peaks.shape[1:])
        for slot in self.applying(time):
            after[slot] = np.maximum(peaks[slot], bought)
            paid += self.cost(time, slot, after[slot]) - self.cost(time, slot, peaks[slot])
        return after, paid

    def _along_axes(self, time: int) -> Iterator[tuple[int, Floats]]:
        for slot in self.applying(time):
            yield slot, self.levels[self.months[time]][slot].reshape(-1, *[1] * (len(self.shape) - 1 - slot))

    def caps(self, time: int, relaxed: bool) -> Floats:
        """By state of the grid. `relaxed` allows the next level, so that no real plan could do better."""
        caps = np.full(self.shape, UNLIMITED)
        for _, levels in self._along_axes(time):
            allowed = levels[1:] if relaxed else levels[:-1]
            caps = np.minimum(caps, np.append(allowed, UNLIMITED).reshape(levels.shape))
        return caps.ravel()

    def raise_on_grid(self, time: int, values: Floats) -> None:
        """Let each state move to higher levels, at their price. `values` go by row, state and the rest."""
        by_level = values.reshape(len(values), *self.shape, -1)
        for slot, levels in self._along_axes(time):
            along, rises = np.moveaxis(by_level, slot + 1, 0), np.diff(self.cost(time, slot, levels.ravel()))
            for level in reversed(range(len(rises))):
                np.minimum(along[level], along[level + 1] + self.weight * rises[level], out=along[level])

    def state_below(self, time: int, states: Floats) -> np.ndarray:
        """For each path, the state of the grid whose levels its peaks have reached."""
        found = np.zeros(states.shape[1], int)
        for levels, peaks in zip(
            self.levels[self.months[time]] if self else (), states[self.rows], strict=False
        ):
            found = found * len(levels) + np.searchsorted(levels, peaks, "right").clip(1) - 1
        return found
