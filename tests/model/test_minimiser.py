"""The one minimiser on any site, as the policy and as the backward solve use it, against brute force."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March
from hpcgreen.simulation.control.policy import Policy
from tests.model.brute_force import landing, least_total, moment_of, running_cost
from tests.model.limits import assert_admissible
from tests.model.plain import Instant
from tests.model.strategies import between, decades
from tests.sites.random_sites import scenario_of

pytestmark = pytest.mark.xdist_group("brute force")
# Shrinking a failure would take minutes.
EXAMPLES = settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.generate])
STATES = 6
EXPONENTS = {"metered": None, "η below 2": (1.2, 1.99), "η = 2": (2, 2), "η above 2": (2.01, 4.5)}
SEEDS = st.integers(0, 2**32)


def kilowatts(low, high, *likely):
    return between(low, high, *likely).map("{} kW".format)


def station(draw, exponents):
    if exponents is None:
        return {"station.load": draw(kilowatts(0.1, 6))}
    exponent, threshold = draw(between(*exponents)), draw(st.sampled_from([1e-3, 0.1, 0.5]))
    return {
        "station.offset_power": draw(kilowatts(0.05, 2)),
        "station.max_transmit_power": draw(kilowatts(0.2, 1)),
        "users.layout": draw(st.sampled_from(["gaussian", "uniform"])),
        "users.count": draw(between(20, 400)),
        "users.tariff": f"{draw(decades(-4, -1) | decades(-3, -2) | st.just(0))} EUR/h",
        "radio.path_loss_exponent": exponent,
        # Whatever the exponent, the power that the threshold needs stays around the station's limit.
        "radio.path_loss_constant": 450 ** (exponent - 2) * draw(decades(-0.5, 1.5)),
        "fading.floor": 0.1,
        "qos.outage_threshold": threshold,
        "qos.worst_outage": draw(st.just(1) | between(threshold, 1)),
    }


def supply(draw, value_may_jump):
    """The cost to come is read as straight lines only where a generator or the dark can make it jump."""
    sell = draw(between(-300, 300, 0))
    keys = {
        "market.sell": f"{sell} EUR/MWh",
        "market.buy": f"{sell + draw(between(0, 500))} EUR/MWh",
        "mains.charges_battery": draw(st.booleans()),
        "mains.import_limit": draw(st.none() | kilowatts(0 if value_may_jump else 6, 8)),
        "mains.export_limit": draw(st.none() | kilowatts(0, 5)),
    }
    if value_may_jump:
        keys |= {"mains.failure_rate": "1 / day", "mains.repair_time": "1 h"}
    if value_may_jump and draw(st.integers(0, 2)):
        keys |= {
            "generator.capacity": draw(kilowatts(0.5, 12)),
            "generator.min_load": draw(between(0, 1)),
            "generator.idle_fuel": f"{draw(between(0, 1))} L/h",
            "generator.fuel_per_energy": "0.27 L/kWh",
            "generator.fuel_price": f"{draw(between(0, 2))} EUR/L",
            "generator.emission_cost": "0.27 EUR/L",
            "generator.start_cost": f"{draw(between(0, 0.3))} EUR",
        }
    return {key: value for key, value in keys.items() if value is not None}


@st.composite
def scenarios(draw, exponents, value_may_jump, is_simple=False):
    keys = {
        "horizon.start": "2024-04-09 12:00",
        "horizon.length": "15 min",
        "solver.step": "15 min",
        "grid.cells": {"charge": draw(st.integers(2, 40)), "fading": 2},
        "station.downtime_cost": f"{draw(between(0, 20))} EUR/h",
        "objective.weight": draw(between(0, 1, 0.5)),
        "objective.emission_linear": f"{draw(between(0, 100))} EUR/MWh",
        "objective.emission_quadratic": f"{draw(decades(-3, 0) | st.just(0))} EUR/(kW**2*h)",
        "renewable.capacity": draw(kilowatts(0, 8)),
        "renewable.curtail": draw(st.booleans()),
        "renewable.forecast": 0.25,
        "renewable.alpha": 0,
        "solar.capacity": draw(kilowatts(0, 8)),
        "solar.forecast": 0.125,
        "solar.alpha": 0,
        "battery.capacity": f"{draw(st.sampled_from([10, 2, 40, 0]))} kWh",
        "battery.max_charge_power": draw(kilowatts(0, 10, 5, 7)),
        "battery.max_discharge_power": draw(kilowatts(0, 15, 3, 6)),
        "battery.taper": draw(between(0.02, 1, 0.1, 0.2)),
        "battery.min_charge": draw(st.sampled_from([0, 0.3])),
        "battery.charge_efficiency": draw(between(0.7, 1)),
        "battery.discharge_efficiency": draw(between(0.7, 1)),
        "battery.wear_cost": f"{draw(between(0, 100))} EUR/MWh",
    }
    keys |= station(draw, exponents) | supply(draw, value_may_jump)
    if is_simple:
        sell = draw(between(0, 300))
        keys.pop("mains.import_limit", None)
        keys |= {"market.sell": f"{sell} EUR/MWh", "market.buy": f"{sell + draw(between(1, 500))} EUR/MWh"}
        keys |= {"users.tariff": f"{draw(decades(-4, -1))} EUR/h", "objective.weight": draw(between(0.1, 1))}
        keys |= {"renewable.curtail": True} | ({"users.layout": "gaussian"} if exponents[0] == 2 else {})
    return scenario_of(keys)


def cost_to_come(grid, kind, random):
    """A function of the generator's state and the charge, and the most by which its slope turns in a cell."""
    capacity, cells = grid.site.scenario.battery.capacity, len(grid.charge) - 1
    worth = capacity * random.choice([random.uniform(-2e-4, 6e-4), 10 ** random.uniform(-5, -2)])
    if (
        kind == "jumping" and grid.site.value_may_jump
    ):  # which it is not if wind and sun always carry the station
        drops = worth / cells * random.uniform(0.5, 1.5, (2, cells + 1))
        drops += random.exponential(0.3, drops.shape) * (random.random(drops.shape) < 0.2) * bool(capacity)
        values = random.uniform(0, 0.3, (2, 1)) - drops.cumsum(axis=1)
        return lambda runs, charge: np.interp(charge, grid.charge, values[runs]), 0.0
    # A cubic through a parabola's nodes is that parabola, as long as it keeps rising or falling.
    bend = abs(worth) * random.uniform(0.05, 0.25) * (kind != "linear")
    if grid.is_linear:
        values = (bend * grid.charge - worth) * grid.charge
        return lambda runs, charge: np.interp(charge, grid.charge, values) - 0.1 * runs, 0.0
    return lambda runs, charge: (bend * charge - worth) * charge - 0.1 * runs, 2 * bend / cells


