"""`init`, `check`, `act` and `status`."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

from hpcgreen import InputError, load_policy, load_scenario
from hpcgreen.scenario.files import example_names
from hpcgreen.store.directory import claim
from tests.support import SHORT, as_options

STATE = ("--charge", 0.5, "--renewable", 0.2, "--fading", 2)


@pytest.mark.parametrize("example", example_names())
def test_check_accepts_what_init_writes(hpcgreen, example):
    assert example in hpcgreen("init").out
    hpcgreen("init", example, "my plans/mine.toml")
    found = hpcgreen("check", "my plans/mine.toml", "--json").json
    assert found["status"] == "valid" and found["kind"] == ("campaign" if "solves" in found else "scenario")
    assert min(found[key] for key in ("time_steps", "memory_bytes", "disk_bytes", "seconds")) > 0


def test_check_foretells_the_steps_and_the_disk(hpcgreen, stored):
    found = hpcgreen("check", "site", *as_options(SHORT), "--json").json
    assert (found["nodes"], found["decision_steps"]) == (7 * 6 * 7, 16)
    assert (
        0.5
        < sum(file.stat().st_size for file in stored.rglob("c*") if file.is_file()) / found["disk_bytes"]
        < 1.2
    )
    text = hpcgreen("check", "site", *as_options(SHORT)).out
    assert all(word in text for word in ("valid scenario", f"{found['time_steps']} in", "memory", "disk"))


def test_check_counts_a_campaigns_solves_and_refuses_ranks_that_cannot_be_used(hpcgreen):
    Path("two.toml").write_text(
        'scenario = "site"\n[sampling]\ndesign = "sobol"\nruns = 4\n[sampling.parameters]\n'
        '"objective.weight" = { uniform = [0, 1] }\n"battery.taper" = { uniform = [0.1, 0.3] }\n'
    )
    assert hpcgreen("check", "two.toml", "--json").json["solves"] == 4 * (2 + 2)
    assert "--ranks is for a scenario" in hpcgreen("check", "two.toml", "--ranks", 2, status=2).err
    assert "at most 19 ranks" in hpcgreen("check", "site", "--ranks", 20, status=2).err


@pytest.mark.parametrize("time", ["2", "2.2", "130 min", "2024-04-09 09:10", "2024-04-09T07:00Z"])
def test_act_gives_the_policys_controls_at_the_last_decision_time(hpcgreen, stored, time):
    found = hpcgreen("act", stored, "--time", time, *STATE, "--json").json
    assert 2 <= found.pop("plan_age_hours") <= 2.2
    assert found == load_policy(stored)(2.0, 0.5, 0.2, 2.0)._asdict() | {
        "decision_time": 2.0,
        "fallback": False,
    }
    assert {"battery_power", "grid_power", "sold_power", "transmit_power"} <= set(found)


def test_act_speaks_in_local_time_and_watts(hpcgreen, stored):
    lines = hpcgreen("act", stored, "--time", 2.1, *STATE).out.splitlines()
    assert lines[0].startswith("At 2024-04-09 09:00 CEST")
    assert ["buy", f"{load_policy(stored)(2, 0.5, 0.2, 2).grid_power:,.1f}"] in [
        line.split() for line in lines
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--time", 5, *STATE), "hours from 0 to 4"),
        (("--time", "09:10", *STATE), 'write it like "2024-04-09 00:00"'),
        (("--time", "2024-04-10 09:00", *STATE), "from 2024-04-09 07:00 to 2024-04-09 11:00 CEST"),
        (("--time", 1, *STATE, "--charge", 50), "charge is 50: give a share from 0 to 1"),
    ],
)
def test_act_refuses_a_time_or_state_outside_the_result(hpcgreen, stored, arguments, message):
    assert message in hpcgreen("act", stored, *arguments, status=2).err


def test_status_of_a_finished_solve_has_its_figures(hpcgreen, stored):
    found = hpcgreen("status", stored, "--json").json
    assert (found["kind"], found["status"], found["running"]) == ("solve", "complete", False)
    assert found["cost"] == xr.open_zarr(stored)["cost"].values
    assert "is complete" in hpcgreen("status", stored).out


def test_an_unfinished_solve_is_running_or_stopped_and_gives_no_controls(hpcgreen):
    with claim(Path("a.zarr"), "solve", load_scenario("site").inputs()):
        assert "is running" in hpcgreen("status", "a.zarr").out
    assert "repeat the command" in hpcgreen("status", "a.zarr").out
    assert hpcgreen("status", "a.zarr", "--json").json["status"] == "incomplete"
    assert "is not complete" in hpcgreen("act", "a.zarr", "--time", 0, *STATE, status=2).err


@pytest.mark.parametrize(
    ("path", "message"), [("none.zarr", "does not exist"), (".", "is not an hpcgreen result")]
)
def test_what_is_no_result_is_refused(hpcgreen, path, message):
    assert message in hpcgreen("status", path, status=2).err
    assert message in hpcgreen("act", path, "--time", 0, *STATE, status=2).err


@pytest.mark.parametrize("name", ["value", "multiplier", "cost"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(file.read_bytes()[:5])])
def test_a_copy_that_broke_off_is_refused_and_never_read_as_numbers(hpcgreen, stored, name, damage):
    copy = Path(shutil.copytree(stored, "site.zarr"))
    damage(min(file for file in (copy / name).rglob("*") if file.is_file()))
    solving = ("solve", "site", *as_options(SHORT))
    for command in (("status", copy), ("act", copy, "--time", 0, *STATE), solving):
        assert f"has lost part of `{name}`" in hpcgreen(*command, status=2).err


@pytest.mark.parametrize("name", ["value", "multiplier"])
def test_a_damaged_copy_opened_with_xarray_gives_no_controls(stored, tmp_path, name):
    copy = shutil.copytree(stored, tmp_path / "copy.zarr")
    min(file for file in (copy / name).rglob("*") if file.is_file()).unlink()
    with pytest.raises(InputError, match=f"lost part of `{name}`"):
        load_policy(xr.open_zarr(copy))(0, 0.5, 0.2, 2)
