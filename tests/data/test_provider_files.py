"""Real downloads, against values looked up in them."""

import pytest

from hpcgreen.data.reader import read_series
from tests.support import PROVIDER_DATA, needs_provider_data

SMARD_SPRING = {"2024-03-31 00:00": 66.71, "2024-03-31 01:00": 64.98, "2024-05-12 11:00": -135.45}
SMARD_AUTUMN = {"2024-10-27 00:00": 82.23, "2024-10-27 01:00": 80.43}


@needs_provider_data
@pytest.mark.filterwarnings("ignore:.*have the offset")
@pytest.mark.parametrize(
    ("pattern", "column", "unit", "minutes", "expected"),
    [
        ("50hertz/*Prognose_2024*", "MW", "MW", 15, {"2024-04-08 23:00": 3285.02}),
        (
            "50hertz/*Prognose_2023*",
            None,
            "MW",
            15,
            {"2023-10-29 00:00": 5746.04, "2023-10-29 01:00": 6315.54},
        ),
        ("smard/Gro*.csv", "Deutschland/Luxemburg", "EUR/MWh", 60, SMARD_SPRING | SMARD_AUTUMN),
        ("smard/Day-ahead*", "germany", "EUR/MWh", 60, SMARD_SPRING),
        ("smard/*.xlsx", "Deutschland/Luxemburg", "EUR/MWh", 15, {"2025-11-30 23:15": 90.44}),
        ("smard/Prognostizierte*", "Wind Onshore", "MWh", 60, {"2024-04-09 10:00": 21989.75}),
        ("entsoe/DE-LU*", None, "EUR/MWh", 60, SMARD_SPRING),
        (
            "entsoe/FI*",
            "Day-ahead Price",
            "EUR/MWh",
            60,
            {"2024-10-27 00:00": -0.05, "2024-10-27 01:00": -0.11},
        ),
        ("entsoe/NL*", "Actual", "MW", 15, {"2025-01-23 23:00": 2034.36}),
        ("energy-charts/*", None, "EUR/MWh", 15, {"2023-10-29 00:00": 55.07, "2023-10-29 01:00": 39.91}),
    ],
)
def test_values_and_an_unbroken_time_axis(pattern, column, unit, minutes, expected):
    series = read_series(min(PROVIDER_DATA.glob(pattern)), column)
    assert {time: series.values[f"{time}Z"] for time in expected} == expected
    assert series.unit == unit
    assert set(series.durations) == {minutes / 60}
    assert set(series.values.index.diff()[1:].total_seconds()) == {60 * minutes}
