"""Every simulated step on random sites, against the plain account of the bus."""

from types import SimpleNamespace

import numpy as np
import pytest

from hpcgreen import load_policy, solve
from hpcgreen.compiled.random import Purpose
from hpcgreen.model.choice import flows
from hpcgreen.simulation.books import observed
from hpcgreen.simulation.ensemble import Ensemble
from hpcgreen.simulation.sample import Sample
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


@pytest.mark.parametrize("seed", range(16))
def test_the_bus_balances_no_limit_is_passed_and_each_path_costs_its_bills(seed):
    is_frail = seed % 4 == 0
    keys = random_site(seed, 6, generator=False if is_frail else None)
    scenario = scenario_of(keys, FRAIL if is_frail else {}, COARSE, UNCERTIFIED, at_a_price(0.2))
    policy = load_policy(solve(scenario))
    site, costs, dark = policy.grid.site, np.zeros(PATHS), 0
    paths = Ensemble(site, Sample(Purpose.COSTS, 0, PATHS), range(1))
    for time, hours in enumerate(site.times[:-1]):
        paths.arrive(time)
        before, instant = paths.states.copy(), Instant(scenario, hours)
        paths.weigh(time, policy.outlook(time))
        paths.act(time, 0.2)
        found, seen = flows(site, time, PATHS, before, paths.choice), observed(site, time, before)
        seen["generator"] = before[site.rows.index("generator")]
        for path in range(PATHS):
            m = moment_of(scenario, instant, {name: row[path] for name, row in seen.items()})
            did = SimpleNamespace(**{name: row[path] for name, row in found.items()})
            assert_admissible(m, did)
            after = dict(zip(site.rows, paths.states[:, path], strict=True))
            assert after["charge"] == pytest.approx(landing(m, did.battery_outflow), abs=1e-12)
            assert after["generator"] == did.generator_on
            powers = (
                did.consumed_power,
                did.battery_outflow,
                did.grid_power,
                did.sold_power,
                did.generator_power,
            )
            costs[path] += m.hours * (running_cost(m, int(did.generator_on), *powers) + m.downtime * did.dark)
            dark += did.dark
    costs -= final_worth(scenario) * paths.states[site.rows.index("charge"), :PATHS]
    np.testing.assert_allclose(paths.final_costs(), costs, rtol=0, atol=1e-8)
    assert dark or not is_frail
