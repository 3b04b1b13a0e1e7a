"""The generator: its least load is produced whenever it runs, and the rest is for sale to the bus."""

from hpcgreen.model.devices.device import Bill, Device, Offer
from hpcgreen.model.devices.mains import carbon_price
from hpcgreen.model.switch import Move, Setting, Switch
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario

OFF, ON = range(2)
_SETTINGS = (Setting({OFF: 1.0}, {"generator_power": 0.0}), Setting({ON: 1.0}, flows={"generator_on": 1.0}))
_MOVES = (Move(OFF, OFF), Move(OFF, ON, {"generator_start": 1.0}), Move(ON, OFF), Move(ON, ON))


def generator(scenario: Scenario, timeline: Timeline) -> Device:
    keys = scenario.generator
    if not keys.capacity:
        return Device()
    least = Offer("generator_power", keys.min_load * keys.capacity, is_own=True, spills=True)
    litres = {"generator_on": keys.idle_fuel, "generator_power": keys.fuel_per_energy or 0.0}
    per_litre = {"fuel_litres": 1.0, "fuel_cost": keys.fuel_price or 0.0, "emission_cost": keys.emission_cost}
    per_litre["carbon_kg"] = keys.carbon
    if (for_a_kg := carbon_price(scenario)) is not None:
        per_litre["emission_cost"] = keys.carbon * for_a_kg
    return Device(
        (least, least._replace(most=keys.capacity - least.most, spills=False)),
        (
            *(Bill(part, flow, litres[flow] * per_litre[part]) for part in per_litre for flow in litres),
            Bill("start_cost", "generator_start", keys.start_cost),
            Bill("generator_starts", "generator_start", 1.0),
        ),
        switch=Switch({"generator": 2}, int(keys.initial), _SETTINGS, _MOVES),
    )
