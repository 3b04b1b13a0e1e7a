"""`hpcgreen solve`: what it prints, its exit statuses, and what it does to `--out`."""

import json
import os
import pty
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
import xarray as xr

from tests.support import HPCGREEN, PROVIDER_DATA, SHORT, as_options, needs_provider_data, run, run_json

SOLVE = ("solve", "site", *as_options(SHORT))
PROMISED = {
    "status", "method", "result", "grid_value", "cost", "cost_standard_error", "max_violation",
    "max_violation_bound", "constraint_met", "hjb_solves", "time_steps", "ranks", "energy_wh", "seconds",
}  # fmt: skip
WEAK = {"station.max_transmit_power": "1 kW", "fading.floor": 0.5}


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def test_json_has_the_promised_keys_and_progress_goes_to_standard_error(hpcgreen):
    done = hpcgreen(*SOLVE, "--json")
    found, energy, seconds = done.json, done.json["energy_wh"], done.json["seconds"]
    assert set(found) >= PROMISED
    assert [found[key] for key in ("status", "method", "result", "ranks")] == [
        "complete",
        "pointwise",
        "site.zarr",
        1,
    ]
    assert found["constraint_met"] is True and found["max_violation_bound"] <= 0.11
    assert energy["battery"] + energy["bought"] == pytest.approx(energy["consumed"]) and energy["sold"] >= 0
    assert 0 < seconds["hjb"] < seconds["hjb"] + seconds["simulation"] <= seconds["total"]
    assert found["cost"] == xr.open_zarr("site.zarr")["cost"].values
    assert found["time_steps"] == hpcgreen("check", *SOLVE[1:], "--json").json["time_steps"]
    assert "backward solve" in done.err and "\x1b" not in done.err


