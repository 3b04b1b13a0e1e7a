"""Expectations on the grid: over the starting law, and over one decision step along each driver's axis."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.explicit import jump_rates
from hpcgreen.hjb.grid import Axis, Grid
from hpcgreen.hjb.interpolation import along, basis_on, fit_curves, read_curves
from hpcgreen.model.drivers.driver import Law, RandomDriver
from hpcgreen.model.drivers.fading import Fading

_PIECES_A_CELL = 8
# At 1 a node would keep none of its own value, and a zigzag would never fade.
_MOST_JUMPS_A_STEP = 0.95
_SHRINKING_ROUNDS = 12


class Rule(NamedTuple):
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


def rule_for(law: Law, support: tuple[float, float]) -> Rule:
    """It also gives the third and fourth moments, unless a point has to be moved into the support."""
    deviation = np.sqrt(np.maximum(law.variance, 1e-200))
    reach = np.sqrt(np.maximum(law.kurtosis - 0.75 * law.skewness**2, 1.0))
    below = np.maximum(deviation * (law.skewness / 2 - reach), support[0] - law.mean)
    above = np.minimum(deviation * (law.skewness / 2 + reach), support[1] - law.mean)
    return Rule(law.mean, np.minimum(below, -1e-100), np.maximum(above, 1e-100), law.variance)


def mixed(weights: Floats, of_points: Floats) -> Floats:
    return sum((weights[..., point, None] * of_points[..., point, :] for point in range(3)), np.zeros(()))


def _monotone_weights(rule: Rule, nodes: Floats) -> Floats:
    """Straight lines between nodes add variance, so the rule is shrunk to make up for it."""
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


def _matrices(grid: Grid, axis: Axis) -> Floats:
    """By step: each row holds the weights of the next time's nodes."""
    (driver, nodes), steps = axis, len(grid.site.times) - 1
    law = driver.transition(np.arange(steps)[:, None], nodes)
    if driver.is_discrete:
        matrices = basis_on(nodes, linear=True)(law.mean)
    elif grid.is_monotone:
        matrices = _monotone_weights(rule_for(law, driver.support), nodes)
    else:
        rule = rule_for(law, driver.support)
        matrices = mixed(rule.weights, basis_on(nodes, linear=False)(rule.points))
    return np.broadcast_to(matrices, (steps, len(nodes), len(nodes)))


class FadingSteps(NamedTuple):
    """The explicit steps along the fading in one decision step, and the neighbours' weights in each."""

    number: int
    down: Floats
    up: Floats


def fading_steps(grid: Grid) -> FadingSteps | None:
    if not grid.axes or not isinstance(fading := grid.axes[0].driver, Fading):
        return None
    nodes, hours = grid.axes[0].nodes, grid.site.hours
    if grid.scheme == "spline":
        down, up = fading.jump_rates(nodes)
    else:
        down, up = jump_rates(nodes, *fading.drift_and_diffusion(nodes), grid.scheme == "central")
    count = math.ceil(min((down + up).max() * hours / _MOST_JUMPS_A_STEP, 1e12))
    # A little less than the step's length makes the mean decay exactly.
    length = -math.expm1(-fading.reversion * hours / count) / fading.reversion
    return FadingSteps(count, down * length, up * length)


class Transitions:
    """One decision step along each axis. The drivers are independent, so the axes take their turns."""

    def __init__(self, grid: Grid) -> None:
        self.fading = fading_steps(grid)
        self.matrices = {
            place: _matrices(grid, axis) for place, axis in enumerate(grid.axes) if place or not self.fading
        }

    @cached_property
    def _fading_matrix(self) -> Floats:
        """All the explicit steps in one, for a reader that has the whole axis."""
        assert self.fading is not None
        count, down, up = self.fading
        step = np.diag(1 - down - up) + np.diag(down[1:], -1) + np.diag(up[:-1], 1)
        matrix = np.eye(len(step))
        for bit in f"{count:b}":
            matrix = along(matrix, matrix, 0)
            matrix = along(step, matrix, 0) if bit == "1" else matrix
        return matrix

    def expected(self, time: int, later: Floats) -> Floats:
        """From the value function a step after `time`, on the whole grid."""
        for place, matrices in self.matrices.items():
            later = along(matrices[time], later, place)
        return along(self._fading_matrix, later, 0) if self.fading else later


def pieces_of(nodes: Floats) -> Floats:
    """Finer nodes. A curve that is taken as straight between them has an exact mean."""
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


def at_the_start(grid: Grid, rows: Floats, linear: bool) -> Floats:
    """Functions of the generator's state and the charge, on any even nodes, where these two start."""
    site = grid.site
    charge, running = site.new_states(1)[:2, 0]
    cells = rows.shape[-1] - 1
    curves = fit_curves(rows.reshape(-1, grid.modes, cells + 1)[:, int(running)], linear)
    return read_curves(curves, (charge - site.lowest_charge) / (1 - site.lowest_charge) * cells)


def expected_value(grid: Grid, value: Floats) -> float:
    """The expectation of the interpolated u(0, ·) over the starting law: the dual value."""
    values = at_the_start(grid, value, grid.is_linear).reshape(grid.shape[: len(grid.axes)])
    for driver, nodes in reversed(grid.axes):
        values = (values * starting_weights(driver, nodes, grid.is_monotone)).sum(axis=-1)
    return float(values)
