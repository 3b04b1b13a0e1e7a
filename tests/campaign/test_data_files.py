"""Data files that grow or are edited, while a campaign runs or between its commands."""

import json

import pandas as pd
import pytest

from hpcgreen import InputError
from hpcgreen.progress import Progress
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import describe_status
from hpcgreen.studies.campaign.running.study import run_campaign
from tests.campaign.tiny import TOWER, bill
from tests.comparing import assert_same_result

SIZES = ["1 kWh", "2 kWh", "3 kWh"]
TABLE = {"design": "table", "file": pd.DataFrame({"name": [*"ABC"], "battery.capacity": SIZES})}
# A campaign that moves the horizon reads its files for each run too.
GRID = {"design": "grid", "parameters": {"horizon.length": {"values": ["2 h", "3 h", "4 h"]}}}


class Fleet:
    """Three runs that read one meter's file."""

    def __init__(self, folder, sampling=TABLE, hours=4, **keys):
        self.file, self.out, self.hours = folder / "meter.csv", folder / "out.zarr", hours
        load = {"station.load": {"file": str(self.file)}, "grid.cells": 60}
        self._given = {"scenario": TOWER, "set": load, "sampling": sampling, **keys}
        self.write(2)

    def write(self, kilowatts, appended=()):
        loads = [float(kilowatts)] * self.hours + [*appended]
        times = pd.date_range("2024-04-09", periods=len(loads), freq="h", name="time")
        pd.DataFrame({"load [kW]": loads}, times).to_csv(self.file)

    def run(self, after_first=None, out=None, **options):
        actions, progress = [after_first] if after_first else [], Progress()
        progress.advance = lambda: actions and actions.pop()()
        return run_campaign(load_campaign(self._given), out or self.out, progress=progress, **options)

    def stop_after_first(self):
        def stop():
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            self.run(stop)

    def assert_as_if_fresh(self):
        self.run(out=self.out.with_name("fresh.zarr"))
        results = (open_result(self.out.with_name(name)) for name in ("out.zarr", "fresh.zarr"))
        # The settings also show the row that starts at the horizon's end.
        assert_same_result(*(each.drop_attrs(deep=False).drop_vars("settings") for each in results))


@pytest.mark.parametrize(("kilowatts", "done"), [(2, 1), pytest.param(3, 2, marks=pytest.mark.long)])
def test_an_edit_during_the_run_is_never_marked_complete_and_either_version_can_finish(
    tmp_path, kilowatts, done
):
    fleet = Fleet(tmp_path, keep_results=kilowatts == 3)
    with pytest.raises(InputError, match=r"edited while it ran.*meter\.csv"):
        fleet.run(lambda: fleet.write(3))
    assert describe_status(fleet.out)["status"] == "incomplete"
    fleet.write(kilowatts)
    assert fleet.run() == done
    found = open_result(fleet.out)
    assert found["cost"].values == pytest.approx([bill(size, kilowatts) for size in (1, 2, 3)], abs=0.02)
    (used,) = {tuple(json.loads(text)["station.load"]) for text in found["data_used"].values}
    assert used[0] == "meter.csv"
    fleet.write(5 - kilowatts)
    with pytest.raises(InputError, match=r"meter\.csv has changed"):
        fleet.run()


def test_rows_beyond_the_horizon_may_come_at_any_time(tmp_path):
    fleet = Fleet(tmp_path)
    fleet.stop_after_first()
    fleet.write(2, [7])
    assert fleet.run(lambda: fleet.write(2, [7, 8])) == 1
    fleet.write(2, [9, 9, 9])
    assert fleet.run() == 3
    fleet.assert_as_if_fresh()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        pytest.param({"command": "backtest", "days": 1, "hours": 24}, marks=pytest.mark.long),
        pytest.param({"sampling": GRID, "hours": 5}, marks=pytest.mark.long),
    ],
    ids=["fleet", "backtests", "grid"],
)
def test_a_finished_runs_data_must_stay_and_the_refusal_names_the_file(tmp_path, keys):
    fleet = Fleet(tmp_path, **keys)
    fleet.stop_after_first()
    if "sampling" not in keys:  # or else the base scenario holds the rows
        fleet.write(3)
        with pytest.raises(InputError, match=r"line 2 \(A\) is finished.*meter\.csv has changed"):
            fleet.run()
    fleet.write(2, [7])
    assert fleet.run() == 1
    fleet.assert_as_if_fresh()


def test_other_designs_are_not_mixed_either(tmp_path):
    fleet = Fleet(tmp_path, GRID)
    with pytest.raises(InputError, match=r"edited while it ran.*meter\.csv"):
        fleet.run(lambda: fleet.write(3))
