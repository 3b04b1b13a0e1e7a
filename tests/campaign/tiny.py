"""Campaign files whose runs take milliseconds."""

import tomli_w
import xarray as xr

from hpcgreen.store.datasets import open_result
from tests.support import SHORT

TINY = SHORT | {"solver.paths": 500, "solver.verification_paths": 500}
LAWS = {"battery.capacity": {"log_uniform": ["1 kWh", "20 kWh"]}, "objective.weight": {"uniform": [0, 1]}}
OUT_OF_REACH = {"fading.floor": 0.01, "station.max_transmit_power": "1 W"}


def write(folder, **keys):
    path = folder / "campaign.toml"
    path.write_text(tomli_w.dumps({"scenario": "site", "set": TINY} | keys))
    return path


def sampled(folder, runs, design="random", **keys):
    sampling = {"design": design, "runs": runs, "parameters": LAWS}
    return write(folder, methods=["unconstrained"], sampling=sampling, **keys)


def assert_same(first, second):
    datasets = [open_result(path).drop_vars("seconds") for path in (first, second)]
    xr.testing.assert_identical(*datasets)
