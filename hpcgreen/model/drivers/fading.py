"""The fading ξ = floor + z, with dz = θ·(shape − z) dt + √(2θz) dW. Its long-run law is Gamma(shape, 1)."""

import math

import numpy as np
import scipy  # loads `special` at its first use, which `act` seldom needs

from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import WIDTH, Bits, Floats, Lanes, broadcast, load, sqrt, store
from hpcgreen.compiled.random import gamma, normal_pair, streams
from hpcgreen.model.devices.radio import fading_floor
from hpcgreen.model.drivers.driver import Driver, Law, Mixture, RandomDriver, Times
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario

_ALWAYS = float("inf")
_TOP_QUANTILES = {"spline": 0.999, "central": 0.999, "upwind": 0.95}
_MOST_BELOW_THE_GRID = 1e-4
# A fading that reverts more slowly than this, an hour, stays in a deep fade so long that u bends sharply.
_SLOW, _CELLS, _CELLS_IF_SLOW = 0.25, 12, 20
# The Poisson mixture needs more terms than this only if a step hardly moves the fading.
_MOST_LAWS, _NEGLIGIBLE = 1500, 1e-16


@inline
def next_excess(shape: float, remembered: Lanes, scale: Lanes, stream: Bits) -> Lanes:
    """The exact transition, a scaled noncentral χ² with 2·shape degrees.

    Over Δt, `remembered` is exp(−θ·Δt)·z and `scale` is 1 − exp(−θ·Δt); 0 and 1 give the stationary law.
    """
    first, second = normal_pair(stream, 0)
    shifted = sqrt(remembered) + first * sqrt(0.5 * scale)
    return shifted * shifted + scale * gamma(stream, 2, broadcast(shape - 0.5), second, _ALWAYS)


@kernel
def _draw(shape: float, memory: float, key: np.uint64, first_path: int, states: Floats) -> None:
    for path in range(0, len(states), WIDTH):
        remembered, stream = load(states, path) * memory, streams(key, first_path + path)
        store(states, path, next_excess(shape, remembered, broadcast(1.0 - memory), stream))


@kernel
def _mix_by_poisson(means: Floats, rows: Floats, mixed: Floats) -> None:
    """The last row stands for all later ones. The weights are built outward from the likeliest count."""
    for index, mean in enumerate(means):
        total, out = 0.0, mixed[index]
        for direction in (1, -1):
            count = int(mean) - (direction < 0)
            weight = 1.0 if direction > 0 else (count + 1) / max(mean, 1.0)
            while weight > _NEGLIGIBLE:
                row = rows[min(count, len(rows) - 1)]
                for column in range(len(out)):
                    out[column] += weight * row[column]
                total += weight
                weight *= mean / (count + 1) if direction > 0 else count / mean
                count += direction
        for column in range(len(out)):
            out[column] /= total


class Fading(RandomDriver):
    support = (0.0, math.inf)

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self.shape, self.reversion = scenario.fading.shape, scenario.fading.reversion
        super().__init__("fading", np.full(len(timeline.times), self.shape))
        self.offset, self._top_quantile = fading_floor(scenario), scenario.grid.fading_quantile
        self.memory = math.exp(-self.reversion * timeline.step)
        self.default_cells = _CELLS_IF_SLOW if self.reversion < _SLOW else _CELLS

    def quantile(self, probability: Floats | float) -> Floats:
        return scipy.special.gammaincinv(self.shape, probability)

    def nodes(self, cells: int, scheme: str) -> Floats:
        top, evenly = (
            self.quantile(self._top_quantile or _TOP_QUANTILES[scheme]),
            np.arange(cells + 1) / cells,
        )
        if scheme != "spline":
            return top * (evenly if scheme == "upwind" else evenly**2)
        # On nodes that are even in √z the jump rates are nearly equal, except within `shape` cells of 0.
        # Those nodes would force short explicit steps and hold almost no probability, so they are omitted.
        skipped = max(self.shape - 0.5, 0.5)
        first = min(skipped / (cells + skipped), math.sqrt(self.quantile(_MOST_BELOW_THE_GRID) / top))
        return top * (first + (1 - first) * evenly) ** 2

    def jump_rates(self, nodes: Floats) -> tuple[Floats, Floats]:
        """Down and up, for `spline` nodes: the chain has the exact drift, and the gamma law as its own."""
        roots = np.sqrt(nodes)
        width = roots[1] - roots[0]
        density = 2 * np.exp((2 * self.shape - 1) * np.log(roots) - nodes - math.lgamma(self.shape))
        mass = density * width
        mass[0] = scipy.special.gammainc(self.shape, (roots[0] + width / 2) ** 2)
        mass[-1] = 1 - scipy.special.gammainc(self.shape, (roots[-1] - width / 2) ** 2)
        pull = self.reversion * mass * ((mass * nodes).sum() / mass.sum() - nodes)
        flux = np.cumsum(pull)[:-1] / np.diff(nodes)
        return np.append(0.0, flux) / mass, np.append(flux, 0.0) / mass

    def _law(self, remembered: Floats, scale: float) -> Law:
        mean, variance, third, fourth = (
            math.factorial(order - 1) * scale ** (order - 1) * (scale * self.shape + order * remembered)
            for order in (1, 2, 3, 4)
        )
        return Law(mean, variance, third / variance**1.5, 3 + fourth / variance**2)

    def starting_law(self) -> Law:
        return self._law(np.zeros(()), 1.0)

    def start_below(self, levels: Floats) -> tuple[Floats, Floats]:
        return scipy.special.gammainc(self.shape, levels), self.shape * scipy.special.gammainc(
            self.shape + 1, levels
        )

    def transition(self, time: Times, states: Floats) -> Law:
        return self._law(self.memory * states, 1 - self.memory)

    def mixture(self, levels: Floats) -> Mixture | None:
        """A noncentral χ² is a gamma law whose shape is raised by a Poisson count."""
        scale = 1 - self.memory
        if not scale or (reach := levels[-1] / scale) + 9 * math.sqrt(reach) + 30 > _MOST_LAWS:
            return None
        shapes = self.shape + np.arange(reach + 9 * math.sqrt(reach) + 30)[:, None]

        def mix(states: Floats, rows: Floats) -> Floats:
            mixed = np.zeros((*states.shape, rows.shape[1]))
            _mix_by_poisson(states.ravel() * (self.memory / scale), rows, mixed.reshape(states.size, -1))
            return mixed

        scaled = levels / scale
        return Mixture(
            scipy.special.gammainc(shapes, scaled),
            scale * shapes * scipy.special.gammainc(shapes + 1, scaled),
            mix,
        )

    def drift_and_diffusion(self, nodes: Floats) -> tuple[Floats, Floats]:
        return self.reversion * (self.shape - nodes), self.reversion * nodes

    def draw(self, time: int, key: np.uint64, first_path: int, states: Floats, exactly: bool = False) -> None:
        _draw(self.shape, self.memory if time else 0.0, key, first_path, states)


def fading(scenario: Scenario, timeline: Timeline) -> Driver:
    return (
        Fading(scenario, timeline) if scenario.has_radio else Driver("fading", np.ones(len(timeline.times)))
    )
