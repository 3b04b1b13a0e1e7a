"""Importance sampling of deep fades, for a rare ε.

The paths of a block follow the true law times h(z) = Σ massⱼ·(1 + βⱼ)^shape·exp(−βⱼ·z), and weigh 1 / h(z).
Each term alone shrinks the fading's gamma law by 1 + βⱼ, so a geometric ladder of them fills logarithmic
bins of z down to the fades that matter. A transition tilted by exp(−β·z) is again a noncentral χ², with a
known mass. So a step first splits and drops paths by the mass of h ahead of them, then draws exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.elementary import exp
from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, Lanes, broadcast, lane_sum, load, store, where
from hpcgreen.compiled.random import streams, uniform
from hpcgreen.model.drivers.fading import Fading, next_excess
from hpcgreen.model.site import Site
from hpcgreen.simulation.paths import Paths
from hpcgreen.simulation.statistics.sample import BLOCK

_RUNG_SPACING = 1.5  # in standard deviations of log z
_DEEPEST_RUNG_SHARE = 2.0
_RUNG_DRAW, _OFFSET_DRAW = 8, 9


class Ladder(NamedTuple):
    rates: Floats  # β
    heights: Floats  # mass·(1 + β)^shape


def ladder_to(deep_fade: float, shape: float) -> Ladder:
    """Rungs from the true law to one whose mean is `deep_fade`."""
    depth = max(math.log(shape / deep_fade), 0.0)
    shrink = np.exp(np.linspace(0.0, depth, 1 + math.ceil(depth * math.sqrt(shape) / _RUNG_SPACING)))
    mass = np.append(np.ones(len(shrink) - 1), _DEEPEST_RUNG_SHARE)
    return Ladder(shrink - 1, mass / mass.sum() * shrink**shape)


def ladder_ahead(ladder: Ladder, shape: float, memory: float) -> Ladder:
    """The expectation of h one step on, which is a function of the same form."""
    shrink = 1 + ladder.rates * (1 - memory)
    return Ladder(ladder.rates * memory / shrink, ladder.heights * shrink**-shape)


def weight_at(ladder: Ladder, excess: Floats) -> Floats:
    return 1 / (ladder.heights * np.exp(-ladder.rates * excess[:, None])).sum(axis=1)


@inline
def _height(ladder: Ladder, excess: Lanes) -> Lanes:
    total = broadcast(ladder.heights[0])
    for rung in range(1, len(ladder.rates)):
        total += exp(excess * -ladder.rates[rung]) * ladder.heights[rung]
    return total


@kernel
def _resample(
    key: np.uint64,
    first_path: int,
    ahead: Ladder,
    weights: Floats,
    row: int,
    parents: Floats,
    children: Floats,
) -> None:
    """Systematic resampling within each block, by the fading in this row. It uses up `weights`."""
    for start in range(0, len(weights), BLOCK):
        total = broadcast(0.0)
        for path in range(start, start + BLOCK, WIDTH):
            offspring = load(weights, path) * _height(ahead, load(parents[row], path))
            store(weights, path, offspring)
            total += offspring
        gap = lane_sum(total) / BLOCK
        # The lanes' sum, wrapped, is one uniform number.
        offset = lane_sum(uniform(streams(key, first_path + start), _OFFSET_DRAW)) % 1.0
        parent, reached = start, weights[start]
        for child in range(start, start + BLOCK):
            while reached < (child - start + offset) * gap and parent < start + BLOCK - 1:
                parent += 1
                reached += weights[parent]
            for state in range(len(parents)):
                children[state, child] = parents[state, parent]


@kernel
def _move(
    law: tuple[float, float],
    key: np.uint64,
    first_path: int,
    ladder: Ladder,
    ahead: Ladder,
    weights: Floats,
    states: Floats,
) -> None:
    shape, memory = law
    scale = 1.0 - memory
    for path in range(0, len(weights), WIDTH):
        excess, stream = load(states, path), streams(key, first_path + path)
        left = uniform(stream, _RUNG_DRAW) * _height(ahead, excess) - ahead.heights[0]
        kept = broadcast(1.0)
        for rung in range(1, len(ladder.rates)):
            kept = where(left > 0.0, 1.0 / (1.0 + ladder.rates[rung] * scale), kept)
            left -= exp(excess * -ahead.rates[rung]) * ahead.heights[rung]
        excess = next_excess(shape, excess * memory * kept * kept, kept * scale, stream)
        store(states, path, excess)
        store(weights, path, 1.0 / _height(ladder, excess))


class TiltedPaths(Paths):
    """They come in whole blocks. Resampling mixes their histories, so their costs mean nothing."""

    def __init__(self, site: Site, count: int, keys: np.ndarray, first: int, deep_fade: float) -> None:
        super().__init__(site, count, keys, first)
        fading = site.drivers["fading"]
        assert isinstance(fading, Fading)
        self._row, self._spare = site.rows.index("fading"), site.new_states(count)
        self._ladder = ladder_to(deep_fade, fading.shape)
        self._laws = [(fading.shape, memory) for memory in (0.0, fading.memory)]
        self._ahead = [ladder_ahead(self._ladder, *law) for law in self._laws]

    def arrive(self, time: int) -> None:
        assert self.keys is not None
        site, keys, ahead, weights = (
            self.site,
            self.keys[time],
            self._ahead[time > 0],
            self.weights[: self.count],
        )
        self.states, self._spare = self._spare, self.states
        _resample(keys[self._row], self.first, ahead, weights, self._row, self._spare, self.states)
        _move(
            self._laws[time > 0],
            keys[self._row],
            self.first,
            self._ladder,
            ahead,
            weights,
            self.states[self._row],
        )
        for row, name in site.moving:
            if row != self._row:
                site.drivers[name].draw(time, keys[row], self.first, self.states[row])
        if not time:
            site.take_starts(self.first, self.states)
