"""The nodes of u(t, a, m, X): an axis for each random driver, the switch's states, and even nodes of a.

The default number of cells along a follows from the energy that the battery can move, and from whether u is
smooth.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.devices.device import UNLIMITED
from hpcgreen.model.drivers.driver import RandomDriver
from hpcgreen.model.peak_levels import place_levels
from hpcgreen.model.site import Site
from hpcgreen.model.timeline import step_count
from hpcgreen.scenario.schema import Scenario

_SMOOTH_CHARGE_CELLS = 20
# The factor on the cells where u is interpolated linearly, by whether anything is random.
_MORE_FOR_LINES = {True: 4, False: 16}
# A smooth site with at most `_FEW_DRIVERS` gets `_FINER` times the cells on every axis.
_FEW_DRIVERS, _FINER = 2, 1.5
# Where u jumps: pairs of the most nodes of the drivers, and the cells that span one step's least draw.
# More nodes of the drivers make each cell dearer, and also smooth the jumps.
_CELLS_A_STEP = ((1, 48), (2, 16), (32, 12), (math.inf, 4))
_FEWEST_ROUGH_CELLS, _MOST_ROUGH_CELLS, _FEWEST_CELLS_A_STEP = 40, 2400, 2
# Demand charges alone make small jumps, so a battery then counts as holding at most so many steps' draw.
_STEPS_WITH_PEAKS = 10
# The cells of a smooth u span the energy that moves in so many hours. A larger battery gets more of them.
_CYCLE_HOURS = 16.0
# A large battery gets at most this many cells, and this many nodes over all times.
MOST_CHARGE_CELLS, _MOST_NODES = 24_000, 30_000_000


class Axis(NamedTuple):
    driver: RandomDriver
    nodes: Floats


def _fineness(site: Site) -> float:
    return _FINER if len(site.random) <= _FEW_DRIVERS and not site.value_may_jump else 1.0


def _smooth_cells(site: Site) -> float:
    """Along the charge, where the value does not jump."""
    return (
        _SMOOTH_CHARGE_CELLS * _fineness(site) * (_MORE_FOR_LINES[bool(site.random)] if site.has_kinks else 1)
    )


def battery_powers(site: Site) -> tuple[float, float]:
    """The most W that the bus can put into the battery, and take out of it."""
    steps, offers = site.tables.steps, site.offers
    sources = (
        each for each in offers if not each.is_sink and (each.is_own or not steps["charges_from_own_only"][0])
    )
    drawn = (
        steps["least_draw"] * np.minimum(site.drivers["traffic"].highest, UNLIMITED)
        if not site.scenario.has_radio
        else steps["least_draw"] + steps["most_extra_draw"]
    )
    given = np.max(drawn) + sum(np.max(each.most) for each in offers if each.is_sink)
    return min(steps["max_charge_power"][0], sum(np.max(each.most) for each in sources)), min(
        steps["max_discharge_power"][0], given
    )


def resolving_cells(site: Site, driver_nodes: int) -> tuple[float, float]:
    """The cells of charge that suit the energy which can move, and the fewest that show it at all."""
    battery = site.scenario.battery
    usable = battery.capacity * (1 - battery.min_charge)
    if site.value_may_jump:
        driver_nodes = max(driver_nodes, 3) if site.peaks.shape else driver_nodes
        a_step = next(cells for most, cells in _CELLS_A_STEP if driver_nodes <= most)
        steps = max(usable / (max(site.tables.steps["least_draw"].mean(), 1e-9) * site.hours), 8)
        is_coarse = site.peaks.shape and site.random and not site.can_go_dark
        resolved = min(steps, _STEPS_WITH_PEAKS) if is_coarse else steps
        cells = np.clip(a_step * resolved, _FEWEST_ROUGH_CELLS, min(_MOST_ROUGH_CELLS, 50 * a_step))
        return max(20 * round(cells / 20), _FEWEST_CELLS_A_STEP * steps), steps
    power = min(filter(None, battery_powers(site)), default=math.inf)
    cycles = max(usable / (power * min(_CYCLE_HOURS, site.scenario.horizon.length)), 1.0)
    return _smooth_cells(site) * cycles, cycles


def default_charge_cells(site: Site, driver_nodes: int, rows: int = 0) -> int:
    """As many as suit the site and fit the budget for so many rows, by default the drivers' nodes."""
    wanted, times = resolving_cells(site, driver_nodes)[0], step_count(site.scenario) + 1
    affordable = _MOST_NODES / (times * (rows or driver_nodes) * site.held_states)
    a_step = next(cells for most, cells in _CELLS_A_STEP if driver_nodes <= most)
    always = min(_MOST_ROUGH_CELLS, 50 * a_step) if site.value_may_jump else _smooth_cells(site)
    return round(min(wanted, max(min(affordable, MOST_CHARGE_CELLS), always)))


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
    nodes = math.prod(
        len(each.values) if each.is_discrete else each.default_cells + 1 for each in site.random
    )
    return {"charge": given.get("charge") or default_charge_cells(site, nodes)} | cells


def grid_sizes(site: Site, cells: Mapping[str, int]) -> dict[str, int]:
    """The nodes along each dimension of the value function at one time.

    Ranks split the first: the fading, so that a halo is contiguous, or else the longest other driver's.
    """
    sizes = {
        each.name: len(each.nodes(1, "")) if each.is_discrete else cells[each.name] + 1
        for each in site.random
    }
    first = "fading" if "fading" in sizes else max(sizes, key=sizes.__getitem__, default=None)
    ordered = dict(sorted(sizes.items(), key=lambda item: item[0] != first))
    return ordered | site.peaks.axes | dict(site.switch.axes) | {"charge": cells.get("charge", 1) + 1}


class Grid:
    def __init__(self, site: Site, cells: Mapping[str, int] | None = None) -> None:
        place_levels(site)
        self.site, self.scheme, self.cells = site, site.scenario.grid.scheme, cells_of(site, cells)
        sizes, drivers = grid_sizes(site, self.cells), {driver.name: driver for driver in site.random}
        self.dimensions, self.shape = tuple(sizes), tuple(sizes.values())
        self.axes = [
            Axis(drivers[name], drivers[name].nodes(size - 1, self.scheme))
            for name, size in sizes.items()
            if name in drivers
        ]
        self.charge = charge_nodes(site, sizes["charge"] - 1)
        # The two older schemes take the battery's control in explicit steps too, where they can.
        self.is_explicit = self.scheme != "spline" and site.is_the_papers_kind
        self.is_linear = self.scheme != "spline" or site.has_kinks
        # A spline overshoots at a jump, which a high price of going dark would turn into a gain.
        self.is_monotone = self.scheme != "spline" or site.can_go_dark

    @property
    def planes(self) -> int:
        """How many ranks can share the grid."""
        return self.shape[0] if self.axes else 1

    def coordinates(self) -> dict[str, Floats]:
        """As users see them."""
        drivers = {driver.name: nodes + driver.offset for driver, nodes in self.axes}
        counts = self.site.peaks.axes | dict(self.site.switch.axes)
        switches = {name: np.arange(float(count)) for name, count in counts.items()}
        return drivers | switches | {"charge": self.charge}


def charge_nodes(site: Site, cells: int) -> Floats:
    return site.lowest_charge + (1 - site.lowest_charge) * (np.arange(cells + 1) / cells)


def build_grid(scenario: Scenario) -> Grid:
    return Grid(Site(scenario))
