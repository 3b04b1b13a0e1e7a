"""A quantity as a function of the hours since the horizon's start."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE
from hpcgreen.scenario.units import format_quantity

Interpolation = Literal["linear", "step", "polynomial"]
_MOST_SAMPLES = 200_000
PAST = "past"


@dataclass(frozen=True)
class Series:
    """Values in the product's `unit`: one `every` so many hours, or at the given `hours`, or a constant.

    A series with `hours` covers the time up to the last of them. `shortfall` is the reason why a series
    that may end early does so; it is raised when a later time is asked for. `notes` say what
    was assumed in reading its file.
    """

    values: tuple[float, ...]
    unit: str = ""
    every: float | None = None
    hours: tuple[float, ...] | None = None
    interpolation: Interpolation = "linear"
    degree: int | None = None
    repeat: bool = False
    shortfall: str | None = field(default=None, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    origin: str | None = field(default=None, compare=False)  # where a file without dates was laid
    place: Mapping[str, float] | None = field(default=None, compare=False)  # of panels, by `solar`'s keys
    peak: float = field(default=0.0, compare=False)  # the highest value in all of its file
    currencies: frozenset[str] = field(default=frozenset(), compare=False)
    past_of: str | None = None  # its key, if it is still to be forecast from the past and has no values yet

    def _require_values(self) -> None:
        if self.past_of:
            raise InputError(
                f'{self.past_of} = "{PAST}" is forecast by `solve` and `backtest`: here, give its values'
            )

    def __call__(self, hours: ArrayLike) -> np.ndarray:
        self._require_values()
        times = np.asarray(hours, dtype=float)
        if self.shortfall and np.any(times > self.end + TIME_TOLERANCE):
            raise InputError(self.shortfall)
        if self.is_constant:
            return np.full(times.shape, self.values[0])
        knots, values = self._points
        if self.repeat:
            times = times - knots[-1] * np.floor((times + TIME_TOLERANCE) / knots[-1])
        if self.interpolation == "step":
            return np.asarray(values[np.maximum(np.searchsorted(knots, times + TIME_TOLERANCE) - 1, 0)])
        if self.interpolation == "polynomial":
            return np.asarray(self._polynomial(times))
        return np.asarray(np.interp(times, knots, values))

    def means(self, edges: np.ndarray) -> np.ndarray:
        """The mean between each two of the rising times `edges`."""
        self._require_values()
        if self.is_constant:
            return np.full(len(edges) - 1, self.values[0])
        knots = self._points[0]
        if self.repeat and self.every:
            knots = np.arange(edges[0] // self.every, edges[-1] / self.every) * self.every
        nearest = np.searchsorted(edges, knots + TIME_TOLERANCE).clip(1) - 1
        inner = knots[(knots > edges[nearest] + TIME_TOLERANCE) & (knots < edges[-1] - TIME_TOLERANCE)]
        cuts = np.union1d(edges, inner)
        middles, lengths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        values = self(middles)
        if self.interpolation == "polynomial":  # Gauss's rule; the middle is exact for the others
            offset = lengths * math.sqrt(0.15)
            values = (8 * values + 5 * self(middles - offset) + 5 * self(middles + offset)) / 18
        first = np.searchsorted(cuts, edges[:-1])
        # Taken from the first piece's value, so that a series that holds gives that very number.
        excess = (values - np.repeat(values[first], np.diff(np.append(first, len(values))))) * lengths
        return values[first] + np.add.reduceat(excess, first) / np.diff(edges)

    @property
    def is_constant(self) -> bool:
        return self.every is None and self.hours is None

    @property
    def end(self) -> float:
        """The last hour that is covered."""
        if self.hours is not None:
            return self.hours[-1] if self.hours else -math.inf
        if self.every is None or self.repeat:
            return math.inf
        return self.every * (len(self.values) - (self.interpolation != "step"))

    @cached_property
    def _points(self) -> tuple[np.ndarray, np.ndarray]:
        values = np.array(self.values + self.values[:1] if self.repeat else self.values)
        return np.arange(values.size) * self.every if self.every else np.array(self.hours), values

    @cached_property
    def _polynomial(self) -> Any:
        # The least-squares fit is the same in any basis, and this one is well conditioned.
        return np.polynomial.Chebyshev.fit(*self._points, self.degree or 0)

    def turning_hours(self, length: float) -> np.ndarray:
        """Times in [0, length] among which the extremes lie: each knot, and the moment before it."""
        if self.is_constant:
            return np.array([0.0, length])
        knots = self._points[0]
        if self.repeat and self.every:
            knots = np.arange(min(length / self.every, _MOST_SAMPLES)) * self.every
        if self.interpolation == "polynomial":
            knots = np.linspace(0, length, 1001)
        times = np.concatenate([[0.0], knots, np.append(knots, length) - 10 * TIME_TOLERANCE])
        return np.sort(times[(times >= 0) & (times < length - TIME_TOLERANCE)])

    def written(self) -> Any:
        """The series as a file would hold it inline; None if it has no values."""
        if self.past_of:
            return PAST
        if self.is_constant:
            return format_quantity(self.values[0], self.unit) if self.unit else self.values[0]
        table = {
            "every": self.every and format_quantity(self.every, "h"),
            "hours": self.hours and list(self.hours),
            "values": list(self.values),
            "unit": self.unit or None,
            "interpolation": self.interpolation,
            "degree": self.degree,
            "repeat": self.repeat or None,
        }
        return {key: value for key, value in table.items() if value is not None} if self.values else None
