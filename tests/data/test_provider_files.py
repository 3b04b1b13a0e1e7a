"""Real downloads, against values looked up in them."""

import pytest

import hpcgreen
from hpcgreen.data.reader import read_series
from tests.support import PROVIDER_DATA, needs_provider_data

SMARD_SPRING = {"2024-03-31 00:00": 66.71, "2024-03-31 01:00": 64.98, "2024-05-12 11:00": -135.45}
SMARD_AUTUMN = {"2024-10-27 00:00": 82.23, "2024-10-27 01:00": 80.43}


@needs_provider_data
@pytest.mark.filterwarnings("ignore:.*have the offset")
@pytest.mark.parametrize(
    ("pattern", "column", "unit", "minutes", "expected"),
    [
        ("50hertz/Wind*Prognose_2024*", "MW", "MW", 15, {"2024-04-08 23:00": 3285.02}),
        (
            "50hertz/Wind*Prognose_2023*",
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


@needs_provider_data
@pytest.mark.parametrize(
    ("pattern", "options", "rows", "first", "value"),
    [
        ("50hertz/Solar*Prognose_2024*", {}, 35_136, "2023-12-31 23:00", 0),
        ("belgium/BE_dam*", {}, None, "2023-12-31 23:00", 0.1),
        ("carbon/*", {"timezone": "UTC"}, None, "2019-12-20 00:00", 218.29),
        ("outages/*", {"column": "Grid avail", "timezone": "Africa/Kampala"}, 35_040, "2021-12-31 21:00", 1),
        ("traffic/*", {"column": "rnti_count"}, None, "2018-02-05 22:40", 6490),
        (
            "itu-sites/energy*",
            {"where": {"Site Name": "site10"}, "origin": "2024-03-01"},
            1440,
            "2024-02-29 23:00",
            3.91,
        ),
        (
            "itu-sites/solar*",
            {"where": {"Site Name": "site1"}, "column": "Zenith", "origin": "2024-03-01"},
            1440,
            "2024-02-29 23:00",
            138.12,
        ),
        (
            "itu-sites/site_inf*",
            {"where": {"Site Id": "site1"}, "every": "1 h", "origin": "2024-03-01"},
            168,
            "2024-02-29 23:00",
            0,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*gap")
def test_sites_logs_and_other_countries(pattern, options, rows, first, value):
    series = hpcgreen.read_series(min(PROVIDER_DATA.glob(pattern)), **options)
    assert (f"{series.index[0]:%Y-%m-%d %H:%M}", series.iloc[0]) == (first, pytest.approx(value, abs=0.005))
    assert rows in (None, len(series))
