"""How paths move from one decision to the next: the charge by its flow, wind and fading by their own laws."""

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, Lanes, load, spread, store, where
from hpcgreen.compiled.random import Purpose, stream_keys, streams
from hpcgreen.model.battery import charge_rate
from hpcgreen.model.fading import next_excess
from hpcgreen.model.initial import initial_renewable
from hpcgreen.model.inputs import forecast_at
from hpcgreen.model.moment import Battery, moment_of
from hpcgreen.model.renewable import RenewableStep, next_renewable, transition_moments
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.decision import Options, States

# How the state at a time follows from the one before; the first record draws the initial state.
TRANSITION = np.dtype(
    [*((name, float) for name in (*RenewableStep._fields, "shape", "memory")), ("key", np.uint64)], align=True
)


def transitions(scenario: Scenario, times: Floats) -> np.ndarray:
    """One `TRANSITION` record for each of the equally spaced `times`, without its key."""
    renewable, forecast, hours = scenario.renewable, forecast_at(scenario, times), float(times[1])
    mean, variance = initial_renewable(scenario)
    first = RenewableStep(0.0, mean, 0.0, variance, 0.0, 0.0)
    later = transition_moments(forecast[:-1], forecast[1:], hours, renewable.alpha, renewable.reversion)
    table = np.zeros(len(times), TRANSITION)
    for name, start, column in zip(RenewableStep._fields, first, later, strict=True):
        table[name] = np.append(start, column)
    table["shape"] = scenario.fading.shape
    table["memory"][1:] = np.exp(-scenario.fading.reversion * hours)
    return table


def keyed(table: np.ndarray, seed: int, purpose: Purpose, index: int = 0) -> np.ndarray:
    """A copy with the random numbers of one use."""
    table = table.copy()
    table["key"] = stream_keys(seed, purpose, index, len(table))
    return table


@inline
def _next_charge(battery: Battery, charge: Lanes, outflow: Lanes, hours: float) -> Lanes:
    # The flow limits keep it inside but for rounding.
    return clip(charge + charge_rate(battery, outflow) * hours, 0.0, 1.0)


@kernel
def follow(
    moments: np.ndarray, time: int, hours: float, multiplier: float, options: Options, states: States
) -> None:
    """`settle` and `move_charge` in one, for when the other flows are not wanted."""
    battery, free, complying = moment_of(moments[time]).battery, options.free, options.complying
    for path in range(0, len(states.charge), WIDTH):
        violated = load(options.extra_cost, path) > multiplier
        outflow = where(violated, load(free.outflow, path), load(complying.outflow, path))
        store(states.charge, path, _next_charge(battery, load(states.charge, path), outflow, hours))


@kernel
def move_charge(moments: np.ndarray, time: int, hours: float, outflow: Floats, states: States) -> None:
    battery = moment_of(moments[time]).battery
    for path in range(0, len(states.charge), WIDTH):
        store(
            states.charge, path, _next_charge(battery, load(states.charge, path), load(outflow, path), hours)
        )


@kernel
def move_renewable(table: np.ndarray, time: int, first_path: int, states: States) -> None:
    row = table[time]
    step = RenewableStep(
        row.forecast, row.next_forecast, row.decay, row.variance, row.variance_linear, row.variance_quadratic
    )
    for path in range(0, len(states.charge), WIDTH):
        stream = streams(row.key, first_path + path)
        store(states.renewable, path, next_renewable(step, load(states.renewable, path), stream))


@kernel
def move_fading(table: np.ndarray, time: int, first_path: int, states: States) -> None:
    row = table[time]
    for path in range(0, len(states.charge), WIDTH):
        remembered, stream = load(states.excess, path) * row.memory, streams(row.key, first_path + path)
        store(states.excess, path, next_excess(row.shape, remembered, spread(1.0 - row.memory), stream))
