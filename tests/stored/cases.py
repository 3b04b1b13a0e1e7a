"""The commands whose results each release leaves behind. They run among the files of `inputs`."""

import shlex
from pathlib import Path

INPUTS = Path(__file__).parent / "inputs"
FINISHED = {
    "lossless": "solve station.toml",
    "lossy": "solve small.toml --set radio.path_loss_exponent=3.2 --set users.spread=40m "
    "--set battery.charge_efficiency=0.9 --set battery.discharge_efficiency=0.85",
    "paper": "solve small.toml --set solver.method=paper --set grid.scheme=upwind",
    "negative": "solve negative.toml --set solver.method=fixed --set solver.multiplier=0.05EUR/h",
    "curtailed": "solve negative.toml --set renewable.curtail=true --set battery.charge_efficiency=0.9",
    "uniform": "solve small.toml --set users.layout=uniform --set solver.method=almost-sure",
    "certain-wind": "solve small.toml --set renewable.alpha=0 --set renewable.clip=0.2 "
    "--set battery.terminal_value=auto",
    "example": "solve site --set horizon.length=1h --set solver.step=20min --set solver.tolerance=0.5",
    "example-paper": "solve paper --set horizon.length=1h --set solver.step=20min --set solver.tolerance=0.5",
    "files": "solve files.toml --set solver.step=45min",
    "refine": "refine station.toml --cells 2,4,8 --axis charge --set horizon.length=1h",
    "campaign": "campaign campaign.toml --workers 0",
    "sobol": "campaign sobol.toml --workers 0",
    "backtest": "backtest days.toml --days 2 --paths 256",
    "backtest-files": "backtest files.toml --days 1 --paths 64 --set horizon.length=12h "
    "--set horizon.apply=12h --set solver.step=2h",
    "no-wind": "solve small.toml --set renewable.capacity=0W",
    # Release 1.0 could do none of the following.
    "radio-alone": "solve small.toml --set renewable.capacity=0W --set battery.wear_cost=1ct/kWh",
    "no-battery": "solve small.toml --set battery.capacity=0Wh",
    "backup": "solve backup.toml",
    "weak-grid": "solve weak-grid.toml",
    "off-grid": "solve weak-grid.toml --set mains.available=0 --set mains.failure_rate=0/day",
    "certain": "solve weak-grid.toml --set solar.alpha=0 --set mains.failure_rate=0/day "
    "--set mains.import_limit=1kW",
    "tower": "solve tower.toml",
    "rupees": "solve rupees.toml",
    "small": "solve small.toml",
    "thinned": "solve small.toml --set run.keep_every=4",
    "thinned-weak-grid": "solve weak-grid.toml --set run.keep_every=5",
    "zipped": "solve backup.toml --set battery.capacity=9kWh",
    "past": "backtest past.toml --warm-up 7 --days 2 --paths 64",
    "fleet": "campaign fleet.toml --workers 0",
    "sizing": "campaign sizing.toml --workers 0",
}
# These are kept as `export` packs them, too.
ZIPPED = ("zipped",)
# The same commands, stopped by a signal as they write this file.
STOPPED_AT = {
    "lossless": ".work/pass-1.npz",
    "refine": "levels/4.zarr/.work/pass-1.npz",
    "campaign": "runs/3.zarr/zarr.json",
    "backtest": ".work/plan-0-rule.npz",
    "backup": ".work/march.npz",
    "lossy": ".work/pass-1.npz",
    "fleet": "runs/2.zarr/zarr.json",
    "past": ".work/plan-0-rule.npz",
}


def arguments(name):
    return [*shlex.split(FINISHED[name]), "--out", f"{name}.zarr"]
