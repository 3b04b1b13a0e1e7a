import warnings

import numpy as np
import pytest

from hpcgreen import load_scenario
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.scenario.loading import scenario_from_resolved
from tests.tariffs.plain import fits, local_times, random_when

NIGHT = {"value": 9, "hours": "23:00-05:00"}


def priced(periods, horizon=(), **market):
    buy = {"unit": "ct/kWh", "otherwise": 13, "periods": periods}
    return load_scenario(
        {"horizon": dict(horizon), "station": {"load": "1 kW"}, "market": {"buy": buy} | market}
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2024-03-29 14:00"),
        ("America/Los_Angeles", "2024-10-31 07:10"),
        ("Australia/Lord_Howe", "2024-04-05 00:00"),
        ("Asia/Kathmandu", "2024-02-27 23:00"),
    ],
)
def test_periods_follow_the_clock_through_its_changes_leap_days_and_holidays(zone, start, seed):
    random, holidays = np.random.default_rng(seed), ["2024-02-29", "2024-04-01", "2024-11-01"]
    periods = [random_when(random, (0, 10, 30)) | {"value": value} for value in (31, 9)]
    scenario = priced(periods, {"timezone": zone, "start": start, "length": "5 day", "holidays": holidays})
    expected = [
        next((each["value"] for each in periods if fits(each, time, holidays)), 13)
        for time in local_times(scenario)
    ]
    assert 1e5 * scenario.market.buy.means(np.arange(1441) / 12) == pytest.approx(expected)
    assert scenario_from_resolved(scenario.resolved()) == scenario


def test_a_countrys_holidays_count_as_sundays_and_by_default_there_are_none():
    weekdays, week = [{"value": 31, "days": ["Mon", "Tue-Fri"]}], {"start": "2024-07-03", "length": "4 day"}
    noons = np.arange(4) * 24 + 12
    assert 1e5 * priced(weekdays, week).market.buy(noons) == pytest.approx([31, 31, 31, 13])
    assert 1e5 * priced(weekdays, week | {"holidays": "US"}).market.buy(noons) == pytest.approx(
        [31, 13, 31, 13]
    )
    with pytest.raises(InputError, match=r'horizon\.holidays: "XX" is no known country'):
        priced(weekdays, {"holidays": "XX"})


def test_other_keys_take_periods_too():
    scenario = load_scenario(
        "backup",
        {
            "station.load": {"otherwise": "2 kW", "periods": [{"value": "3 kW", "hours": "08:00-18:00"}]},
            "mains.available": {"otherwise": 1, "periods": [{"value": 0, "hours": "12:00-14:00"}]},
            "horizon.start": "2024-04-09 07:00",
        },
    )
    assert scenario.station.load([0, 1, 11]).tolist() == [2000, 3000, 2000]
    assert scenario.mains.available([4, 5, 7]).tolist() == [1, 0, 1]
    assert 1e5 * scenario.market.buy([14, 15, 22, 23]) == pytest.approx([30, 12, 12, 30])


@pytest.mark.parametrize(
    ("periods", "market", "words"),
    [
        ([NIGHT, {"value": 1, "hours": "01:00-02:00"}], {}, "period 2.*01:00-02:00.*can never apply"),
        ([{"value": 1, "hours": "10:00-10:00"}], {}, "period 1.*can never apply"),
        ([{"value": 1, "hours": "16:00-25:00"}], {}, "never shows 25:00"),
        ([{"value": 1, "days": "Mon-Fry"}], {}, '"Fry"'),
        ([{"value": 1, "month": "Jan"}], {}, "nearest valid name is months"),
        ([], {"demand_charges": [{"price": "9 EUR/kW", "hours": "25:00-03:00"}]}, "charge 1.*25:00"),
        ([], {"demand_charges": [{"price": "9 EUR/kWh"}]}, "price.*wrong dimension"),
        ([], {"demand_charges": [{"price": "9 EUR/kW"}] * 5}, "5 demand charges.*can follow 4"),
        (
            [],
            {"demand_charges": [{"price": "9 USD/kW"}], "fixed_charge": "1 EUR/day"},
            "demand_charges: is in USD, and .* EUR",
        ),
    ],
)
def test_what_cannot_be_meant_is_named(periods, market, words):
    with pytest.raises(InputError, match=words):
        priced(periods, **market)


def test_an_inline_daily_cycle_keeps_its_meaning_and_warns_where_it_leaves_the_clock():
    cycle = {"every": "12 h", "unit": "ct/kWh", "values": [10, 30], "repeat": True, "interpolation": "step"}
    with pytest.warns(InputWarning, match=r"market\.buy: .* falls at 14:00"):
        assert priced([], {"start": "2024-04-09 14:00"}, buy=cycle).market.buy(0) == 1e-4
    with pytest.warns(InputWarning, match=r"market\.buy: .* clock change"):
        priced([], {"start": "2024-03-30 00:00"}, buy=cycle)
    with warnings.catch_warnings(action="error"):
        priced([], {"start": "2024-03-29 00:00"}, buy=cycle)
