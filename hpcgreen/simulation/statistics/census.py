"""Violations on a site whose only driver is discrete: paths that share their state are stepped as one.

A group is split by a multinomial draw, so that millions of independent paths cost what a few thousand do.
Split by the expected shares instead, the groups give the probabilities with no sampling at all.
"""

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import Floats
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.choice import RATE, VIOLATED
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, SWITCH
from hpcgreen.simulation.control.decision import Decider
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.values import Values
from hpcgreen.simulation.paths import SEQUENTIAL, ForwardMarch, Parallelism, Paths, run
from hpcgreen.simulation.statistics.sample import Sample

# Groups merge if their charges round to the same of so many levels: with a sample, and without one.
_DRAWN_LEVELS, _EXPECTED_LEVELS = 2.0**40, 2.0**12
# The ages of a cut multiply the groups. So those less likely than this share of ε merge more coarsely.
_LIGHT, _LIGHT_LEVELS = 2e-3, 2.0**8
_ROOM, _ROUNDING = 1024, 1e-9


@kernel
def _merge(order: np.ndarray, labels: Floats, groups: Floats, sizes: Floats, merged: Floats) -> int:
    """Merge groups with equal labels into the state of the largest. Row 3 of `merged` gets the total size."""
    count, largest, earlier = -1, 0.0, np.nan
    for index in order:
        if sizes[index] > 0.0:
            if labels[index] != earlier:
                count, largest, earlier = count + 1, 0.0, float(labels[index])
                merged[3, count] = 0.0
            if sizes[index] > largest:
                largest = float(sizes[index])
                for row in range(3):
                    merged[row, count] = groups[row, index]
            merged[3, count] += sizes[index]
    return count + 1


class _Groups(Paths):
    are_distinct = True

    def __init__(self, site: Site, sample: Sample | None) -> None:
        super().__init__(site, 1)
        (self._driver,) = site.random
        self._rows = [CHARGE, SWITCH, site.rows.index(self._driver.name)]
        self._random = sample and np.random.default_rng(site.keys(sample.purpose, sample.repeat)[0])
        self._levels, self.sizes = _DRAWN_LEVELS, np.ones(1)
        self._light = _LIGHT * site.scenario.qos.epsilon * (self._driver.is_interpolated and not sample)
        if site.starts is not None:
            states = site.new_states(count := site.starts.states.shape[1])
            site.take_starts(0, states)
            self._regroup(states[self._rows, :count], np.full(count, 1 / count))
        if sample and self._random:
            self.sizes = self._random.multinomial(sample.paths, self.sizes / self.sizes.sum()).astype(float)
        else:
            self._levels = _EXPECTED_LEVELS

    def _regroup(self, groups: Floats, sizes: Floats) -> None:
        kinds = (
            np.searchsorted(self._driver.values, groups[2] - _ROUNDING) * self.site.switch.states + groups[1]
        )
        charges = groups[0]
        if self._light:
            charges = np.where(sizes < self._light, np.rint(charges * _LIGHT_LEVELS) / _LIGHT_LEVELS, charges)
        labels, merged = (
            kinds * (2 * self._levels) + np.rint(charges * self._levels),
            np.empty((4, len(sizes))),
        )
        count = _merge(np.argsort(labels, kind="stable"), labels, groups, sizes, merged)
        if count > self.states.shape[1]:
            self.make_room(count + count // 4 + _ROOM)
        self.count, self.sizes, self.states[self._rows, :count] = count, merged[3, :count], merged[:3, :count]

    def arrive(self, time: int) -> None:
        if time:
            groups = self.states[self._rows, : self.count]
            states, chances = self._driver.outcomes(time - 1, groups[2])
            sizes = (
                self._random.multinomial(self.sizes.astype(int), chances)
                if self._random
                else self.sizes[:, None] * chances
            )
            groups = np.tile(groups, states.shape[1])
            groups[2] = states.T.ravel()
            self._regroup(groups, sizes.T.astype(float, "C").ravel())
        self.site.set_known(time, self.states)


def costed_census(
    values: Values,
    grid: Grid,
    multiplier: Floats,
    sample: Sample | None,
    parallelism: Parallelism = SEQUENTIAL,
) -> tuple[Floats, float]:
    """How many of the sample's paths violate at each time, and the sum of their costs; or else means."""
    site, groups = grid.site, _Groups(grid.site, sample)
    violations, rates = np.zeros((2, len(multiplier)))

    def count(time: int, paths: Paths) -> None:
        violations[time] = (groups.sizes * paths.choice[VIOLATED, : paths.count]).sum()
        rates[time] = (groups.sizes * paths.choice[RATE, : paths.count]).sum()

    with Lookahead(values, grid) as lookahead:
        march = ForwardMarch(groups, Decider(lookahead, multiplier, parallelism.threads), [count])
        run([march], range(len(multiplier)), lookahead, parallelism)
    left = site.full_battery_worth * (groups.sizes * groups.states[CHARGE, : groups.count]).sum()
    return site.within_the_horizon(violations), float(rates[:-1].sum() * site.hours - left)


def census(
    values: Values,
    grid: Grid,
    multiplier: Floats,
    sample: Sample | None,
    parallelism: Parallelism = SEQUENTIAL,
) -> Floats:
    return costed_census(values, grid, multiplier, sample, parallelism)[0]
