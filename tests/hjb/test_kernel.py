"""The tuned kernel against a plain one and against QuantEcon, and its monotonicity."""

import numpy as np
import pytest
from scipy import sparse

from hpcgreen import load_scenario
from hpcgreen.hjb.explicit import build_coefficients
from hpcgreen.hjb.grid import build_grid
from tests.hjb.marching import solve_backward
from tests.hjb.plain_scheme import axes, generators, solve_plainly
from tests.model.plain import Instant, final_worth
from tests.support import CASES

SCHEMES = pytest.mark.parametrize("scheme", ["central", "upwind"])
MORNING = {
    "horizon.start": "2024-04-09 07:00",
    "horizon.length": "1 h",
    "solver.step": "20 min",
    "fading.floor": 0.4,
}
VARIANTS = {
    "usual": {},
    "lossy, in a gust, at a price that turns negative": {
        "battery.charge_efficiency": 0.9,
        "battery.discharge_efficiency": 0.8,
        "battery.max_discharge_power": "6 kW",
        "renewable.curtail": True,
        "renewable.forecast": {"every": "20 min", "values": [0.0, 0.1, 0.6, 0.5]},
        "renewable.alpha": 3,
        "market.sell": {"every": "1 h", "values": [50, -120], "unit": "EUR/MWh"},
    },
    "uniform users, far path loss": {
        "users.layout": "uniform",
        "radio.path_loss_exponent": 2.2,
        "battery.capacity": "40 kWh",
        "objective.weigh_terminal_value": False,
    },
}


def site(settings):
    return load_scenario(CASES / "site.toml", MORNING | settings)


@SCHEMES
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_kernel_equals_the_plain_scheme(scheme, variant):
    scenario = site({"grid.scheme": scheme, "grid.cells": [4, 3, 7]} | VARIANTS[variant])
    multipliers, counts = [0.5, 0.0, 3.0], build_coefficients(build_grid(scenario))
    plain = solve_plainly(scenario, multipliers, counts.steps, counts.control_steps)
    np.testing.assert_allclose(solve_backward(scenario, multipliers), plain, rtol=0, atol=1e-8)


@SCHEMES
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("cells", [(12, 2, 2), (2, 12, 2), (2, 2, 12), (5, 4, 6)])
def test_raising_u_at_one_node_lowers_it_at_none(scheme, variant, cells):
    """Each axis in turn sets the step count. Over a short time, smoothing cannot hide a negative weight."""
    scenario = site({"grid.scheme": scheme, "grid.cells": cells} | VARIANTS[variant])
    scenario = scenario.with_overrides({"horizon.length": "10 min", "solver.step": "10 min"})
    shape = build_grid(scenario).shape
    final = np.random.default_rng(1).normal(0, 0.3, shape)
    before = solve_backward(scenario, 0.5, final)
    for bump in np.eye(final.size).reshape(-1, *shape):
        change = solve_backward(scenario, 0.5, final + 0.01 * bump) - before
        assert change.min() > -1e-10 and change.max() < 0.01 + 1e-10
    np.testing.assert_allclose(solve_backward(scenario, 0.5, final + 7), before + 7, rtol=0, atol=1e-10)


def _decision_process(scenario, multiplier, hours):
    """Rewards, transitions and each state's charge. Actions are a fine lattice of powers and outflows."""
    instant, (excess, shares, charges) = Instant(scenario, 0.0), axes(scenario)
    fading_rates, wind_rates = generators(scenario, 0)
    uncontrolled = sparse.kronsum(
        sparse.kronsum(sparse.csr_array((len(charges),) * 2), wind_rates), fading_rates
    ).tocsr()
    states = np.stack(
        np.meshgrid(excess + scenario.fading.floor, shares, charges, indexing="ij"), -1
    ).reshape(-1, 3)
    unit, rewards, transitions = sparse.eye(len(states)).tocsr(), [], []
    for index, (fading, share, charge) in enumerate(states):
        needed, wind = instant.threshold_power(fading), share * scenario.renewable.capacity
        take, give = instant.battery_limits(charge)
        lowest, station = -min(take, wind), scenario.station
        balanced = (wind + np.array([lowest, 0, give]) - station.offset_power) / station.power_scaling
        power = np.append(needed * np.arange(241) / 200, balanced).clip(0, station.max_transmit_power)[
            :, None
        ]
        demand = instant.demand(power)
        lattice = np.append(np.linspace(lowest, 0, 8), np.linspace(0, give, 16))
        outflow = np.hstack([np.tile(lattice, (len(power), 1)), np.clip(demand - wind, lowest, give)])
        short = demand - wind - outflow
        cost = instant.energy_cost(np.maximum(short, 0), np.maximum(-short, 0)) - instant.revenue(
            power, fading
        )
        cost += multiplier * ((power < needed * (1 - 1e-12)) - scenario.qos.epsilon)
        rate = instant.charge_rate(outflow).ravel() * scenario.grid.cells[0]
        same = np.full(rate.size, index)
        jumps = sparse.diags(np.abs(rate)) @ (unit[same + np.sign(rate).astype(int)] - unit[same])
        rewards.append(-hours * cost.ravel())
        transitions.append(unit[same] + hours * (uncontrolled[same] + jumps))
    return np.concatenate(rewards), sparse.vstack(transitions), states[:, 2]


@pytest.mark.filterwarnings("ignore:infinite horizon solution methods are disabled")
def test_a_tiny_grid_agrees_with_quantecons_backward_induction():
    from quantecon.markov import DiscreteDP, backward_induction

    steady = {
        "users.count": 1500,
        "renewable.forecast": 0.3,
        "market.buy": "200 EUR/MWh",
        "market.sell": "30 EUR/MWh",
    }
    scenario = site(
        steady | {"grid.scheme": "upwind", "grid.cells": [3, 2, 3], "battery.max_discharge_power": "8 kW"}
    )
    steps = int(build_coefficients(build_grid(scenario)).steps.sum())
    rewards, transitions, charge = _decision_process(scenario, 0.5, scenario.horizon.length / steps)
    assert transitions.min() >= 0
    states, actions = np.divmod(np.arange(len(rewards)), len(rewards) // len(charge))
    process = DiscreteDP(rewards, transitions, 1.0, states, actions)

    values, _ = backward_induction(process, steps, final_worth(scenario) * charge)

    # A lattice of actions can only do worse than the exact minimum, and this one not by much.
    excess = -values[0] - solve_backward(scenario, 0.5).ravel()
    assert np.ptp(values[0]) > 1
    assert excess.min() > -1e-9 and excess.max() < 2e-4
