"""Arrays, walltimes and dependencies, the check of a campaign before it is queued, and a job's limits."""

import json
import os
import re
import signal
import threading
import warnings

import numpy as np
import psutil
import pytest

from hpcgreen import InputError, InputWarning
from hpcgreen.parallel.machine.memory import usable_memory
from hpcgreen.parallel.machine.sharing import why_unseen
from hpcgreen.parallel.slurm.profile import Profile
from hpcgreen.parallel.slurm.refusals import array_advice
from hpcgreen.parallel.slurm.request import parse_array, with_dependency, with_walltime
from hpcgreen.parallel.threads import default_threads
from hpcgreen.signals import deferred_stop, stop_requested
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.running.demand import Cost, Demand, demand_of, require_fit
from hpcgreen.studies.estimate import check_solvable
from tests.campaign.tiny import write
from tests.support import run


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("90", 90), ("2:30", 3), ("02:30:00", 150), ("1-2", 1560), ("1-2:05", 1565), ("1.5 h", 90), ("2h", 120)],
)
def test_a_walltime_is_read_as_sbatch_or_a_profile_would(text, minutes):
    assert with_walltime(Profile(memory="1 GB"), text).minutes == minutes


def test_a_walltime_must_leave_time_to_work():
    for text, reason in ("5", "save_time"), ("0", "greater than"), ("soon", "number"):
        with pytest.raises(InputError, match=reason):
            with_walltime(Profile(save_time="10 min"), text)


def test_a_dependency_is_a_job_or_a_condition():
    for text, condition in (
        ("12", "afterok:12"),
        ("12,13_2", "afterok:12:13_2"),
        ("afterany:4?singleton",) * 2,
    ):
        assert with_dependency(Profile(), text).options[-1] == f"--dependency={condition}"
    for text in "", "afterok:", "after 12", "12\n#SBATCH -x":
        with pytest.raises(InputError, match="--dependency"):
            with_dependency(Profile(), text)


def test_shards_become_an_array():
    for text, option in ("8", "1-8"), ("K/8", "1-8"), ("3/8", "3"), ("2,5-7/8", "2,5-7"):
        assert (parse_array(text).option(2), parse_array(text).total) == (f"--array={option}%2", 8)
    for text in "0", "9/8", "0-3/8", "5-2/8", "1-4", "":
        with pytest.raises(InputError, match="names no shards"):
            parse_array(text)


def test_a_shard_gets_one_node_and_its_workers(tmp_path):
    (tmp_path / "profile.toml").write_text("nodes = 3\ntasks_per_node = 4\nmax_jobs = 2")
    words = ["--dry-run", "--json", "--", "campaign", "pareto", "--shard", "1-2/3"]
    done = run("submit", "--cluster", "profile.toml", *words, cwd=tmp_path)
    summary = json.loads(done.stdout)
    directives = re.findall(r"^#SBATCH (.*)", summary["script"], re.MULTILINE)
    assert {"--nodes=1", "--cpus-per-task=4", "--array=1-2%2"} <= set(directives)
    assert 'pareto --workers 4 --shard "$SLURM_ARRAY_TASK_ID/3" &' in summary["script"]
    assert summary["runs"] == 6 and "core-hours" in done.stderr


def test_the_largest_of_many_runs_is_found(tmp_path):
    laws = {
        "objective.weight": {"values": np.linspace(0, 1, 6).tolist()},
        "grid.cells": {"values": [4, 5, 30, 6, 7]},
        "horizon.length": {"values": ["2 h", "6 h", "3 h", "4 h"]},
        "solver.verification_paths": {"values": [500, 600, 90_000, 700, 800]},
    }
    campaign = load_campaign(write(tmp_path, sampling={"design": "grid", "parameters": laws}))
    # The weight changes no size, so the runs of its first value are like all.
    each = [check_solvable(campaign.scenario(run), this_machine=False, out=None) for run in range(100)]
    demand = demand_of(campaign, np.arange(600))
    largest = [max(one.memory_bytes for one in each), max(one.seconds_as_a_run for one in each)]
    assert np.max(list(demand.costs.values()), axis=0) == pytest.approx(largest, rel=0.02)
    assert len(demand.costs) < 100
    # Three standard errors of the sample's mean.
    seconds = np.array([one.seconds_as_a_run for one in each])
    assert 6 * demand.core_hours == pytest.approx(seconds.mean(), abs=3 * seconds.std() / 60**0.5)


