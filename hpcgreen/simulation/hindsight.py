"""Paths solved with hindsight, and charged for it by a martingale: the stuff of the certificate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.expectation import at_the_start
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.interpolation import along, basis_on
from hpcgreen.hjb.sweep import Sweep
from hpcgreen.model.choice import RATE, VIOLATED, advance
from hpcgreen.model.tables import CHARGE, RUNNING
from hpcgreen.simulation.decision import Decider
from hpcgreen.simulation.martingale import surprises
from hpcgreen.simulation.outlook import Values, outlooks_of

BATCH = 16


class Paths(NamedTuple):
    """By path. The first two are the policy's own, less the martingale, which takes most of their scatter."""

    cost: Floats
    lagrangian: Floats
    hindsight: Floats  # by grid too: the least Lagrangian that is possible with the future known


def _refiner(grid: Grid, factor: int) -> Callable[[Floats], Floats]:
    """From the grid's nodes of the charge to `factor` times the cells. It is linear, so means stay zero."""
    cells = len(grid.charge) - 1
    positions = np.arange(cells * factor + 1) / factor
    if factor == 1:
        return lambda rows: rows
    if grid.site.is_rough:
        below = np.minimum(positions.astype(int), cells - 1)
        return lambda rows: rows[..., below] + (positions - below) * np.diff(rows)[..., below]
    weights = basis_on(np.arange(cells + 1.0), linear=False)(positions).T.copy()
    return lambda rows: along(rows.reshape(-1, cells + 1), weights, 0).reshape(*rows.shape[:-1], -1)


def _follow(values: Values, grid: Grid, threshold: Floats, paths: range) -> tuple[Floats, Floats, Floats]:
    """The states by time, row and path; the costs by path; and the violations by time and path."""
    site, count, outlooks = grid.site, len(paths), outlooks_of(grid)
    decider, keys, costs = Decider(site, count), site.keys(Purpose.CERTIFICATE), np.zeros(count)
    states, violated = np.empty((len(threshold), len(site.rows), count)), np.empty((len(threshold), count))
    for time in range(len(threshold)):
        site.draw(time, keys, paths.start, decider.states, exactly=True)
        choice = decider.decide(time, outlooks.at(values, time), threshold[time])
        states[time], violated[time] = decider.states[:, :count], choice[VIOLATED, :count]
        if time < len(threshold) - 1:
            costs += choice[RATE, :count] * site.hours
            advance(site.tables, time, site.hours, count, choice, decider.states)
    return states, costs - site.full_battery_worth * states[-1, CHARGE], violated


def _on_own_path(grid: Grid, rows: Floats, states: Floats) -> Floats:
    lowest, cells, paths = grid.charge[0], rows.shape[-1] - 1, np.arange(len(rows))
    position = (states[CHARGE] - lowest) / (1 - lowest) * cells
    below, own = np.clip(position.astype(int), 0, cells - 1), rows[paths, states[RUNNING].astype(int)]
    return own[paths, below] + (position - below) * (own[paths, below + 1] - own[paths, below])


def solve_paths(
    values: Values,
    grid: Grid,
    multipliers: tuple[Floats, Floats],
    factors: tuple[int, ...],
    first_batch: int,
    batches: range,
    threads: int = 1,
    tick: Callable[[int], None] = lambda time: None,
) -> Paths:
    """`multipliers` are the policy's threshold and the λ of the Lagrangian, at each decision time.

    Hindsight is solved on grids with each of `factors` times the cells of the charge axis.
    """
    site, (threshold, multiplier), last = grid.site, multipliers, len(grid.site.times) - 1
    paths = range((first_batch + batches.start) * BATCH, (first_batch + batches.stop) * BATCH)
    paths = paths if site.random else paths[:1]
    if not paths:
        for time in range(last + 1):
            tick(time)
        return Paths(np.zeros(0), np.zeros(0), np.zeros((0, len(factors))))
    states, costs, violated = _follow(values, grid, threshold, paths)
    cells, linear = len(grid.charge) - 1, site.is_rough
    sweeps = [Sweep(site, len(paths), cells * factor, linear, threads) for factor in factors]
    to_come = [np.empty((len(paths), grid.modes, len(sweep.charge))) for sweep in sweeps]
    refiners = [_refiner(grid, factor) for factor in (*factors, max(factors, default=4))]
    for index, surprise in enumerate(surprises(values, grid, states)):
        time = last - index
        refined = [refine(surprise) for refine in refiners[: max(len(factors), 1)]]
        costs -= _on_own_path(grid, refined[-1], states[time])
        for sweep, value, charged in zip(sweeps, to_come, refined, strict=False):
            for driver in site.random:
                sweep.set_states(row := site.rows.index(driver.name), states[time, row])
            if index:
                sweep.step(time, site.hours, multiplier[time], value, value)
            else:
                sweep.finish(multiplier[time], value)
            value -= charged
        tick(index)
    penalty = np.add.accumulate(multiplier[:, None] * (violated - site.scenario.qos.epsilon))[-1] * site.hours
    least = np.reshape([at_the_start(grid, value, linear) for value in to_come], (len(factors), len(paths)))
    return Paths(costs, costs + penalty, least.T)
