"""Campaign files whose runs take milliseconds."""

import tomli_w
import xarray as xr
from typer.testing import CliRunner

from hpcgreen.cli.main import build_app
from hpcgreen.store.datasets import open_result
from tests.support import SHORT

TINY = SHORT | {"solver.paths": 500, "solver.verification_paths": 500}
LAWS = {"battery.capacity": {"log_uniform": ["1 kWh", "20 kWh"]}, "objective.weight": {"uniform": [0, 1]}}
OUT_OF_REACH = {"fading.floor": 0.01, "station.max_transmit_power": "1 W"}
# Four hours of 2 kW cost 1.60 EUR, and each kWh of battery, up to 4, saves 0.20 EUR of that.
TOWER = {
    "horizon": {"start": "2024-04-09 00:00", "length": "4 h"},
    "station": {"load": "2 kW"},
    "battery": {
        "capacity": "1 kWh",
        "initial_charge": 0,
        "terminal_value": "0 ct/kWh",
        "max_charge_power": "10 kW",
        "max_discharge_power": "10 kW",
        "taper": 0.01,
    },
    "mains": {"charges_battery": True, "export_limit": "0 W"},
    "market": {
        "buy": {
            "every": "2 h",
            "unit": "ct/kWh",
            "values": [10, 30],
            "repeat": True,
            "interpolation": "step",
        },
        "sell": "0 ct/kWh",
    },
    "objective": {"weight": 1},
    "solver": {"step": "1 h"},
    "grid": {"cells": 240},
}


def bill(kwh, load_kw=2):
    return 0.8 * load_kw - 0.2 * min(kwh, 2 * load_kw)


def run_command(source, *words, status=0):
    """The command in this process. Gives what it printed."""
    words = ["campaign", source, "--out", source.with_suffix(".zarr"), "--workers", 0, "--quiet", *words]
    done = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return " ".join(done.stdout.split())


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
