"""The station as a consumer: a metered load if it has no radio, and what being dark costs."""

from hpcgreen.model.devices.device import Bill, Device
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario


def load(scenario: Scenario, timeline: Timeline) -> Device:
    station = scenario.station
    bills = (Bill("downtime_cost", "dark", station.downtime_cost),)
    if station.load is None:
        return Device(bills=bills)
    draw = timeline.mean(station.load).clip(0)
    return Device(bills=bills, settings={"least_draw": draw}, inputs={"load": draw})
