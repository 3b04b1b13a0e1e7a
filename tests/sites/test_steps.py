"""Every simulated step on random sites, against the plain account of the bus."""

from types import SimpleNamespace

import numpy as np
import pytest

from hpcgreen import load_policy, solve
from hpcgreen.compiled.random import Purpose
from hpcgreen.model.accounts import Accounts
from hpcgreen.simulation.control.decision import Decider
from hpcgreen.simulation.paths import ForwardMarch, Paths, run
from hpcgreen.simulation.statistics.tally import Counter
from tests.model.brute_force import landing, moment_of, running_cost
from tests.model.limits import assert_admissible
from tests.model.plain import Instant, final_worth
from tests.sites.random_sites import random_site, scenario_of
from tests.sites.short import COARSE, UNCERTIFIED, at_a_price

pytestmark = pytest.mark.xdist_group("brute force")
PATHS = 8
# Cuts so frequent, and a supply so thin, that the station is often dark.
FRAIL = {"mains.failure_rate": "1 / h", "mains.repair_time": "3 h", "battery.capacity": "2 kWh"}
FRAIL |= {"horizon.start": "2024-04-09 19:00", "renewable.capacity": "0 W"}
# Announced cuts hide whether the mains has failed, and a sky that changes slowly is hidden all night.
HIDDEN = {"mains.available": {"every": "1 h", "values": [1, 0], "repeat": True, "interpolation": "step"}}
HIDDEN |= {"horizon.start": "2024-04-09 03:00", "solar.reversion": "1 / day"}


def solved_steps(seed, *changes, generator=None):
    """The policy, what the solve's own paths saw and did at each time, and their costs."""
    scenario = scenario_of(
        random_site(seed, 6, generator=generator), *changes, COARSE, UNCERTIFIED, at_a_price(0.2)
    )
    policy, steps = load_policy(solve(scenario)), []
    site = policy.grid.site

    def record(time, paths):
        states = paths.states[:, :PATHS].copy()
        seen = site.shown(time, states) | {
            "charge": states[0],
            "generator": states[site.rows.index("switch")],
        }
        steps.append((seen, Accounts(site).by_name(time, PATHS, paths.states, paths.choice)))

    counter = Counter(paths := Paths(site, PATHS, site.keys(Purpose.COSTS)))
    run(
        [ForwardMarch(paths, Decider(policy.lookahead, policy.multiplier), [counter, record])],
        range(len(site.times)),
    )
    return policy, steps, counter.tally().costs


@pytest.mark.parametrize("seed", range(20, 36))
def test_the_stored_policy_repeats_the_solves_decisions_from_what_can_be_observed(seed):
    policy, steps, _ = solved_steps(seed, HIDDEN if seed % 2 else {}, FRAIL if seed % 4 == 2 else {})
    site = policy.grid.site
    random = {driver.name for driver in site.random} | {"charge", "generator"}
    for hours, (seen, did) in zip(site.times, steps, strict=True):
        controls = policy(hours, **{name: seen[name] for name in random})
        for name in ("battery_outflow", "consumed_power", "grid_power", "generator_on", "violated"):
            np.testing.assert_allclose(getattr(controls, name), did[name], rtol=0, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("seed", range(16))
def test_the_bus_balances_no_limit_is_passed_and_each_path_costs_its_bills(seed):
    is_frail = seed % 4 == 0
    policy, steps, booked = solved_steps(
        seed, FRAIL if is_frail else {}, generator=False if is_frail else None
    )
    scenario, costs, dark = policy.scenario, np.zeros(PATHS), 0
    for hours, (seen, found), (after, _) in zip(policy.grid.site.times, steps, steps[1:], strict=False):
        instant = Instant(scenario, hours)
        for path in range(PATHS):
            m = moment_of(scenario, instant, {name: row[path] for name, row in seen.items()})
            did = SimpleNamespace(**{name: row[path] for name, row in found.items()})
            assert_admissible(m, did)
            assert after["charge"][path] == pytest.approx(landing(m, did.battery_outflow), abs=1e-12)
            assert after["generator"][path] == did.generator_on
            powers = (
                did.consumed_power,
                did.battery_outflow,
                did.grid_power,
                did.sold_power,
                did.generator_power,
            )
            costs[path] += m.hours * (running_cost(m, int(did.generator_on), *powers) + m.downtime * did.dark)
            dark += did.dark
    costs -= final_worth(scenario) * steps[-1][0]["charge"]
    np.testing.assert_allclose(booked, costs, rtol=0, atol=1e-8)
    assert dark or not is_frail
