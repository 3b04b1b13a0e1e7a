"""Weighted sums over each block of paths, which add up to the same bits however the blocks were spread."""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, absolute, lane_sum, load, spread, store, where
from hpcgreen.model.moment import moment_of
from hpcgreen.simulation.decision import Flows, States

BLOCK = 1024
# A path is `faded` if its z is below the ε-quantile, and `discordant` if it is that or violates but not both.
_COUNTS = ("weight", "violated", "faded", "discordant")
_MEANS = ("transmitted", "from_bus", "bought", "bought_squared", "sold", "curtailed", "outage")
SUMS = np.dtype([(name, float) for name in (*_COUNTS, *_MEANS, *States._fields)], align=True)


class Ledger(NamedTuple):
    weights: Floats  # 0 for the lanes that only pad a block
    costs: Floats  # each path's objective so far, in EUR


@inline
def _weighted(weights: Floats, values: Floats, start: int, stop: int) -> float:
    total = spread(0.0)
    for path in range(start, stop, WIDTH):
        total += load(weights, path) * load(values, path)
    return lane_sum(total)


@kernel
def count_violations(
    deep_fade: float, weights: Floats, states: States, flows: Flows, sums: np.ndarray
) -> None:
    for block in range(len(sums)):
        start, row = block * BLOCK, sums[block]
        stop = min(start + BLOCK, len(weights))
        total = violated = faded = discordant = spread(0.0)
        for path in range(start, stop, WIDTH):
            weight = load(weights, path)
            violation = weight * load(flows.violated, path)
            fade = where(load(states.excess, path) < deep_fade, weight, 0.0)
            total, violated, faded = total + weight, violated + violation, faded + fade
            discordant += absolute(violation - fade)
        row.weight, row.violated, row.faded = lane_sum(total), lane_sum(violated), lane_sum(faded)
        row.discordant = lane_sum(discordant)


@kernel
def account(
    moments: np.ndarray,
    time: int,
    hours: float,
    ledger: Ledger,
    states: States,
    flows: Flows,
    sums: np.ndarray,
) -> None:
    """Add `hours` of running cost to each path, and sum the flows and states."""
    moment, weights = moment_of(moments[time]), ledger.weights
    prices = moment.prices
    for block in range(len(sums)):
        start, row = block * BLOCK, sums[block]
        stop = min(start + BLOCK, len(weights))
        squares = spread(0.0)
        for path in range(start, stop, WIDTH):
            bought = load(flows.bought, path)
            earned = (
                load(flows.sold, path) * prices.sell + (1.0 - load(flows.outage, path)) * moment.radio.revenue
            )
            rate = bought * (prices.grid + prices.grid_curvature * bought) - earned
            store(ledger.costs, path, load(ledger.costs, path) + rate * hours)
            squares += load(weights, path) * bought * bought
        row.bought_squared = lane_sum(squares)
        row.transmitted = _weighted(weights, flows.transmitted, start, stop)
        row.from_bus = _weighted(weights, flows.from_bus, start, stop)
        row.bought = _weighted(weights, flows.bought, start, stop)
        row.sold = _weighted(weights, flows.sold, start, stop)
        row.curtailed = _weighted(weights, flows.curtailed, start, stop)
        row.outage = _weighted(weights, flows.outage, start, stop)
        row.charge = _weighted(weights, states.charge, start, stop)
        row.renewable = _weighted(weights, states.renewable, start, stop)
        row.excess = _weighted(weights, states.excess, start, stop)
