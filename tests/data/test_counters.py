"""Running totals give back the energy from which they were added up."""

import numpy as np
import pandas as pd
import pytest

from hpcgreen import InputError, InputWarning
from tests.data.writing import advice, lines

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")

EDGES = pd.date_range("2024-04-08", periods=73, freq="h")
USED = (2 + 0.3 * np.sin(np.arange(72) / 3) + np.arange(72) % 5 / 50).round(3)
TOTAL = np.append(0, USED.cumsum())


def log(*columns, names="Energy (kWh)", edges=EDGES):
    cells = (",".join("" if np.isnan(x) else f"{x:.3f}" for x in row) for row in zip(*columns, strict=True))
    return lines(f"time,{names}", *(f"{time},{row}" for time, row in zip(edges, cells, strict=True)))


@pytest.mark.parametrize(
    "readings",
    [TOTAL, 51_230 + TOTAL, (99_950 + TOTAL) % 100_000, (6500 + TOTAL) % 6553.6, (30 + TOTAL) % 65.536],
    ids=["from zero", "for years", "five dials", "16 bits", "16 bits of Wh"],
)
def test_counters_that_run_on_or_roll_over(read, readings):
    series = read(log(readings), timezone="UTC")
    assert series.values.tolist() == USED.tolist()
    assert series.values.index[0] == pd.Timestamp("2024-04-08", tz="UTC")
    assert "counter" in " ".join(series.notes)


@pytest.mark.parametrize("hour", [0, 2], ids=["at midnight", "on another clock"])
def test_daily_counters(read, hour):
    day = (np.arange(73) - hour) // 24
    late = read(log(TOTAL - TOTAL[(24 * np.append(day[0], day[:-1]) + hour).clip(0)]))
    assert late.values.tolist() == pytest.approx(USED, abs=0 if hour == 0 else 0.1)
    # Where the first reading of a day is 0, the hour before it was never shown.
    early = read(log(TOTAL - TOTAL[(24 * day + hour).clip(0)]))
    is_shown = np.diff(day) == 0
    assert early.values[is_shown].tolist() == USED[is_shown].tolist()
    assert early.values.tolist() == pytest.approx(USED, abs=0.2)
    assert "estimated" in " ".join(early.notes)


@pytest.mark.parametrize("new", [12.5, 30_000, 870_000], ids=["new", "used", "older"])
def test_a_replaced_meter(read, new):
    readings = np.where(np.arange(73) < 40, 51_230 + TOTAL, new + TOTAL - TOTAL[40])
    with pytest.warns(InputWarning, match="replaced"):
        values = read(log(readings)).values.to_numpy()
    assert np.delete(values, 39).tolist() == np.delete(USED, 39).tolist()
    assert values[39] == pytest.approx((USED[38] + USED[40]) / 2)


def test_missing_and_false_readings_keep_the_total(read):
    readings = 51_230 + TOTAL
    readings[[5, 20, 21, 30]] = np.nan, 0, 0, 4_294_967.295
    with pytest.warns(InputWarning, match="3 reading.* left out"):
        values = read(log(readings)).values
    assert values.sum() == pytest.approx(USED.sum())
    assert values.iloc[4:6].tolist() == pytest.approx([USED[4:6].mean()] * 2)
    readings = 51_230 + TOTAL
    readings[10:19] = np.nan
    assert [gap.hours for gap in read(log(readings)).gaps()] == [10]
    assert read(log(readings), max_gap="10 h").values.sum() == pytest.approx(USED.sum())


def test_each_register_of_a_sum_rolls_over_alone(read):
    by_day = np.append(0, np.where(EDGES.hour[:-1] < 7, 0, USED).cumsum())
    text = log((9950 + by_day) % 10_000, 4000 + TOTAL - by_day, names="Import T1 kWh,Import T2 kWh")
    assert read(text, ["T1", "T2"]).values.tolist() == pytest.approx(USED)


def test_a_reading_beside_an_interval_is_that_at_its_end(read):
    rows = (f"{a},{b},{51_230 + x:.3f}" for a, b, x in zip(EDGES, EDGES[1:], TOTAL[1:], strict=False))
    values = read(lines("from,to,Reading (kWh)", *rows), timezone="UTC").values
    assert (values.index[0].hour, values.tolist()) == (1, USED[1:].tolist())
    ends = read(log(51_230 + TOTAL).replace("time", "Interval end"), timezone="UTC").values
    assert (ends.index[0].hour, ends.tolist()) == (0, USED.tolist())


def test_a_net_meter_runs_backward(read):
    with pytest.warns(InputWarning, match="backward"):
        series = read(log(5000 + TOTAL - 2 * np.arange(73), names="Cumulative net (kWh)"))
    assert series.values.tolist() == pytest.approx(USED - 2)


@pytest.mark.parametrize("name", ["Total Energy (kWh)", "Meter reading (kWh)", "Cumulative (kWh)"])
def test_energy_for_each_row_stays_whatever_its_name(read, name):
    sun = np.sin((np.arange(72) % 24 - 6) * np.pi / 12).clip(0).round(3)
    for values in (USED, sun):
        assert read(log(values, names=name, edges=EDGES[:-1])).values.tolist() == values.tolist()


def test_thin_evidence_is_said_and_can_be_overruled(read):
    for readings, rows, overruled in ((TOTAL[:7], 7, USED[:6]), (900 + TOTAL[:7], 6, 900 + TOTAL[:7])):
        text = log(readings, edges=EDGES[:7])
        with pytest.warns(InputWarning, match="read_as") as said:
            assert len(read(text).values) == rows
        assert read(text, **advice(said[0].message)).values.tolist() == pytest.approx(overruled)
    with pytest.raises(InputError, match="a counter holds energy"):
        read(log(TOTAL, names="kW"), read_as="counter")


@pytest.mark.parametrize("kind", ["kW", "Yield today (kWh)", "Total yield (kWh)"])
def test_an_inverter_that_sleeps_at_night(read, kind):
    sun = (np.sin((np.arange(72) % 24 - 5.5) * np.pi / 12).clip(0) * np.repeat([5, 2, 4], 24)).round(3)
    before = (sun.cumsum() - sun).reshape(3, 24)
    shown = {"k": sun, "Y": (before - before[:, :1]).ravel(), "T": 8000 + before.ravel()}[kind[0]]
    awake = (EDGES.hour[:-1] >= 6) & (EDGES.hour[:-1] <= 18)
    series = read(log(shown[awake], names=kind, edges=EDGES[:-1][awake]), timezone="UTC")
    whole = series.window(*EDGES[[0, -1]].tz_localize("UTC"))
    hourly = whole.values.resample("h").sum().reindex(EDGES[:-1].tz_localize("UTC"), fill_value=0)
    assert hourly.tolist() == pytest.approx(sun)


def test_a_lost_day_and_a_load_get_no_nights(read):
    sun = np.sin((np.arange(72) % 24 - 5.5) * np.pi / 12).clip(0)
    awake = (sun > 0) & (EDGES.day[:-1] != 9)
    assert [gap.hours for gap in read(log(sun[awake], names="PV kW", edges=EDGES[:-1][awake])).gaps()] == [36]
    for values, name in ((sun, "Load kW"), (USED, "kW")):
        assert len(read(log(values[sun > 0], names=name, edges=EDGES[:-1][sun > 0])).gaps()) == 2
