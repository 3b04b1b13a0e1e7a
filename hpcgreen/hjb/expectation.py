"""Expectations on the grid: E[u(t + Δt, a, m, X') | X], and the dual value E[u(0, a₀, m₀, X₀)].

Along a driver's axis the expectation is a matrix: a three-point quadrature with the transition's exact mean
and variance, applied to each node's basis function. Along the fading it is exp(Δt·L), for the generator L of
a birth-and-death chain, which `stencil` applies in explicit steps.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

import numpy as np
import scipy  # loads `special` at its first use, which `act` seldom needs

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, broadcast, lane_index, padded, store
from hpcgreen.hjb.continuation import read_cubic, read_line
from hpcgreen.hjb.explicit import jump_rates
from hpcgreen.hjb.grid import Axis, Grid
from hpcgreen.hjb.interpolation import Basis, basis_on
from hpcgreen.model.drivers.driver import Law, RandomDriver
from hpcgreen.model.drivers.fading import Fading
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE
from hpcgreen.parallel.ranks import SERIAL, Ranks

_PIECES_A_CELL = 8
# The CFL number. At 1 the highest mode would not be damped.
_MOST_JUMPS_A_STEP = 0.95
# Up to this many Euler steps, a Chebyshev series is no quicker. The series is cut where the omitted terms
# weigh `_SERIES_TAIL` over the number of Euler steps, to which those steps' own error is proportional.
_FEWEST_FOR_A_SERIES, _SERIES_TAIL, _MOST_STEPS = 32, 3e-3, 1e9
_SHRINKING_ROUNDS = 12
_WEIGHTS_AT_ONCE, _NEGLIGIBLE = 200_000, 1e-14


class ThreePoints(NamedTuple):
    """Three points around a law's mean, and weights that give its mean and variance exactly."""

    mean: Floats
    below: Floats  # the outer two, measured from the mean
    above: Floats
    variance: Floats

    @property
    def points(self) -> Floats:
        return np.stack([self.mean + self.below, self.mean, self.mean + self.above], axis=-1)

    def _weights(self, first: Floats | float, second: Floats) -> Floats:
        span = self.above - self.below
        lower, upper = (first * self.above - second) / (self.below * span), (second - first * self.below)
        upper = upper / (self.above * span)
        return np.stack([lower, 1 - lower - upper, upper], axis=-1)

    @property
    def weights(self) -> Floats:
        return self._weights(0.0, self.variance)

    def parabola_at(self, states: Floats) -> Floats:
        """The three points' weights in the parabola through them. Their expectation is `weights`."""
        return self._weights(states - self.mean, (states - self.mean) ** 2)


def three_points_of(law: Law, support: tuple[float, float]) -> ThreePoints:
    """The quadrature also matches skewness and kurtosis, unless a point must be moved into the support."""
    deviation = np.sqrt(np.maximum(law.variance, 1e-200))
    reach = np.sqrt(np.maximum(law.kurtosis - 0.75 * law.skewness**2, 1.0))
    below = np.maximum(deviation * (law.skewness / 2 - reach), support[0] - law.mean)
    above = np.minimum(deviation * (law.skewness / 2 + reach), support[1] - law.mean)
    return ThreePoints(law.mean, np.minimum(below, -1e-100), np.maximum(above, 1e-100), law.variance)


def mixed(weights: Floats, of_points: Floats) -> Floats:
    return sum(
        (weights[..., point, None] * of_points[..., point, :] for point in range(weights.shape[-1])),
        np.zeros(()),
    )


def _monotone_weights(rule: ThreePoints, nodes: Floats) -> Floats:
    """Linear interpolation adds variance, so the quadrature's points are drawn in to offset it."""
    hats, weights = basis_on(nodes, linear=True), rule.weights.clip(0)
    weights /= weights.sum(axis=-1, keepdims=True)
    low, high = np.zeros_like(rule.mean), np.ones_like(rule.mean)

    def shrunk(factor: Floats) -> Floats:
        return rule._replace(below=factor * rule.below, above=factor * rule.above).points

    for _ in range(_SHRINKING_ROUNDS):
        middle = (low + high) / 2
        squares = (weights * np.interp(shrunk(middle), nodes, nodes**2)).sum(axis=-1)
        too_wide = squares - rule.mean**2 > rule.variance
        low, high = np.where(too_wide, low, middle), np.where(too_wide, middle, high)
    return mixed(weights, hats(shrunk(high)))


