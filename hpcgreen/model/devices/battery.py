"""The battery: a' = a − Δt·(f / η_out if f > 0, else f·η_in) / capacity.

Its power limits fall to 0 next to full and empty, and a must stay between `min_charge` and 1. Each Wh that
it gives costs wear, and the charge that is left at the end has a worth.
"""

from typing import Any

import numpy as np

from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Lanes, maximum, minimum, where
from hpcgreen.model.devices.device import Bill, Device
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.checks.backup import reserve_level
from hpcgreen.scenario.keys.fields import AUTO
from hpcgreen.scenario.schema import Scenario

BATTERY_FIELDS = dict.fromkeys(
    ("max_charge_power", "max_discharge_power", "inverse_taper", "min_charge", "per_wh_in", "per_wh_out"),
    float,
) | {"reserve": float}
_LAST_DAY_SAMPLES = 288


def lowest_charge(scenario: Scenario) -> float:
    return scenario.battery.min_charge if scenario.battery.capacity else 0.0


def battery(scenario: Scenario, timeline: Timeline) -> Device:
    keys = scenario.battery
    # With no battery nothing flows, and any size keeps the arithmetic finite.
    capacity, exists = keys.capacity or 1.0, keys.capacity > 0
    settings = {
        "max_charge_power": keys.max_charge_power * exists,
        "max_discharge_power": keys.max_discharge_power * exists,
        "inverse_taper": 1 / keys.taper,
        "min_charge": lowest_charge(scenario),
        "per_wh_in": keys.charge_efficiency / capacity,
        "per_wh_out": 1 / (keys.discharge_efficiency * capacity),
        "reserve": reserve_level(scenario),
    }
    rates = {"wear_cost": keys.wear_cost, "battery_cycles": exists / capacity}
    return Device(
        bills=tuple(Bill(part, "discharge_power", rates[part]) for part in rates), settings=settings
    )


def terminal_price(scenario: Scenario) -> float:
    """The worth of a Wh that is left at the end."""
    if scenario.battery.terminal_value != AUTO:
        return float(scenario.battery.terminal_value)
    length, wind = scenario.horizon.length, scenario.renewable
    hours = length - min(length, 24.0) * (np.arange(_LAST_DAY_SAMPLES) + 0.5) / _LAST_DAY_SAMPLES
    weights = np.clip(wind.forecast(hours), wind.clip, 1 - wind.clip)
    return float(np.average(scenario.market.sell(hours), weights=weights))


def full_battery_worth(scenario: Scenario) -> float:
    """What the objective credits for a battery that ends full."""
    weight = scenario.objective.weight if scenario.objective.weigh_terminal_value else 1.0
    return weight * terminal_price(scenario) * scenario.battery.capacity


@inline
def power_limits(now: Any, charge: Lanes, hours: float) -> tuple[Lanes, Lanes]:
    """The most power that the battery takes, and gives, for `hours` on end."""
    room, usable = 1.0 - charge, maximum(charge - now.min_charge, 0.0)
    taken = min(now.max_charge_power * now.inverse_taper, 1.0 / (now.per_wh_in * hours))
    given = min(now.max_discharge_power * now.inverse_taper, 1.0 / (now.per_wh_out * hours))
    return minimum(room * taken, now.max_charge_power), minimum(usable * given, now.max_discharge_power)


@inline
def charge_rate(now: Any, outflow: Lanes) -> Lanes:
    """The charge's change an hour, for a net power out of the terminals."""
    return outflow * where(outflow > 0.0, -now.per_wh_out, -now.per_wh_in)


@inline
def next_charge(now: Any, charge: Lanes, outflow: Lanes, hours: float) -> Lanes:
    # The limits keep it inside but for rounding.
    moved = charge + charge_rate(now, outflow) * hours
    return minimum(maximum(moved, minimum(charge, now.min_charge)), 1.0)
