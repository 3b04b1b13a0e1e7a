"""The nodes on which the value function is computed: one axis for each random driver, and the charge."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.drivers.driver import RandomDriver
from hpcgreen.model.site import Site
from hpcgreen.scenario.schema import Scenario

_SMOOTH_CHARGE_CELLS = 20
# A site whose value is smooth, and which has at most so many drivers, can afford so many times the cells.
_FEW_DRIVERS, _FINER = 2, 1.5
# Where the value jumps along the charge, so many cells span what the least draw takes in a step.
# The more nodes the drivers have, the fewer are affordable, and the more the jumps are smoothed out.
_CELLS_A_STEP = ((1, 48), (2, 16), (32, 12), (math.inf, 4))
_FEWEST_ROUGH_CELLS, _MOST_ROUGH_CELLS = 40, 2400


class Axis(NamedTuple):
    driver: RandomDriver
    nodes: Floats


def _fineness(site: Site) -> float:
    return _FINER if len(site.random) <= _FEW_DRIVERS and not site.is_rough else 1.0


def default_charge_cells(site: Site, driver_nodes: int) -> int:
    battery = site.scenario.battery
    if not site.is_rough:
        return round(_SMOOTH_CHARGE_CELLS * _fineness(site))
    a_step = next(cells for most, cells in _CELLS_A_STEP if driver_nodes <= most)
    drawn = max(site.tables.steps["least_draw"].mean(), 1e-9) * site.hours
    wanted = a_step * max(battery.capacity * (1 - battery.min_charge) / drawn, 8)
    return 20 * round(np.clip(wanted, _FEWEST_ROUGH_CELLS, min(_MOST_ROUGH_CELLS, 50 * a_step)) / 20)


def cells_of(site: Site, given: Mapping[str, int] | None = None) -> dict[str, int]:
    """Along the axes that the site has and that can be refined. Those not given are chosen to suit it."""
    given = site.scenario.grid.cells_by_axis if given is None else given
    cells = {
        each.name: given.get(each.name, round(each.default_cells * _fineness(site)))
        for each in site.random
        if not each.is_discrete
    }
    if not site.scenario.battery.capacity and not site.timeline.first_release:
        return cells
    nodes = math.prod(2 if each.is_discrete else each.default_cells + 1 for each in site.random)
    return {"charge": given.get("charge") or default_charge_cells(site, nodes)} | cells


def grid_sizes(site: Site, cells: Mapping[str, int]) -> dict[str, int]:
    """The nodes along each dimension of the value function at one time.

    Ranks split the first: the fading, so that a halo is contiguous, or else the longest other driver's.
    """
    sizes = {driver.name: cells.get(driver.name, 1) + 1 for driver in site.random}
    first = "fading" if "fading" in sizes else max(sizes, key=sizes.__getitem__, default=None)
    ordered = dict(sorted(sizes.items(), key=lambda item: item[0] != first))
    return ordered | ({"generator": 2} if site.has_generator else {}) | {"charge": cells.get("charge", 1) + 1}


class Grid:
    def __init__(self, site: Site, cells: Mapping[str, int] | None = None) -> None:
        self.site, self.scheme, self.cells = site, site.scenario.grid.scheme, cells_of(site, cells)
        sizes, drivers = grid_sizes(site, self.cells), {driver.name: driver for driver in site.random}
        self.dimensions, self.shape = tuple(sizes), tuple(sizes.values())
        self.axes = [
            Axis(drivers[name], drivers[name].nodes(size - 1, self.scheme))
            for name, size in sizes.items()
            if name in drivers
        ]
        self.charge = charge_nodes(site, sizes["charge"] - 1)
        self.modes = 1 + site.has_generator
        # The two older schemes take the battery's control in explicit steps too, where they can.
        self.is_explicit = self.scheme != "spline" and site.is_the_papers_kind
        self.is_linear = self.scheme != "spline" or site.is_rough
        # A spline overshoots at a jump, which a high price of going dark would turn into a gain.
        self.is_monotone = self.scheme != "spline" or site.can_go_dark

    @property
    def planes(self) -> int:
        """How many ranks can share the grid."""
        return self.shape[0] if self.axes else 1

    def coordinates(self) -> dict[str, Floats]:
        """As users see them."""
        drivers = {driver.name: nodes + driver.offset for driver, nodes in self.axes}
        return drivers | ({"generator": np.arange(2.0)} if self.modes > 1 else {}) | {"charge": self.charge}


def charge_nodes(site: Site, cells: int) -> Floats:
    return site.lowest_charge + (1 - site.lowest_charge) * (np.arange(cells + 1) / cells)


def build_grid(scenario: Scenario) -> Grid:
    return Grid(Site(scenario))
