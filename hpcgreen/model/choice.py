"""What a controller chooses in a step, and all that follows from it: the flows, the bills and the next state.

A choice is a table with one column a path, as wide as the states. Given the station's draw, the battery's
flow and whether the generator runs, the bus takes the rest from the cheapest offers.
"""

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, load, spread, store, where
from hpcgreen.model.bus import HIGH, SCRATCH_AN_OFFER, Bus, commit, lay_out, read, share_of
from hpcgreen.model.devices.battery import next_charge
from hpcgreen.model.devices.demand import demand_at, outage
from hpcgreen.model.objective import COST_PARTS, COUNTED
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, RUNNING, Tables

# `RATE` is the objective's cost an hour; `flows` does not need it.
DRAW, OUTFLOW, RUNS, RATE, VIOLATED, DARK = range(6)
CHOICE_ROWS = 6
# Every site has these flows, if only as zeros.
_ALWAYS = ("grid_power", "sold_power", "generator_power", "wind_power", "solar_power", "curtailed_power")


@kernel
def advance(tables: Tables, time: int, hours: float, paths: int, choice: Floats, states: Floats) -> None:
    """Move the charge and the generator on to the step's end."""
    now, stride = tables.steps[time], states.shape[1]
    for path in range(0, paths, WIDTH):
        charge, outflow = load(states, CHARGE * stride + path), load(choice, OUTFLOW * stride + path)
        store(states, CHARGE * stride + path, next_charge(now, charge, outflow, hours))
        store(states, RUNNING * stride + path, load(choice, RUNS * stride + path))


@kernel
def _clear(tables: Tables, time: int, states: Floats, choice: Floats, scratch: Floats, out: Floats) -> None:
    """Two rows for each offer, what it gives and the most that it could, and then one for the outage."""
    now, offers, stride = tables.steps[time], tables.offers[time], states.shape[1]
    for path in range(0, stride, WIDTH):
        draw, outflow = load(choice, DRAW * stride + path), load(choice, OUTFLOW * stride + path)
        for mode in range(1 + (now.offers > now.unswitched_offers)):
            bus = Bus(now, offers, scratch, *lay_out(now, offers, states, path, mode > 0, scratch))
            commit(bus, outflow)
            chosen, rest = (load(choice, RUNS * stride + path) > 0.5) | (mode == 0), draw - outflow
            for turn in range(bus.present + 1):
                offer = turn if turn < bus.present else now.rising
                if offer >= 0 and turn != now.rising:
                    power, at = share_of(bus, offer, draw - outflow), 2 * offer * stride + path
                    power = power if turn < bus.present else where(rest > 0.0, rest, 0.0)
                    store(out, at, where(chosen, power, load(out, at)))
                    store(out, at + stride, where(chosen, read(bus, offer, HIGH), load(out, at + stride)))
                    rest -= power
        unserved = outage(now, demand_at(now, states, path), draw) if now.has_radio else spread(0.0)
        store(out, 2 * now.offers * stride + path, unserved)


def flows(site: Site, time: int, paths: int, states: Floats, choice: Floats) -> dict[str, Floats]:
    """By path, before the states move on. Powers are in W."""
    cleared = np.zeros((2 * len(site.offers) + 1, states.shape[1]))
    _clear(site.tables, time, states, choice, aligned_zeros(len(site.offers) * SCRATCH_AN_OFFER + 1), cleared)
    cleared, (draw, outflow, runs, _, violated, dark) = cleared[:, :paths], choice[:, :paths]
    found = dict.fromkeys(_ALWAYS, np.zeros(paths))
    for offer, given, most in zip(site.offers, cleared[:-1:2], cleared[1::2], strict=True):
        found[offer.flow] = found.get(offer.flow, 0.0) + (most if offer.spills else np.abs(given))
        if offer.spills:
            found["curtailed_power"] = found["curtailed_power"] + (most - given)
    unserved = np.maximum(cleared[-1], dark)
    if site.scenario.has_radio:
        # Rounding must not put a plan that complies above the threshold.
        unserved = np.minimum(unserved, np.maximum(violated, site.scenario.qos.outage_threshold))
        users, station = site.inputs["users"][time], site.scenario.station
        each = (
            1 / (station.power_scaling * users * states[site.rows.index("traffic"), :paths]) if users else 0.0
        )
        found["transmit_power"] = np.maximum(draw - station.offset_power, 0.0) * each
    traffic = states[site.rows.index("traffic"), :paths]
    return found | {
        "consumed_power": draw.copy(),
        "battery_power": np.maximum(draw - found["grid_power"] - found["generator_power"], 0.0),
        "battery_outflow": outflow.copy(),
        "discharge_power": np.maximum(outflow, 0.0),
        "charge_power": np.maximum(-outflow, 0.0),
        "generator_on": runs.copy(),
        "generator_start": np.maximum(runs - states[RUNNING, :paths], 0.0) / site.hours,
        "outage": unserved,
        "served": traffic * (1 - unserved),
        "unserved": traffic * unserved,
        "violated": violated.copy(),
        "outage_in_violation": violated * unserved,
        "dark": dark.copy(),
    }


def bills(site: Site, time: int, states: Floats, flows: dict[str, Floats]) -> dict[str, Floats]:
    """By path and an hour: each part of the cost, the fuel and the starts, and the revenue lost to outage."""
    paths = len(flows["dark"])
    parts = dict.fromkeys((*COST_PARTS, *COUNTED, "lost_revenue"), np.zeros(paths))
    for bill in site.bills:
        rate = bill.rate[time] if isinstance(bill.rate, np.ndarray) else bill.rate
        if bill.shifted_by:
            rate = rate + states[site.rows.index(bill.shifted_by), :paths]
        elif not rate:
            continue
        parts[bill.part] = parts[bill.part] + rate * (
            flows[bill.flow] ** 2 if bill.is_squared else flows[bill.flow]
        )
        if bill.flow == "served":
            parts["lost_revenue"] = parts["lost_revenue"] + rate * flows["unserved"]
    return parts
