"""A known UTC series is written in each provider's layout, across both clock changes, and read back."""

import gzip
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from hpcgreen.data.reader import read_series

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")

BERLIN = ZoneInfo("Europe/Berlin")
SPRING, AUTUMN = datetime(2024, 3, 30, 21, tzinfo=UTC), datetime(2024, 10, 26, 20, tzinfo=UTC)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def twelve(time):
    return f"{time:%b} {time.day}, {time.year} {time.hour % 12 or 12}:{time:%M %p}"


def naive_end(start, end):
    """SMARD adds the resolution to the wall clock."""
    return start.replace(tzinfo=None) + (end.astimezone(UTC) - start.astimezone(UTC))


def near_change(time):
    return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time:%Z})" if time.hour in (2, 3) else "")


# name: (header, row from the local start, the local end and the value, column, unit)
LAYOUTS = {
    "plain": ("time,value", lambda a, b, v: f"{a:%Y-%m-%d %H:%M},{v}", None, None),
    "no header": ("", lambda a, b, v: f"{a:%Y-%m-%d %H:%M:%S}\t{v}", None, None),
    "data frame": (",time,price_eur_mwh", lambda a, b, v: f"x,{a.isoformat(' ')},{v}", None, "EUR/MWh"),
    "unnamed index": (",wind [kW]", lambda a, b, v: f"{a.astimezone(UTC):%Y-%m-%dT%H:%MZ},{v}", None, "kW"),
    "epoch": ("unix_seconds|price", lambda a, b, v: f"{a.timestamp():.0f}|{v}", None, None),
    "compact": ("stamp;MW", lambda a, b, v: f"{a:%Y%m%d%H%M};{v}", None, "MW"),
    "west of UTC": (
        "time,MW",
        lambda a, b, v: f"{a.astimezone(ZoneInfo('America/New_York')).isoformat(timespec='minutes')},{v}",
        None,
        "MW",
    ),
    "50Hertz": (
        "Windenergie Prognose\nStand:;01.01.2025 12:00\nWerte in "
        "MW\n\nDatum;Von;bis;MW;Onshore MW;Offshore MW;",
        lambda a, b, v: f"{a:%d.%m.%y;%H:%M};{b:%H:%M};{german(v).replace('.', '')};1;2;",
        None,
        "MW",
    ),
    "50Hertz in quoted lines": (
        '"Datum;""Von"";""bis"";""MW"";"',
        lambda a, b, v: f'"{a:%d.%m.%Y};""{a:%H:%M}"";""{b:%H:%M}"";""{german(v)}"";"',
        None,
        "MW",
    ),
    "SMARD German": (
        "Datum von;Datum bis;Photovoltaik und Wind [MWh] Berechnete Auflösungen;Photovoltaik [MWh] Original",
        lambda a, b, v: f"{a:%d.%m.%Y %H:%M};{naive_end(a, b):%d.%m.%Y %H:%M};-;{german(v)}",
        "photovoltaik",
        "MWh",
    ),
    "SMARD English": (
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;Italy (North) [€/MWh]",
        lambda a, b, v: f"{twelve(a)};{twelve(naive_end(a, b))};{v:,.2f};1.00",
        "germany",
        "EUR/MWh",
    ),
    "SMARD in three columns": (
        "Datum;Anfang;Ende;Wind Onshore[MWh]",
        lambda a, b, v: f"{a:%d.%m.%Y;%H:%M};{b:%H:%M};{german(v)}",
        "Wind Onshore",
        "MWh",
    ),
    "SMARD with a time of day": (
        "Date;Time of day;Wind onshore[MWh]",
        lambda a, b, v: f"{twelve(a).replace('2024 ', '2024;')};{v:,.2f}",
        None,
        "MWh",
    ),
    "ENTSO-E": (
        '"MTU (CET/CEST)","Day-ahead Price [Currency/MWh]","Currency","BZN|DE-LU"',
        lambda a, b, v: f'"{a:%d.%m.%Y %H:%M} - {naive_end(a, b):%d.%m.%Y %H:%M}","{v}","EUR"',
        None,
        "EUR/MWh",
    ),
    "ENTSO-E with zone names": (
        '"MTU (CET/CEST)","Area","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)","Intraday Price"',
        lambda a, b, v: f'"{near_change(a)} - {near_change(b)}","BZN|FI","{v}",""," "',
        None,
        "EUR/MWh",
    ),
    "ENTSO-E in UTC": (
        '"Area","MTU","Wind Onshore  - Actual Aggregated [MW]","Solar  - Actual Aggregated [MW]"',
        lambda a, b, v: (
            f'"DE","{a.astimezone(UTC):%d.%m.%Y %H:%M} - '
            f'{b.astimezone(UTC):%d.%m.%Y %H:%M} (UTC)","{v}","n/e"'
        ),
        "wind onshore - actual",
        "MW",
    ),
    "ENTSO-E with CET all year": (
        '"MTU","Wind Onshore [MW]"',
        lambda a, b, v: f'"{a:%d.%m.%Y %H:%M} - {naive_end(a, b):%d.%m.%Y %H:%M} (CET)","{v}"',
        None,
        "MW",
    ),
    "ENTSO-E in Finnish time": (
        '"MTU (EET/EEST)","Actual (MW)"',
        lambda a, b, v: f'"{a.astimezone(ZoneInfo("Europe/Helsinki")):%d/%m/%Y %H:%M:%S}","{v}"',
        None,
        "MW",
    ),
    "ENTSO-E file library": (
        "UpdateTime(UTC)\tDateTime(UTC)\tResolutionCode\tActualGenerationOutput[MW]",
        lambda a, b, v: f"2025-01-01 10:48:37\t{a.astimezone(UTC):%Y-%m-%d %H:%M:%S.000}\tPT15M\t{v}",
        None,
        "MW",
    ),
    "Energy-Charts": (
        'Datum (MEZ),Wind Onshore,Day Ahead Auktion (DE-LU)\n,Leistung (MW),"Preis (EUR/MWh, EUR/tCO2)"',
        lambda a, b, v: f"{a.isoformat(timespec='minutes')},5,{v}",
        "day ahead",
        "EUR/MWh",
    ),
    "netztransparenz": (
        "Datum;von;Zeitzone von;bis;Zeitzone bis;50Hertz (MW);Amprion (MW)",
        lambda a, b, v: f"{a:%d.%m.%Y;%H:%M;%Z};{b:%H:%M;%Z};{german(v)};N.A.",
        "50hertz",
        "MW",
    ),
    "netztransparenz in UTC": (
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
        lambda a, b, v: f"{a.astimezone(UTC):%Y-%m-%d;%H:%M};UTC;{b.astimezone(UTC):%H:%M};UTC;{german(v)}",
        None,
        "ct/kWh",
    ),
    "clock intervals": (
        "Tag;Zeit;Leistung\n[-];[-];[kW]",
        lambda a, b, v: f"{a:%a, %d %B %Y};{a:%H:%M}-{b:%H:%M};{v}",
        None,
        "kW",
    ),
    "ends on the new clock": ("Interval ending;MW", lambda a, b, v: f"{b:%d.%m.%Y %H:%M};{v}", None, "MW"),
    "ends on the old clock": (
        "Datum;bis;MW",
        lambda a, b, v: f"{naive_end(a, b):%d.%m.%Y;%H:%M};{v}",
        None,
        "MW",
    ),
}


