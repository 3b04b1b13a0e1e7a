"""Information relaxation: each path's problem is solved with its future known, less a martingale penalty.

With M_t(a, m) the penalty of `martingale`, the recursion along one path of X is

    v_t(a, m) = min over flows { Δt·(c + λ·(violated − ε)) + v_{t+Δt}(a', m') − M_{t+Δt}(a', m') }

and the mean of v_0 over the paths is at most the dual value. The same M is a control variate for the policy's
own cost.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.expectation import at_the_start
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.sweep import Sweep
from hpcgreen.model.choice import SETTING, VIOLATED
from hpcgreen.model.peak_levels import relaxation_of
from hpcgreen.model.tables import CHARGE, SWITCH
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.values import Values
from hpcgreen.simulation.forward import follow
from hpcgreen.simulation.martingale import surprise_of_moves, surprises
from hpcgreen.simulation.paths import SEQUENTIAL, Parallelism, Paths
from hpcgreen.simulation.statistics.tally import Counter

BATCH = 8
_SMOOTH_STENCIL = 6


class SolvedPaths(NamedTuple):
    """By path. The first two are the policy's own, less the martingale, which takes most of their scatter."""

    cost: Floats
    lagrangian: Floats
    hindsight: Floats  # by grid too: the least Lagrangian that is possible with the future known


def _stencil(grid: Grid, charges: Floats) -> tuple[np.ndarray, Floats]:
    """The nodes from which M is interpolated at these charges, and their Lagrange weights.

    The reading must be linear in the nodes' values, or the martingale's mean would not stay zero.
    """
    cells = len(grid.charge) - 1
    position = np.interp(charges, grid.charge[[0, -1]], [0, cells])
    terms = np.arange(2 if grid.site.has_kinks else min(_SMOOTH_STENCIL, cells + 1))
    nodes = np.clip(position.astype(int) - len(terms) // 2 + 1, 0, cells + 1 - len(terms)) + terms[:, None]
    others = [np.delete(terms, term) for term in terms]
    weights = [
        (position - nodes[rest]).prod(axis=0) / (term - rest).prod() for term, rest in enumerate(others)
    ]
    return nodes, np.array(weights)


@kernel
def _subtract_at(nodes: np.ndarray, weights: Floats, surprise: Floats, values: Floats) -> None:
    for row in range(len(values)):
        for term in range(len(nodes)):
            for node in range(values.shape[1]):
                values[row, node] -= weights[term, node] * surprise[row, nodes[term, node]]


class _Trace(Counter):
    """Also keeps the states by time, row and path, and the violations and settings by time and path."""

    def __init__(self, threshold: Floats, paths: Paths) -> None:
        super().__init__(paths)
        times, rows = len(paths.site.times), len(paths.site.rows)
        self.states, self.violated = np.empty((times, rows, paths.count)), np.empty((times, paths.count))
        self.settings, self.noise = np.empty((times, paths.count), int), np.zeros(paths.count)
        self._threshold = threshold

    def __call__(self, time: int, paths: Paths) -> None:
        super().__call__(time, paths)
        self.states[time], self.violated[time] = (
            paths.states[:, : paths.count],
            paths.choice[VIOLATED, : paths.count],
        )
        self.settings[time] = paths.choice[SETTING, : paths.count]
        if paths.site.switch_is_random and time < len(self.states) - 1:
            self.noise += surprise_of_moves(time, paths, self._threshold[time])


def solve_paths(
    values: Values,
    grid: Grid,
    multipliers: tuple[Floats, Floats],
    axes: Sequence[Floats],
    first_batch: int,
    batches: range,
    parallelism: Parallelism = SEQUENTIAL,
) -> SolvedPaths:
    """`multipliers` are the policy's threshold and the λ of the Lagrangian, at each decision time.

    Hindsight is solved on each of `axes`, which are even nodes of the charge.
    """
    site, (threshold, multiplier), last = grid.site, multipliers, len(grid.site.times) - 1
    paths = range((first_batch + batches.start) * BATCH, (first_batch + batches.stop) * BATCH)
    paths = paths if site.is_random else paths[:1]
    with Lookahead(values, grid, parallelism.ranks, parallelism.threads) as lookahead:
        followed = Paths(site, len(paths), site.keys(Purpose.CERTIFICATE), paths.start, exactly=True)
        groups = [followed] if paths or lookahead.ranks.size > 1 else []
        traces = follow(
            lookahead, threshold, groups, partial(_Trace, threshold), Parallelism(parallelism.ranks)
        )
    del lookahead  # its slabs are large
    if not paths:
        # The others still need this rank's planes.
        steps = surprises(values, grid, traces[0].states, parallelism) if traces else range(last + 1)
        for index, _ in enumerate(steps):
            parallelism.tick(index)
        return SolvedPaths(np.zeros(0), np.zeros(0), np.zeros((0, len(axes))))
    states, costs, violated = traces[0].states, traces[0].tally().costs - traces[0].noise, traces[0].violated
    linear, own = site.has_kinks, np.arange(len(paths))
    relaxed, owed, _ = relaxation = relaxation_of(site, max(map(len, axes), default=1))
    sweeps = [
        Sweep(relaxed, len(paths), charge, linear, parallelism.threads, relaxed=True) for charge in axes
    ]
    to_come = [np.empty((len(paths), relaxed.held_states, len(charge))) for charge in axes]
    stencils, (nodes, weights) = (
        [_stencil(grid, charge) for charge in axes],
        _stencil(grid, states[:, CHARGE].ravel()),
    )
    nodes, weights = nodes.reshape(-1, last + 1, len(paths)), weights.reshape(-1, last + 1, len(paths))
    endings = site.switch.matrix
    for index, (surprise, expected) in enumerate(surprises(values, grid, states, parallelism)):
        time, noise = last - index, surprise
        if expected is not None and time:  # of the state in which the step before has ended
            expected = expected.reshape(len(paths), site.peaks.states, site.switch.states, -1)
            averaged = (expected * endings[traces[0].settings[time - 1], None, :, None]).sum(
                axis=2, keepdims=True
            )
            noise = surprise + (expected - averaged).reshape(surprise.shape)
        held = site.peaks.state_below(time, states[time]) * site.switch.states + states[time, SWITCH].astype(
            int
        )
        on_own_path = noise[own, held, nodes[:, time]] * weights[:, time]
        costs -= np.add.accumulate(on_own_path)[-1]
        surprise = relaxation.on_its_states(surprise, site.peaks.shape)
        for sweep, value, stencil in zip(sweeps, to_come, stencils, strict=True):
            for driver in site.random:
                sweep.set_states(row := site.rows.index(driver.name), states[time, row])
            if index:
                sweep.step(time, site.hours, multiplier[time], value, value)
            else:
                sweep.finish(value)
            _subtract_at(
                *stencil, surprise.reshape(-1, len(grid.charge)), value.reshape(-1, len(sweep.charge))
            )
        parallelism.tick(index)
    penalty = np.add.accumulate(multiplier[:, None] * (violated - site.scenario.qos.epsilon))[-1] * site.hours
    least = np.reshape(
        [at_the_start(relaxed, *pair, linear) for pair in zip(axes, to_come, strict=True)],
        (len(axes), len(paths)),
    )
    return SolvedPaths(costs, costs + penalty, least.T + owed)
