"""Made-up stand-ins for the files that users download, in the providers' layouts."""

import numpy as np
import pandas as pd

from tests.calibrate.simulated_wind import simulate

_DAYS = 25


def _local_times(start, every):
    return pd.date_range(start, periods=_DAYS * pd.Timedelta("1D") // pd.Timedelta(every), freq=every)


def _write(path, columns, encoding):
    pd.DataFrame(columns).to_csv(
        path, sep=";", decimal=",", float_format="%.2f", index=False, encoding=encoding
    )


def _wind(folder, start):
    times = _local_times(start, "15min")
    forecast = 0.35 + 0.2 * np.sin(np.arange(len(times)) / 37)
    random = np.random.default_rng(times[0].year)
    (actual,) = simulate(forecast[None], forecast[0], 0.02, 3.0, 0.25, random, 2)
    for kind, shares in (("Prognose", forecast), ("Hochrechnung", actual)):
        columns = {
            "Datum": times.strftime("%d.%m.%y"),
            "Von": times.strftime("%H:%M"),
            "bis": times.shift(1).strftime("%H:%M"),
            "MW": 22430 * shares,
            "Onshore MW": 21000 * shares,
            "Offshore MW": 1430 * shares,
        }
        _write(folder / f"Windenergie_{kind}_{times[0].year}.csv", columns, "utf-8")


def _sun(folder, start):
    times = _local_times(start, "15min")
    clear = np.maximum(np.sin((times.hour + times.minute / 60 - 7).to_numpy() * np.pi / 12), 0)
    forecast = 0.55 + 0.2 * np.sin(np.arange(len(times)) / 57)
    random = np.random.default_rng(times[0].year)
    (actual,) = simulate(forecast[None], forecast[0], 0.1, 3.0, 0.25, random, 2)
    for kind, shares in (("Prognose", forecast), ("Hochrechnung", actual)):
        columns = {
            "Datum": times.strftime("%d.%m.%Y"),
            "Von": times.strftime("%H:%M"),
            "bis": times.shift(1).strftime("%H:%M"),
            "MW": 13_000 * clear * shares,
        }
        _write(folder / f"Solarenergie_{kind}_{times[0].year}.csv", columns, "utf-8")


def _prices(path, start):
    times = _local_times(start, "1h")
    spot = 50 + 60 * np.sin(np.arange(len(times)) / 2)
    columns = {
        "Datum von": times.strftime("%d.%m.%Y %H:%M"),
        "Datum bis": times.shift(1).strftime("%d.%m.%Y %H:%M"),
        "Deutschland/Luxemburg [€/MWh] Originalauflösungen": spot,
        "Belgien [€/MWh] Originalauflösungen": spot + 5,
    }
    _write(path, columns, "utf-8-sig")


def write_downloads(folder):
    _wind(folder, "2023-04-01")
    _sun(folder, "2023-04-01")
    _sun(folder, "2024-04-01")
    _prices(folder / "prices.csv", "2024-04-01")