def truth(start, minutes):
    edges = [start + timedelta(minutes=int(total)) for total in np.cumsum([0, *minutes])]
    values = [-1200.25 + 611.5 * row for row in range(len(minutes))]
    return [
        (a.astimezone(BERLIN), b.astimezone(BERLIN), v)
        for a, b, v in zip(edges[:-1], edges[1:], values, strict=True)
    ]


def written(layout, rows):
    header, line, *_ = LAYOUTS[layout]
    return "\n".join([header, *(line(*row) for row in rows)]) + "\n"


def assert_holds(series, rows):
    assert [time.timestamp() for time in series.values.index] == [a.timestamp() for a, _, _ in rows]
    assert series.values.tolist() == [value for _, _, value in rows]
    assert series.durations.tolist() == [(b.timestamp() - a.timestamp()) / 3600 for a, b, _ in rows]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("start", [SPRING, AUTUMN], ids=["spring", "autumn"])
def test_every_layout_reads_back(tmp_path, layout, start):
    for minutes in ([60] * 16, [15] * 40, [60] * 8 + [15] * 8, [15] * 8 + [60] * 8):
        rows = truth(start, minutes)
        for order in (rows, rows[::-1]):
            (tmp_path / "f.csv").write_text(written(layout, order), encoding="utf-8")
            series = read_series(tmp_path / "f.csv", LAYOUTS[layout][2])
            assert_holds(series, rows)
            assert series.unit == LAYOUTS[layout][3]


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "windows-1252"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    rows = truth(AUTUMN, [60] * 8)
    (tmp_path / "f.csv").write_text(written("SMARD English", rows), encoding=encoding, newline=newline)
    series = read_series(tmp_path / "f.csv", "germany")
    assert_holds(series, rows)
    assert series.unit == "EUR/MWh"


