"""A known series, written in a random layout, is read right or refused, and never read wrong."""

import random
import warnings
from collections import Counter
from itertools import pairwise

import pandas as pd
import pytest

from hpcgreen import InputError

ZONES = {
    "Europe/Berlin": ["2024-03-31", "2024-10-27"],
    "Europe/London": ["2024-03-31", "2024-10-27"],
    "America/Chicago": ["2024-03-10", "2024-11-03"],
    "Australia/Sydney": ["2024-04-07", "2024-10-06"],
    "Asia/Kolkata": ["2024-02-29"],
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%b %d %Y", "%Y/%m/%d", "%Y%m%d"]


def stamped(date, clock, end=False):
    return lambda row: [f"{row.end if end else row.start:{date} {clock}}"]


def time_layouts(rng, minutes):
    """Each is the names of its columns, and a row's cells."""
    date = rng.choice(DATES)

    def beside(cell):
        return lambda row: [f"{row.start:{date}}", str(cell(row))]

    def parts(row):
        return [str(getattr(row.start, part)) for part in ("year", "month", "day", "hour", "minute")]

    layouts = {
        "start": (["Time"], stamped(date, rng.choice(["%H:%M", "%I:%M %p", "%H:%M:%S"]))),
        "end": (["Interval Ending"], stamped(date, "%H:%M", end=True)),
        "offset": (["Time"], lambda row: [row.start.isoformat()]),
        "zone column": (["Time", "Time Zone"], lambda row: [f"{row.start:{date} %H:%M}", f"{row.start:%Z}"]),
        "clock": (["Date", "Time"], beside(lambda row: f"{row.start:%H:%M}")),
        "range": (["Date", "Time"], beside(lambda row: f"{row.start:%H:%M} - {row.end:%H:%M}")),
        "period": (["Date", "Period"], beside(lambda row: row.count)),
        "parts": (["Year", "Month", "Day", "Hour", "Minute"], parts),
        "hour and part": (
            ["Date", "Delivery Hour", "Delivery Interval"],
            lambda row: [
                f"{row.start:{date}}",
                str(row.start.hour + 1),
                str(row.start.minute // minutes + 1),
            ],
        ),
    }
    if minutes == 60:
        layouts |= {
            "hour from 0": (["Date", "Hour"], beside(lambda row: row.start.hour)),
            "hour counted": (["Date", "Hour"], beside(lambda row: row.count)),
            "hour ending": (
                ["Date", "HE"],
                beside(lambda row: f"{row.start.hour + 1:02}{'X' * row.start.fold}"),
            ),
            "hour range": (["Date", "Hours"], beside(lambda row: f"{row.start:%H}-{row.end:%H}")),
        }
    return layouts


def known_rows(rng, zone, minutes):
    day = pd.Timestamp(rng.choice([*ZONES[zone], "2024-12-31", "2024-07-05"]))
    first, last = (day + pd.Timedelta(days=shift) for shift in (-rng.randint(0, 1), rng.randint(1, 2)))
    edges = pd.date_range(first, last, freq=f"{minutes}min", tz=zone)
    rows = pd.DataFrame({"start": edges[:-1], "end": edges[1:]})
    rows["count"] = rows.groupby(rows.start.dt.date).cumcount() + 1
    rows["value"] = [rng.randint(-9999, 399_999) / 100 for _ in rows.index]
    if rng.random() < 0.3:
        rows = rows[rng.randint(0, 8) : len(rows) - rng.randint(0, 8)]
    return list(rows.itertuples())


def random_file(rng):
    zone, minutes = rng.choice(list(ZONES)), rng.choice([60, 60, 30, 15])
    rows = known_rows(rng, zone, minutes)
    kind, (names, cells) = rng.choice(list(time_layouts(rng, minutes).items()))
    separator = rng.choice(",;\t")
    number = rng.choice(
        ["{:.2f}", "{:,.2f}", "€{:.2f}", "{:.2f} EUR"] if separator != "," else ["{}", "€ {}"]
    )
    marks = str.maketrans(",.", ".,") if separator == ";" and rng.random() < 0.5 else {}
    table = [[*cells(row), number.format(row.value).translate(marks), "7"] for row in rows]
    header, shape = [*names, "Price", "Other"], rng.random()
    if shape < 0.15:
        table.reverse()
    elif shape < 0.3 and names[0] == "Date":
        for above, row in reversed(list(pairwise(table))):
            row[0] = "" if row[0] == above[0] else row[0]
    elif shape < 0.7 and kind in ("period", "hour counted") and rows[0].count == 1:
        days = {}
        for date, _, value, _ in table:
            days.setdefault(date, [date]).append(value)
        width = max(map(len, days.values()))
        header, table = (
            ["Date", *map(str, range(1, width))],
            [day + [""] * (width - len(day)) for day in days.values()],
        )
    options = {"column": "Price" if "Price" in header else None}
    titles = rng.choice([[], ["Day-ahead prices"], ["# made up", ""]])
    if rng.random() < 0.5:
        titles.append(
            rng.choice(["Time zone: {}", "# Times are in {}", f"timezone{separator}{{}}"]).format(zone)
        )
    else:
        options["timezone"] = zone
    text = "\n".join([*titles, *(separator.join(row) for row in [header, *table]), ""])
    return kind, text, options, {row.start.timestamp(): row.value for row in rows}


@pytest.mark.parametrize("seeds", [range(start, start + 100) for start in (0, 100, 200)], ids=str)
def test_right_or_refused(read, seeds):
    outcomes = Counter()
    for seed in seeds:
        kind, text, options, truth = random_file(random.Random(seed))
        try:
            with warnings.catch_warnings(action="ignore"):
                values = read(text, **options).values.dropna()
        except InputError:
            outcomes["refused"] += 1
            continue
        assert {time.timestamp(): value for time, value in values.items()} == truth, (seed, kind)
        outcomes["right"] += 1
    assert outcomes["right"] >= 0.85 * len(seeds)
