"""What a file leaves open is refused with its remedy, and the remedy gives the right values."""

from datetime import UTC, datetime

import numpy as np
import pytest

from hpcgreen.data.formats.text import read_text
from hpcgreen.data.values.units import find_unit
from hpcgreen.errors import InputError, InputWarning
from tests.data.writing import hourly, times

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")


def at(hour):
    return datetime(2024, 4, 9, hour, tzinfo=UTC)


def test_day_and_month(read):
    one_day = "t,v\n01/02/2024 00:00Z,1\n01/02/2024 01:00Z,2\n"
    with pytest.raises(InputError, match=r"'01/02/2024' in line 2 is ambiguous.*--date-order dmy"):
        read(one_day)
    assert times(read(one_day, date_order="dmy"))[0] == "2024-02-01 00:00"
    assert times(read(one_day, date_order="mdy"))[0] == "2024-01-02 00:00"
    assert times(read(one_day + "01/13/2024 00:00Z,3\n"))[0] == "2024-01-02 00:00"
    assert times(read("t,v\n01/02/2024 23:00Z,1\n02/02/2024 00:00Z,2\n"))[0] == "2024-02-01 23:00"
    assert times(read("t,v\n01/02/24 23:00Z,1\n01/03/24 00:00Z,2\n"))[0] == "2024-01-02 23:00"
    assert times(read("t,v\n24-04-19 23:00Z,1\n24-04-20 00:00Z,2\n"))[0] == "2024-04-19 23:00"
    assert times(read(one_day.replace("t,v", "MTU,v")))[0] == "2024-02-01 00:00"
    with pytest.raises(InputError, match="date_order"):
        read("t,v\n01/01/2024,1\n02/01/2024,2\n03/01/2024,3\n")


def test_decimal_mark(read):
    with pytest.raises(
        InputError, match=r"'1.022' in line 2 is ambiguous: it may be 1.022 or 1022.*--decimal"
    ):
        read(hourly("t;v", "1.022", "987"))
    assert read(hourly("t;v", "1.022", "987"), decimal=",").values.tolist() == [1022, 987]
    assert read(hourly("t;v", "1.022", "987"), decimal=".").values.tolist() == [1.022, 987]
    assert read(hourly("t;v", "1.022", "0.987")).values.tolist() == [1.022, 0.987]
    assert read(hourly("t;v", "1.022", "9,5")).values.tolist() == [1022, 9.5]
    assert read(hourly("t;v;w", "1.022;1,5", "987;2"), "v").values.tolist() == [1022, 987]
    assert read(hourly("t;v", "1\u202f022,5", "−1'000", "1,5E2")).values.tolist() == [1022.5, -1000, 150]
    with pytest.raises(InputError, match="decimal"):
        read('t,v\n2024-04-09 00:00,"1,022"\n2024-04-09 01:00,5\n')


def test_columns(read):
    text = hourly("t;Wind Onshore [MW];Wind Offshore [MW];Wind price [EUR/MWh]", "1;10;5", "2;-;6", "3;30;7")
    with pytest.raises(InputError, match=r"(?s)several columns.*Onshore.*Offshore"):
        read(text, "wind")
    with pytest.raises(InputError, match="--column"):
        read(text)
    with pytest.raises(InputError, match="did you mean 'Wind Onshore'"):
        read(text, "Wind Onshor e")
    with pytest.raises(InputError, match="different units"):
        read(text, ["onshore", "price"])
    with pytest.raises(InputError, match="twice"):
        read(text, ["onshore", "wind on"])
    with pytest.raises(InputError, match="header gives the unit MW"):
        read(text, "onshore", unit="kW")
    np.testing.assert_array_equal(read(text, ["onshore", "OFFSHORE"]).values, [11, np.nan, 33])
    assert read(hourly("t;v", "1", "2"), unit="kW").unit == "kW"


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("Italien (Nord) [€/MWh] Berechnete Auflösungen", "EUR/MWh"),
        ("Preis in Cent pro kWh", "ct/kWh"),
        ("price (Euro / MWh)", "EUR/MWh"),
        ("wind_mw", "MW"),
        ("Generation [MWh/h]", "MW"),
        ("Share of 22430 MW (%)", "percent"),
        ("Load (1000 MW)", None),
        ("Price per MWh", None),
        ("Irradiance [W/m^2]", "W/m2"),
        ("Price (£/MWh)", "GBP/MWh"),
        ("lmp_usd_per_mwh", "USD/MWh"),
        ("Intensity gCO₂eq/kWh (direct)", "gCO2/kWh"),
        ("Wind", None),
    ],
)
def test_units(label, unit):
    assert find_unit(label) == unit


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (hourly("t;Day-ahead [GBP/MWh]", "1", "2"), "GBP/MWh"),
        (hourly("t;SpotPriceDKK", "1", "2"), "DKK/MWh"),
        (hourly("t;price", "$1", "$2"), "$/MWh"),
        (hourly("t;price;Currency", "1;AUD", "2;AUD"), "AUD/MWh"),
    ],
)
def test_another_currency_is_never_taken_for_euros(read, text, unit):
    with pytest.warns(InputWarning, match="not in EUR/MWh"):
        assert read(text, unit="EUR/MWh").unit == unit