def test_archives_are_unpacked(tmp_path):
    rows = truth(SPRING, [60] * 8)
    (tmp_path / "f.gz").write_bytes(gzip.compress(written("plain", rows).encode()))
    with zipfile.ZipFile(tmp_path / "f.zip", "w") as archive:
        archive.writestr("f.csv", written("plain", rows))
    assert_holds(read_series(tmp_path / "f.gz"), rows)
    assert_holds(read_series(tmp_path / "f.zip"), rows)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["Datum von"], lambda time: [f"{time:%d.%m.%Y %H:%M}"]),
        (["Datum von"], lambda time: [time - timedelta(milliseconds=2)]),
        (["Datum", "Uhrzeit"], lambda time: [time.date(), time.time()]),
        (["Datum"], lambda time: [(time - datetime(1899, 12, 30)) / timedelta(days=1)]),
    ],
    ids=["text", "times", "split", "serial"],
)
def test_workbooks(tmp_path, header, cells):
    rows = truth(AUTUMN, [15] * 32)
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Preise")
    for row in (["Zeitraum: 26.10.2024 00:00 - 28.10.2024 00:00"], [], [*header, "DE [€/MWh]", "AT [€/MWh]"]):
        sheet.append(row)
    for start, _, value in rows:
        sheet.append([*cells(start.replace(tzinfo=None)), value, "-"])
    book.save(tmp_path / "f.xlsx")
    series = read_series(tmp_path / "f.xlsx")
    assert_holds(series, rows)
    assert series.unit == "EUR/MWh"


def test_shuffled_and_overlapping_downloads(tmp_path):
    rows = truth(SPRING, [15] * 40)
    shuffled = [rows[i] for i in np.random.default_rng(0).permutation(40)]
    (tmp_path / "f.csv").write_text(written("50Hertz", shuffled))
    assert_holds(read_series(tmp_path / "f.csv"), rows)
    rows = truth(AUTUMN, [15] * 40)
    (tmp_path / "f.csv").write_text(written("50Hertz", rows[:30]) + written("50Hertz", rows[10:]))
    assert_holds(read_series(tmp_path / "f.csv"), rows)


def test_repeated_hour_sorted_by_the_wall_clock(tmp_path):
    rows = truth(AUTUMN, [15] * 32)
    by_wall_clock = sorted(rows, key=lambda row: row[0].replace(tzinfo=None))
    (tmp_path / "f.csv").write_text(written("plain", by_wall_clock))
    assert_holds(read_series(tmp_path / "f.csv"), rows)


@pytest.mark.parametrize("part", [slice(20, None), slice(None, 20), slice(16, None), slice(18, None)])
def test_file_that_starts_or_ends_in_the_repeated_hour(tmp_path, part):
    rows = truth(AUTUMN, [15] * 32)[part]
    (tmp_path / "f.csv").write_text(written("plain", rows))
    assert_holds(read_series(tmp_path / "f.csv"), rows)