def expected_weights(driver: RandomDriver, basis: Basis, times: np.ndarray, states: Floats) -> Floats:
    """Of a discrete driver: the expectation of each node's weight a step after `times`, from these states."""
    outcomes, chances = driver.outcomes(times, states)
    return mixed(chances, basis(outcomes))


def _matrices(grid: Grid, axis: Axis, steps: np.ndarray) -> Floats:
    """By step: each row holds the weights of the next time's nodes."""
    driver, nodes = axis
    if driver.is_discrete:
        return expected_weights(driver, basis_on(nodes, linear=True), steps[:, None], nodes)
    rule = three_points_of(driver.transition(steps[:, None], nodes), driver.support)
    if grid.is_monotone:
        return _monotone_weights(rule, nodes)
    weights = mixed(rule.weights, basis_on(nodes, linear=False)(rule.points))
    return np.where(np.abs(weights) > _NEGLIGIBLE, weights, 0.0)  # a spline reaches far, but faintly


class FadingSteps(NamedTuple):
    """The explicit steps along the fading in one decision step, and the neighbours' weights in each."""

    number: int
    down: Floats
    up: Floats
    series: Floats = np.zeros(0)  # Chebyshev's coefficients, if the steps sum one


def _chebyshev_series(fastest: float, hours: float, reversion: float) -> Floats:
    """The a_k of exp(hours·L) = Σ a_k·T_k(X) for X = I + L / fastest, whose spectrum lies in [−1, 1].

    They are scaled Bessel functions. Cut short, they are adjusted to keep a constant, and the mean's decay.
    """
    length = fastest * hours
    terms = np.arange(math.ceil(8 * math.sqrt(length)))
    terms = terms[2 * np.cumsum(scipy.special.ive(terms, length)[::-1])[::-1] > _SERIES_TAIL / length]
    of_the_mean = np.cos(terms * math.acos(1 - reversion / fastest))
    for _ in range(4):
        series = scipy.special.ive(terms, length) * np.where(terms, 2, 1)
        series /= series.sum()
        if 1e-6 < reversion * hours < 5:
            length *= -reversion * hours / math.log((series * of_the_mean).sum())
    return series


def fading_steps(grid: Grid) -> FadingSteps | None:
    if not grid.axes or not isinstance(fading := grid.axes[0].driver, Fading):
        return None
    nodes, hours = grid.axes[0].nodes, grid.site.hours
    if grid.scheme == "spline":
        down, up = fading.jump_rates(nodes)
    else:
        down, up = jump_rates(nodes, *fading.drift_and_diffusion(nodes), grid.scheme == "central")
    count = math.ceil(min((down + up).max() * hours / _MOST_JUMPS_A_STEP, _MOST_STEPS))
    if grid.scheme == "spline" and _FEWEST_FOR_A_SERIES < count < _MOST_STEPS:
        fastest = (down + up).max()
        series = _chebyshev_series(fastest, hours, fading.reversion)
        return FadingSteps(len(series) - 1, down / fastest, up / fastest, series)
    # A little less than the step's length makes the mean decay exactly.
    length = -math.expm1(-fading.reversion * hours / count) / fading.reversion
    return FadingSteps(count, down * length, up * length)


