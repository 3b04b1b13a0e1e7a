"""Short solves of each kind of site, whose bits must not depend on how the work is spread or broken off."""

import functools

from hpcgreen.studies.solve import run_solve
from tests.sites.short import KINDS, short_site

_FAILING = {"mains.failure_rate": "2 / day", "mains.repair_time": "2 h", "qos.epsilon": 0.04}
_FAILING |= {"battery.initial_charge": 0.8, "solver.paths": 600}
_NOISY_PRICE = {"market.noise.spread": "60 EUR/MWh", "grid.cells": {"charge": 10, "solar": 2, "price": 4}}
_MORE = {
    "a radio and a failing mains": (
        "a finer grid",
        _FAILING | {"solver.method": "pointwise", "solver.gap": 9},
    ),
    "a price axis and a finer grid": ("a generator and no fading", _NOISY_PRICE | {"solver.gap": 0.04}),
    "nothing random": ("a generator and no fading", {"solar.alpha": 0, "mains.failure_rate": "0 / day"}),
}
SITES = [*KINDS, *_MORE]
REFINED = [name for name in SITES if "finer grid" in name]


def real_site(name):
    kind, settings = _MORE.get(name, (name, {}))
    return short_site(kind).with_overrides(settings)


@functools.cache
def solved_alone(name):
    return run_solve(real_site(name), None)
