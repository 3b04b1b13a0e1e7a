"""What a site's meters and alarms write, in a random layout, is read right or refused."""

import io
import random
import warnings
from collections import Counter
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd
import pytest

from hpcgreen import InputError
from tests.data.test_random_layouts import DATES, ZONES, known_rows, time_layouts
from tests.data.writing import advice


def written(rng, header, table, below=()):
    separator = rng.choice(",;\t")
    is_german = separator == ";" and rng.random() < 0.5

    def text(cell):
        return f"{cell:.2f}".replace(".", "," if is_german else ".") if isinstance(cell, float) else str(cell)

    titles = rng.choice([[], [["Site report"], []]])
    table = table[::-1] if rng.random() < 0.2 else table
    return "".join(separator.join(map(text, row)) + "\n" for row in [*titles, header, *table, *below])


def meter_rows(rng, zone, kinds):
    minutes = rng.choice([60, 30, 15])
    rows = known_rows(rng, zone, minutes)
    layouts = time_layouts(rng, minutes)
    names, cells = layouts[rng.choice([kind for kind in layouts if not kinds or kind in kinds])]
    return rows, [rng.randint(40, 90) / 100 for _ in rows], names, cells


def by_start(rows, amounts):
    return {row.start.timestamp(): amount for row, amount in zip(rows, amounts, strict=True)}


def counter(rng, zone):
    rows, amounts, names, cells = meter_rows(rng, zone, ["start", "offset", "clock", "zone column", "parts"])
    style = rng.choice(["running", "rolling", "daily"])
    readings = list(accumulate(amounts[:-1], initial=rng.choice([0.0, 812.4, 51_230.5])))
    if style == "rolling":
        readings = [round(x - readings[0] + 99_995, 2) % 100_000 for x in readings]
    elif style == "daily":
        readings = [0.0]
        for row, amount in zip(rows[:-1], amounts, strict=False):
            readings.append(amount + readings[-1] * (row.count > 1))
    name = rng.choice(["Energy (kWh)", "kWh today" if style == "daily" else "Meter reading [kWh]"])
    table = [[*cells(row), reading] for row, reading in zip(rows, readings, strict=True)]
    return written(rng, [*names, name], table), by_start(rows[:-1], amounts[:-1])


def holes(rng, zone):
    rows, amounts, names, cells = meter_rows(rng, zone, ["start", "end", "offset"])
    # A hole at a clock change leaves it open which pass of the hour a row belongs to.
    kept = [i for i, row in enumerate(rows) if row.start.hour < 5 or rng.random() < 0.8]
    rows, amounts = [rows[i] for i in kept], [amounts[i] for i in kept]
    table = [[*cells(row), amount] for row, amount in zip(rows, amounts, strict=True)]
    return written(rng, [*names, "Usage (kWh)"], table), by_start(rows, amounts)


def registers(rng, zone):
    rows, amounts, names, cells = meter_rows(rng, zone, ["start", "offset", "clock", "range", "period"])
    flows = rng.sample([("Import", "kWh"), ("Export", "kWh"), ("Reactive", "kVArh")], 3)
    table = [
        [541448820, *cells(row), f"{flow} {'Day' if 7 <= row.start.hour < 22 else 'Night'}", value, unit]
        for row, amount in zip(rows, amounts, strict=True)
        for flow, unit in flows
        for value in [amount if flow == "Import" else 0.01]
    ]
    return written(rng, ["Meter", *names, "Register", "Volume", "Unit"], table), by_start(rows, amounts)


def totals(rng, zone):
    rows, amounts, names, cells = meter_rows(rng, zone, None)
    table = [[*cells(row), amount, "kWh"] for row, amount in zip(rows, amounts, strict=True)]
    day = f"{rows[0].start:%Y-%m-%d}"
    below = rng.choice(
        [
            [["Total", *[""] * (len(names) - 1), sum(amounts), "kWh"]],
            [[], ["Date", "Summary", "Usage"], [day, "Max", max(amounts)], [day, "Min", min(amounts)]],
            [[], ["Daily values"], ["Day", "Usage"], [day, sum(amounts)]],
        ]
    )
    return written(rng, [*names, "Usage", "Units"], table, below), by_start(rows, amounts)


