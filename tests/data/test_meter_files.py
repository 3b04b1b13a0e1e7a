"""Meters' own formats, files of several tables, units that are not understood, and advice that works."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from hpcgreen import InputError, InputWarning
from hpcgreen.data.values.units import read_unit
from tests.data.writing import advice, hourly, lines, times

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")


def nem12_channel(suffix, unit, minutes, day, first, quality="A"):
    values = ",".join(str(first + n) for n in range(1440 // minutes))
    return (
        f"200,NMI1,E1B1Q1,1,{suffix},N1,M1,{unit},{minutes},",
        f"300,{day},{values},{quality},,,20250305010000,",
    )


def test_nem12(read):
    text = lines(
        "100,NEM12,202503050900,FROM,TO",
        *nem12_channel("Q1", "KVARH", 30, 20250301, 500),
        *nem12_channel("B1", "KWH", 30, 20250301, 900),
        *nem12_channel("E1", "KWH", 30, 20250301, 0, "V"),
        *("400,1,2,A,,", "400,3,4,N,,", "400,5,48,S14,,", "500,S,,20250302,"),
        *nem12_channel("E1", "KWH", 5, 20250302, 48),
        "900",
    )
    with pytest.raises(InputError) as refusal:
        read(text)
    series = read(text, **advice(refusal.value))
    np.testing.assert_array_equal(series.values, [0, 1, np.nan, np.nan, *range(4, 48 + 288)])
    assert (series.unit, times(series)[0], series.durations.sum().round(9)) == ("kWh", "2025-02-28 14:00", 48)
    assert "substituted 44" in series.notes[0]
    reactive = read(text, where={"suffix": "Q1"})
    assert (reactive.unit, reactive.other_unit) == (None, "KVARH")
    with pytest.raises(InputError, match="line 3 does not have the 48 values"):
        read(text.replace(",500,", ","))
    with pytest.raises(InputError, match="ask for the interval data"):
        read("100,NEM13,202503050900,FROM,TO\n900\n")


def green_button(*channels):
    """All the reading types come first, so that only the links tie a block to its own."""

    def entry(links, content):
        links = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
        return f"<entry>{links}<content>{content}</content></entry>"

    types, blocks = "", ""
    for n, (direction, power, values) in enumerate(channels):
        facts = {"flowDirection": direction, "powerOfTenMultiplier": power, "uom": 72}
        facts = "".join(f"<e:{tag}>{x}</e:{tag}>" for tag, x in facts.items())
        types = entry([("self", f"T/{n}")], f"<e:ReadingType>{facts}</e:ReadingType>") + types
        types += entry([("self", f"M/{n}"), ("related", f"B{n}"), ("related", f"T/{n}")], "<e:MeterReading/>")
        readings = "".join(
            f"<e:IntervalReading><e:cost>7</e:cost><e:timePeriod><e:duration>900</e:duration><e:start>"
            f"{1743490800 + 900 * i}</e:start></e:timePeriod><e:value>{x}</e:value></e:IntervalReading>"
            for i, x in enumerate(values)
        )
        blocks += entry([("up", f"B{n}")], f"<e:IntervalBlock>{readings}</e:IntervalBlock>")
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{types}{blocks}</feed>'


def test_green_button(read):
    text = green_button((19, 3, [1, 2]), (1, -3, [450_100, 300_000]))
    with pytest.raises(InputError) as refusal:
        read(text)
    series = read(text, **advice(refusal.value))
    assert (series.values.tolist(), series.unit, times(series)[1]) == ([450.1, 300], "Wh", "2025-04-01 07:15")
    assert read(text, where={"direction": "received"}).values.tolist() == [1000, 2000]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_parquet_as_pandas_writes_it(read, zone):
    frame = pd.DataFrame(
        {
            "site": pd.Categorical(["a", "b"] * 3),
            "load_kw": np.array([0.3, 9, np.nan, 9, 0.1, 9], np.float32),
            "tags": [[1]] * 6,
        },
        pd.date_range("2024-04-09 02:00", periods=3, freq="h", tz=zone).repeat(2),
    )
    frame.to_parquet(file := io.BytesIO())
    series = read(file.getvalue(), where={"site": "a"})
    np.testing.assert_array_equal(series.values, [0.3, np.nan, 0.1])
    assert (series.unit, times(series)[0]) == ("kW", "2024-04-09 00:00")
    with pytest.raises(InputError, match="Parquet file cannot be read"):
        read(file.getvalue()[:-20])


ROWS = [f"2024-04-09,0{hour}:00,{value}" for hour, value in enumerate([5, 3, 4, 2])]


@pytest.mark.parametrize(
    "rows",
    [
        ["Date,Time,kW", *ROWS, "", "Summary,Date,kW", "Max,2024-04-09,5", "Min,2024-04-09,2"],
        ["Date,Time,kW", *ROWS, "", ",Total,Peak", ",14,5"],
        ["Date,Time,kW", *ROWS[:2], "2024-04-09,Total,8", *ROWS[2:], "2024-04-09,Total,6"],
        ["Date,Time,kW", *ROWS[:2], "Subtotal,,8", *ROWS[2:], "Grand total,,14"],
        ["Days", "Date,kWh,Peak", "2024-04-09,14,5", "", "Hours", "Date,Time,kW", *ROWS],
    ],
    ids=["dated totals", "undated totals", "a day's total", "subtotals", "totals first"],
)
def test_totals_are_no_rows(read, rows):
    series = read(lines(*rows))
    assert (series.values.tolist(), series.unit) == ([5, 3, 4, 2], "kW")


def test_several_tables(read):
    load, sun = hourly("time;Load kW", 5, 3, 4), hourly("time;PV W", 0, 70, 20)
    with pytest.raises(InputError, match=r"(?s)several tables.*Load kW.*PV W") as refusal:
        read(load + sun)
    assert read(load + sun, **advice(refusal.value)).values.tolist() == [5, 3, 4]
    assert (read(load + sun, "PV").values.tolist(), read(load + sun, table=2).unit) == ([0, 70, 20], "W")
    meters = "Meter A\n" + load + "\nMeter B\n" + load.replace(";5", ";8")
    with pytest.raises(InputError, match="--table 1"):
        read(meters)
    assert read(meters, table=2).values.tolist() == [8, 3, 4]
    beside = lines(
        "time,load,,time,sun",
        "2024-04-09 00:00,5,,2024-04-09 06:00,70",
        "2024-04-09 01:00,3,,2024-04-09 06:15,20",
        ",,,2024-04-09 06:30,30",
    )
    assert times(read(beside, "sun", "UTC")) == [f"2024-04-09 06:{m}" for m in ("00", "15", "30")]
    assert read(beside, "load").values.tolist() == [5, 3]
    lists = {
        "hourly": {"time": ["2024-04-09T00:00", "2024-04-09T01:00", "2024-04-09T02:00"], "a": [1, 2, 3]},
        "daily": {"time": ["2024-04-09", "2024-04-10"], "b": [6, 7]},
    }
    assert read(json.dumps(lists), "b").values.tolist() == [6, 7]


def test_each_column_of_values_has_its_own_units(read):
    for header, row in (("t;a;Unit;b;Unit", "{};Wh;2;kW"), ("t;Unit;a;Unit;b", "Wh;{};kW;2")):
        text = hourly(header, row.format(1), row.format(3))
        assert (read(text, "a").unit, read(text, "b").unit) == ("Wh", "kW")
    text = hourly("t;a;b;b_unit;a_unit", "1;2;kW;kVA", "3;4;KW;kVA")
    assert (read(text, "b").unit, read(text, "a").unit, read(text, "a").other_unit) == ("kW", None, "kVA")


@pytest.mark.parametrize(
    ("label", "unit"),
    [("Load [K W]", "kW"), ("Load (k Wh)", "kWh"), ("Power (A) [kW]", "kW"), ("Energy/kWh", "kWh")]
    + [
        (label, None)
        for label in (
            "Load K W", "Load [mW]", "Load [100 W]", "Load (kWh x 10)", "Load x1000 [W]", "Load W [kVA]",
            "Load (thousand kWh)", "load_kvarh", "Yield [kWh/kWp]", "Energy (kWh/day)", "Fuel [L/kWh]",
            "Current (A)", "Energy [MJ]", "Wind (ft/s)", "Price [Rp./kWh]",
        )
    ],
)  # fmt: skip
def test_a_unit_is_understood_whole_or_not_at_all(label, unit):
    found = read_unit(label)
    assert (found.known, found.other is None) == (unit, unit is not None)


def test_a_unit_that_is_given_overrules_a_strange_one_with_a_warning(read):
    with pytest.warns(InputWarning, match="gives the unit as 'kVA'"):
        assert read(hourly("t;Load [kVA]", 1, 2), unit="kW").unit == "kW"
    assert read("Unit: kW\n" + hourly("t;Current [A]", 1, 2)).unit is None


def test_an_identifier_is_never_the_values(read):
    rows = [f"1000123456,7,2024-04-09 0{hour}:00,{hour + 0.5},{9 - hour}" for hour in range(3)]
    text = lines("Account,Meter No,Time,Cost ($),Usage kWh", *rows)
    with pytest.raises(InputError) as refusal:
        read(text)
    assert not {"Account", "Meter No"} & {line.strip() for line in str(refusal.value).splitlines()}
    assert read(text, **advice(refusal.value)).values.tolist() == [9, 8, 7]
    assert read(hourly("t;MPRN;Read", "10001234567;1", "10001234567;2")).values.tolist() == [1, 2]
    with pytest.raises(InputError, match="no values"):
        read(hourly("t;Serial;Read", "17;-", "17;-"))


def test_the_advice_keeps_one_value_for_every_time(read):
    rows = [
        f"2024-04-09 0{hour}:00,{site},{flow} {'Night' if hour < 2 else 'Day'},{hour + site + more}.5,{unit}"
        for hour in range(4)
        for site in (10, 20)
        for flow, more, unit in (("Reactive", 200, "kVArh"), ("Export", 100, "kWh"), ("Import", 0, "kWh"))
    ]
    text = lines("Time,Site ID,Register $,Volume,Unit", *rows)
    with pytest.raises(InputError) as refusal:
        read(text)
    series = read(text, **advice(refusal.value))
    assert (series.values.tolist(), series.unit) == ([10.5, 11.5, 12.5, 13.5], "kWh")
    both = {"Site ID": ["10", "20"], "Register": ["Import Night", "Import Day"]}
    with pytest.raises(InputError) as refusal:
        read(text, where=both)
    assert read(text, where=both, **advice(refusal.value)).values.tolist() == [31, 33, 35, 37]


def test_sensors_that_take_turns_are_not_one_series(read):
    text = hourly("t;entity_id;state", "load;2", "door;on", "load;3", "door;off")
    for each in (text, text.replace(";on", ";40").replace(";off", ";50")):
        with pytest.raises(InputError) as refusal:
            read(each)
        assert read(each, **advice(refusal.value)).values.tolist() == [2, 3]


@pytest.mark.parametrize("header", ["time", "end time"])
def test_rows_that_are_missing_by_chance_do_not_change_the_resolution(read, header):
    every = pd.date_range("2024-06-01", periods=2000, freq="30min")
    kept = every[np.random.default_rng(0).random(len(every)) < 0.6]
    series = read(lines(f"{header},kW", *(f"{time},2" for time in kept)), timezone="UTC")
    assert set(series.durations) == {0.5}
    assert list(series.values.index.tz_localize(None)) == list(
        kept - pd.Timedelta(minutes=30 * ("end" in header))
    )


def test_the_time_of_a_revision_is_not_the_rows(read):
    rows = [f"2025-01-15,2025-01-16 07:11,0{hour}:00,{9 - hour}" for hour in range(4)]
    assert times(read(lines("Date,Received,Start time,kWh", *rows), timezone="UTC"))[3] == "2025-01-15 03:00"


def test_unix_times_with_fractions(read):
    for start, step in ((1_741_831_200_123, 900_000), (1_741_831_200.25, 900)):
        assert times(read(lines("Time,kW", f"{start},2", f"{start + step},1")))[1] == "2025-03-13 02:15"


def test_a_flag_tells_the_repeated_hour(read):
    rows = [(1, 1, 0, "N"), (1, 2, 1, "N"), (2, 1, 4, "Y"), (2, 1, 2, "N"), (2, 2, 3, "N"), (2, 2, 5, "Y")]
    text = lines(
        "Date,DeliveryHour,DeliveryInterval,Price,DSTFlag",
        *("2024-11-03,{},{},{},{}".format(*r) for r in rows),
    )
    series = read(text, timezone="America/Chicago", time_marks="end")
    assert (series.values.tolist(), set(series.durations)) == ([0, 1, 2, 3, 4, 5], {0.5})