def test_a_terminal_gets_a_bar_that_stays_out_of_the_json(tmp_path):
    screen, terminal = pty.openpty()
    how = {
        "cwd": tmp_path,
        "env": os.environ | {"TERM": "xterm"},
        "stdout": subprocess.PIPE,
        "stderr": terminal,
    }
    with (
        subprocess.Popen([HPCGREEN, *SOLVE, "--json"], **how) as process,
        os.fdopen(screen, "rb", 0) as display,
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the terminal has closed
            while more := display.read(4096):
                shown += more
        assert json.load(process.stdout)["status"] == "complete"
    assert b"Pass 1: backward solve" in shown and b"%" in shown and b"\x1b[" in shown


def test_the_summary_tells_money_energy_service_and_the_result(hpcgreen, stored):
    done, result = hpcgreen(*SOLVE, "--out", stored, "--quiet"), xr.open_zarr(stored).load()
    bill, said = (result["purchase_cost"] - result["sales_revenue"]).item(), " ".join(done.out.split())
    assert f"The bill is {bill:.2f} EUR" in said
    assert f"{result['energy_bought'].item() / 1000:.3g} kWh from the mains" in said
    assert "The constraint holds" in done.out and str(stored) in done.out
    assert not done.err


def test_the_same_command_reports_the_finished_result_and_writes_nothing(hpcgreen, stored):
    before = contents(stored)
    done = hpcgreen(*SOLVE, "--out", stored, "--json", "--set", "run.threads=2", "--set", "limits.steps=1")
    assert "already complete" in done.err and done.json["cost"] == xr.open_zarr(stored)["cost"].values
    assert contents(stored) == before


def test_different_inputs_are_refused_by_name_unless_overwriting(hpcgreen, stored):
    before, changed = contents(shutil.copytree(stored, "site.zarr")), ("--set", "qos.epsilon=0.2")
    assert "qos.epsilon: 0.1 stored, 0.2 given" in hpcgreen(*SOLVE, *changed, status=2).err
    hpcgreen(*SOLVE, "--overwrite", "--set", "qos.epsilon=2", status=2)
    hpcgreen(*SOLVE, "--overwrite", *as_options(WEAK), status=3)
    assert contents("site.zarr") == before
    assert hpcgreen(*SOLVE, *changed, "--overwrite", "--json").json["max_violation"] > 0.15


@pytest.mark.parametrize("kind", ["file", "folder", "zarr"])
def test_overwrite_never_touches_what_is_not_a_result(hpcgreen, kind):
    if kind == "zarr":
        xr.Dataset({"mine": ("x", [1.0])}).to_zarr("site.zarr", consolidated=False)
    else:
        file = Path("site.zarr" if kind == "file" else "site.zarr/thesis.tex")
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    before = contents(".")
    assert "is not an hpcgreen result" in hpcgreen(*SOLVE, "--overwrite", status=2).err
    assert contents(".") == before


@pytest.mark.parametrize("command", ["solve", "check"])
@pytest.mark.parametrize(
    ("settings", "status", "message"),
    [
        ({"battery.capacty": "1 kWh"}, 2, "battery.capacity"),
        ({"battery.capacity": 10}, 2, "battery.capacity"),
        ({"horizon.length": "72 h"}, 2, "renewable.forecast"),
        ({"solver.method": "fixed"}, 2, "solver.multiplier"),
        ({"users.tariff": "1e306 EUR/h"}, 2, "overflow"),
        ({"grid.cells": 10**6}, 2, "of memory, and the limit is"),
        (
            {"battery.capacity": "1e-6 Wh", "grid.scheme": "central"},
            2,
            "time steps, and the limit is 10,000,000",
        ),
        (WEAK, 3, "infeasible: at 2024-04-09 09:00"),
    ],
)
def test_a_refusal_is_one_message_and_leaves_nothing_behind(hpcgreen, command, settings, status, message):
    done = hpcgreen(command, *SOLVE[1:], *as_options(settings), "--json", status=status)
    assert message in done.err and done.err.startswith("hpcgreen: ") and done.err.count("hpcgreen: ") == 1
    assert not done.out and not list(Path().iterdir())


@pytest.mark.parametrize(("limit", "value"), [("memory", "100 MB"), ("disk", "1 kB"), ("steps", 20)])
def test_a_run_past_a_limit_is_told_how_to_raise_it_and_that_works(hpcgreen, limit, value):
    message = hpcgreen(*SOLVE, *as_options({f"limits.{limit}": value}), status=2).err
    assert f"the limit is {value} (limits.{limit})" in message and not list(Path().iterdir())
    hpcgreen(*SOLVE, "--set", re.search(r"--set (.*)\.$", message)[1])


def test_the_power_that_an_infeasible_scenario_is_told_it_needs_is_just_enough(hpcgreen):
    needed = int(re.search(r"at least (\d+) W", hpcgreen(*SOLVE, *as_options(WEAK), status=3).err)[1])
    for watts, status in [(needed - 1, 3), (needed, 0)]:
        hpcgreen(
            "check",
            *SOLVE[1:],
            *as_options(WEAK | {"station.max_transmit_power": f"{watts} W"}),
            status=status,
        )
    roomy = as_options(WEAK | {"station.max_transmit_power": f"{needed + 1} W"})
    assert hpcgreen(*SOLVE, *roomy, "--json").json["max_out_of_reach_probability"] == pytest.approx(
        0.1, abs=1e-3
    )


def test_a_promise_that_cannot_be_verified_gives_status_3_each_time(hpcgreen):
    few = as_options({"solver.paths": 50, "solver.verification_paths": 20})
    done = hpcgreen(*SOLVE, *few, status=3)
    assert "NOT verified" in done.out and "e-1" not in done.out
    assert hpcgreen(*SOLVE, *few, "--json", status=3).json["constraint_met"] is False


def test_a_method_that_promises_nothing_ends_well_though_the_constraint_fails(hpcgreen):
    done = hpcgreen(*SOLVE, "--set", "solver.method=unconstrained", *as_options(WEAK))
    assert "the method unconstrained does not promise it" in (said := " ".join(done.out.split()))
    assert "Even full power falls short" in said


@needs_provider_data
@pytest.mark.long
def test_a_real_day_is_solved_from_the_providers_files(tmp_path):
    wind = PROVIDER_DATA / "50hertz" / "Windenergie_Prognose_2024.csv"
    prices = PROVIDER_DATA / "smard" / "Gro_handelspreise_202301010000_202501010000_Stunde.csv"
    (tmp_path / "day.toml").write_text(f"""
        extends = "site"
        renewable.forecast = {{ file = '{wind}', column = "MW", installed = "22430 MW" }}
        market.buy = {{ file = '{prices}', column = "Deutschland/Luxemburg", add = "150 EUR/MWh" }}
        market.sell = {{ file = '{prices}', column = "Deutschland/Luxemburg" }}
    """)
    found = run_json("solve", "day.toml", "--set", "solver.step=15 min", cwd=tmp_path)
    assert (
        found["constraint_met"] and xr.open_zarr(tmp_path / "day.zarr")["violation_upper_bound"].max() <= 0.11
    )
    # The example `site` is a rounded copy of these two days.
    assert found["cost"] == pytest.approx(-155.87, rel=0.01)


def test_a_file_system_that_reports_no_size_is_not_called_full():
    message = run("solve", "site", "--out", "/proc/hpcgreen-test.zarr", status=2).stderr
    assert "/proc/hpcgreen-test.zarr" in message and "of disk" not in message
