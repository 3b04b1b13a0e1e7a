"""The paper's Monte Carlo subgradient: Euler–Maruyama paths, and Brownian bridges between their steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, load, maximum, padded, sqrt, store
from hpcgreen.compiled.random import normal_pair, streams
from hpcgreen.model.battery import charge_rate
from hpcgreen.model.moment import moment_of
from hpcgreen.parallel.ranks import even_share
from hpcgreen.parallel.threads import for_each
from hpcgreen.simulation import decision, motion
from hpcgreen.simulation.decision import States
from hpcgreen.simulation.euler_route import Route
from hpcgreen.simulation.forward import Values
from hpcgreen.simulation.tally import BLOCK


class _Noise(NamedTuple):
    """The Brownian motions at the last bridged stop, scaled to a variance of 1 over the whole step."""

    renewable: Floats
    fading: Floats


@kernel
def _move(
    stops: np.ndarray,
    moments: np.ndarray,
    index: int,
    step_hours: float,
    first_path: int,
    start: States,
    outflow: Floats,
    noise: _Noise,
    moved: States,
) -> None:
    """From the start of an Euler step to a stop in it; `moved` may be `start`."""
    stop, battery = stops[index], moment_of(moments[index]).battery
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
        charge = load(start.charge, path) + charge_rate(battery, load(outflow, path)) * (elapsed * step_hours)
        store(moved.renewable, path, clip(r, 0.0, 1.0))
        store(moved.excess, path, maximum(z, 0.0))
        # The flow limits keep it inside but for rounding.
        store(moved.charge, path, clip(charge, 0.0, 1.0))


class EulerPaths:
    """Consecutive paths, which `visit` the route's stops in order."""

    def __init__(self, route: Route, paths: range) -> None:
        self._route, self._paths, lanes = route, paths, padded(len(paths))
        self._on_step = decision.empty_states(lanes), decision.empty_flows(lanes)
        self._bridged = decision.empty_states(lanes), decision.empty_flows(lanes)
        self._options, self._noise = decision.empty_options(lanes), _Noise._make(aligned_zeros(2, lanes))
        self.violations = np.zeros(len(route.stops), np.int64)
        states = self._on_step[0]
        states.charge[:] = route.initial_charge
        motion.move_fading(route.initial_law, 0, paths.start, states)
        motion.move_renewable(route.initial_law, 0, paths.start, states)

    def visit(self, index: int, slopes: decision.Slopes, multiplier: float) -> States:
        """Move there and decide. Only the decisions at the Euler steps act on the charge."""
        route, (start, held) = self._route, self._on_step
        states, flows = self._on_step if route.stops["elapsed"][index] == 1 else self._bridged
        if index:
            step = (route.stops, route.moments, index, route.step_hours, self._paths.start)
            _move(*step, start, held.outflow, self._noise, states)
        decision.weigh(route.moments, index, route.step_hours, slopes, states, self._options)
        decision.settle(route.moments, index, multiplier, states, self._options, flows)
        self.violations[index] = np.count_nonzero(flows.violated[: len(self._paths)])
        return states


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
        group.visit(index, slopes, multipliers[index])

    for index, time in enumerate(times):
        if groups:
            if index == 0 or time != times[index - 1]:
                slopes = decision.slopes_of(route.grid, values[time])
            for_each(visit, groups, threads)
        tick(index)
    return sum((group.violations for group in groups), np.zeros(len(times), np.int64))
