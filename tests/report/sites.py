"""A short solve of each kind of site."""

import re

from hpcgreen import load_scenario, solve
from tests.support import ROOT

_SHORT = {
    "horizon.start": "2024-04-09 04:00",
    "horizon.length": "8 h",
    "horizon.apply": "4 h",
    "solver.step": "30 min",
}
_FEW_PATHS = {"solver.paths": 512, "solver.verification_paths": 1024, "solver.tolerance": 1}
_RADIO = {"charge": 6, "solar": 3, "fading": 4}
_SETTINGS = {
    "weak-grid": {"grid.cells": {"charge": 40, "solar": 3}},
    "diesel": {
        "grid.cells": {"charge": 40},
        "solar.alpha": 0,
        "mains.available": 0,
        "mains.failure_rate": "0 / h",
    },
    "load-shedding": {"grid.cells": {"charge": 40}},
    "backup": {"grid.cells": {"charge": 40}, "qos.epsilon": 0.02, "solver.certify": False},
    "macro": {"grid.cells": _RADIO, **_FEW_PATHS},
    "real-time": {"grid.cells": _RADIO | {"price": 2, "traffic": 2}, "solver.certify": False, **_FEW_PATHS},
}
NAMES = list(_SETTINGS)


class Sites(dict):
    """Their paths by name, solved on first use. `diesel` is `weak-grid` with no mains, in naira."""

    def __init__(self, folder):
        self.folder = folder

    def __missing__(self, name):
        source = name
        if name == "diesel":
            text = (ROOT / "configs" / "weak-grid.toml").read_text("utf-8")
            (source := self.folder / "diesel.toml").write_text(re.sub(r"\bEUR\b", "NGN", text), "utf-8")
        solve(load_scenario(source, _SHORT | _SETTINGS[name]), path := self.folder / f"{name}.zarr")
        return self.setdefault(name, path)
