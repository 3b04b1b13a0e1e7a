"""`hpcgreen backtest` as a user runs it: whole, stopped, killed, and on several ranks."""

import json
import signal
import subprocess
import time
import warnings

import pytest
import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.progress import Progress
from hpcgreen.studies.backtest.results import describe_status
from hpcgreen.studies.backtest.study import run_backtest
from tests.backtest.days import BASELINES, PATHS, backtest, quick_scenario, write_station
from tests.comparing import assert_same_result
from tests.support import HPCGREEN, run, run_json

pytestmark = pytest.mark.xdist_group("backtest-command")
DAYS = 4


class Watcher(Progress):
    """Notes when a file was last written, for as long as the run keeps it."""

    def __init__(self, file):
        self.file = file

    def advance(self, units=1):
        self.written = self.file.stat().st_mtime_ns


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return write_station(tmp_path_factory.mktemp("backtest"))


@pytest.fixture(scope="module")
def whole(station):
    summary = run_json("backtest", station.name, "--days", DAYS, "--paths", PATHS, cwd=station.parent)
    with warnings.catch_warnings(action="error"):
        return summary, xr.open_zarr(station.parent / summary["result"]).load()


def test_the_totals_are_printed_and_stored(station, whole):
    summary, stored = whole
    assert (summary["days"], summary["result"], summary["hours"]) == (
        DAYS,
        "station-backtest.zarr",
        24 * DAYS,
    )
    assert list(summary["policies"]) == ["pointwise", "almost-sure", "unconstrained", *BASELINES]
    for name, totals in summary["policies"].items():
        assert totals["energy_wh"]["bought"] == stored.energy_bought.sel(policy=name)
        for key in ("money", "emission_cost", "violation_frequency", "cost"):
            assert totals[key] == stored[key].sel(policy=name)
    assert all({"units", "long_name"} <= item.attrs.keys() for item in stored.variables.values())
    assert describe_status(station.parent / summary["result"])["plans_done"] == DAYS

    again = run("backtest", station.name, "--days", DAYS, "--paths", PATHS, cwd=station.parent)
    assert "already complete" in again.stderr
    assert f"{summary['policies']['rule']['money']:,.2f}" in again.stdout


def test_other_inputs_on_the_same_result_are_refused(tmp_path):
    """Even where they differ only beyond the first horizon."""
    prices = tmp_path / "prices.csv"
    rows = [f"2024-04-{9 + hour // 24:02}T{hour % 24:02}:00+02:00,200\n" for hour in range(73)]
    prices.write_text("".join(["time,price (EUR/MWh)\n", *rows]))
    changes = {"market.buy": {"file": str(prices)}, "solver.method": "unconstrained"}
    backtest(tmp_path / "out.zarr", 2, changes)
    with pytest.raises(InputError, match="days: 2 stored, 1 given"):
        backtest(tmp_path / "out.zarr", 1, changes)
    prices.write_text(prices.read_text().replace("11T12:00+02:00,200", "11T12:00+02:00,2000"))
    with pytest.raises(InputError, match=r"market\.buy: other values"):
        backtest(tmp_path / "out.zarr", 2, changes)
    assert backtest(tmp_path / "out.zarr", 2, changes, overwrite=True).attrs["status"] == "complete"


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGTERM, 75), (signal.SIGKILL, -signal.SIGKILL)])
@pytest.mark.long
def test_a_stopped_backtest_resumes_to_the_bit(station, whole, tmp_path, sent, status):
    out = tmp_path / "out.zarr"
    command = [HPCGREEN, "backtest", station, "--days", str(DAYS), "--paths", str(PATHS), "--out", out]
    first_day = out / ".work" / "plan-0-rule.npz"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not first_day.exists() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(sent)
    assert process.returncode == status
    state = describe_status(out)
    assert (state["status"], state["running"], state["plans"]) == ("incomplete", False, DAYS)
    assert 1 <= state["plans_done"] < DAYS

    first_day.write_bytes(first_day.read_bytes()[:1000])  # as after a power cut
    watcher = Watcher(out / ".work" / "plan-0-pointwise.npz")
    written = watcher.file.stat().st_mtime_ns
    assert_same_result(run_backtest(quick_scenario(), DAYS, PATHS, out, progress=watcher), whole[1])
    assert watcher.written == written, "a saved plan was solved again"


@pytest.mark.long
def test_two_ranks_give_the_same_bits(station, tmp_path):
    run("backtest", station, "--days", 2, "--paths", PATHS, "--out", tmp_path / "two.zarr", ranks=2)
    assert_same_result(xr.open_zarr(tmp_path / "two.zarr"), backtest(tmp_path / "one.zarr", 2))


@pytest.mark.long
def test_a_plan_that_fails_its_verification_gives_status_3(station, tmp_path):
    few = ("--set", "solver.verification_paths=50")
    done = run("backtest", station, "--days", 1, *few, "--json", cwd=tmp_path, status=3)
    summary = json.loads(done.stdout)
    assert (summary["status"], summary["plans_meeting_constraint"]) == ("complete", 0)
