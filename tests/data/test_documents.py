"""Saved answers of web services, in XML and JSON, and the limits on size and nesting."""

import gzip
import io
import json
import zipfile

import numpy as np
import pytest

from hpcgreen import InputError, InputWarning
from hpcgreen.data import limits
from tests.data.writing import hourly, times

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")

EPOCH = 1_718_316_000
STARTS = ["2024-06-13 22:00", "2024-06-13 23:00", "2024-06-14 00:00"]
PRICES = [81.25, -3, 100.5]
ROWS = [(EPOCH + 3600 * i, f"2024-06-14T0{i}:00:00+02:00", price) for i, price in enumerate(PRICES)]


def time_series(points, curve="A03", end="2024-06-14T02:00Z", more=""):
    points = "".join(
        f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
        for at, price in points
    )
    return (
        f"<TimeSeries>{more}<currency_Unit.name>PLN</currency_Unit.name><curveType>{curve}</curveType>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><Period><timeInterval>"
        f"<start>2024-06-13T22:00Z</start><end>{end}</end></timeInterval><resolution>PT60M</resolution>"
        f"{points}</Period></TimeSeries>"
    )


def document(body):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<Publication xmlns="urn:iec62325.351">{body}</Publication>'
    )


def test_entsoe_points_hold_only_where_the_curve_says_so(read):
    series = read(document(time_series([(1, 1.125), (3, -2)])))
    assert (times(series)[:3], series.values.tolist(), series.unit) == (
        STARTS,
        [1.125, 1.125, -2, -2],
        "PLN/MWh",
    )
    np.testing.assert_array_equal(
        read(document(time_series([(1, 5), (3, 7)], "A01"))).values, [5, np.nan, 7, np.nan]
    )


def test_entsoe_sequences_are_told_apart(read):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    text = document("".join(time_series([(1, 10 * n)], more=f"<{tag}>{n}</{tag}>") for n in (1, 2)))
    with pytest.raises(InputError, match='--where "Sequence=1"'):
        read(text)
    second = read(text, where={"Sequence": "2"})
    assert (second.values.tolist(), "not of sequence 1" in second.notes[-1]) == ([20] * 4, True)
    first, second = (time_series([(1, 10 * n)], more=f"<{tag}>{n}</{tag}>") for n in (1, 2))
    with pytest.raises(InputError, match='--where "Sequence=1"'):
        read(document(second + first))
    with pytest.warns(InputWarning, match="4 row.* not of sequence 1"):
        read(document(first + second.replace("2024-06", "2024-07")))


def test_entsoe_positions_with_a_thousands_mark(read):
    series = read(document(time_series([(1, 5), ("1,001", 6)], end="2024-07-30T00:00Z")))
    assert series.values.iloc[999:1001].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("content", "column", "unit"),
    [
        (
            {
                "object": "list",
                "data": [
                    {
                        "start_timestamp": t * 1000,
                        "end_timestamp": t * 1000 + 3_600_000,
                        "marketprice": p,
                        "unit": "Eur/MWh",
                    }
                    for t, _, p in ROWS
                ],
            },
            None,
            "EUR/MWh",
        ),
        ({"unix_seconds": [t for t, _, _ in ROWS], "price": PRICES, "unit": "EUR / MWh"}, None, "EUR/MWh"),
        ({"meta_data": {"version": 1}, "series": [[t * 1000, p] for t, _, p in ROWS]}, None, None),
        ([{"SEK_per_kWh": p, "EXR": 11.2, "time_start": t} for _, t, p in ROWS], "SEK", "SEK/kWh"),
        ({"results": [{"value_inc_vat": p, "valid_from": t} for _, t, p in ROWS[::-1]]}, None, None),
        (
            {
                "homes": [
                    {
                        "info": {
                            day: [{"total": p, "startsAt": t} for _, t, p in rows]
                            for day, rows in (("today", ROWS[:2]), ("tomorrow", ROWS[2:]))
                        }
                    }
                ]
            },
            None,
            None,
        ),
        (
            {"entries": [{"deliveryStart": t, "perArea": {"NO1": p, "NO2": 1}} for _, t, p in ROWS]},
            "NO1",
            None,
        ),
        (
            {"data": {f"{t}000": {"electricity": p} for t, _, p in ROWS}, "units": {"electricity": "kW"}},
            None,
            "kW",
        ),
    ],
    ids=[
        "aWATTar",
        "Energy-Charts",
        "SMARD",
        "crowns",
        "newest first",
        "two days",
        "areas",
        "Renewables.ninja",
    ],
)
def test_json(read, content, column, unit):
    series = read(json.dumps(content, indent=1), column)
    assert (times(series), series.values.tolist(), series.unit) == (STARTS, PRICES, unit)


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("f", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "5">]>' + "<a>&b;</a>", "never expanded"),
        (document("<Reason><text>No matching data</text></Reason>"), "No matching data"),
        (document(time_series([(9, 1)])), "outside its Period"),
        (document(time_series([(1, 1)], end="9000-01-01T00:00Z")), "more than 2,000,000 rows"),
        (document(time_series([(1, 1)]))[:-30], "not valid XML"),
        ("<a>" * 40 + "</a>" * 40, "nested more than 32"),
        ("[" * 40 + "]" * 40, "nested more than 32"),
        ("[" * 100_000, "nested more than 32"),
        ('{"data": [{"a": 1', "not valid JSON"),
        ('{"error": "no such area"}', "no such area"),
        (zipped(zipped(gzip.compress(zipped(hourly("t;v", 1))))), "more than 3 deep"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "archive",
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_cells_are_limited_before_they_are_split(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 100)
    with pytest.raises(InputError, match="more than 100 cells"):
        read(hourly("t;v", *['1;"' + ";" * 9] * 20))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
def test_the_size_is_limited_after_unpacking(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    with pytest.raises(InputError, match="more than 1 MiB"):
        read(pack(b"[" + b" " * 2**21 + b"]"))
