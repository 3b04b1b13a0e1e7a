"""Stores one tiny result of each kind for later versions to open: `python -m tests.stored.make`.

Run it when the format gets a new version. The folders of earlier versions are never made again.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import tomli_w
import xarray as xr

from hpcgreen import load_policy, load_scenario, solve
from hpcgreen.store.directory import FORMAT_VERSION
from hpcgreen.studies.backtest.study import run_backtest
from hpcgreen.studies.campaign.loading import load_campaign
from hpcgreen.studies.campaign.study import run_campaign
from hpcgreen.studies.refine.ladder import Ladder
from hpcgreen.studies.refine.study import run_refine

HERE = Path(__file__).parent
KINDS = {
    "solve": "solve",
    "paper": "solve",
    "refine": "refine",
    "campaign": "campaign",
    "backtest": "backtest",
}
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
# Hours, charge, renewable and fading: the corners, a deep fade, and states between the nodes.
_STATES = [(0, 0.5, 0.2, 3), (0.75, 0, 0, 1.5), (2, 0.13, 0.07, 0.6), (2, 0.9, 0.61, 2.2), (3.5, 1, 1, 20)]


def make_campaign(out, **keys):
    file = out.with_suffix(".toml")
    file.write_text(tomli_w.dumps({"scenario": "site", "set": TINY} | keys), "utf-8")
    run_campaign(load_campaign(file), out)
    return out


def make_results(folder):
    """`folder/NAME.zarr` for each name in KINDS."""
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


def unpack(archive, folder):
    with tarfile.open(archive) as packed:
        packed.extraction_filter = getattr(tarfile, "data_filter", None)  # absent before Python 3.11.4
        packed.extractall(folder)
    return folder / archive.name.removesuffix(".tar.xz")


def _pack(result, folder):
    def anonymous(entry):
        entry.uid = entry.gid = entry.mtime = 0
        entry.uname = entry.gname = ""
        return entry

    with tarfile.open(folder / f"{result.name}.tar.xz", "w:xz") as packed:
        packed.add(result, result.name, filter=anonymous)


def _record(result):
    dataset = xr.open_zarr(result)
    record = {"total_cost": float(dataset["cost"].sum())}
    if dataset.attrs["kind"] == "solve":
        policy = load_policy(result)
        record["controls"] = [{"state": state, **policy(*state)._asdict()} for state in _STATES]
    return record


def main():
    target = HERE / f"format-{FORMAT_VERSION}"
    if target.exists():
        sys.exit(f"{target} exists: it stands for results that users already have, and must stay as it is")
    with tempfile.TemporaryDirectory() as scratch:
        make_results(Path(scratch))
        results = {name: Path(scratch) / f"{name}.zarr" for name in KINDS}
        target.mkdir()
        for result in results.values():
            _pack(result, target)
        recorded = {name: _record(result) for name, result in results.items()}
    (target / "recorded.json").write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    main()