class Transitions:
    """One decision step: explicit steps along the fading, and a matrix for the axes at the other `places`."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self.fading = grid, fading_steps(grid)
        self.places = range(bool(self.fading), len(grid.axes))
        self._held: dict[int, tuple[range, Floats]] = {}

    def matrix(self, place: int, step: int) -> Floats:
        """Those of neighbouring steps are made with it, and kept."""
        steps, matrices = self._held.get(place, (range(0), np.zeros(0)))
        if step not in steps:
            axis, every_step = self._grid.axes[place], range(len(self._grid.site.times) - 1)
            count = max(_WEIGHTS_AT_ONCE // len(axis.nodes) ** 2, 1)
            steps = every_step[step // count * count :][:count]
            matrices = _matrices(self._grid, axis, np.array(steps))
            steps = steps if matrices.ndim == 3 else every_step  # a law that never changes
            self._held[place] = steps, matrices
        return matrices[step - steps.start] if matrices.ndim == 3 else matrices


_TRANSITIONS: "WeakKeyDictionary[Grid, Transitions]" = WeakKeyDictionary()


def transitions_of(grid: Grid) -> Transitions:
    """Cached for the grid's lifetime, outside it, so that they are not sent to workers with it."""
    if grid not in _TRANSITIONS:
        _TRANSITIONS[grid] = Transitions(proxy(grid))
    return _TRANSITIONS[grid]


def pieces_of(nodes: Floats) -> Floats:
    """Finer nodes, between which a spline is taken as linear, so that its expectation has a closed form."""
    return np.interp(
        np.arange((len(nodes) - 1) * _PIECES_A_CELL + 1) / _PIECES_A_CELL, np.arange(len(nodes)), nodes
    )


def piece_weights(pieces: Floats, mass_below: Floats, moment_below: Floats) -> Floats:
    """The expectation of straight lines between the pieces, level beyond them, as weights on their ends."""
    mass = np.diff(mass_below)
    upper = (np.diff(moment_below) - pieces[:-1] * mass) / np.diff(pieces)
    lower_ends = np.concatenate([mass - upper, 1 - mass_below[..., -1:]], axis=-1)
    return lower_ends + np.concatenate([mass_below[..., :1], upper], axis=-1)


def starting_weights(driver: RandomDriver, nodes: Floats, linear: bool) -> Floats:
    """The expectation of each node's curve; the last one stays level beyond its node."""
    basis = basis_on(nodes, linear)
    if driver.is_discrete or not driver.starts_at_random:
        return basis(np.asarray(driver.starting_law().mean))
    pieces = pieces_of(nodes)
    return (piece_weights(pieces, *driver.start_below(pieces))[:, None] * basis(pieces)).sum(axis=0)


@kernel
def _read_rows(rows: Floats, cells: int, position: float, linear: bool, out: Floats) -> None:
    """The rows start at the second number of `rows`, as a cubic also loads the number before its first."""
    for first in range(0, len(out), WIDTH):
        origin, at = (lane_index() + first) * (cells + 1.0) + 1.0, broadcast(position)
        store(
            out,
            first,
            read_line(rows, origin, cells, at)[0] if linear else read_cubic(rows, origin, cells, at)[0],
        )


def at_the_start(site: Site, nodes: Floats, rows: Floats, linear: bool) -> Floats:
    """Functions of the switch's state and the charge, on these even nodes, where these two start."""
    cells, charge = rows.shape[-1] - 1, site.new_states(1)[CHARGE, 0]
    rows = rows.reshape(-1, site.held_states, cells + 1)[:, site.switch.initial]
    position, out = (
        (charge - nodes[0]) / (nodes[-1] - nodes[0]) * cells,
        np.zeros(padded(len(rows))),
    )
    _read_rows(np.pad(rows.ravel(), (1, WIDTH * (cells + 1))), cells, position, linear or cells < 2, out)
    return out[: len(rows)]


def expected_value(grid: Grid, slab: Floats, ranks: Ranks = SERIAL) -> float:
    """The expectation of the interpolated u(0, ·) over the starting law: the dual value."""
    values = np.concatenate(ranks.collect(at_the_start(grid.site, grid.charge, slab, grid.is_linear)))
    values = values.reshape(grid.shape[: len(grid.axes)])
    for driver, nodes in reversed(grid.axes):
        values = (values * starting_weights(driver, nodes, grid.is_monotone)).sum(axis=-1)
    return float(values)
