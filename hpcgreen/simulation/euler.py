"""The paper's Monte Carlo subgradient: Euler–Maruyama paths, and Brownian bridges between their steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, load, maximum, sqrt, store
from hpcgreen.compiled.random import normal_pair, streams
from hpcgreen.model.choice import OUTFLOW, VIOLATED
from hpcgreen.model.devices.battery import next_charge
from hpcgreen.model.tables import CHARGE, Tables
from hpcgreen.parallel.ranks import even_share
from hpcgreen.parallel.threads import for_each
from hpcgreen.simulation.decision import Decider
from hpcgreen.simulation.euler_route import Route
from hpcgreen.simulation.outlook import Outlook, Values, outlooks_of
from hpcgreen.simulation.tally import BLOCK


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


class EulerPaths:
    """Consecutive paths, which `visit` the route's stops in order."""

    def __init__(self, route: Route, paths: range) -> None:
        self._route, self._paths, site = route, paths, route.grid.site
        self._on_step, self._bridged = Decider(site, len(paths)), Decider(site, len(paths))
        self._rows = CHARGE, site.rows.index("renewable"), site.rows.index("fading")
        self._noise = _Noise._make(aligned_zeros(2, self._on_step.states.shape[1]))
        self.violations = np.zeros(len(route.stops), np.int64)
        site.draw(0, route.starting_keys, paths.start, self._on_step.states)

    def _states(self, decider: Decider) -> States:
        return States._make(decider.states[row] for row in self._rows)

    def visit(self, index: int, outlook: Outlook, multiplier: float) -> States:
        """Move there and decide. Only the decisions at the Euler steps act on the charge."""
        route, start, time = self._route, self._on_step, int(self._route.stops["decision"][index])
        decider = start if route.stops["elapsed"][index] == 1 else self._bridged
        if index:
            step = (route.stops, start.site.tables, index, route.step_hours, self._paths.start)
            _move(*step, self._states(start), start.choice[OUTFLOW], self._noise, self._states(decider))
        if not start.site.drivers["renewable"].is_random:
            decider.states[self._rows[1]] = start.site.drivers["renewable"].expected[time]
        start.site.set_known(time, decider.states)
        choice = decider.decide(time, outlook, multiplier, route.step_hours)
        self.violations[index] = np.count_nonzero(choice[VIOLATED, : decider.paths])
        return self._states(decider)


def count_violations(
    values: Values,
    route: Route,
    amplitudes: Floats,
    paths: int,
    blocks: range,
    threads: int = 1,
    tick: Callable[[int], None] = lambda index: None,
) -> NDArray[np.int64]:
    """How many of these blocks' paths violate at each stop: whole numbers, whose sum no split can change."""
    parts = min(threads, len(blocks))
    shares = (
        blocks[share.start : share.stop]
        for share in (even_share(len(blocks), parts, i) for i in range(parts))
    )
    groups = [EulerPaths(route, range(paths)[share.start * BLOCK : share.stop * BLOCK]) for share in shares]
    times, multipliers = route.stops["decision"].tolist(), amplitudes[route.stops["interval"]].tolist()

    def visit(group: EulerPaths) -> None:
        group.visit(index, outlook, multipliers[index])

    for index, time in enumerate(times):
        if groups:
            if index == 0 or time != times[index - 1]:
                outlook = outlooks_of(route.grid).at(values, time)
            for_each(visit, groups, threads)
        tick(index)
    return sum((group.violations for group in groups), np.zeros(len(times), np.int64))