def test_signs_and_units_in_the_cells(read):
    cells = ["€81.25", "-€3.50", "€ -1,200.5", "(€4.00)", "7 EUR", "#DIV/0!", "2.5-"]
    np.testing.assert_array_equal(
        read(hourly("t;v", *cells)).values, [81.25, -3.5, -1200.5, -4, 7, np.nan, -2.5]
    )
    assert read(hourly("t;v", "5 kW", "6kW")).unit == "kW"
    assert read(hourly("t;v [$/MWh]", "5", "6"), unit="AUD/MWh").unit == "AUD/MWh"
    assert read(hourly("t;v", "TRUE", "false")).values.tolist() == [1, 0]


def test_two_values_for_one_time(read):
    text = "MTU (UTC),Sequence,Price\n" + "".join(
        f"13/04/2024 0{hour}:00 - 13/04/2024 0{hour + 1}:00,Sequence {n},{10 * n + hour}\n"
        for hour in (0, 1)
        for n in (1, 2)
    )
    with pytest.raises(
        InputError, match=r'lines 2 and 3 .* 2024-04-13 00:00 UTC.*--where "Sequence=Sequence 1"'
    ):
        read(text)
    assert read(text, where={"sequence": "2"}).values.tolist() == [20, 21]
    for rule, values in {"first": [10, 11], "last": [20, 21], "mean": [15, 16]}.items():
        assert read(text, duplicates=rule).values.tolist() == values


def test_shuffled_rows_cannot_tell_the_repeated_hour(read):
    rows = [f"27.10.2024 0{hour}:00;{value}\n" for value, hour in enumerate([3, 2, 4, 0, 2, 1])]
    with pytest.raises(InputError, match="two values"):
        read("".join(rows))


def test_zones(read):
    spring = "t;v\n" + "".join(f"31.03.2024 0{hour}:00;{hour}\n" for hour in range(5))
    with pytest.raises(InputError, match=r"line 4 .* does not exist in Europe/Berlin.*--timezone"):
        read(spring)
    assert times(read(spring, timezone="UTC+1"))[2] == "2024-03-31 01:00"
    assert times(read(spring.replace("t;v", "t (MEZ);v"), timezone="Etc/GMT-1"))[2] == "2024-03-31 01:00"
    assert times(read("Time zone: UTC\n" + spring))[2] == "2024-03-31 02:00"
    assert times(read(spring.replace("00;2", "00;")))[1:3] == ["2024-03-31 00:00", "2024-03-31 01:00"]
    assert times(read("Dutch time;v\n01.07.2024 02:00;1\n01.07.2024 03:00;2\n"))[0] == "2024-07-01 00:00"
    assert times(read("t,v\n2024-03-10T00:00-05:00,1\n2024-03-11T00:00-04:00,2\n"))[1] == "2024-03-11 04:00"
    with pytest.warns(InputWarning, match="mentions UTC"):
        read("Exported 2024-07-02 10:00 UTC\nt;v\n01.07.2024 01:00;1\n01.07.2024 02:00;2\n")
    with pytest.warns(InputWarning, match="in summer are marked CET"):
        assert times(read("t;v\n01.07.2024 01:00 CET;1\n01.07.2024 02:00 CET;2\n"))[0] == "2024-07-01 00:00"


def test_stray_offset_is_mended_with_a_warning(read):
    rows = [f"2023-02-26T0{hour}:00+0{int(hour != 3)}:00,{hour}\n" for hour in range(1, 6)]
    with pytest.warns(InputWarning, match="2023-02-26 03:00 have the offset"):
        series = read("".join(rows))
    assert dict(zip(series.values.index.hour, series.values, strict=True)) == {0: 1, 1: 2, 2: 3, 3: 4, 4: 5}


def test_hours_as_numbers(read):
    series = read("Date,Hour,MW\n" + "".join(f"2024-04-09,{hour},{hour}\n" for hour in range(1, 25)))
    assert (times(series)[0], series.values.iloc[0]) == ("2024-04-08 22:00", 1)
    with pytest.raises(InputError, match="time_marks"):
        read("Date,Hour,MW\n2024-04-09,1,5\n2024-04-09,2,6\n")


