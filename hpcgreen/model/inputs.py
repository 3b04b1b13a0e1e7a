"""A scenario's inputs at given times, and the values of its `auto` keys."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcgreen.scenario.fields import AUTO
from hpcgreen.scenario.horizon import TIME_TOLERANCE
from hpcgreen.scenario.schema import Scenario

Floats = NDArray[np.float64]
_LAST_DAY_SAMPLES = 288


class Inputs(NamedTuple):
    forecast: Floats  # p, clipped
    buy_price: Floats  # K_b
    sell_price: Floats  # K_s
    users: Floats  # N_u
    tariff: Floats  # K_net
    spread: Floats  # σ_u


def decision_times(scenario: Scenario) -> Floats:
    """The hours at which the policy decides, from 0 to the horizon's end."""
    return np.linspace(
        0.0, scenario.horizon.length, round(scenario.horizon.length / scenario.solver.step) + 1
    )


def forecast_at(scenario: Scenario, hours: ArrayLike) -> Floats:
    renewable = scenario.renewable
    return np.clip(renewable.forecast(_inside(scenario, hours)), renewable.clip, 1 - renewable.clip)


def _inside(scenario: Scenario, hours: ArrayLike) -> Floats:
    # A price that begins as the horizon ends is not part of it.
    return np.minimum(hours, scenario.horizon.length - 10 * TIME_TOLERANCE)


def _users(scenario: Scenario, hours: Floats) -> Floats:
    users = scenario.users
    if users.count is not None:
        return users.count(hours)
    phase = np.pi * (scenario.horizon.clock_hours(hours) - users.shift) / 6
    return np.maximum(users.min, users.max * ((1 - np.sin(phase)) / 2) ** users.steepness)


def inputs_at(scenario: Scenario, hours: ArrayLike) -> Inputs:
    inside, market, users = _inside(scenario, hours), scenario.market, scenario.users
    return Inputs(
        forecast_at(scenario, inside),
        market.buy(inside),
        market.sell(inside),
        _users(scenario, inside),
        users.tariff(inside),
        users.spread(inside),
    )


def radio_gain(scenario: Scenario, users: ArrayLike, spread: ArrayLike) -> Floats:
    """The reach of one watt of total transmit power at ξ = 1; see `Radio`."""
    radio = scenario.radio
    uniform = scenario.users.layout == "uniform"
    radius_squared = scenario.users.area / np.pi if uniform else 2 * np.square(spread)
    needed = radio.noise_power * 10 ** (radio.snr_threshold_db / 10) / radio.path_loss_constant
    return 1 / (np.asarray(users) * needed * radius_squared ** (radio.path_loss_exponent / 2))


def reach_for(scenario: Scenario, outage: float) -> float:
    """The reach that leaves this share of the users in outage."""
    covered = 1 - outage if scenario.users.layout == "uniform" else -np.log(outage)
    return float(covered ** (scenario.radio.path_loss_exponent / 2))


def fading_floor(scenario: Scenario) -> float:
    if scenario.fading.floor != AUTO:
        return float(scenario.fading.floor)
    spread = scenario.users.spread
    gain = radio_gain(
        scenario, scenario.users.max, spread(spread.turning_hours(scenario.horizon.length)).max()
    )
    reach = reach_for(scenario, scenario.qos.outage_threshold / 2)
    return float(reach / (gain * scenario.station.max_transmit_power))


def terminal_price(scenario: Scenario) -> float:
    """P_K, in EUR/Wh."""
    if scenario.battery.terminal_value != AUTO:
        return float(scenario.battery.terminal_value)
    length = scenario.horizon.length
    hours = length - min(length, 24.0) * (np.arange(_LAST_DAY_SAMPLES) + 0.5) / _LAST_DAY_SAMPLES
    return float(np.average(scenario.market.sell(hours), weights=forecast_at(scenario, hours)))


def full_battery_worth(scenario: Scenario) -> float:
    """What the objective credits for a battery that ends full, in EUR."""
    weight = scenario.objective.weight if scenario.objective.weigh_terminal_value else 1.0
    return weight * terminal_price(scenario) * scenario.battery.capacity
