"""Every output's dates against those of the input file, whose values spell their own times."""

import csv
import io
import json
from datetime import datetime

import pandas as pd
import pytest
import tomli_w
import xarray as xr

from hpcgreen.report.backtest.page import build_page
from tests.campaign.tiny import TOWER
from tests.report.pages import charts, command, table

pytestmark = pytest.mark.xdist_group("dates")
# The clocks go forward on 31 March: in the warm-up, or in the days that count.
FIRST_DAYS = {
    10: pd.Timestamp("2024-04-04", tz="Europe/Berlin"),
    5: pd.Timestamp("2024-03-30", tz="Europe/Berlin"),
}


def watts(time):
    """2,404.17 W on 4 April at 17:00 UTC."""
    time = pd.Timestamp(time).tz_convert("UTC")
    return 2000 + 100 * time.month + time.day + time.hour / 100


def write_site(folder):
    times = pd.date_range("2024-03-24", "2024-04-10", freq="h", tz="UTC", name="time")
    pd.DataFrame({"load [W]": [*map(watts, times)]}, times).to_csv(folder / "meter.csv")
    meter = {"file": "meter.csv", "interpolation": "step"}
    site = TOWER | {"station": {"load": meter, "actual_load": meter}, "grid": {"cells": 10}}
    site["horizon"] = {"start": "2024-03-25 00:00", "timezone": "Europe/Berlin", "length": "24 h"}
    (folder / "site.toml").write_text(tomli_w.dumps(site))
    return folder / "site.toml"


def assert_rows_are_dated(text, column, steps=None):
    rows = list(csv.DictReader(io.StringIO(text)))[:steps]
    assert len(rows) >= 24
    for row in rows:
        assert datetime.fromisoformat(row["time_utc"]) == datetime.fromisoformat(row["time_local"])
        assert float(row[column]) == pytest.approx(watts(row["time_utc"]), abs=1e-6)


@pytest.fixture(scope="module", params=FIRST_DAYS)
def replayed(request, tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("dates"))
    out = site.with_suffix(".zarr")
    words = ("backtest", site, "--days", 2, "--warm-up", request.param, "--out", out, "--quiet")
    return out, FIRST_DAYS[request.param], command(*words)


def test_a_backtests_table_dataset_and_summaries(replayed):
    out, first, printed = replayed
    assert_rows_are_dated(command("report", out, "--csv"), "actual_load (W)")
    stored = xr.open_zarr(out)
    times = pd.Timestamp(stored.attrs["start"]) + pd.to_timedelta(stored["time"].values, "h")
    assert stored["actual_load"].values == pytest.approx([*map(watts, times)], abs=1e-6)
    assert pd.Timestamp(json.loads(command("status", out, "--json"))["start"]) == first
    assert f"2 days from {first:%Y-%m-%d} 00:00" in printed


def test_a_backtests_page(replayed):
    out, first, _ = replayed
    page, days = build_page(out), [f"{day.day} {day:%b}" for day in pd.date_range(first, periods=3)]
    assert days[0] in page.answer[0].replace("\N{NO-BREAK SPACE}", " ")
    for row, day in zip(table(page, "Plan by plan"), days[:2], strict=True):
        assert day in row[0].replace("\N{NO-BREAK SPACE}", " ") and "00:00" in row[0]
    for name in ("saving", "operation", "days", "conditions"):
        labels = [label.get_text() for label in charts(page)[name].axes[-1].get_xticklabels()]
        assert [label.partition("\n")[2][4:] for label in labels if "\n" in label] == days


def test_a_solves_tables_and_controls(tmp_path):
    site, out = write_site(tmp_path), tmp_path / "plan.zarr"
    command("solve", site, "--set", "horizon.start=2024-03-31 00:00", "--out", out, "--quiet")
    assert_rows_are_dated(command("report", out, "--csv"), "load (W)", steps=24)
    controls = json.loads(command("act", out, "--time", "2024-03-31 17:00", "--charge", 0.5, "--json"))
    assert controls["consumed_power"] == pytest.approx(watts("2024-03-31 15:00Z"), abs=1e-6)
