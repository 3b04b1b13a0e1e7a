"""The radio and its users.

Transmit power x, to all users together, has the reach y = gain·ξ·x. With q = 2 / the path-loss exponent, the
share of users in outage is exp(−y^q) if they lie in a Gaussian cloud, and max(0, 1 − y^q) if uniformly.
"""

import numpy as np
from numpy.typing import ArrayLike

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.devices.device import Bill, Device
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.keys.fields import AUTO
from hpcgreen.scenario.schema import Scenario

RADIO_FIELDS = {
    "has_radio": bool,
    "has_users": bool,
    "uniform": bool,
    "exact_threshold": bool,  # the almost-sure problem: transmit what the threshold needs and no more
    "gain": float,  # for each W drawn above the offset, at ξ = 1
    "exponent": float,  # q
    "floor": float,
    "threshold": float,
    "threshold_reach": float,
    "worst_reach": float,
    "concave_reach": float,  # from here on each further watt earns less
    "most_extra_draw": float,
}
_FEWEST_USERS = 1e-6


def user_count(scenario: Scenario, hours: Floats) -> Floats:
    users = scenario.users
    if users.count is not None:
        return users.count(hours).clip(0)
    phase = np.pi * (scenario.horizon.clock_hours(hours) - users.shift) / 6
    return np.maximum(users.min, users.max * ((1 - np.sin(phase)) / 2) ** users.steepness)


def radio_gain(scenario: Scenario, users: ArrayLike, spread: ArrayLike) -> Floats:
    """The reach of one watt of transmit power at ξ = 1."""
    radio = scenario.radio
    uniform = scenario.users.layout == "uniform"
    radius_squared = scenario.users.area / np.pi if uniform else 2 * np.square(spread)
    needed = radio.noise_power * 10 ** (radio.snr_threshold_db / 10) / radio.path_loss_constant
    return 1 / (np.asarray(users) * needed * radius_squared ** (radio.path_loss_exponent / 2))


def reach_for(scenario: Scenario, outage: float) -> float:
    """The reach that leaves this share of the users in outage."""
    covered = 1 - outage if scenario.users.layout == "uniform" else abs(np.log(outage))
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


def _concave_reach(exponent: float, uniform: bool) -> float:
    if exponent <= 1:
        return 0.0
    return 1.0 if uniform else (1 - 1 / exponent) ** (1 / exponent)


def radio(scenario: Scenario, timeline: Timeline) -> Device:
    if not scenario.has_radio:
        return Device()
    station, qos, uniform = scenario.station, scenario.qos, scenario.users.layout == "uniform"
    users, exponent = user_count(scenario, timeline.instants), 2 / scenario.radio.path_loss_exponent
    spread, tariff = timeline.held(scenario.users.spread), timeline.held(scenario.users.tariff)
    has_users = users > _FEWEST_USERS
    settings = {
        "has_radio": True,
        "has_users": has_users,
        "uniform": uniform,
        "exact_threshold": scenario.solver.method == "almost-sure",
        "gain": radio_gain(scenario, np.where(has_users, users, 1.0), spread) / station.power_scaling,
        "exponent": exponent,
        "floor": fading_floor(scenario),
        "threshold": qos.outage_threshold,
        "threshold_reach": reach_for(scenario, qos.outage_threshold) * has_users,
        "worst_reach": reach_for(scenario, qos.worst_outage),
        "concave_reach": _concave_reach(exponent, uniform),
        "least_draw": station.offset_power,
        "most_extra_draw": station.power_scaling * station.max_transmit_power * has_users,
    }
    inputs = {"users": users, "tariff": tariff, "spread": spread}
    return Device((), (Bill("user_revenue", "served", tariff * users),), settings, inputs)