def on_the_grid(grid, to_come):
    rows = np.array([to_come(runs, grid.charge) for runs in range(grid.site.switch.states)])
    return np.broadcast_to(rows if grid.site.switch.states > 1 else rows[0], grid.shape)


def random_state(grid, random):
    scenario, lowest = grid.site.scenario, grid.charge[0]
    state = {
        "charge": np.clip(lowest + (1 - lowest) * random.uniform(-0.3, 1.05) ** 3, lowest, 1),
        "renewable": max(random.uniform(-0.5, 1), 0),
        "solar": max(random.uniform(-0.5, 1), 0) * bool(scenario.solar.capacity),
        "mains": not scenario.mains.failure_rate or random.random() < 0.5,
        "generator": grid.site.switch.states > 1 and random.random() < 0.5,
        "price": random.normal(0, 5e-5),
        "traffic": random.uniform(0.7, 1.4),
    }
    if random.random() < 0.5:
        state["charge"] = min(random.uniform(lowest, 1.1), 1)
    return state | ({"fading": 10 ** random.uniform(-1, 1.2)} if scenario.has_radio else {})


def total_of(m, controls, multiplier, to_come):
    runs, outflow = int(controls.generator_on), controls.battery_outflow
    flows = controls.grid_power, controls.sold_power, controls.generator_power
    rate = running_cost(m, runs, controls.consumed_power, outflow, *flows)
    rate += multiplier * controls.violated + m.downtime * controls.dark
    return rate * m.hours + to_come(runs, landing(m, outflow))


