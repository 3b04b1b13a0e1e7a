"""The generator: its least load is produced whenever it runs, and the rest is for sale to the bus."""

from hpcgreen.model.devices.device import Bill, Device, Offer
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario


def generator(scenario: Scenario, timeline: Timeline) -> Device:
    keys = scenario.generator
    if not keys.capacity:
        return Device()
    least = Offer(
        "generator_power", keys.min_load * keys.capacity, is_own=True, is_switched=True, spills=True
    )
    litres = {"generator_on": keys.idle_fuel, "generator_power": keys.fuel_per_energy or 0.0}
    per_litre = {"fuel_litres": 1.0, "fuel_cost": keys.fuel_price or 0.0, "emission_cost": keys.emission_cost}
    return Device(
        (least, least._replace(most=keys.capacity - least.most, spills=False)),
        (
            *(Bill(part, flow, litres[flow] * per_litre[part]) for part in per_litre for flow in litres),
            Bill("start_cost", "generator_start", keys.start_cost),
            Bill("generator_starts", "generator_start", 1.0),
        ),
    )
