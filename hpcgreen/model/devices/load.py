"""The metered load: d is a series times the traffic's factor. Being dark and shedding have a price."""

from hpcgreen.model.devices.device import Bill, Device, Offer
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario


def load(scenario: Scenario, timeline: Timeline) -> Device:
    station = scenario.station
    bills = (Bill("downtime_cost", "dark", station.downtime_cost),)
    if station.load is None:
        return Device(bills=bills)
    draw = timeline.mean(station.load).clip(0)
    return Device(bills=bills, settings={"least_draw": draw}, inputs={"load": draw})


def shedding(scenario: Scenario, timeline: Timeline) -> Device:
    """Load that is switched off relieves the bus as a source would."""
    station = scenario.station
    if station.load is None or not station.sheddable:
        return Device()
    most = station.sheddable * timeline.mean(station.load).clip(0)
    bill = Bill("shedding_cost", "shed_power", station.shedding_cost or 0.0)
    return Device((Offer("shed_power", most, "traffic", is_shed=True),), (bill,))
