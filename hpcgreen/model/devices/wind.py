"""The turbine: it offers capacity × R for free."""

from hpcgreen.model.devices.device import Device, Offer
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario


def wind(scenario: Scenario, timeline: Timeline) -> Device:
    keys = scenario.renewable
    offer = Offer("wind_power", keys.capacity, "renewable", is_own=True, is_weather=True, spills=True)
    return Device((offer._replace(must_be_taken=not keys.curtail),) if keys.capacity else ())
