"""A complete result stays whole and readable until the one that overwrites it is complete too."""

import itertools
import json
import shutil
import subprocess
import time
from pathlib import Path

import pytest
import tomli_w
import xarray as xr

import hpcgreen
from hpcgreen import InfeasibleError, InputError, load_policy, load_scenario
from hpcgreen.progress import SILENT, Progress
from hpcgreen.store.swapping import successor_of
from hpcgreen.studies.backtest.study import run_backtest
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.running.study import run_campaign
from hpcgreen.studies.refine.ladder import Ladder
from hpcgreen.studies.refine.study import run_refine
from hpcgreen.studies.solve import run_solve
from tests.campaign.tiny import TOWER, run_command, write
from tests.comparing import assert_same_result
from tests.report.pages import command
from tests.support import HPCGREEN, run

pytestmark = pytest.mark.xdist_group("overwriting")
SMALL = TOWER | {"horizon": {"start": "2024-04-09 00:00", "length": "24 h"}, "grid": {"cells": 8}}


def site(kilowatts, **changes):
    return load_scenario(SMALL, {"station.load": f"{kilowatts} kW"} | changes)


def campaign(kilowatts):
    variants = {"small": {}, "large": {"battery.capacity": "2 kWh"}}
    return load_campaign({"scenario": site(kilowatts), "variants": variants})


COMMANDS = {
    "solve": lambda load, out, **options: run_solve(site(load), out, **options),
    "refine": lambda load, out, **options: run_refine(Ladder(site(load), (4, 8), "all"), out, **options),
    "backtest": lambda load, out, **options: run_backtest(site(load), 2, out=out, **options),
    "campaign": lambda load, out, **options: run_campaign(campaign(load), out, **options),
}


class AtFirstStep(Progress):
    def __init__(self, action):
        self._action = action

    def advance(self, units=1):
        self._action()
        raise KeyboardInterrupt


def visible(out):
    files = (file.relative_to(out) for file in out.rglob("*") if file.is_file())
    return {file: (out / file).read_bytes() for file in files if not file.parts[0].startswith(".")}


def drawn(out):
    return json.loads(command("act", out, "--time", 0, "--charge", 0.5, "--json"))["consumed_power"]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    run_solve(site(2), out := tmp_path_factory.mktemp("old") / "out.zarr")
    return out


@pytest.fixture
def old(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "out.zarr")


@pytest.mark.parametrize(
    ("kind", "is_flag_repeated"),
    [
        ("solve", False),
        pytest.param("campaign", True, marks=pytest.mark.long),
        pytest.param("backtest", False, marks=pytest.mark.long),
        pytest.param("refine", True, marks=pytest.mark.long),
    ],
)
def test_a_stopped_overwrite_leaves_the_old_result_and_resumes(kind, is_flag_repeated, tmp_path):
    start, out = COMMANDS[kind], tmp_path / "out.zarr"
    start(2, out)
    before = visible(out)

    def look():
        status = json.loads(command("status", out, "--json"))
        assert (status["status"], status["successor"]["status"]) == ("complete", "incomplete")
        assert status["successor"]["running"] and visible(out) == before
        with pytest.raises(InputError, match="another run is writing"):
            start(4, out, overwrite=True)

    with pytest.raises(KeyboardInterrupt):
        start(3, out, overwrite=True, progress=AtFirstStep(look))
    assert "to replace it is stopped" in command("status", out)
    start(2, out)
    with pytest.raises(InputError, match="different inputs"):
        start(4, out)
    assert visible(out) == before
    (mark := successor_of(out) / "mark").touch()
    start(3, out, overwrite=is_flag_repeated, progress=SILENT)
    assert (out / mark.name).exists(), "what the stopped run had saved was cleared"
    start(3, tmp_path / "fresh.zarr")
    assert_same_result(out, tmp_path / "fresh.zarr")
    assert not (out / ".next").exists()


def test_a_solve_that_ends_infeasible_leaves_the_working_plan(old):
    before, progress = visible(old), Progress()
    stages = []
    progress.begin = lambda label, total=0: stages.append(label)
    cut = {"every": "6 h", "values": [1, 0, 0, 0], "interpolation": "step"}
    with pytest.raises(InfeasibleError):
        run_solve(site(3, **{"mains.available": cut}), old, overwrite=True, progress=progress)
    assert stages, "it was refused before it began"
    assert visible(old) == before and drawn(old) == 2000 and not (old / ".next").exists()


@pytest.mark.parametrize("moves", [0, 120, -1])
def test_a_reader_finishes_the_swap_of_a_run_that_died_in_it(old, monkeypatch, moves):
    """At the start, among the new entries, and before the new metadata."""
    count, gone = itertools.count(), old / "only_in_the_old"
    gone.mkdir()

    def dying(move):
        def moved(source, target):
            is_swap = old in (Path(source).parent, Path(target).parent) and not source.name.endswith("draft")
            if is_swap and (next(count) == moves or source.name == "zarr.json"):
                raise KeyboardInterrupt
            return move(source, target)

        return moved

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "rename", dying(Path.rename))
        patch.setattr(Path, "replace", dying(Path.replace))
        run_solve(site(3), old, overwrite=True)
    assert drawn(old) == 3000 and not gone.exists()
    assert_same_result(old, hpcgreen.solve(site(3)))


def test_what_was_opened_before_is_never_read_from_the_new_result(old):
    policy, dataset = load_policy(old), hpcgreen.solve(site(2), old)
    hpcgreen.solve(site(2), old, overwrite=True)
    assert policy(0, 0.5).consumed_power == 2000
    hpcgreen.solve(site(3), old, overwrite=True)
    for read in (lambda: policy(12, 0.5), lambda: dataset["cost"].values):
        with pytest.raises(InputError, match="replaced since it was opened"):
            read()


def test_shards_leave_the_old_result_until_the_last_has_ended(tmp_path):
    def source(kilowatts):
        variants = {"small": {}, "large": {"battery.capacity": "2 kWh"}}
        return write(tmp_path, scenario=SMALL, set={"station.load": f"{kilowatts} kW"}, variants=variants)

    run_command(source(2))
    before = visible(out := tmp_path / "campaign.zarr")
    said = json.loads(run_command(source(3), "--overwrite", "--shard", "1/2", "--json"))
    assert (said["status"], said["shards_left"], said["result"]) == ("incomplete", "2/2", str(out))
    assert visible(out) == before
    for number in (2, 1):
        assert (
            json.loads(run_command(source(3), "--overwrite", "--shard", f"{number}/2", "--json"))["left"] == 0
        )
    assert (xr.open_zarr(out)["load"] == 3000).all()


@pytest.mark.long
def test_act_always_answers_while_a_solve_is_killed_and_repeated_on_two_ranks(old, tmp_path):
    (tmp_path / "site.toml").write_text(tomli_w.dumps(SMALL))
    words = ["solve", tmp_path / "site.toml", "--out", old, "--quiet", "--set", "station.load=3 kW"]
    with subprocess.Popen([HPCGREEN, *words, "--overwrite"], stdout=subprocess.DEVNULL) as process:
        while not (successor_of(old) / "value").exists() and process.poll() is None:
            time.sleep(0.001)
        process.kill()
    assert drawn(old) == 2000
    answers = [2000]
    with subprocess.Popen([HPCGREEN, *words], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            answers.append(drawn(old))
    assert process.returncode == 0 and sorted(answers) == answers and {*answers, drawn(old)} == {2000, 3000}
    run(*words, "--set", "station.load=4 kW", "--set", "users.noise.spread=0.01", "--overwrite", ranks=2)
    assert drawn(old) == 4000
