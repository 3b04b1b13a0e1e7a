"""What `check` says of a site, and its figures against those of the solve."""

import subprocess
import sys

import pytest

from hpcgreen import load_scenario
from hpcgreen.parallel.machine.pace import slowness
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.running.figures import estimate_run
from hpcgreen.studies.estimate import check_solvable
from hpcgreen.studies.needs.effort import typical_effort
from hpcgreen.studies.needs.size import SAMPLED_STEPS, Size, site_of
from tests.campaign.tiny import sampled
from tests.stored.archives import invoke
from tests.support import HPCGREEN, as_options

OFF_GRID = """
[horizon]
start = "2024-04-09 00:00"
timezone = "Africa/Nairobi"
[station]
load = "2 kW"
[battery]
capacity = "0 kWh"
[mains]
available = 0
[generator]
capacity = "5 kW"
fuel_per_energy = "0.3 L/kWh"
fuel_price = "180 KES/L"
"""
DEVICES = {"wind", "solar", "battery", "generator", "buys", "sells", "cuts"}


def rows(*words):
    done = invoke("check", *words)
    assert done.status == 0, done.stderr
    return {line[:12].strip(): line[12:] for line in done.stdout.splitlines()[1:]}


@pytest.mark.parametrize(
    ("example", "devices", "random"),
    [
        ("site", "wind battery buys sells", "fading and wind"),
        ("macro", "solar battery buys", "fading and sun"),
        ("real-time", "solar battery buys sells", "fading, sun, price and traffic"),
        ("weak-grid", "solar battery generator buys cuts", "sun and cuts of the mains"),
        ("load-shedding", "solar battery generator buys cuts", "nothing"),
        ("backup", "battery buys cuts", "cuts of the mains"),
    ],
)
def test_it_shows_only_what_the_site_has(example, devices, random):
    shown = rows(example)
    assert (shown.keys() & DEVICES, shown["random"]) == (set(devices.split()), random)
    assert ("radio" in shown["station"]) == ("outage" in shown["constraint"]) == ("fading" in random)


def test_its_figures_are_the_scenarios():
    shown = rows("backup", "--set", 'mains.available={ every = "6 h", values = [1, 0], repeat = true }')
    assert shown["buys"] == "at 120 EUR/MWh to 300 EUR/MWh"
    assert shown["cuts"] == "24 h announced; 0.5 a day unannounced, of 2 h each"
    assert shown["battery"] == "20 kWh, 60 % full at first"


def test_a_site_with_nothing_but_a_generator_is_shown_in_its_own_currency(tmp_path):
    (file := tmp_path / "site.toml").write_text(OFF_GRID)
    shown, found = rows(file), invoke("check", file, "--json").json
    assert shown.keys() & DEVICES == {"generator"} and "180 KES/L" in shown["generator"]
    assert "EUR" not in str(shown) and "EAT" in shown["horizon"]
    assert (found["currency"], found["cells"], found["random"], found["most_ranks"]) == ("KES", {}, [], 1)


def test_a_long_horizon_that_fits_is_pointed_to_backtest():
    found = invoke("check", "backup", "--set", "horizon.length=30 day", "--json").json
    assert any("backtest --days 30" in note for note in found["notes"])


def test_the_beginning_of_a_long_horizon_gives_the_size_of_the_whole():
    scenario = load_scenario("paper", {"solver.step": "30 s"})
    sampled, whole = Size(site_of(scenario, SAMPLED_STEPS)), Size(site_of(scenario))
    assert not sampled.is_whole and sampled.shape == whole.shape
    assert sampled.time_steps == pytest.approx(whole.time_steps, rel=0.2)
    assert typical_effort(sampled) == typical_effort(whole)


def test_ranks_share_the_time_and_the_memory_but_not_the_disk():
    one, eight = (check_solvable(load_scenario("site", {"grid.cells": 63}), ranks) for ranks in (1, 8))
    assert one.seconds / 8 < eight.seconds < one.seconds / 2
    assert eight.memory_bytes < one.memory_bytes and eight.disk_bytes == one.disk_bytes


@pytest.mark.long
def test_memory_disk_and_steps_are_those_of_a_solve_whose_grid_outweighs_the_program(tmp_path):
    small = {"horizon.length": "20 min", "solver.method": "unconstrained", "solver.verification_paths": 32}
    out, options = tmp_path / "out.zarr", as_options(small | {"grid.cells": [260, 140, 80]})
    invoke("solve", "site", *as_options(small), "--out", tmp_path / "compiled.zarr")
    # A child's peak starts at its parent's size, so a small process stands between.
    measure = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=2); "
    measure += "print(1024 * r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    solve = [HPCGREEN, "solve", "site", *options, "--out", out, "--quiet"]
    peak = int(subprocess.check_output([sys.executable, "-c", measure, *solve]))
    expected, found = invoke("check", "site", *options, "--json").json, invoke("status", out, "--json").json
    assert expected["time_steps"] == found["time_steps"]
    assert expected["memory_bytes"] == pytest.approx(peak, rel=0.3) and peak > 3.5e8
    assert expected["disk_bytes"] == pytest.approx(sum(f.stat().st_size for f in out.rglob("*")), rel=0.1)


def test_a_campaign_of_tiny_runs_is_not_charged_a_start_for_each(tmp_path):
    source = sampled(tmp_path, 1000)
    alone = estimate_run(load_campaign(source), 0).seconds
    assert invoke("check", source, "--json").json["seconds"] / slowness() < 1000 * alone / 4
