"""Settings that make a solve of any site take a fraction of a second."""

from hpcgreen import load_scenario

COARSE = {"grid.cells": {"charge": 20, "renewable": 4, "fading": 4, "solar": 4, "price": 4, "traffic": 2}}
UNCERTIFIED = {"solver.certify": False, "solver.verification_paths": 32}
_MORNING = {"horizon.length": "9 h", "horizon.apply": "3 h", "solver.step": "45 min", "solver.tolerance": 0.5}
_FEW_PATHS = {"solver.paths": 1100, "solver.verification_paths": 1100, "qos.epsilon": 0.1}


def at_a_price(multiplier, currency="EUR"):
    return {"solver.method": "fixed", "solver.multiplier": f"{multiplier} {currency}/h"}


# One of each way through a solve. Only `backup` has fewer than four planes to split.
KINDS = {
    "five axes": ("real-time", COARSE | _FEW_PATHS),
    "a generator and no fading": ("weak-grid", COARSE | _FEW_PATHS),
    "a reserve": ("backup", {"grid.cells": 40, "battery.capacity": "8 kWh", "qos.epsilon": 0.01}),
    "a finer grid": ("macro", {"grid.cells": 3, "solver.gap": 0.01} | _FEW_PATHS | at_a_price(0.15)),
}


def short_site(kind):
    example, settings = KINDS[kind]
    return load_scenario(example, _MORNING | settings)
