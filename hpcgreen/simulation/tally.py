"""Weighted sums over each block of paths, which add up to the same bits however the blocks were spread."""

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, absolute, lane_sum, load, spread, store, where
from hpcgreen.model.choice import RATE, VIOLATED
from hpcgreen.model.tables import Tables

BLOCK = 1024
# A path is `faded` if its z is below the ε-quantile, and `discordant` if it is that or violates but not both.
SUMS = np.dtype([(name, float) for name in ("weight", "violated", "faded", "discordant")], align=True)
# The rows of a ledger. The weight is 0 in columns that only pad. The cost is the objective so far, and the
# turnover the same in absolute values and without the users' full payments: nearly the stake.
WEIGHT, COST, TURNOVER = range(3)


@kernel
def book(
    tables: Tables,
    time: int,
    hours: float,
    deep_fade: float,
    states: Floats,
    choice: Floats,
    ledger: Floats,
    sums: np.ndarray,
) -> None:
    """Count each block's violations, and add `hours` of running cost to each path."""
    now, stride = tables.steps[time], states.shape[1]
    for block in range(len(sums)):
        total = violated = faded = discordant = spread(0.0)
        for path in range(block * BLOCK, min((block + 1) * BLOCK, stride), WIDTH):
            weight, rate = load(ledger, WEIGHT * stride + path), load(choice, RATE * stride + path)
            violation = weight * load(choice, VIOLATED * stride + path)
            fade = where(load(states, now.fading_row * stride + path) < deep_fade, weight, 0.0)
            total, violated, faded = total + weight, violated + violation, faded + fade
            discordant += absolute(violation - fade)
            movable = absolute(rate + load(states, now.traffic_row * stride + path) * now.revenue)
            store(ledger, COST * stride + path, load(ledger, COST * stride + path) + rate * hours)
            store(ledger, TURNOVER * stride + path, load(ledger, TURNOVER * stride + path) + movable * hours)
        row = sums[block]
        row.weight, row.violated, row.faded = lane_sum(total), lane_sum(violated), lane_sum(faded)
        row.discordant = lane_sum(discordant)
