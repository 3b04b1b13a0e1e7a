"""Wind from the model's equation by fine Euler steps, sharing no code with the calibration."""

import numpy as np
import pandas as pd

from hpcgreen.studies.calibrate.weather.days import Days


def simulate(forecast, start, alpha, reversion, hours, random, substeps=20):
    """Paths of R along `forecast`, (path, time) with rows `hours` apart. `reversion` is per day."""
    step = hours / 24 / substeps
    paths = [np.broadcast_to(start, len(forecast))]
    for before, after in zip(forecast.T[:-1], forecast.T[1:], strict=True):
        share, slope = paths[-1], (after - before) / (hours / 24)
        for index in range(substeps):
            p = before + slope * step * index
            theta = np.maximum(reversion, (alpha * reversion + abs(slope)) / np.minimum(p, 1 - p))
            noise = np.sqrt(2 * alpha * reversion * share * (1 - share) * step)
            drift = (slope - theta * (share - p)) * step
            share = np.clip(share + drift + noise * random.standard_normal(len(share)), 0, 1)
        paths.append(share)
    return np.transpose(paths)


def simulated_days(count, alpha, reversion, lead_time=0.05, hours=0.25, seed=0):
    random = np.random.default_rng(seed)
    level, phase = random.uniform(0.15, 0.7, (count, 1)), random.uniform(0, 2 * np.pi, (count, 1))
    forecast = level + 0.1 * np.sin(np.arange(0, 24, hours) / 5 + phase)
    size = 1 / (2 * alpha * reversion * lead_time) - 1
    start = random.beta(forecast[:, 0] * size, (1 - forecast[:, 0]) * size)
    actual = simulate(forecast, start, alpha, reversion, hours, random)
    return Days(np.datetime64("2023-01-01") + np.arange(count), forecast, actual, hours, "UTC")


def write_series(path, shares, every="15min", start="2023-01-01", header="Power (MW)", scale=100):
    times = pd.date_range(start, periods=np.size(shares), freq=every, tz="UTC")
    table = pd.DataFrame({"time": times.strftime("%Y-%m-%dT%H:%M:%SZ"), header: scale * np.ravel(shares)})
    table.to_csv(path, index=False, float_format="%.5f")
    return path
