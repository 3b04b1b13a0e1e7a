"""Lists of cuts and logs of changes, as the mains' state at every time."""

import json

import pandas as pd
import pytest

import hpcgreen
from hpcgreen import InputError, InputWarning
from tests.data.writing import advice, lines

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")

DAY = "2025-03-13"
# Down from 02:00 to 04:30, and from 22:00 to 01:00.
TRUTH = {"13 02:00": 0, "13 04:30": 1, "13 22:00": 0, "14 01:00": 1}
LISTS = {
    "overlapping": (
        "Start,End",
        f"{DAY} 22:00,2025-03-14 01:00",
        f"{DAY} 02:00,{DAY} 04:00",
        f"{DAY} 03:00,{DAY} 04:30",
        f"{DAY} 03:10,{DAY} 03:20",
    ),
    "minutes": ("Ticket,Outage start,Duration (min)", f"71,{DAY} 02:00,150", f"72,{DAY} 22:00,180"),
    "hours": ("Date;Time;Hours", "13.03.2025;02:00;2,5", "13.03.2025;22:00;3"),
    "a clock's": ("Date,Start,Duration", f"{DAY},02:00,02:30", f"{DAY},22:00,03:00:00"),
    "in words": ("Time,Problem,Duration", f"{DAY} 02:00,No mains,2h 30m", f"{DAY} 22:00,No mains,PT3H"),
    "a calendar": (
        "Date,From,To,Stage",
        f"{DAY},02:00,04:30,2",
        f"{DAY},10:00,12:30,0",
        f"{DAY},22:00,01:00,4",
    ),
    "ranges": ("Date,Slot", f"{DAY},02:00 - 04:30", f"{DAY},22:00 - 01:00"),
    "dates apart": (
        "Start date,Start time,End date,End time,Energy not served (kWh),Cause",
        f"{DAY},02:00,{DAY},04:30,5.1,Fault",
        f"{DAY},22:00,2025-03-14,01:00,6.2,Works",
    ),
    "alarms": (
        "Severity,Alarm ID,Name,Occurred On,Acknowledged On,Cleared On,Status",
        f"Major,25622,Mains Failure,{DAY} 02:00:00,{DAY} 02:05:00,{DAY} 04:30:00,Cleared",
        f"Major,25622,Mains Failure,{DAY} 22:00:00,{DAY} 22:30:00,2025-03-14 01:00:00,Cleared",
    ),
    "off and on": ("No,Power off,Power on", f"1,{DAY} 02:00,{DAY} 04:30", f"2,{DAY} 22:00,2025-03-14 01:00"),
    "a level": ("Start,Finish,Outage level", f"{DAY} 02:00,{DAY} 04:30,1", f"{DAY} 22:00,2025-03-14 01:00,1"),
    "tickets": ("Created,Resolved", f"{DAY} 02:00,{DAY} 04:30", f"{DAY} 22:00,2025-03-14 01:00"),
}


def log(header, down, up):
    return header, *(f"2025-03-{time},{up if state else down}" for time, state in TRUTH.items())


LOGS = {
    "numbers": log("time,mains", 0, 1),
    "events": log("Time,Event", "Mains failure", "Mains restored"),
    "an alarm": log("Time,Alarm,State", "AC fail,Active", "AC fail,Cleared"),
    "an alarm's contact": log("Time,Mains failure", "ON", "OFF"),
    "a sensor": log("last_changed,entity_id,state", "binary_sensor.grid,off", "binary_sensor.grid,on"),
    "a source": log("Time,Source", "Battery", "Grid"),
    "a UPS": log("Time,Status", "ONBATT", "ONLINE"),
    "available": log("Time,Grid", "Not available", "Available"),
}


def changes(series):
    return {f"{time:%d %H:%M}": value for time, value in series.values[series.values.diff() != 0].items()}


@pytest.mark.parametrize("kind", LISTS | LOGS)
def test_the_state_at_every_time(read, tmp_path, kind):
    series = read(lines(*(LISTS | LOGS)[kind]), timezone="UTC")
    assert changes(series.window(series.cover()[0], pd.Timestamp("2025-03-14 06:00Z"))) == TRUTH
    site = {
        "horizon": {"start": f"{DAY} 02:00", "timezone": "UTC", "length": "26 h"},
        "station": {"load": "2 kW"},
        "market": {"buy": "30 ct/kWh"},
        "mains": {"available": {"file": tmp_path / "f.csv"}},
    }
    available = hpcgreen.load_scenario(site).mains.available
    assert available([0, 2.4, 2.6, 19.9, 20.1, 22.9, 23.1, 26]).tolist() == [0, 0, 1, 1, 0, 0, 1, 1]


