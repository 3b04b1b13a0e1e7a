"""What a file says about its clock is used, and a refusal's advice, when followed, gives the right data."""

import re

import pandas as pd
import pytest

from hpcgreen import InputError, InputWarning
from tests.data.writing import hourly, lines, times

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")

JULY = "2024-07-14 12:00,1\n2024-07-14 13:00,2\n"


@pytest.mark.parametrize(
    ("head", "utc"),
    [
        ("# All times are in UTC\ntime,v", "12:00"),
        ("Prices (UTC)\ntime,v", "12:00"),
        ("Time zone,America/Chicago\ntime,v", "17:00"),
        ("# timezone = -3.5\ntime,v", "15:30"),
        ("# UTC offset: +05:30\ntime,v", "06:30"),
        ("Time zone: (UTC+01:00) Amsterdam\ntime,v", "10:00"),
        ("Times are Eastern Prevailing Time\ntime,v", "16:00"),
        ("Load of the zone WEST\ntime,v", "10:00"),
        ("time (AEST),v", "02:00"),
        ("datetime_beginning_ept,v", "16:00"),
        ("time (LST),v", "11:00"),
        ("# time in UTC, local_time in Asia/Tokyo\nlocal_time,v", "03:00"),
    ],
)
def test_the_zone_that_a_file_states(read, head, utc):
    assert times(read(f"{head}\n{JULY}"))[0] == f"2024-07-14 {utc}"


def test_zones_in_a_column_or_a_footer(read):
    def with_column(name, text):
        return f"time,v,{name}\n" + JULY.replace("\n", f",{text}\n")

    assert times(read(with_column("utc_offset", "-4")))[0] == "2024-07-14 16:00"
    assert times(read(with_column("tz", "Asia/Tokyo")))[0] == "2024-07-14 03:00"
    assert times(read(with_column("Zone", "WEST")))[0] == "2024-07-14 10:00"
    assert times(read(f"time,v\n{JULY}Times are in GMT\n"))[0] == "2024-07-14 12:00"
    with pytest.raises(InputError, match="IST may mean Asia/Kolkata"):
        read(with_column("Time Zone", "IST"))
    assert times(read(with_column("Time Zone", "IST"), timezone="Asia/Kolkata"))[0] == "2024-07-14 06:30"
    with pytest.raises(InputError, match="'Mars' in line 2 is not a time zone"):
        read(with_column("Time Zone", "Mars"))
    with pytest.warns(InputWarning, match="mentions 'Time zone: Mars'"):
        read(f"Time zone: Mars\ntime,v\n{JULY}")


@pytest.mark.parametrize("text", [f"Times in UTC\nt,v\n{JULY}", "t,v\n" + JULY.replace(":00", ":00Z")])
def test_a_conflict_with_the_setting_is_told(read, text):
    with pytest.warns(InputWarning, match="is in UTC, which contradicts timezone = 'Asia/Tokyo'"):
        assert times(read(text, timezone="Asia/Tokyo"))[0] == "2024-07-14 12:00"
    assert times(read(text, usual_zone="Asia/Tokyo"))[0] == "2024-07-14 12:00"


def test_a_day_from_five_past_midnight_to_midnight_is_made_of_ends(read):
    ends = pd.date_range("2024-07-14 00:05", periods=288, freq="5min")
    text = lines("time,v", *(f"{end},1" for end in ends))
    for written in (text, text.replace("07-15 00:00:00", "07-14 24:00:00")):
        assert times(read(written, timezone="UTC"))[::287] == ["2024-07-14 00:00", "2024-07-14 23:55"]
    with pytest.warns(InputWarning, match="from 01:00 to midnight"):
        read(lines("time,v", *(f"{end},1" for end in ends[11::12])))


def local(start, hours, zone, form="%Y-%m-%d %H:%M"):
    utc = pd.date_range(start, periods=hours, freq="h", tz="UTC")
    return utc, [f"{time:{form}},{value}" for value, time in enumerate(utc.tz_convert(zone))]


def test_another_zones_clock_change_is_noticed(read):
    with pytest.warns(InputWarning, match="as on the clock of America/New_York"):
        read(lines("t,v", *local("2024-03-10", 12, "America/Chicago")[1]))


def suggested(message):
    """The first setting that a refusal spells out."""
    if where := re.search(r'--where "(.*?)=(.*?)"', message):
        return {"where": {where[1]: where[2]}}
    key, value = re.search(r'(\w+) = "(.*?)" \(--', message).groups()
    return {key: value}


DAY, ROWS = local("2024-07-13 22:00", 24, "Europe/Berlin")
SPRING, SPRING_ROWS = local("2024-03-30 22:00", 8, "Europe/Berlin")


@pytest.mark.parametrize(
    ("rows", "options", "utc"),
    [
        (["t,v", *SPRING_ROWS[:3], "2024-03-31 02:00,0", *SPRING_ROWS[3:]], {}, SPRING),
        (["day,slot,v", *(f"2024-07-14,{hour + 1},{hour}" for hour in range(24))], {"column": "v"}, DAY),
        (
            ["t,v,node", *(f"{row}{tail}" for row in ROWS for tail in (",4001", "9,4002"))],
            {"column": "v"},
            DAY,
        ),
        (
            ["t,v,area", *(f"{row}{tail}" for row in ROWS for tail in (",north", "9,south"))],
            {"column": "north"},
            DAY,
        ),
        (["t,v", ROWS[0] + "7", *ROWS], {}, DAY),
        (["t,v", *ROWS, "2024-07-15 00:00,pending"], {}, DAY),
        (
            ["Date,Period,v", *(f"2024-07-14,{n + 1},{n}" for n in range(5))],
            {},
            pd.date_range(DAY[0], periods=5, freq="30min"),
        ),
        (["t,v [MW],v [MWh]", *(f"{row},1" for row in ROWS)], {}, DAY),
    ],
    ids=["padding", "slots", "nodes", "rows for a column", "correction", "word", "periods", "twin columns"],
)
def test_following_the_advice_gives_the_right_data(read, rows, options, utc):
    with pytest.raises(InputError) as refusal:
        read(lines(*rows), **options)
    advice = suggested(str(refusal.value))
    kept = {} if "drop `column`" in str(refusal.value) else options
    assert read(lines(*rows), **kept | advice).values.dropna().to_dict() == dict(
        zip(utc, range(99), strict=False)
    )