on_each_station = pytest.mark.parametrize("exponents", EXPONENTS.values(), ids=EXPONENTS)
KINDS = [(False, "linear"), (False, "curved"), (True, "linear"), (True, "jumping")]


@on_each_station
@pytest.mark.parametrize(("value_may_jump", "kind"), KINDS)
@EXAMPLES
@given(data=st.data(), multiplier=st.just(0.0) | decades(-3, 2), seed=SEEDS)
def test_the_policy_keeps_every_limit_and_no_plan_is_cheaper(
    exponents, value_may_jump, kind, data, multiplier, seed
):
    assert_none_is_cheaper(data.draw(scenarios(exponents, value_may_jump)), kind, multiplier, seed)


def assert_none_is_cheaper(scenario, kind, multiplier, seed, **known):
    grid, instant, random = build_grid(scenario), Instant(scenario, 0.0), np.random.default_rng(seed)
    to_come, turn = cost_to_come(grid, kind, random)
    policy = Policy(grid, [on_the_grid(grid, to_come)] * 2, np.full(2, multiplier))
    for state in (random_state(grid, random) | known for _ in range(STATES)):
        m, controls = moment_of(scenario, instant, state), policy(0.0, **state)
        assert_admissible(m, controls)
        least = least_total(m, multiplier, to_come, grid.charge)
        excess = total_of(m, controls, multiplier, to_come) - least
        # The search for the landing stops within an eighth of a cell, and is mostly far closer.
        allowed = 1e-7 * (1 + m.revenue + abs(least)) + turn / (len(grid.charge) - 1) / 32**2
        assert excess <= allowed, (state, m, controls)


@on_each_station
@pytest.mark.parametrize(("value_may_jump", "kind"), KINDS[1::2])
@settings(EXAMPLES, max_examples=6)
@given(data=st.data(), multiplier=decades(-3, 2), seed=SEEDS)
def test_the_backward_solve_books_what_the_policy_does(
    exponents, value_may_jump, kind, data, multiplier, seed
):
    assert_booked_as_done(data.draw(scenarios(exponents, value_may_jump)), kind, multiplier, seed)


@pytest.mark.parametrize("exponents", ["η = 2", "η above 2"])
@pytest.mark.parametrize("kind", ["linear", "curved"])
@EXAMPLES
@given(data=st.data(), multiplier=st.just(0.0) | decades(-3, 2), seed=SEEDS)
def test_so_it_is_on_a_bus_that_needs_no_search(exponents, kind, data, multiplier, seed):
    scenario = data.draw(scenarios(EXPONENTS[exponents], False, is_simple=True))
    assert build_grid(scenario).site.tables.steps["is_simple"].all()
    assert_none_is_cheaper(scenario, kind, multiplier, seed, price=0.0)
    assert_booked_as_done(scenario, kind, multiplier, seed)


def assert_booked_as_done(scenario, kind, multiplier, seed):
    grid, instant, random = build_grid(scenario), Instant(scenario, 0.0), np.random.default_rng(seed)
    to_come, _ = cost_to_come(grid, kind, random)
    policy = Policy(grid, [on_the_grid(grid, to_come)] * 2, np.full(2, multiplier))
    with March(grid) as march:
        march.start(on_the_grid(grid, to_come))
        march.step_back(0, multiplier)
    known, nodes = {"renewable": 0.25, "solar": 0.125 * bool(scenario.solar.capacity)}, grid.coordinates()
    for node in random.integers(grid.shape, size=(16, len(grid.shape))):
        state = known | {axis: nodes[axis][index] for axis, index in zip(grid.dimensions, node, strict=True)}
        m = moment_of(scenario, instant, state)
        total = total_of(m, policy(0.0, **state), multiplier, to_come)
        credit = multiplier * scenario.qos.epsilon * m.hours
        assert march.value[tuple(node)] == pytest.approx(total - credit, abs=1e-7 * (1 + m.revenue))