def test_minus_one(read):
    rows = "09.04.24;00:00;00:15;5\n09.04.24;00:15;00:30;-1\n09.04.24;00:30;00:45;n.v.\n"
    with pytest.warns(InputWarning, match="50Hertz's mark"):
        np.testing.assert_array_equal(read("Datum;Von;bis;MW\n" + rows).values, [5, np.nan, np.nan])
    assert read("Datum;Von;bis;EUR/MWh\n" + rows).values.iloc[1] == -1
    with pytest.warns(InputWarning, match="-999 is read as a number"):
        read(hourly("t;v", "1", "-999"))
    assert read(hourly("t;v", "1", "-999,0", "x"), missing=[-999, "X"]).values.count() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("t;v\n", "no rows of data"),
        ("a,b\n1,2\n", "no row has a date"),
        ("<html></html>", "HTML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 cut off", "download it again"),
        (hourly("t;v", "1", "Jan 50"), "'Jan 50' in line 3 is not a number"),
        (hourly("t;v", "€1", "$2"), "'€1' in line 2 and '.2' in line 3 differ"),
        (hourly("t;v", "1 kW", "200 W"), "differ in their unit"),
        (hourly("t;v", "50%", "0.5"), "differ in their unit"),
        (hourly("t;v [EUR/MWh]", "£1", "£2"), "the cells say £"),
        (hourly("t;v", "1", "inf"), "'inf' in line 3 is not a number"),
        (hourly("t;v", "1,5", "2.5"), "comma for '1,5' in line 2 and a point for '2.5' in line 3"),
        (hourly("t;v", "-", "-"), "no values"),
        (hourly("t;v", "1", '"2', "3"), "line 3 has a quotation mark"),
        ("t,v\n2024-04-09 00:00,12,5\n2024-04-09 01:00,13,5\n", "line 2 has 3 cells"),
        ("t;v\n31.04.2024 00:00;1\n01.05.2024 00:00;2\n", "'31.04.2024' in line 2 is not a date"),
        ("t;v\n01.02.2024 00:00;1\n01.13.2024 00:00;2\n", "'01.13.2024' in line 3 is not a date"),
        ("t;v\n2024-04-09 00:00;1\n2024-04-09 25:00;2\n", "'25:00' in line 3 is not a time"),
        ("t;v\n2024-04-09 00:00 XYZ;1\n", "not a time"),
        ("t;v\n2024-04-09 00:00;1\n;2\n2024-04-09 02:00;3\n", "line 3 lies in the table but has no date"),
        (hourly("t;a;b", "1;2") + hourly("t;b;a", "2;1"), "line 3 lies in the table"),
    ],
)
def test_damaged_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_footers_are_skipped_and_a_cut_off_line_is_dropped(read):
    assert read(hourly("t;v", "1", "2") + "Summe;3\nQuelle: SMARD\n").values.tolist() == [1, 2]
    with pytest.warns(InputWarning, match="cut off"):
        assert read(hourly("t;v;w", "100;1", "200;2", "3").rstrip(), "v").values.tolist() == [100, 200]


def test_short_gaps_are_filled_whether_marked_or_absent(read):
    marked = hourly("t;v", "0", "10", "-", "-", "40", "50", "60")
    absent = "".join(line for line in marked.splitlines(True) if not line.endswith("-\n"))
    for text in (marked, absent):
        with pytest.warns(InputWarning, match="2024-04-09 02:00 UTC to 2024-04-09 04:00 UTC"):
            window = read(text).window(at(3), at(5))
        assert window.values.tolist() == pytest.approx([30, 40, 50])
        assert window.durations.tolist() == [1, 1, 1]
        assert read(text).window(at(0), at(2)).values.tolist() == [0, 10]


def test_gap_in_energy_keeps_the_power_where_the_resolution_changes(read):
    rows = ["00:00;01:00;40", "01:00;02:00;40", "02:00;03:00;-", "03:00;03:15;10", "03:15;03:30;10"]
    with pytest.warns(InputWarning):
        series = read("Datum;Anfang;Ende;MWh\n" + "".join(f"09.04.2024;{row}\n" for row in rows)).filled()
    assert (series.values / series.durations).tolist() == pytest.approx([40] * 8)


def test_long_gaps_and_missing_cover_are_refused_with_dates(read):
    text = hourly("t;v", "0", *["-"] * 4, "5", "-")
    with pytest.raises(InputError, match=r"2024-04-09 01:00 UTC to 2024-04-09 05:00 UTC.*max_gap"):
        read(text).window(at(0), at(2))
    with pytest.raises(InputError, match="values from 2024-04-09 00:00 UTC to 2024-04-09 06:00 UTC"):
        read(text).window(at(5), at(7))
    with pytest.warns(InputWarning):
        assert read(text, max_gap="4 h").window(at(0), at(6)).values.tolist() == pytest.approx(range(6))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "windows-1252"])
def test_text_files_from_windows(tmp_path, encoding):
    (tmp_path / "f").write_bytes('# Küste\r\nbuy = "5 €/MWh"\r\n'.encode(encoding))
    assert read_text(tmp_path / "f") == '# Küste\nbuy = "5 €/MWh"\n'
