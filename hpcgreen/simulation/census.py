"""Violations on a site where only the mains is random: paths that share their state are stepped as one.

A group is split by a binomial draw, so that millions of independent paths cost what a few thousand do.
Split by the expected shares instead, the groups give the probabilities with no sampling at all.
"""

from collections.abc import Callable

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.choice import VIOLATED, advance
from hpcgreen.model.tables import CHARGE, RUNNING
from hpcgreen.simulation.decision import Decider
from hpcgreen.simulation.outlook import Values, outlooks_of
from hpcgreen.simulation.sample import Sample

# Charges that differ by less than one over this are the same: by rounding alone, or by next to nothing.
_DRAWN_LEVELS, _EXPECTED_LEVELS = 2.0**40, 2.0**12
_ROOM = 1024


def census(
    values: Values,
    grid: Grid,
    multiplier: Floats,
    sample: Sample | None,
    tick: Callable[[int], None] = lambda time: None,
) -> Floats:
    """At each time, how many of the sample's paths violate; with no sample, the probability."""
    site, outlooks = grid.site, outlooks_of(grid)
    (driver,), decider = site.random, Decider(site, 1)
    rows, keys = [CHARGE, RUNNING, site.rows.index(driver.name)], site.keys(*sample[:2]) if sample else None
    random = None if keys is None else np.random.default_rng(keys[0])
    groups, sizes = decider.states[rows, :1], np.array([sample.paths if sample else 1.0])
    if site.starts is not None:
        states = site.new_states(count := site.starts.states.shape[1])
        site.take_starts(0, states)
        groups, shares = _merged(states[rows, :count], np.full(count, 1 / count), _DRAWN_LEVELS)
        sizes = shares if random is None else random.multinomial(sizes[0], shares / shares.sum())
    violations = np.zeros(len(multiplier))
    for time in range(len(multiplier)):
        if len(sizes) > decider.states.shape[1]:
            decider = Decider(site, len(sizes) + len(sizes) // 4 + _ROOM)
        decider.paths = len(sizes)
        site.set_known(time, decider.states)
        decider.states[rows, : len(sizes)] = groups
        choice = decider.decide(time, outlooks.at(values, time), multiplier[time])
        violations[time] = (sizes * choice[VIOLATED, : len(sizes)]).sum()
        advance(site.tables, time, site.hours, len(sizes), choice, decider.states)
        groups = np.tile(decider.states[rows, : len(sizes)], 2)
        chance = driver.transition(time, groups[2, : len(sizes)]).mean
        up = sizes * chance if random is None else random.binomial(sizes, chance)
        groups[2], sizes = np.repeat([0.0, 1.0], len(up)), np.append(sizes - up, up)
        groups, sizes = _merged(
            groups[:, sizes > 0], sizes[sizes > 0], _DRAWN_LEVELS if sample else _EXPECTED_LEVELS
        )
        tick(time)
    return violations


def _merged(groups: Floats, sizes: np.ndarray, levels: float) -> tuple[Floats, np.ndarray]:
    """The largest of each set of equal groups stands for all."""
    labels = (np.round(groups[0] * levels) * 4 + groups[1] * 2 + groups[2]).astype(np.int64)
    if levels > _EXPECTED_LEVELS:  # too many to have a place each
        labels = np.unique(labels, return_inverse=True)[1]
    totals = np.zeros(labels.max() + 1, sizes.dtype)
    largest, standing = totals.copy(), np.full(len(totals), len(labels))
    np.add.at(totals, labels, sizes)
    np.maximum.at(largest, labels, sizes)
    np.minimum.at(standing, labels[places := np.flatnonzero(sizes == largest[labels])], places)
    return groups[:, standing[totals > 0]], totals[totals > 0]
