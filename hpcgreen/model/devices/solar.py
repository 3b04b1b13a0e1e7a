"""The panels: they offer capacity × ceiling(t) × S for free, where S is the share of a clear sky's power."""

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.devices.device import Device, Offer
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario


def sun_scale(scenario: Scenario, timeline: Timeline) -> Floats:
    """The share of the capacity for each unit of the sun's state: the ceiling, or 1 for a certain sun."""
    keys = scenario.solar
    if keys.alpha and keys.ceiling is not None:
        return timeline.mean(keys.ceiling).clip(0, 1)
    return np.ones(len(timeline.times))


def solar(scenario: Scenario, timeline: Timeline) -> Device:
    keys = scenario.solar
    if not keys.capacity or keys.forecast is None:
        return Device()
    scale = sun_scale(scenario, timeline)
    offer = Offer("solar_power", keys.capacity * scale, "solar", is_own=True, is_weather=True, spills=True)
    inputs = {"solar_forecast": timeline.mean(keys.forecast)}
    return Device((offer,), inputs=inputs | ({"solar_ceiling": scale} if keys.alpha else {}))
