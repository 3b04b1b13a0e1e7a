"""The other drivers simulated from their definitions, and what their tests share."""

import numpy as np
import pandas as pd

from hpcgreen import load_scenario
from tests.calibrate.simulated_wind import simulate


def series(values, every="15min", start="2023-01-01"):
    return pd.Series(np.ravel(values), pd.date_range(start, periods=np.size(values), freq=every, tz="UTC"))


def pasted(result, folder, before=""):
    (path := folder / "mine.toml").write_text(f'extends = "site"\n{result["toml"]}\n{before}', "utf-8")
    return load_scenario(path)


def sunny_days(count, alpha, reversion, hours=0.25):
    """The forecast, the actual and the ceiling. Each day's S has had a day and a half to settle."""
    random, clock = np.random.default_rng(0), np.arange(-36, 24, hours)
    level, phase = random.uniform(0.3, 0.7, (count, 1)), random.uniform(0, 2 * np.pi, (count, 1))
    centre = level + 0.05 * np.sin(clock / 4 + phase)
    share = simulate(centre, centre[:, 0], alpha, reversion, hours, random, 10)
    ceiling = np.tile(np.maximum(-0.9 * np.cos(clock * np.pi / 12) - 0.01, 0), (count, 1))
    return [(ceiling * each)[:, clock >= 0].ravel() for each in (centre, share, 1)]


def deviation(count, spread, reversion, hours=0.25, substeps=25):
    """By Euler steps."""
    random, step = np.random.default_rng(0), hours / substeps
    value, path = random.normal(0, spread), []
    for kick in random.normal(0, spread * np.sqrt(2 * reversion * step), count * substeps).tolist():
        value += kick - reversion * value * step
        path.append(value)
    return np.array(path[::substeps])


def switches(count, hours_up, cut_hours):
    """The hours at which the mains, up at 0, changes. `cut_hours` draws the cuts' lengths."""
    random = np.random.default_rng(0)
    return np.column_stack([random.exponential(hours_up, count), cut_hours(random, count)]).ravel().cumsum()


def sampled(switch_hours, hours=0.25):
    return 1.0 - np.searchsorted(switch_hours, np.arange(0, switch_hours[-1] + 1, hours)) % 2
