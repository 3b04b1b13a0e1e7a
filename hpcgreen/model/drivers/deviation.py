"""Ornstein–Uhlenbeck processes, dZ = −θ·Z dt + σ·√(2θ) dW, with σ the scenario's `spread`.

Z is added to the prices. Y is another such process, and the traffic is multiplied by exp(Y − σ²/2).
"""

import math

import numpy as np
import scipy  # loads `special` at its first use, which `act` seldom needs

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, load, store
from hpcgreen.compiled.random import normal_pair, streams
from hpcgreen.model.drivers.driver import Driver, Law, RandomDriver, Times
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario

_SPREADS_ON_THE_GRID = 3.5
_GAUSS_POINTS = 41


@kernel
def _draw(kept: float, added: float, noise: float, key: np.uint64, first_path: int, states: Floats) -> None:
    for path in range(0, len(states), WIDTH):
        normal, _ = normal_pair(streams(key, first_path + path), 0)
        store(states, path, load(states, path) * kept + added + normal * noise)


class Deviation(RandomDriver):
    """Normal, with the standard deviation `spread` around `centre` in the long run."""

    default_cells = 10

    def __init__(
        self,
        name: str,
        timeline: Timeline,
        spread: float,
        reversion: float,
        seen: float | None,
        centre: float,
    ) -> None:
        start = centre if seen is None else seen
        super().__init__(name, centre + (start - centre) * np.exp(-reversion * timeline.times))
        kept = math.exp(-reversion * timeline.step)
        # The next state is kept·state + added + noise·N(0, 1).
        self._first = 0.0, start, spread * (seen is None)
        self._later = kept, (1 - kept) * centre, spread * math.sqrt(1 - kept**2)
        reach = _SPREADS_ON_THE_GRID * spread
        self._ends = min(centre - reach, start), max(centre + reach, start)

    def nodes(self, cells: int, scheme: str) -> Floats:
        return np.linspace(*self._ends, cells + 1)

    def _law(self, centre: Floats, noise: float) -> Law:
        ones = np.ones_like(centre)
        return Law(centre, noise**2 * ones, 0 * ones, 3 * ones)

    def starting_law(self) -> Law:
        return self._law(np.array(self._first[1]), self._first[2])

    def start_below(self, levels: Floats) -> tuple[Floats, Floats]:
        _, mean, noise = self._first
        scores = (levels - mean) / noise
        return scipy.special.ndtr(scores), mean * scipy.special.ndtr(scores) - noise * np.exp(
            -(scores**2) / 2
        ) / math.sqrt(2 * math.pi)

    def transition(self, time: Times, states: Floats) -> Law:
        kept, added, noise = self._later
        return self._law(kept * states + added, noise)

    def draw(self, time: int, key: np.uint64, first_path: int, states: Floats, exactly: bool = False) -> None:
        _draw(*(self._later if time else self._first), key, first_path, states)


class Factor(Deviation):
    """The exponential of a deviation, with the mean 1 in the long run."""

    support = (0.0, math.inf)
    default_cells = 4

    def __init__(self, name: str, timeline: Timeline, spread: float, reversion: float, seen: float | None):
        super().__init__(name, timeline, spread, reversion, seen and math.log(seen), -(spread**2) / 2)
        known = np.exp(-2 * reversion * timeline.times) * (seen is not None)
        self._centres, self._spreads = self.expected, spread * np.sqrt(1 - known)
        self.expected = np.exp(self._centres + self._spreads**2 / 2)

    def quadrature(self) -> tuple[Floats, Floats]:
        """Gauss's points for the law at each time, and their probabilities."""
        points, weights = np.polynomial.hermite_e.hermegauss(_GAUSS_POINTS)
        return np.exp(self._centres[:, None] + self._spreads[:, None] * points), weights / weights.sum()

    def nodes(self, cells: int, scheme: str) -> Floats:
        return np.exp(super().nodes(cells, scheme))

    def _law(self, centre: Floats, noise: float) -> Law:
        mean, growth, ones = np.exp(centre + noise**2 / 2), math.exp(noise**2), np.ones_like(centre)
        kurtosis = growth**4 + 2 * growth**3 + 3 * growth**2 - 3
        relative = math.expm1(noise**2)
        return Law(mean, mean**2 * relative, (growth + 2) * math.sqrt(relative) * ones, kurtosis * ones)

    def start_below(self, levels: Floats) -> tuple[Floats, Floats]:
        _, centre, noise = self._first
        with np.errstate(divide="ignore"):  # nothing lies below the level 0
            scores = (np.log(levels) - centre) / noise
        return scipy.special.ndtr(scores), self.starting_law().mean * scipy.special.ndtr(scores - noise)

    def transition(self, time: Times, states: Floats) -> Law:
        return super().transition(time, np.log(states))

    def draw(self, time: int, key: np.uint64, first_path: int, states: Floats, exactly: bool = False) -> None:
        states[:] = np.log(states) if time else 0.0
        super().draw(time, key, first_path, states)
        np.exp(states, out=states)


def price(scenario: Scenario, timeline: Timeline) -> Driver:
    keys = scenario.market.noise
    if keys.spread and scenario.has_mains:
        return Deviation("price", timeline, keys.spread, keys.reversion, keys.initial, 0.0)
    return Driver("price", (keys.initial or 0.0) * np.exp(-keys.reversion * timeline.times))


def traffic(scenario: Scenario, timeline: Timeline) -> Driver:
    keys = scenario.users.noise
    if keys.spread:
        return Factor("traffic", timeline, keys.spread, keys.reversion, keys.initial)
    return Driver("traffic", (keys.initial or 1.0) ** np.exp(-keys.reversion * timeline.times))
