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


def _forecast_and_actual(folder, source, times, forecast, alpha, date_format, megawatts):
    """50Hertz's two files. `megawatts` gives each column's value at the share 1."""
    random = np.random.default_rng(times[0].year)
    (actual,) = simulate(forecast[None], forecast[0], alpha, 3.0, 0.25, random, 2)
    stamps = {
        "Datum": times.strftime(date_format),
        "Von": times.strftime("%H:%M"),
        "bis": times.shift(1).strftime("%H:%M"),
    }
    for kind, shares in (("Prognose", forecast), ("Hochrechnung", actual)):
        powers = {name: most * shares for name, most in megawatts.items()}
        _write(folder / f"{source}_{kind}_{times[0].year}.csv", stamps | powers, "utf-8")


def _wind(folder, start):
    times = _local_times(start, "15min")
    forecast = 0.35 + 0.2 * np.sin(np.arange(len(times)) / 37)
    megawatts = {"MW": 22430, "Onshore MW": 21000, "Offshore MW": 1430}
    _forecast_and_actual(folder, "Windenergie", times, forecast, 0.02, "%d.%m.%y", megawatts)


def _sun(folder, start):
    times = _local_times(start, "15min")
    clear = np.maximum(np.sin((times.hour + times.minute / 60 - 7).to_numpy() * np.pi / 12), 0)
    forecast = 0.55 + 0.2 * np.sin(np.arange(len(times)) / 57)
    _forecast_and_actual(folder, "Solarenergie", times, forecast, 0.1, "%d.%m.%Y", {"MW": 13_000 * clear})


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
