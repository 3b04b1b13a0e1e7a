"""The minimiser on the paper's kind of site, as the explicit schemes use it, against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcgreen import load_scenario
from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March
from hpcgreen.simulation.control.policy import Policy
from tests.model.plain import Instant
from tests.model.strategies import between, decades
from tests.support import CASES

# A plane of this grid fills more than one vector, and the second starts inside a row.
SITE = load_scenario(
    CASES / "site.toml", {"horizon.length": "5 min", "grid.cells": [4, 3, 2], "grid.scheme": "central"}
)
EXAMPLES = settings(max_examples=15, deadline=None)
# The layout, and the range of η.
FAMILIES = {
    f"{layout}, η from {exponents[0]}": (layout, exponents)
    for layout in ("gaussian", "uniform")
    for exponents in [(0.8, 1.99), (2, 2), (2.01, 4.5)]
}


@st.composite
def scenarios(draw, family):
    layout, exponents = FAMILIES[family]
    sell, exponent, users = draw(between(-300, 300, 0)), draw(between(*exponents)), draw(between(50, 2000))
    return SITE.with_overrides(
        {
            "users.layout": layout,
            "users.count": users,
            "users.tariff": f"{draw(st.just(0) | decades(-4, -1) | decades(-3, -2))} EUR/h",
            "radio.path_loss_exponent": exponent,
            # Whatever the exponent, the power that the threshold needs stays around the station's limit.
            "radio.path_loss_constant": 450 ** (exponent - 2) * draw(decades(-1, 1)),
            "fading.floor": 0.3,
            "qos.outage_threshold": draw(st.sampled_from([1e-3, 0.1, 0.8])),
            "market.sell": f"{sell} EUR/MWh",
            "market.buy": f"{sell + draw(between(0, 300))} EUR/MWh",
            "objective.weight": draw(between(0, 1, 0.5)),
            "objective.emission_linear": f"{draw(between(0, 100))} EUR/MWh",
            "objective.emission_quadratic": f"{draw(decades(-3, 2) | st.just(0))} EUR/(kW**2*h)",
            "renewable.capacity": f"{draw(st.just(10) | between(0, 30))} kW",
            "renewable.curtail": draw(st.booleans()),
            "battery.capacity": f"{draw(st.sampled_from([10, 2, 100, 0]))} kWh",
            "battery.max_charge_power": f"{draw(st.just(7.5) | between(0, 10))} kW",
            "battery.max_discharge_power": f"{draw(st.just(3) | between(0, 30))} kW",
            "battery.taper": draw(between(0.1, 1)),
            "battery.charge_efficiency": draw(st.just(1) | between(0.5, 1)),
            "battery.discharge_efficiency": draw(st.just(1) | between(0.5, 1)),
            "solver.method": draw(st.sampled_from(["pointwise"] * 4 + ["almost-sure"])),
        }
    )


WORTHS = between(-3e-4, 6e-4, 0) | decades(-5, -1)
MULTIPLIERS = st.just(0.0) | decades(-3, 3)


def tolerance(instant, *costs):
    return 1e-8 * (1 + instant.tariff * instant.users + np.abs(costs).max(axis=0))


def assert_admissible(instant, controls, wind, limits):
    """The constraints of the paper's section 2.7, and those of curtailment."""
    scenario, power = instant.scenario, controls.transmit_power * instant.users
    for flow in (
        controls.battery_power,
        controls.grid_power,
        controls.sold_power,
        power,
        controls.curtailed_power,
    ):
        assert (flow >= -1e-9).all()
    assert (power <= scenario.station.max_transmit_power * (1 + 1e-12)).all()
    assert controls.battery_power + controls.grid_power == pytest.approx(instant.demand(power), abs=1e-7)
    outflow = controls.battery_power + controls.sold_power + controls.curtailed_power - wind
    assert controls.battery_outflow == pytest.approx(outflow, abs=1e-7)
    assert (-limits[0] - 1e-7 <= outflow).all() and (outflow <= limits[1] + 1e-7).all()
    assert (controls.curtailed_power <= wind * scenario.renewable.curtail + 1e-7).all()


@pytest.mark.parametrize("family", FAMILIES)
@EXAMPLES
@given(data=st.data(), worth=WORTHS, multiplier=MULTIPLIERS, seed=st.integers(0, 99))
def test_the_policys_controls_are_admissible_and_none_are_cheaper(family, data, worth, multiplier, seed):
    scenario = data.draw(scenarios(family))
    instant, grid, random = Instant(scenario, 0.0), build_grid(scenario), np.random.default_rng(seed)
    charge, renewable = np.clip(random.uniform(-0.2, 1.2, (2, 24)), 0, 1)
    fading = 10 ** random.uniform(-1, 1.5, 24)
    slope = np.full(24, -worth * scenario.battery.capacity)
    value = np.broadcast_to(slope[0] * grid.charge, (2, *grid.shape))

    controls = Policy(grid, value, np.full(2, multiplier))(0.0, charge, renewable, fading)

    limits = instant.battery_limits(charge, scenario.solver.step)
    power = controls.transmit_power * instant.users
    assert_admissible(instant, controls, renewable * scenario.renewable.capacity, limits)
    outage, threshold = instant.outage(power, fading), scenario.qos.outage_threshold
    assert controls.outage == pytest.approx(outage, abs=1e-9)
    assert np.where(controls.violated, outage > threshold - 1e-9, outage < threshold + 1e-9).all()
    cost = instant.energy_cost(controls.grid_power, controls.sold_power) - instant.revenue(power, fading)
    cost += slope * instant.charge_rate(controls.battery_outflow) + multiplier * controls.violated
    free, complying = instant.cheapest(renewable, fading, limits, instant.worths(slope, slope))
    least = np.minimum(complying, free + multiplier)
    np.testing.assert_array_less(np.abs(cost - least), tolerance(instant, least, free))


@pytest.mark.parametrize("family", FAMILIES)
@EXAMPLES
@given(data=st.data(), worths=st.tuples(*[WORTHS] * 4), multiplier=MULTIPLIERS)
def test_the_kernel_finds_the_minimum_where_u_need_not_be_convex(family, data, worths, multiplier):
    """Wind and fading leave alone a u that depends on the charge only, so one short step adds Δt·H."""
    scenario = data.draw(scenarios(family))
    scenario = scenario.with_overrides({"horizon.length": "10 s", "solver.step": "10 s"})
    instant, grid = Instant(scenario, scenario.solver.step / 2), build_grid(scenario)
    slopes = -np.array(worths[: len(grid.charge) - 1]) * scenario.battery.capacity
    value = np.append(0, np.cumsum(slopes) / len(slopes))

    with March(grid) as march:
        assert march.coefficients.steps.tolist() == [1]
        march.start(value)
        march.step_back(0, multiplier)
        found = ((march.value - value) / scenario.solver.step).ravel()

    nodes = {"renewable": [0.0]} | grid.coordinates()
    fading, renewable, charge = (
        axis.ravel() for axis in np.meshgrid(nodes["fading"], nodes["renewable"], grid.charge, indexing="ij")
    )
    sides = (np.resize(side, len(charge)) for side in (np.append(slopes, 0), np.append(0, slopes)))
    least = instant.hamiltonian((charge, renewable, fading), sides, multiplier)
    np.testing.assert_array_less(np.abs(found - least), tolerance(instant, least))
