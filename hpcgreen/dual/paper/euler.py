"""The paper's Monte Carlo subgradient: Euler–Maruyama paths, and Brownian bridges between their steps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, load, maximum, sqrt, store
from hpcgreen.compiled.random import normal_pair, streams
from hpcgreen.dual.paper.euler_route import Route
from hpcgreen.model.choice import OUTFLOW, VIOLATED
from hpcgreen.model.devices.battery import next_charge
from hpcgreen.model.tables import CHARGE, Tables
from hpcgreen.simulation.control.decision import Decider
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.values import Values
from hpcgreen.simulation.forward import shares_of
from hpcgreen.simulation.paths import SEQUENTIAL, ForwardMarch, Parallelism, Paths, run
from hpcgreen.simulation.statistics.sample import BLOCK


class States(NamedTuple):
    """Rows of the paths' states."""

    charge: Floats
    renewable: Floats
    excess: Floats  # of the fading over its floor


class _Noise(NamedTuple):
    """The Brownian motions at the last bridged stop, scaled to a variance of 1 over the whole step."""

    renewable: Floats
    fading: Floats


@kernel
def _move(
    stops: np.ndarray,
    tables: Tables,
    index: int,
    step_hours: float,
    first_path: int,
    start: States,
    outflow: Floats,
    noise: _Noise,
    moved: States,
) -> None:
    """From the start of an Euler step to a stop in it; `moved` may be `start`."""
    stop, now = stops[index], tables.steps[0]
    elapsed, remembers = stop.elapsed, 1.0 if stop.earlier > 0.0 else 0.0
    share = (elapsed - stop.earlier) / (1.0 - stop.earlier)
    kept, deviation = remembers * (1.0 - share), math.sqrt(share * (1.0 - elapsed))
    for path in range(0, len(outflow), WIDTH):
        gust, fade = normal_pair(streams(stop.step_key, first_path + path), 0)
        if elapsed < 1.0:
            first, second = normal_pair(streams(stop.bridge_key, first_path + path), 0)
            gust = kept * load(noise.renewable, path) + share * gust + deviation * first
            fade = kept * load(noise.fading, path) + share * fade + deviation * second
            store(noise.renewable, path, gust)
            store(noise.fading, path, fade)
        r, z = load(start.renewable, path), load(start.excess, path)
        r_drift = stop.forecast_change - stop.renewable_pull * (r - stop.forecast)
        r = r + elapsed * r_drift + sqrt(stop.renewable_variance * r * (1.0 - r)) * gust
        z_drift = stop.fading_pull * (stop.fading_shape - z)
        z = z + elapsed * z_drift + sqrt(2.0 * stop.fading_pull * z) * fade
        charge = next_charge(now, load(start.charge, path), load(outflow, path), elapsed * step_hours)
        store(moved.renewable, path, clip(r, 0.0, 1.0))
        store(moved.excess, path, maximum(z, 0.0))
        store(moved.charge, path, charge)


class EulerPaths(Paths):
    """Paths whose steps are the route's stops. Only the decisions at Euler steps move the charge."""

    def __init__(self, route: Route, paths: range) -> None:
        super().__init__(site := route.grid.site, len(paths), route.starting_keys, paths.start)
        super().arrive(0)
        self._route, self._on_step, self._bridged = route, self.states, site.new_states(len(paths))
        self._rows = CHARGE, site.rows.index("renewable"), site.rows.index("fading")
        self._outflow, *noise = aligned_zeros(3, self.states.shape[1])
        self._noise = _Noise._make(noise)

    def arrive(self, stop: int) -> None:
        route, site, time = self._route, self.site, int(self._route.stops["decision"][stop])
        self.states = self._on_step if route.stops["elapsed"][stop] == 1 else self._bridged
        if stop:
            start, moved = (
                States._make(each[row] for row in self._rows) for each in (self._on_step, self.states)
            )
            _move(
                route.stops,
                site.tables,
                stop,
                route.step_hours,
                self.first,
                start,
                self._outflow,
                self._noise,
                moved,
            )
        if not site.drivers["renewable"].is_random:
            self.states[self._rows[1]] = site.drivers["renewable"].expected[time]
        site.set_known(time, self.states)

    def leave(self, stop: int) -> None:
        if self.states is self._on_step:
            self._outflow[:] = self.choice[OUTFLOW]


def count_violations(
    values: Values,
    route: Route,
    amplitudes: Floats,
    paths: int,
    blocks: range,
    parallelism: Parallelism = SEQUENTIAL,
) -> NDArray[np.int64]:
    """How many of these blocks' paths violate at each stop: whole numbers, whose sum no split can change."""
    times, multipliers = route.stops["decision"].tolist(), amplitudes[route.stops["interval"]]

    def march_of(share: range, violations: np.ndarray) -> ForwardMarch:
        decider = Decider(lookahead, multipliers, hours=route.step_hours)

        def decide(stop: int, group: Paths) -> None:
            decider.weigh(times[stop], group)
            group.settle(times[stop], multipliers[stop], route.step_hours)
            violations[stop] = np.count_nonzero(group.choice[VIOLATED, : group.count])

        return ForwardMarch(EulerPaths(route, range(paths)[share.start * BLOCK : share.stop * BLOCK]), decide)

    with Lookahead(values, route.grid, parallelism.ranks, parallelism.threads) as lookahead:
        shares = shares_of(blocks, lookahead, parallelism.threads)
        counts = np.zeros((len(shares), len(times)), np.int64)
        run(list(map(march_of, shares, counts, strict=True)), times, lookahead, parallelism)
    return counts.sum(axis=0)
