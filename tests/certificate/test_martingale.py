"""The charge for hindsight has the mean zero whatever the value function, or no bound would hold."""

import numpy as np
import pytest
from scipy import stats

from hpcgreen.hjb.grid import build_grid
from hpcgreen.simulation.hindsight import BATCH, solve_paths
from tests.sites.random_sites import DRIVERS, random_site, scenario_of

PATHS = 8192
# With no battery and no generator, the value function has no say in the policy.
NO_STORE = {"battery.capacity": "0 Wh", "horizon.start": "2024-04-09 09:00", "solver.step": "1 h"}
WILD = {
    "renewable": {"renewable.alpha": 2, "renewable.forecast": 0.05},
    "solar": {"solar.alpha": 0.7},
    "mains": {"mains.failure_rate": "0.5 / h"},
    "price": {"market.noise.initial": "400 EUR/MWh"},
    "traffic": {"users.noise.spread": 0.6},
}


@pytest.mark.parametrize("scheme", ["spline", "central"])
@pytest.mark.parametrize("drivers", [(), *((name,) for name in DRIVERS), DRIVERS], ids=str)
def test_the_martingale_of_a_jagged_value_function_has_the_mean_zero(drivers, scheme):
    keys = (
        {"solar.capacity": "4 kW", "solar.forecast": 0.3, "solar.ceiling": 0.8} if "solar" in drivers else {}
    )
    site = random_site(3, 4, radio=len(drivers) != 1, generator=False, uncertain=drivers)
    cells = {"grid.cells": 5 if len(drivers) < 2 else 2, "grid.scheme": scheme}
    grid = build_grid(scenario_of(site, keys, NO_STORE, cells, *(WILD[name] for name in drivers)))
    jagged = np.random.default_rng(1).normal(size=(5, *grid.shape[:-1], 1)).repeat(grid.shape[-1], axis=-1)

    plain, charged = (
        solve_paths(values, grid, (np.zeros(5),) * 2, (), 0, range(PATHS // BATCH)).cost
        for values in (0 * jagged, jagged)
    )

    martingale = plain - charged
    assert martingale.std() > 0.01 and abs(martingale.mean()) < 4 * stats.sem(martingale)
