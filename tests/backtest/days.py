"""A station whose backtest takes a fraction of a second a day."""

import tomli_w

from hpcgreen.scenario.loading import load_scenario
from hpcgreen.studies.backtest.study import run_backtest
from tests.support import CASES

SITE = CASES / "site.toml"
PATHS = 500
BASELINES = ["rule", "cycle-charging", "forecast-only", "hindsight"]
# Five-hourly, so that no two days are alike.
ACTUAL = [0.1, 0.5, 0.9, 0.3, 0.05, 0.0, 0.6]
SPOT = [60, 90, -20, 40, 130, 10, 70]
QUICK = {
    "horizon.start": "2024-04-09 00:00",
    "solver.step": "1 h",
    "solver.tolerance": 0.5,
    "grid.cells": [5, 4, 5],
    "renewable.forecast": {"every": "5 h", "values": [0.2, 0.4, 0.6, 0.4, 0.1, 0.1, 0.4], "repeat": True},
    "renewable.actual": {"every": "5 h", "values": ACTUAL, "repeat": True},
    "market.sell": {"every": "5 h", "values": SPOT, "unit": "EUR/MWh", "repeat": True},
    "market.buy": {"every": "5 h", "values": SPOT, "unit": "EUR/MWh", "repeat": True, "add": "150 EUR/MWh"},
}


def quick_scenario(changes=()):
    return load_scenario(SITE, QUICK | dict(changes))


def backtest(out, days, changes=(), **options):
    return run_backtest(quick_scenario(changes), days, PATHS, out, **options).load()


def write_station(folder):
    document = {"extends": str(SITE)}
    for key, value in QUICK.items():
        table, name = key.split(".")
        document.setdefault(table, {})[name] = value
    (folder / "station.toml").write_text(tomli_w.dumps(document))
    return folder / "station.toml"
