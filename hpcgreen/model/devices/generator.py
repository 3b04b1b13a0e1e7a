"""The generator: while it runs, min_load·capacity ≤ g ≤ capacity, and it burns idle fuel plus a rate times g.

The least load is produced in any case, and the rest is an offer to the bus. Its part of the switch's state m
is `OFF`, `ON`, `ON` + k while it must run for k more steps, and last, if it can fail, broken.
"""

import math

from hpcgreen.model.devices.device import Bill, Device, Offer
from hpcgreen.model.devices.mains import carbon_price
from hpcgreen.model.switch import Move, Setting, Switch
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.keys.lengths import whole_steps
from hpcgreen.scenario.keys.site_tables import Generator
from hpcgreen.scenario.schema import Scenario

OFF, ON = range(2)
_POWER = "generator_power"


def least_run_steps(keys: Generator, step: float) -> int:
    """The least run time in steps, which is also the number of the last state in which it runs."""
    return max(whole_steps(keys.min_run_time, step), 1)


def _switch(keys: Generator, step: float) -> Switch:
    """Each setting has the number of the state in which it ends if nothing breaks or is mended."""
    started = least_run_steps(keys, step)
    broken, breaking = started + 1, -math.expm1(-keys.failure_rate * step)
    running = [
        Setting({state: 1 - breaking} | ({broken: breaking} if breaking else {}), flows={"generator_on": 1.0})
        for state in range(ON, broken)
    ]
    settings = [Setting({OFF: 1.0}, {_POWER: 0.0}), *running]
    start = Move(OFF, started, {"generator_start": 1.0}, keys.start_failure, broken * keys.can_fail)
    moves = [Move(OFF, OFF), start, Move(ON, OFF), Move(ON, ON)]
    moves += [Move(state, state - 1) for state in range(ON + 1, broken)]
    if keys.can_fail and keys.repair_time:
        mended = -math.expm1(-step / keys.repair_time)
        settings.append(Setting({OFF: mended, broken: 1 - mended}, {_POWER: 0.0}, (_POWER,)))
        moves.append(Move(broken, broken))
    return Switch({"generator": len(settings)}, int(keys.initial), tuple(settings), tuple(moves))


def generator(scenario: Scenario, timeline: Timeline) -> Device:
    keys = scenario.generator
    if not keys.capacity:
        return Device()
    least = Offer(_POWER, keys.min_load * keys.capacity, is_own=True, spills=True, is_standby=True)
    litres = {"generator_on": keys.idle_fuel, _POWER: keys.fuel_per_energy or 0.0}
    refills = 1 / keys.tank if keys.tank else 0.0
    price = (keys.fuel_price or 0.0) + keys.refill_cost * refills
    per_litre = {"fuel_litres": 1.0, "fuel_cost": price, "emission_cost": keys.emission_cost}
    per_litre |= {"refills": refills, "carbon_kg": keys.carbon}
    if (for_a_kg := carbon_price(scenario)) is not None:
        per_litre["emission_cost"] = keys.carbon * for_a_kg
    return Device(
        (least, least._replace(most=keys.capacity - least.most, spills=False)),
        (
            *(Bill(part, flow, litres[flow] * per_litre[part]) for part in per_litre for flow in litres),
            Bill("start_cost", "generator_start", keys.start_cost),
            Bill("generator_starts", "generator_start", 1.0),
            Bill("maintenance_cost", "generator_on", keys.hourly_cost),
            Bill("generator_hours", "generator_on", 1.0),
        ),
        switch=_switch(keys, timeline.step),
    )
