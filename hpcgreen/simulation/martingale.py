"""The martingale û(a, X') − E[û(a, X') | X], for each charge a that a step may end with.

Its mean is zero on any grid, as û is read in a way whose expectation is exact. Along a driver whose
transition is a mixture of known laws, û is the value function's spline, made straight over short pieces.
Along any other it is the parabola through three points of that spline, placed by the law of X': that takes
only the law's mean and variance.
"""

from collections.abc import Iterator

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.expectation import expected_weights, mixed, piece_weights, pieces_of, three_points_of
from hpcgreen.hjb.grid import Axis, Grid
from hpcgreen.hjb.interpolation import Basis, along, basis_on
from hpcgreen.model.choice import COMPLYING, FAILED, FREE, MOVE, option_totals
from hpcgreen.parallel.ranks import Ranks, even_share
from hpcgreen.simulation.control.lookahead import sharing
from hpcgreen.simulation.control.values import Slabs, Values
from hpcgreen.simulation.paths import Parallelism, Paths

# More nodes along a driver's axis would cost time, and not tighten the bound.
MOST_NODES = 33
_TIMES_AT_ONCE = 32
# Of the axis's span. A rare path beyond its ends would otherwise cause most of the scatter that is left.
_OVERHANG = 0.4


def _with_overhang(nodes: Floats, basis: Basis, support: tuple[float, float]) -> tuple[Floats, Floats]:
    """The pieces, and the nodes' weights on each. Beyond the nodes, the end cells go on straight."""
    pieces, reach, ends = pieces_of(nodes), _OVERHANG * (nodes[-1] - nodes[0]), np.eye(len(nodes))
    heights = basis(pieces)
    if (low := max(nodes[0] - reach, support[0])) < nodes[0]:
        further = ends[0] + (ends[0] - ends[1]) * ((nodes[0] - low) / (nodes[1] - nodes[0]))
        pieces, heights = np.append(low, pieces), np.vstack([further, heights])
    if (high := min(nodes[-1] + reach, support[1])) > nodes[-1]:
        further = ends[-1] + (ends[-1] - ends[-2]) * ((high - nodes[-1]) / (nodes[-1] - nodes[-2]))
        pieces, heights = np.append(pieces, high), np.vstack([heights, further])
    return pieces, heights


