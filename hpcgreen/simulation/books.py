"""A policy's flows and bills through the horizon: their means over the paths, and their bands."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.choice import advance, bills, flows
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE
from hpcgreen.simulation.decision import Decider
from hpcgreen.simulation.outlook import Outlook, Values, outlooks_of
from hpcgreen.simulation.sample import Sample
from hpcgreen.simulation.tally import BLOCK
from hpcgreen.store.variables import PROFILES

BAND_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


class Books(NamedTuple):
    means: dict[str, Floats]  # by time: each flow, each bill, and each state as users see it
    bands: dict[str, Floats]  # by time and `BAND_QUANTILES`, from the first block of paths
    worst_outage: float  # on any path


def observed(site: Site, time: int, states: Floats) -> dict[str, Floats]:
    """The charge and the drivers as users see them."""
    seen = {name: states[site.rows.index(name)] + driver.offset for name, driver in site.drivers.items()}
    seen["solar"] = seen["solar"] * (
        site.inputs["solar_ceiling"][time] if "solar_ceiling" in site.inputs else 1
    )
    seen["mains"] = seen["mains"] * (site.inputs["mains_available"][time] if site.scenario.has_mains else 0)
    return seen | {"charge": states[CHARGE]}


def keep_books(
    values: Values,
    grid: Grid,
    multiplier: Floats,
    sample: Sample,
    weights: Floats,
    tick: Callable[[int], None] = lambda time: None,
) -> Books:
    """On the sample's first paths, one for each of the `weights`, which sum to 1."""
    site, paths, outlooks = grid.site, len(weights), outlooks_of(grid)
    decider, keys = Decider(site, paths), site.keys(sample.purpose, sample.repeat)
    ranks = np.round(np.array(BAND_QUANTILES) * (min(BLOCK, paths) - 1)).astype(int)
    means, bands, worst = [], [], 0.0

    def step(time: int, outlook: Outlook) -> dict[str, Floats]:
        states, choice = decider.states, decider.decide(time, outlook, multiplier[time])
        found = flows(site, time, paths, states, choice)
        return found | bills(site, time, states, found) | observed(site, time, states[:, :paths])

    for time in range(len(site.times)):
        site.draw(time, keys, 0, decider.states)
        found = step(time, outlooks.at(values, time))
        means.append([np.einsum("i,i", row, weights) for row in found.values()])
        banded = [name for name in PROFILES if name in found]
        bands.append(np.sort([found[name][:BLOCK] for name in banded])[:, ranks])
        worst = max(worst, found["outage"].max())
        if time < len(site.times) - 1:
            advance(site.tables, time, site.hours, paths, decider.choice, decider.states)
        tick(time)
    by_name = dict(zip(banded, np.array(bands).transpose(1, 0, 2), strict=True))
    return Books(dict(zip(found, np.array(means).T, strict=True)), by_name, float(worst))