def test_a_run_that_cannot_fit_is_refused_and_one_that_may_not_is_warned_of():
    def check(gigabytes, hours, runs_resume=False):
        demand = Demand(100, 1.0, {0: Cost(1e8, 1.0), 7: Cost(gigabytes * 1e9, hours * 3600)})
        require_fit(demand, Profile(memory="8 GB", time="1 h"), 4, runs_resume)

    with warnings.catch_warnings(action="error"):
        check(1.9, 0.9)
        check(1.9, 50, runs_resume=True)
    with pytest.warns(InputWarning, match="run 7 needs about 3 GB.*4 workers"):
        check(3, 0.5)
    with pytest.warns(InputWarning, match="run 7 takes about 60 min.*leaves 55 min"):
        check(1, 1)
    with pytest.raises(InputError, match="`memory` is 8 GB"):
        check(9, 0.5)
    with pytest.raises(InputError, match="`time`"):
        check(1, 4)


JOB = "slurm/uid_1/job_7"


@pytest.mark.parametrize(
    ("groups", "kind", "root", "limits"),
    [
        (f"0::/{JOB}/step_0/task_0", "cgroup2", "/", {JOB: 5000, f"{JOB}/step_0": "max", "slurm": 9000}),
        (f"5:cpu:/other\n4:memory:/{JOB}/step_0\n0::/", "cgroup", "/", {JOB: 5000, "other": 10, "": 2**63}),
        ("4:memory:/docker/abc", "cgroup", "/docker/abc", {"": 5000}),
    ],
)
def test_the_memory_limit_is_the_least_above_the_process(tmp_path, groups, kind, root, limits):
    (tmp_path / "cgroup").write_text(groups)
    (tmp_path / "mountinfo").write_text(
        f"36 32 0:33 {root} {tmp_path}/mount rw shared:4 - {kind} cgroup rw\n"
    )
    for group, limit in limits.items():
        (folder := tmp_path / "mount" / group).mkdir(parents=True, exist_ok=True)
        (folder / ("memory.max" if kind == "cgroup2" else "memory.limit_in_bytes")).write_text(f"{limit}\n")
    assert usable_memory(tmp_path) == 5000
    assert usable_memory(tmp_path / "no such process") == psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("tasks", "ranks", "threads"), [(4, 4, 8), (4, 1, 8), (1, 4, 2), (1, 8, 1), (1, 16, 1)]
)
def test_ranks_share_the_cores_that_slurm_reserved(monkeypatch, tasks, ranks, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, value in {"SLURM_CPUS_PER_TASK": 8, "SLURM_NTASKS": tasks, "PMI_SIZE": ranks}.items():
        monkeypatch.setenv(name, str(value))
    assert default_threads() == threads


def test_a_hangup_under_nohup_stops_nothing():
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with deferred_stop():
            signal.raise_signal(signal.SIGHUP)
            assert not stop_requested()
    finally:
        signal.signal(signal.SIGHUP, usual)


def test_a_folder_that_shows_late_is_waited_for_and_another_error_is_named(tmp_path):
    threading.Timer(0.3, (tmp_path / "late").mkdir).start()
    assert why_unseen(tmp_path / "late") is None
    (tmp_path / "file").touch()
    assert "Not a directory" in why_unseen(tmp_path / "file" / "out")


@pytest.mark.parametrize(
    ("configuration", "advice"),
    [
        ("MaxArraySize  = 100001\nSchedulerParameters = max_array_tasks=500,bf_interval=1", "--shards 500 "),
        ("MaxArraySize  = 101\nSchedulerParameters = max_array_tasks=500", "--shards 100 "),
        ("MaxArraySize  = 0", "without --shards"),
        ("", "below MaxArraySize"),
    ],
)
def test_the_advice_on_a_refused_array_follows_the_tighter_limit(configuration, advice):
    assert advice in array_advice(configuration)