class AxisWeights:
    """Of one axis: the weights of its `used` nodes at states that were drawn, and their expectations."""

    def __init__(self, axis: Axis, linear: bool) -> None:
        self.used = np.linspace(0, len(axis.nodes) - 1, min(len(axis.nodes), MOST_NODES)).round().astype(int)
        self._driver, self._basis = axis.driver, basis_on(nodes := axis.nodes[self.used], linear)
        self._pieces, self._heights = _with_overhang(nodes, self._basis, axis.driver.support)
        self._mixture = axis.driver.mixture(self._pieces)
        if self._mixture:
            weights = piece_weights(self._pieces, self._mixture.mass_below, self._mixture.moment_below)
            self._of_laws = along(weights, self._heights, 0)

    def _on_pieces(self, drawn: Floats) -> Floats:
        position = np.interp(drawn, self._pieces, np.arange(len(self._pieces)))
        below = np.minimum(position.astype(int), len(self._pieces) - 2)
        return self._heights[below] + (position - below)[..., None] * np.diff(self._heights, axis=0)[below]

    def at_the_start(self, drawn: Floats) -> tuple[Floats, Floats]:
        if self._driver.is_discrete or not self._driver.starts_at_random:
            return (certain := self._basis(np.full(drawn.shape, self._driver.starting_law().mean))), certain
        weights = piece_weights(self._pieces, *self._driver.start_below(self._pieces))
        expected = along(weights[None], self._heights, 0)
        return self._on_pieces(drawn), np.broadcast_to(expected, (*drawn.shape, len(self.used)))

    def later(self, times: np.ndarray, before: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        """By time and path; `before` are the states a step earlier."""
        if self._mixture:
            return self._on_pieces(drawn), self._mixture.mix(before, self._of_laws)
        if self._driver.is_discrete:
            return self._basis(drawn), expected_weights(self._driver, self._basis, times[:, None] - 1, before)
        rule = three_points_of(self._driver.transition(times[:, None] - 1, before), self._driver.support)
        of_points = self._basis(rule.points)
        return mixed(rule.parabola_at(drawn), of_points), mixed(rule.weights, of_points)


def _used_values(slabs: Slabs, grid: Grid, ranks: Ranks, readings: list[AxisWeights], time: int) -> Floats:
    """At the nodes that are used. Where the ranks share the grid, each adds those of its own planes."""
    if not readings:
        return slabs[time]
    planes, values = ranks.share_of(grid.planes), slabs[time]
    used = [reading.used for reading in readings]
    own = used[0][(used[0] >= planes.start) & (used[0] < planes.stop)] - planes.start
    for axis, nodes in enumerate([own, *used[1:]]):
        values = values if len(nodes) == values.shape[axis] else values.take(nodes, axis)
    if ranks.size == 1:
        return values
    firsts = [even_share(grid.planes, ranks.size, rank).start for rank in range(1, ranks.size)]
    whole = np.empty((len(used[0]), *values.shape[1:]))
    ranks.exchange([values] * ranks.size, np.split(whole, np.searchsorted(used[0], firsts)))
    return whole


def surprises(
    values: Values, grid: Grid, states: Floats, parallelism: Parallelism
) -> Iterator[tuple[Floats, Floats | None]]:
    """By path, state of the switch and node of the charge, from the last time to the first.

    `states` are by time, row and path. Where the switch is random, E[û | X] comes with each. Ranks that share
    the grid call it together, even with no paths.
    """
    ranks, paths = sharing(grid, parallelism.ranks), states.shape[2]
    slabs = Slabs(values, grid, ranks, parallelism.threads)
    readings = [AxisWeights(axis, grid.is_monotone or axis.driver.is_discrete) for axis in grid.axes]
    if not paths:
        for time in reversed(range(len(states))):
            yield _used_values(slabs, grid, ranks, readings, time), None
        return
    by_axis = [states[:, grid.site.rows.index(axis.driver.name)] for axis in grid.axes]
    falling = np.arange(len(states))[:0:-1]
    for times in (*np.array_split(falling, -(-len(falling) // _TIMES_AT_ONCE)), np.zeros(1, int)):
        weights = [
            reading.later(times, own[times - 1], own[times]) if times[0] else reading.at_the_start(own[times])
            for reading, own in zip(readings, by_axis, strict=True)
        ]
        for index, time in enumerate(times.tolist()):
            value, products = _used_values(slabs, grid, ranks, readings, time), np.ones((2, paths, 1))
            for pair in weights:
                factors = np.array([pair[0][index], pair[1][index]])
                products = (products[..., None] * factors[:, :, None]).reshape(2, paths, -1)
            value, shape = value.reshape(products.shape[2], -1), (paths, grid.site.held_states, -1)
            expected = along(products[1], value, 0).reshape(shape) if grid.site.switch_is_random else None
            yield along(products[0] - products[1], value, 0).reshape(shape), expected


def surprise_of_moves(time: int, paths: Paths, multiplier: float) -> Floats:
    """By path, what a move's failing or working has cost beyond its expectation. Its mean is zero."""
    tables, count = paths.site.tables, paths.count
    totals = option_totals(paths.options, len(tables.limits))[..., :count]
    by_setting = np.minimum(totals[:, COMPLYING], totals[:, FREE] + multiplier * paths.site.hours)
    by_move = by_setting[tables.moves["setting"]]
    has_failed, noise = paths.choice[FAILED, :count] >= 0, np.zeros(count)
    tried = np.where(has_failed, paths.choice[FAILED, :count], paths.choice[MOVE, :count])
    for index in np.flatnonzero(tables.moves["failure"]):
        move, own = tables.moves[index], tried == index
        instead = tables.moves["origin"] == move["fails_to"]
        failed = (by_move[instead][:, own] + tables.move_costs[time, instead, None]).min(axis=0)
        noise[own] = (has_failed[own] - move["failure"]) * (failed - by_move[index, own])
    return noise
