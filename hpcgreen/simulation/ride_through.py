"""P(the site is never dark in [t, t + d] | the mains goes off at t), for each decision time t and length d.

Each cut starts from the state of one of the plan's paths, and meets that path's weather and load. The
generator is started at once and runs until it fails or its tank is empty; from then on the battery is alone.
The probabilities of those failures are summed exactly, against the charge that the battery alone would need.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.confining import threshold_draw
from hpcgreen.model.site import Site
from hpcgreen.model.step_cost import ENOUGH
from hpcgreen.model.tables import CHARGE, SWITCH
from hpcgreen.scenario.keys.lengths import hours_of, whole_steps
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.values import Values
from hpcgreen.simulation.forward import follow, paths_of, shares_of
from hpcgreen.simulation.paths import SEQUENTIAL, Parallelism, Paths
from hpcgreen.simulation.statistics.sample import BLOCK, Sample

# Long horizons and long cuts get fewer paths, so that all cuts together have about so many steps.
_MOST_STEPS, _FEWEST_PATHS = 2e8, 64
_ROUNDING = 1e-9


class _Generator(NamedTuple):
    least: float  # W
    most: float
    idle_fuel: float  # litres in a step
    fuel_per_watt: float
    tank: float
    breaking: float  # the probability, after each step


@inline
def _paces(now: Any, hours: float) -> tuple[float, float]:
    """The most W that the battery takes for each share that is empty, and gives for each that is usable."""
    return (
        min(now.max_charge_power * now.inverse_taper, 1.0 / (now.per_wh_in * hours)),
        min(now.max_discharge_power * now.inverse_taper, 1.0 / (now.per_wh_out * hours)),
    )


@inline
def _needed_before(now: Any, hours: float, lacking: float, after: float) -> float:
    """The least charge from which the battery gives what is `lacking` for a step, and keeps `after`."""
    taking, giving = _paces(now, hours)
    if after > 1.0 + _ROUNDING or lacking * ENOUGH > now.max_discharge_power:
        return math.inf
    if lacking > 0.0:
        return max(after + lacking * now.per_wh_out * hours, now.min_charge + lacking / giving)
    per_watt = now.per_wh_in * hours
    tapered = (after - taking * per_watt) / max(1.0 - taking * per_watt, _ROUNDING)
    return max(after - min(-lacking, now.max_charge_power) * per_watt, min(tapered, after), 0.0)


@inline
def _chance(
    now: Any, hours: float, generator: _Generator, lacking: Floats, needed: Floats, charge: float, runs: float
) -> float:
    """Of one cut, in whose first step the generator runs with the probability `runs`."""
    (taking, giving), fuel = _paces(now, hours), generator.tank
    chance = (1.0 - runs) * (charge + _ROUNDING >= needed[0])
    for step in range(len(lacking) if runs else 0):
        take = min((1.0 - charge) * taking, now.max_charge_power)
        give = min(max(charge - now.min_charge, 0.0) * giving, now.max_discharge_power)
        power = min(max(lacking[step] + take, generator.least), generator.most)
        fuel -= generator.idle_fuel + generator.fuel_per_watt * power
        if fuel < -_ROUNDING:
            return chance + runs * (charge + _ROUNDING >= needed[step])
        if power + give < lacking[step] * ENOUGH:
            return chance
        outflow = max(lacking[step] - power, -take)
        charge -= outflow * hours * (now.per_wh_out if outflow > 0.0 else now.per_wh_in)
        chance += runs * generator.breaking * (charge + _ROUNDING >= needed[step + 1])
        runs *= 1.0 - generator.breaking
    return chance + runs


@kernel
def _sum_chances(
    steps: np.ndarray, hours: float, generator: _Generator, paths: Floats, room: Floats, sums: Floats
) -> None:
    """Each of the `paths` has what is lacking, the charge and `runs`, by time. `room` fits the cut."""
    now, lacking, needed = steps[0], room[0, :-1], room[1]
    for path in paths:
        for time in range(len(sums)):
            for step in range(len(lacking) - 1, -1, -1):
                lacking[step] = path[0, (time + step) % (len(sums) - 1)]
                needed[step] = _needed_before(now, hours, lacking[step], needed[step + 1])
            sums[time] += _chance(now, hours, generator, lacking, needed, path[1, time], path[2, time])


def _cut_steps(site: Site) -> list[int]:
    return [whole_steps(hours_of(length), site.hours) for length in site.scenario.qos.ride_through or ()]


class _Starts:
    """The recorder of all that a cut would meet."""

    def __init__(self, paths: Paths) -> None:
        site, keys = paths.site, paths.site.scenario.generator
        self._site, self.table = site, np.zeros((paths.count, 3, len(site.times)))
        starts = (1 - keys.start_failure) * site.has_generator
        self._runs = np.where(site.broken, 0.0, np.where(site.running, 1.0, starts))

    def __call__(self, time: int, paths: Paths) -> None:
        site, states, now = self._site, paths.states[:, : paths.count], self._site.tables.steps[time]
        lacking = threshold_draw(site, time, paths.states)[: paths.count]
        if site.scenario.has_radio:
            lacking = np.minimum(lacking, now["least_draw"] + now["most_extra_draw"])
        for offer, row in zip(site.offers, site.tables.offers[time], strict=True):
            if offer.is_weather or offer.is_shed:
                lacking = lacking - row["high"] * states[row["scaled_by"]].clip(0)
        self.table[:, :, time].T[...] = lacking, states[CHARGE], self._runs[states[SWITCH].astype(int)]

    def chances(self) -> Floats:
        site, keys = self._site, self._site.scenario.generator
        generator = _Generator(
            keys.min_load * keys.capacity,
            keys.capacity,
            keys.idle_fuel * site.hours,
            (keys.fuel_per_energy or 0.0) * site.hours,
            keys.tank or math.inf,
            -math.expm1(-keys.failure_rate * site.hours),
        )
        sums = np.zeros((len(cuts := _cut_steps(site)), len(site.times)))
        for steps, row in zip(cuts, sums, strict=True):
            _sum_chances(site.tables.steps, site.hours, generator, self.table, np.zeros((2, steps + 1)), row)
        return (sums.T / len(self.table)).clip(0, 1)


def ride_through(
    values: Values, grid: Grid, multiplier: Floats, blocks: range, parallelism: Parallelism = SEQUENTIAL
) -> list[Floats]:
    """By time and length of `qos.ride_through`. All paths are in the block 0: the others give nothing."""
    site = grid.site
    count = int(np.clip(_MOST_STEPS / (len(site.times) * sum(_cut_steps(site))), _FEWEST_PATHS, BLOCK))
    sample = Sample(Purpose.COSTS, 0, count if site.is_random else 1)
    with Lookahead(values, grid, parallelism.ranks, parallelism.threads) as lookahead:
        groups = [paths_of(site, sample, share) for share in shares_of(blocks, lookahead, 1)]
        recorded = follow(lookahead, multiplier, groups, _Starts, parallelism)
    return [starts.chances() for starts in recorded if len(starts.table)]
