"""However a solve ends early, the same call resumes it, and ends equal to the bit."""

import json
import random
import re
import signal
import subprocess
import sys
import warnings
from contextlib import suppress

import pytest
import xarray as xr

import hpcgreen
from hpcgreen.errors import HpcgreenError, InputError, Stopped
from hpcgreen.hjb import march, slab
from hpcgreen.hjb.grid import build_grid
from hpcgreen.signals import deferred_stop
from hpcgreen.studies.solve import run_solve
from hpcgreen.studies.summary import describe_status
from tests.comparing import assert_same_result
from tests.interruptions import Listener, fill_disk_at
from tests.real_sites import REFINED, SITES, real_site, solved_alone
from tests.support import FEW_PATHS, HPCGREEN, ROOT, SHORT, as_options, run

pytestmark = pytest.mark.xdist_group("resuming")
SETTINGS = SHORT | FEW_PATHS


@pytest.fixture(scope="module")
def scenario():
    return hpcgreen.load_scenario("site", SETTINGS)


@pytest.fixture(scope="module")
def expected(scenario):
    return run_solve(scenario, None)


def stop(scenario, out, *cue):
    with deferred_stop(), pytest.raises(Stopped):
        run_solve(scenario, out, progress=Listener(*cue))


def resume(scenario, out, expected):
    """Checks first that what was left does not look complete."""
    assert describe_status(out)["status"] == "incomplete" and not describe_status(out)["running"]
    with warnings.catch_warnings(action="ignore"):
        assert xr.open_zarr(out).attrs["status"] == "incomplete"
    with pytest.raises(InputError, match="not complete"):
        hpcgreen.load_policy(out)
    listener = Listener()
    assert_same_result(run_solve(scenario, out, progress=listener), expected)
    assert [path.name for path in out.rglob(".*")] == [".lock"]
    return listener


@pytest.mark.parametrize(
    ("cue", "first_stage", "hours"),
    [
        (("Pass 1: backward", 5, signal.SIGTERM), "Pass 1: backward", [2.5]),
        (("Pass 2: backward", 10, signal.SIGUSR1), "Pass 2: backward", [1.5]),
        (("Pass 2: forward", 1, signal.SIGTERM), "Pass 2: forward", []),
        (("Verifying", 1, signal.SIGUSR1), "Verifying", []),
    ],
)
def test_a_signal_saves_the_work_done(scenario, expected, tmp_path, cue, first_stage, hours):
    stop(scenario, tmp_path, *cue)
    listener = resume(scenario, tmp_path, expected)
    assert listener.stages[0].startswith(first_stage) and listener.resumed_hours == hours


@pytest.mark.parametrize("scheme", ["spline", "central"])
def test_a_long_decision_step_has_safe_points_inside(scenario, scheme, monkeypatch):
    def step_back():
        calls = []
        with march.March(build_grid(fine)) as marching:
            marching.start()
            marching.step_back(3, 0.5, lambda: calls.append(None))
            return marching.value.tobytes(), len(calls)

    fine = scenario.with_overrides({"grid.cells": [7, 7, 31], "grid.scheme": scheme})
    (whole, no_calls), steps = step_back(), march.time_steps(build_grid(fine)) // 16
    monkeypatch.setattr(slab, "_UPDATES_BETWEEN_SAFE_POINTS", 3 * 8 * 8 * 32)
    again, calls = step_back()
    assert no_calls == 0 and steps > 6 and again == whole and calls >= (steps - 1) // 3


@pytest.mark.parametrize(
    "file", ["value/c.3.0.0.0", ".work/march.npz", ".work/pass-2.npz", "zarr.json"], ids=lambda name: name
)
@pytest.mark.long
def test_a_full_disk_loses_nothing(scenario, expected, tmp_path, file):
    stop(scenario, tmp_path, "Pass 2: backward", 3)
    fill_disk_at(tmp_path / file)
    with pytest.raises(HpcgreenError, match=r"No space left on device.*make room") as caught:
        run_solve(scenario, tmp_path)
    assert caught.value.exit_status == 1
    assert not any(stage.startswith("Pass 1") for stage in resume(scenario, tmp_path, expected).stages)


@pytest.mark.parametrize(
    ("file", "damage", "hours"),
    [
        ("value/c.5.0.0.0", lambda content: content[:100], [3.0]),
        ("value/c.5.0.0.0", lambda content: bytes(len(content)), [3.0]),
        (".work/march.npz", lambda content: content[:100], []),
        (".work/pass-1.npz", lambda content: b"", []),
    ],
)
def test_what_a_crash_tore_is_computed_again(scenario, expected, tmp_path, file, damage, hours):
    stop(scenario, tmp_path, "Pass 2: backward", 10)
    (tmp_path / file).write_bytes(damage((tmp_path / file).read_bytes()))
    assert resume(scenario, tmp_path, expected).resumed_hours == hours


@pytest.mark.parametrize("name", SITES)
@pytest.mark.long
def test_a_real_site_that_is_stopped_in_stage_after_stage_ends_with_the_same_bits(name, tmp_path):
    whole, scenario = Listener(), real_site(name)
    expected = run_solve(scenario, None, progress=whole)
    # Of a search's many trials one is enough. A stage that a round repeats is stopped in the first.
    stages = [stage for stage in dict.fromkeys(whole.stages) if not re.search(r"trial (?!3:)", stage)]
    for stage in stages:
        with deferred_stop(), suppress(Stopped):
            run_solve(scenario, tmp_path, progress=Listener(stage))
        if describe_status(tmp_path)["status"] == "complete":
            break
    assert stages.index(stage) >= len(stages) - 2
    assert_same_result(run_solve(scenario, tmp_path), expected)


@pytest.mark.parametrize("name", SITES)
def test_threads_change_no_bit_of_a_real_site(name, monkeypatch):
    monkeypatch.setattr("hpcgreen.hjb.sweep._NODES_A_THREAD", 1)
    assert_same_result(run_solve(real_site(name), None, threads=3), solved_alone(name))


@pytest.mark.long
def test_sigkill_at_random_moments_and_between_rounds(tmp_path):
    seed = random.randrange(2**32)
    command = [sys.executable, "-m", "tests.checkpoints.killer", str(tmp_path), str(seed)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, f"seed {seed}: {done.stderr}"
    kills = json.loads(done.stdout)
    assert len(kills) == 2 + len(REFINED) + 2 and min(kills.values()) >= 3


@pytest.mark.long
def test_a_second_run_is_refused_and_sigterm_ends_the_first_with_75(tmp_path):
    settings = SETTINGS | {"grid.cells": [40, 30, 30]}
    scenario, words = hpcgreen.load_scenario("site", settings), ["solve", "site", *as_options(settings)]
    out = tmp_path / "site.zarr"
    with subprocess.Popen([HPCGREEN, *words], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as first:
        try:
            assert any("Pass 1: backward" in line for line in first.stderr)
            first.send_signal(signal.SIGSTOP)
            assert describe_status(out)["running"]
            for overwrite in (False, True):
                with pytest.raises(InputError, match="another run is writing"):
                    hpcgreen.solve(scenario, out, overwrite=overwrite)
        finally:
            first.terminate()
            first.send_signal(signal.SIGCONT)
        assert "repeat the command to resume" in first.stderr.read()
    assert first.returncode == 75
    run(*words, cwd=tmp_path)
    assert_same_result(out, hpcgreen.solve(scenario))
