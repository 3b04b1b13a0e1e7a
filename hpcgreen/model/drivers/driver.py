"""What a driver, one component of X, declares: its nodes, its transition law, and a sampler of that law.

It also says what a controller can observe of it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.lanes import Floats

Times = NDArray[np.int64] | int
_CERTAIN = 1e-10  # a standard deviation, relative to the mean


class Law(NamedTuple):
    """The mean and variance must be exactly those of `draw`, or the certificate's martingale is biased."""

    mean: Floats
    variance: Floats
    skewness: Floats
    kurtosis: Floats


class Mixture(NamedTuple):
    """The first two are P(X ≤ level) and E[X; X ≤ level], by law and level."""

    mass_below: Floats
    moment_below: Floats
    mix: Callable[[Floats, Floats], Floats]  # from states and a row for each law to the row of each state


class Driver:
    """One that is known beforehand: its value at each decision time is `expected`."""

    is_random = False
    # What can be observed of the state is (state + offset)·scale. Where the scale is 0, `assumed` stands in.
    offset = 0.0

    def __init__(self, name: str, expected: Floats) -> None:
        self.name, self.expected = name, expected
        self.scale, self.assumed = np.ones(len(expected)), expected

    def shown(self, scale: Floats, assumed: Floats | None = None) -> "Driver":
        """This driver, observed through a scale that changes with the time."""
        self.scale, self.assumed = scale, self.expected if assumed is None else assumed
        return self

    def state_behind(self, time: int, observed: Floats) -> Floats:
        scale = self.scale[time]
        return observed / scale - self.offset if scale else np.full_like(observed, self.assumed[time])

    def visible(self, states: Floats) -> Floats:
        """What is observed of these states, before it is multiplied by `scale`."""
        return states + self.offset

    def draw(self, time: int, key: np.uint64, first_path: int, states: Floats, exactly: bool = False) -> None:
        """Replace the paths' states by those at `time`, which at time 0 follow the starting law.

        Unless `exactly` is set, a sampler may save time at a relative error of 1e-3 in the variance.
        """
        states.fill(self.expected[time])

    @property
    def lowest(self) -> Floats | float:
        """The least state at each time."""
        return self.expected

    @property
    def highest(self) -> Floats | float:
        return self.expected


class RandomDriver(Driver):
    is_random = True
    is_discrete = False  # it then has `values` and `outcomes`, in place of a `transition`
    is_interpolated = False  # a discrete one that has fewer nodes than values
    values: Floats  # any state below the first behaves as that does
    support = (-math.inf, math.inf)
    default_cells = 8

    @property
    def lowest(self) -> float:
        return self.support[0]

    @property
    def highest(self) -> float:
        return self.support[1]

    def nodes(self, cells: int, scheme: str) -> Floats:
        raise NotImplementedError

    def starting_law(self) -> Law:
        raise NotImplementedError

    @property
    def starts_at_random(self) -> bool:
        mean, variance, *_ = self.starting_law()
        return bool(variance > (_CERTAIN * mean) ** 2 + _CERTAIN**3)

    def start_below(self, levels: Floats) -> tuple[Floats, Floats]:
        """P(X ≤ level) and E[X; X ≤ level] under a starting law with some variance."""
        raise NotImplementedError

    def transition(self, time: Times, states: Floats) -> Law:
        """The law one step after `time`, from these states."""
        raise NotImplementedError

    def outcomes(self, time: Times, states: Floats) -> tuple[Floats, Floats]:
        """Along a new last axis: the states that can follow these after `time`, and their probabilities."""
        raise NotImplementedError

    def mixture(self, levels: Floats) -> Mixture | None:
        """The transition as a mixture of fixed laws, if it is one. It makes the certificate tighter."""
        return None

    def drift_and_diffusion(self, nodes: Floats) -> tuple[Floats, Floats]:
        """The coefficients of ∂ and ∂², by step if they change. Only explicit steps need them."""
        raise NotImplementedError