def test_the_mains_is_up_around_a_list_and_a_stale_one_is_pointed_out(read):
    series = read(lines(*LISTS["minutes"]), timezone="UTC")
    day = series.window(pd.Timestamp(f"{DAY} 00:00Z"), pd.Timestamp(f"{DAY} 12:00Z"))
    assert changes(day) == {"13 00:00": 1, "13 02:00": 0, "13 04:30": 1}
    with pytest.warns(InputWarning, match="says nothing of the time after 2025-03-14 01:00"):
        later = series.window(pd.Timestamp("2025-06-01 00:00Z"), pd.Timestamp("2025-06-02 00:00Z"))
    assert later.values.tolist() == [1]


def test_a_cut_through_a_clock_change_and_one_of_days(read):
    text = lines("start,end", "2025-03-30 01:00,2025-03-30 04:00", "2025-04-02 08:00,2025-04-05")
    assert read(text).durations[::2].tolist() == [2, 64]


def test_cuts_without_an_end(read):
    rows = [f"{DAY} 02:00,{DAY} 04:00", f"{DAY} 06:00,-", f"{DAY} 12:00,{DAY} 13:00", f"{DAY} 20:00,"]
    with pytest.warns(InputWarning) as said:
        series = read(lines("Raised,Cleared", *rows), timezone="UTC")
    assert ["line 5" in str(said[0].message), "line 3" in str(said[1].message)] == [True, True]
    assert ([gap.hours for gap in series.gaps()], series.after.value) == ([6], 0)


@pytest.mark.parametrize(
    "rows",
    [
        ("area,start,end", f"a,{DAY} 02:00,{DAY} 04:30", f"b,{DAY} 10:00,{DAY} 11:00"),
        ("Alarm,start,end", f"Door open,{DAY} 10:00,{DAY} 11:00", f"AC fail,{DAY} 02:00,{DAY} 04:30"),
        ("Name,start,end", f"DC power low,{DAY} 04:00,{DAY} 06:00", f"Mains low,{DAY} 02:00,{DAY} 04:30"),
        ("Status,start,end", f"Cancelled,{DAY} 10:00,{DAY} 11:00", f"Done,{DAY} 02:00,{DAY} 04:30"),
        ("time,event", f"{DAY} 02:00,Grid lost", f"{DAY} 02:01,Generator on", f"{DAY} 04:30,Grid back"),
        ("time,site,state", f"{DAY} 02:00,a,down", f"{DAY} 03:00,b,up", f"{DAY} 04:30,a,up"),
        ("Outage start,Duration", f"{DAY} 02:00,150"),
    ],
    ids=["areas", "alarms", "equipment", "cancelled", "events", "sites", "no unit"],
)
def test_what_is_not_this_sites_mains_is_left_out_by_the_advice(read, rows):
    with pytest.raises(InputError) as refusal:
        read(lines(*rows), timezone="UTC")
    series = read(lines(*rows), timezone="UTC", **advice(refusal.value))
    assert (series.values.index[0].hour, series.values.iloc[0], series.durations[0]) == (2, 0, 2.5)
    assert series.values.iloc[1:].all()


def test_rows_that_lie_apart_are_cuts_unless_they_hold_amounts(read):
    text = lines("Start,End,Customers", f"{DAY} 02:00,{DAY} 04:30,150", f"{DAY} 22:00,{DAY} 23:00,30")
    with pytest.warns(InputWarning, match="read as cuts") as said:
        assert read(text).values.tolist() == [0, 1, 0]
    assert read(text, **advice(said[0].message)).values.tolist() == [150, 30]
    assert read(text.replace("Customers", "kWh")).values.tolist() == [150, 30]


def test_home_assistant_holds_any_value_until_it_changes(read):
    states = {
        "00:00:00.1": "1200",
        "00:03:11.1": "1300",
        "00:03:11.3": "1310",
        "09:03:11": "unavailable",
        "12:00:00": "900",
    }
    history = [
        [{"entity_id": "sensor.load", "state": x, "last_changed": f"{DAY}T{at}Z"} for at, x in states.items()]
    ]
    series = read(json.dumps(history), unit="W")
    assert (series.values.iloc[1], series.durations[1], len(series.gaps())) == (1310, 9, 1)


def test_a_hole_in_a_regular_log_stays_a_gap(read):
    hours = [*range(8), *range(16, 24)]
    series = read(lines("time,up", *(f"{DAY} {hour:02}:00,{int(hour > 3)}" for hour in hours)))
    assert [gap.hours for gap in series.gaps()] == [8]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (("start,end", f"{DAY} 05:00,{DAY} 04:00"), "line 2 ends before it starts"),
        (("start,end", f"{DAY} 01:00,{DAY} 02:00", f"{DAY} 05:00,{DAY} 6 h"), "line 3 is not a time"),
        (("start,duration", f"{DAY} 05:00,2 weeks or so"), "no length of time"),
    ],
)
def test_damaged_lists(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(lines(*rows))