def test_the_zone_that_a_refusal_names_is_right(read):
    utc, rows = local("2024-11-03", 12, "America/New_York")
    with pytest.raises(InputError, match="goes back then in America/New_York") as refusal:
        read(lines("t,v", *rows))
    assert "duplicates" not in str(refusal.value)
    assert read(lines("t,v", *rows), timezone="America/New_York").values.index.tolist() == utc.tolist()


@pytest.mark.parametrize(
    "text",
    [
        lines("day,when,v", *(f"2024-07-14,at {hour} o'clock,{hour}.5" for hour in range(24))),
        lines("day,v", *(f"2024-07-14,{hour}.5" for hour in range(24))),
        lines("t,v", *(f"2024-07-14 {hour % 12 or 12}:00,{hour}" for hour in range(24))),
        hourly("t;v", "81.25 each", "7"),
        lines("t,v", *(f"2024-03-31 0{hour}:00,0" for hour in range(6))),
    ],
    ids=["unknown hours", "no hours", "no AM or PM", "a price", "a still night"],
)
def test_no_advice_loses_data_or_picks_an_offset(read, text):
    with pytest.raises(InputError) as refusal:
        read(text, "v")
    assert not re.search(r"--duplicates|--missing|--where|timezone = ", str(refusal.value))


def test_a_number_in_a_name_is_matched_whole(read):
    with pytest.raises(InputError, match="no column matches"):
        read(hourly("t;meter 10;meter 11", "1;2"), "meter 1")
    with pytest.raises(InputError, match="exactly one"):
        read(hourly("t;site;v", "site10;2"), where={"site": "site1"})


def test_absent_prices_hold_and_the_setting_overrules(read):
    text = "".join(
        line for line in hourly("t;price", 1, 2, 3, "-", 9, 8, 7).splitlines(True) if "-\n" not in line
    )
    with pytest.warns(InputWarning):
        assert [read(text, fill=fill).filled().values.iloc[3] for fill in (None, "line", "hold")] == [3, 6, 3]


def test_a_winter_name_over_summer_rows_is_pointed_out(read):
    with pytest.warns(InputWarning, match="in summer are marked EST, and are read as UTC-5"):
        assert times(read(f"time (EST),v\n{JULY}"))[0] == "2024-07-14 17:00"


def numbered(form, labels):
    return [form.format(label, value) for value, label in enumerate(labels)]


HOURS = list(range(1, 25))
HALVES = [f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)]


@pytest.mark.parametrize(
    ("rows", "zone", "first", "minutes"),
    [
        (["Date (HE),v", *numbered("06/14/2024 {:02},{}", HOURS)], "America/Edmonton", "06-14 06:00", 60),
        (["Date,Hour,v", *numbered("2024-06-14,{},{}", [*HOURS[:-1], 0])], "UTC", "06-14 00:00", 60),
        (["Date,Time,v", *numbered("2024-06-14,{},{}", HALVES)], "UTC", "06-14 00:00", 30),
        (
            ["Date," + ",".join(HALVES), "2024-06-14," + ",".join(map(str, range(48)))],
            "UTC",
            "06-14 00:00",
            30,
        ),
        (["Date,Hour,v", *numbered("2024-10-27,{},{}", [1, 2, "2A", *HOURS[2:]])], "CET", "10-26 22:00", 60),
        (
            ["Date,HE,v", *numbered("2024-11-03,{},{}", [1, 2, 25, *HOURS[2:]])],
            "US/Pacific",
            "11-03 07:00",
            60,
        ),
        (["Date,HE,v", *numbered("2024-03-10,{},{}", [1, *HOURS[2:]])], "US/Eastern", "03-10 05:00", 60),
        (["MARGINAL;", *numbered("2024;10;27;{};{};", range(1, 26)), "*"], "CET", "10-26 22:00", 60),
        (["Prices for 14.06.2024", "Hour;v", *numbered("{};{}", HOURS)], "UTC", "06-14 00:00", 60),
        (["Time;v", "14.06.2024", "22:00;0", "23:00;1", "15.06.2024", "00:00;2"], "UTC", "06-14 22:00", 60),
        (
            ["t;v", "14.06.2024 23:00;0", "23:20;1", "23:40;2", "15.06.2024 00:00;3", "00:20;4"],
            "UTC",
            "06-14 23:00",
            20,
        ),
        (
            [";15-06-2024;14-06-2024", *(f"{h:02} - {h + 1:02};{h + 24};{h}" for h in range(24))],
            "UTC",
            "06-14 00:00",
            60,
        ),
    ],
)
def test_other_ways_to_number_a_day(read, rows, zone, first, minutes):
    values = read(lines(*rows), timezone=zone).values
    assert values.tolist() == list(range(len(values)))
    assert values.index.tolist() == list(
        pd.date_range(f"2024-{first}Z", periods=len(values), freq=f"{minutes}min")
    )


def test_a_long_day_in_the_wrong_zone_is_refused(read):
    with pytest.raises(InputError, match=r"beyond the end of 2024-11-03.*longer in America/New_York"):
        read(lines("Date,Hour,v", *numbered("2024-11-03,{},{}", range(1, 26))))
