"""One decision on the bus by brute force. It shares no code with the solver, and is compiled only for speed.

The battery's flow is scanned. For each flow the station's draw is scanned, and for each draw the split
between the site's own production and the mains.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from tests.model.plain import Instant, mean_over

_UNLIMITED = 1e12


class Moment(NamedTuple):
    """A site in one state. Powers are in W, and money is weighted as in the objective."""

    hours: float
    least: float  # the station's draw: the least, what it must have if it can, what complies, and the most
    worst: float
    threshold: float
    most: float
    revenue: float  # an hour, with everyone served
    reach: float  # for each W above the least
    exponent: float
    uniform: bool
    free: float  # wind and sun
    unspillable: float
    imports: float
    exports: float
    buy: float
    sell: float
    curvature: float
    charges_battery: bool
    generator_least: float
    generator_most: float
    idling: float
    fuel: float
    starting: float
    take: float
    give: float
    wear: float
    downtime: float
    charge: float
    per_wh_in: float
    per_wh_out: float


def _station(scenario, instant, fading, traffic):
    station, money = scenario.station, scenario.objective.weight
    if station.load is not None:
        return *[traffic * mean_over(station.load, instant.step_start, scenario.solver.step)] * 4, 0, 0, 1
    exponent, worst = 2 / scenario.radio.path_loss_exponent, scenario.qos.worst_outage
    signal = instant.needed_signal * instant.radius_squared ** (1 / exponent)
    reach = fading / (traffic * instant.users * signal * station.power_scaling)
    for_worst = (1 - worst if scenario.users.layout == "uniform" else abs(math.log(worst))) ** (1 / exponent)
    most = instant.demand(station.max_transmit_power)
    return (
        station.offset_power,
        min(station.offset_power + for_worst / reach, most),
        instant.demand(traffic * instant.threshold_power(fading)),
        most,
        money * instant.tariff * instant.users * traffic,
        reach,
        exponent,
    )


def moment_of(scenario, instant: Instant, state):
    """`state` has the arguments of a policy, by name."""
    battery, mains, generator, hours = (
        scenario.battery,
        scenario.mains,
        scenario.generator,
        scenario.solver.step,
    )
    money, charge = scenario.objective.weight, state["charge"]
    is_up = state.get("mains", 1) * mains.available(instant.step_start)
    limits = mains.import_limit, mains.export_limit
    imports, exports = (is_up * (_UNLIMITED if limit is None else limit) for limit in limits)
    wind = scenario.renewable.capacity * state.get("renewable", 0)
    litre = money * (generator.fuel_price or 0) + (1 - money) * generator.emission_cost
    room, usable = 1 - charge, max(charge - battery.min_charge, 0)
    take = battery.max_charge_power * min(1, room / battery.taper)
    give = battery.max_discharge_power * min(1, usable / battery.taper)
    fields = (
        hours,
        *_station(scenario, instant, state.get("fading"), state.get("traffic", 1)),
        scenario.users.layout == "uniform",
        wind + scenario.solar.capacity * state.get("solar", 0),
        0 if scenario.renewable.curtail else min(wind, exports),
        imports,
        exports,
        money * (instant.buy + state.get("price", 0)) + (1 - money) * instant.emitted,
        money * (instant.sell + state.get("price", 0)),
        (1 - money) * scenario.objective.emission_quadratic,
        mains.charges_battery,
        generator.min_load * generator.capacity,
        generator.capacity,
        litre * generator.idle_fuel,
        litre * (generator.fuel_per_energy or 0),
        0 if state.get("generator") else money * generator.start_cost,
        min(take, room * battery.capacity / battery.charge_efficiency / hours),
        min(give, usable * battery.capacity * battery.discharge_efficiency / hours),
        money * battery.wear_cost,
        money * scenario.station.downtime_cost,
        charge,
        battery.charge_efficiency / (battery.capacity or np.inf),
        1 / battery.discharge_efficiency / (battery.capacity or np.inf),
    )
    return Moment(*(kind(each) for kind, each in zip(Moment.__annotations__.values(), fields, strict=True)))


@njit
def outage(m, draw):
    if not m.reach:
        return 0.0
    covered = (m.reach * max(draw - m.least, 0.0)) ** m.exponent
    return max(1 - covered, 0.0) if m.uniform else math.exp(-covered)


@njit
def landing(m, outflow):
    return m.charge - m.hours * outflow * (m.per_wh_out if outflow > 0 else m.per_wh_in)


@njit
def running_cost(m, runs, draw, outflow, bought, sold, made):
    """An hour, without the cost of being dark."""
    energy = (m.buy + m.curvature * bought) * bought - m.sell * sold + m.wear * max(outflow, 0.0)
    generating = runs * (m.idling + m.starting / m.hours) + m.fuel * made
    return energy + generating - m.revenue * (1 - outage(m, draw))


@njit
def _best_split(m, runs, draw, outflow):
    """The cost is convex in the own production that is used, so its kinks and stationary points suffice."""
    needed, least, best = draw - outflow, runs * m.generator_least, np.inf
    low = max(m.unspillable, needed - m.imports, 0.0 if m.charges_battery else -outflow)
    high = min(m.free + runs * m.generator_most, needed + m.exports)
    if low > high + 1e-8:
        return best
    bent = 0.5 / max(m.curvature, 1e-100)
    for own in (low, high, needed, m.free + least, needed + m.buy * bent, needed + (m.buy - m.fuel) * bent):
        own = min(max(own, low), high)
        bought, sold, made = max(needed - own, 0.0), max(own - needed, 0.0), max(own - m.free, least)
        best = min(best, running_cost(m, runs, draw, outflow, bought, sold, made))
    return best


@njit
def _best_draw(m, runs, low, high, outflow):
    low = max(low, outflow + m.unspillable - m.exports)
    high = min(high, outflow + m.free + runs * m.generator_most + m.imports)
    if high <= low:
        return _best_split(m, runs, low, outflow) if low < high + 1e-8 else np.inf
    # Revenue is concave in the draw but for exponents below 2, where the first look must be close.
    best, points = np.inf, 60 if m.exponent > 1 else 4
    for _ in range(30):
        step, centre, least = (high - low) / points, low, np.inf
        for point in range(points + 1):
            cost = _best_split(m, runs, low + point * step, outflow)
            if cost < least:
                centre, least = low + point * step, cost
        low, high, best, points = max(centre - step, low), min(centre + step, high), min(best, least), 4
    return best


def is_dark(m):
    return m.free + m.imports + m.generator_most + m.give < m.least


@njit
def _best_draws(m, runs, low, high, outflows):
    return np.array([_best_draw(m, runs, low, high, outflow) for outflow in outflows])


def _best_flow(m, runs, draws, to_come, nodes):
    own = m.free + runs * m.generator_most
    low = max(-m.take, draws[0] - own - m.imports, -_UNLIMITED if m.charges_battery else -own)
    high = min(m.give, draws[1] + m.exports - m.unspillable)
    if low > high + 1e-8:
        return np.inf
    fall = (m.charge - nodes) / m.hours
    to_nodes = fall / np.where(fall > 0, m.per_wh_out or 1, m.per_wh_in or 1)
    outflows, best = np.unique(np.r_[np.linspace(low, high, 25), to_nodes, 0].clip(low, high)), np.inf
    for _ in range(11):
        landings = m.charge - m.hours * outflows * np.where(outflows > 0, m.per_wh_out, m.per_wh_in)
        totals = m.hours * _best_draws(m, runs, *draws, outflows) + to_come(runs, landings)
        at, best = totals.argmin(), min(best, totals.min())
        outflows = np.linspace(outflows[max(at - 1, 0)], outflows[min(at + 1, len(outflows) - 1)], 9)
    return best


def least_total(m, multiplier, to_come, nodes):
    """Of the step, its violation and `to_come(runs, charges)`, which may bend at the `nodes`."""
    possible = min(m.free + m.imports + m.generator_most + m.give, m.most)
    options = [((min(m.worst, possible), m.most), multiplier)]
    if is_dark(m):
        options = [((0.0, 0.0), multiplier + m.downtime)]
    elif m.threshold <= possible:
        options = [((m.threshold, m.most), 0.0), *options * (m.worst < m.threshold)]
    return min(
        _best_flow(m, runs, draws, to_come, nodes) + price * m.hours
        for draws, price in options
        for runs in range(1 + (m.generator_most > 0))
    )