def parquet(rng, zone):
    rows, amounts, _, _ = meter_rows(rng, zone, None)
    times = pd.DatetimeIndex([row.start for row in rows]).as_unit(rng.choice(["ms", "us", "ns"]))
    times = rng.choice([times, times.tz_localize(None), times.asi8, times.astype(str)])
    frame = pd.DataFrame({"time": times, "load_kwh": np.array(amounts, rng.choice([np.float32, float]))})
    (frame.set_index("time") if rng.random() < 0.5 else frame).to_parquet(file := io.BytesIO())
    return file.getvalue(), by_start(rows, amounts)


def random_cuts(rng, zone):
    """Some overlap, and some span a clock change, but none begins or ends in its hours."""
    times = pd.date_range(rng.choice(ZONES[zone]), periods=1200, freq="5min", tz=zone) - pd.Timedelta(days=1)
    times = times[times.hour > 3]
    starts = sorted(rng.sample(range(len(times) - 100), rng.randint(2, 8)))
    cuts = [(times[at], times[at + rng.randint(1, 99)]) for at in starts]
    every = pd.date_range(cuts[0][0], max(end for _, end in cuts), freq="5min")
    return cuts, {time: int(not any(start <= time < end for start, end in cuts)) for time in every}


def as_changes(states):
    first = next(iter(states))
    return {first: 0} | {b: states[b] for a, b in pairwise(states) if states[a] != states[b]}


def cuts(rng, zone):
    listed, states = random_cuts(rng, zone)
    date = rng.choice([form for form in DATES if "%m/%d/" not in form and "%d/%m" not in form])
    header, row = rng.choice(
        [
            (["start", "finish"], lambda a, b: [a.isoformat(), b.isoformat()]),
            (["Raised", "Cleared"], lambda a, b: [f"{a:{date} %H:%M}", f"{b:{date} %H:%M}"]),
            (["Date", "From", "To"], lambda a, b: [f"{a:{date}}", f"{a:%H:%M}", f"{b:%H:%M}"]),
            (["Start", "Duration [min]"], lambda a, b: [f"{a:{date} %H:%M}", (b - a).seconds // 60]),
            (["Start", "Duration"], lambda a, b: [f"{a:{date} %H:%M}", str(b - a)]),
        ]
    )
    name, cell = rng.choice([("Stage", 2), ("Cause", "Storm"), ("Alarm ID", 25622)])
    text = written(rng, [*header, name], [[*row(*cut), cell] for cut in listed])
    return text, {time.timestamp(): state for time, state in list(as_changes(states).items())[:-1]}


def log(rng, zone):
    changes = as_changes(random_cuts(rng, zone)[1])
    words = rng.choice([(0, 1), ("off", "on"), ("Mains fail", "Mains OK"), ("DOWN", "UP"), ("false", "true")])
    table = [[f"{time:%d.%m.%Y %H:%M:%S}", words[state]] for time, state in changes.items()]
    return written(rng, ["Time", "Mains"], table), {time.timestamp(): x for time, x in changes.items()}


def check(read, kind, seed):
    rng = random.Random(seed)
    zone = rng.choice(list(ZONES))
    text, truth = kind(rng, zone)
    with warnings.catch_warnings(action="ignore"):
        try:
            series = read(text, timezone=zone)
        except InputError as refusal:
            # The other advice is a choice that only the file's owner can make.
            if "--where" not in str(refusal):
                return "refused"
            series = read(text, timezone=zone, **advice(refusal))
    assert {time.timestamp(): value for time, value in series.values.items()} == truth, seed
    if kind in (cuts, log):
        assert not series.gaps(), seed
    else:
        assert (series.unit, len(set(series.durations))) == ("kWh", 1), seed
    return "right"


@pytest.mark.parametrize("kind", [counter, holes, registers, totals, parquet, cuts, log])
@pytest.mark.parametrize("seeds", [range(30), pytest.param(range(30, 140), marks=pytest.mark.long)], ids=str)
def test_right_or_refused(read, kind, seeds):
    outcomes = Counter(check(read, kind, seed) for seed in seeds)
    assert outcomes["right"] >= 0.85 * len(seeds)
