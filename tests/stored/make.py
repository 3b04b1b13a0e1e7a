"""A tiny new result of each kind."""

import tomli_w

from hpcgreen import load_scenario, solve
from hpcgreen.studies.backtest.study import run_backtest
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.running.study import run_campaign
from hpcgreen.studies.refine.ladder import Ladder
from hpcgreen.studies.refine.study import run_refine

TINY = {
    "horizon.start": "2024-04-09 07:00",
    "horizon.length": "4 h",
    "horizon.apply": "2 h",
    "grid.cells": [4, 3, 4],
    "solver.step": "30 min",
    "solver.tolerance": 0.5,
}
_DAYS = {
    "horizon.length": "24 h",
    "horizon.apply": "24 h",
    "solver.step": "2 h",
    "renewable.actual": {"every": "5 h", "values": [0.1, 0.4, 0.2], "repeat": True},
    **{f"{key}.repeat": True for key in ("renewable.forecast", "market.buy", "market.sell")},
}


def make_campaign(out, **keys):
    file = out.with_suffix(".toml")
    file.write_text(tomli_w.dumps({"scenario": "site", "set": TINY} | keys), "utf-8")
    run_campaign(load_campaign(file), out)
    return out


def make_results(folder):
    """`folder/NAME.zarr` for solve, paper, refine, campaign and backtest."""
    scenario = load_scenario("site", TINY)
    solve(scenario, folder / "solve.zarr")
    solve(load_scenario("site", TINY | {"solver.method": "paper"}), folder / "paper.zarr")
    run_refine(Ladder(scenario, (2, 4, 8), "charge"), folder / "refine.zarr")
    make_campaign(
        folder / "campaign.zarr",
        variants={"base": {}, "weak": {"fading.floor": 0.01, "station.max_transmit_power": "1 W"}},
        sampling={"design": "grid", "parameters": {"objective.weight": {"values": [0.1, 0.5, 0.9]}}},
    )
    run_backtest(load_scenario("site", TINY | _DAYS), 2, 256, folder / "backtest.zarr")
