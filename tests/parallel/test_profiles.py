"""Cluster profiles and `submit`, as far as they go without SLURM."""

import json
import os
import re
import subprocess

import pytest

from hpcgreen.errors import InputError
from hpcgreen.parallel.slurm import job, script
from hpcgreen.parallel.slurm.profile import Profile, load_profile
from tests.slurm_support import AWKWARD
from tests.support import BIN, CASES, ROOT, run

LOCAL = CASES / "local-cluster.toml"


def _directives(text):
    return re.findall(r"^#SBATCH (.*)", text, re.MULTILINE)


def test_a_profile_becomes_directives():
    profile = Profile(
        account="green",
        time="1.5 day",
        nodes=3,
        tasks_per_node=4,
        memory="16 GB",
        options=["-C gpu", "--qos long"],
    )
    assert _directives(job.on_ranks(profile, ["solve", "site"])) == [
        "--job-name=hpcgreen-solve", "--account=green", "--time=36:00:00", "--nodes=3", "--ntasks=12",
        "--ntasks-per-node=4", "--cpus-per-task=1", "--mem=15259M", "--signal=B:USR1@300", "--requeue",
        "--open-mode=append", "-C gpu", "--qos=long",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("keys", "directive"),
    [
        ({"memory": "16 GiB"}, "--mem=16384M"),
        ({"time": "61 s"}, "--time=00:02:00"),
        ({"time": "7 min"}, "--time=00:07:00"),
    ],
)
def test_quantities_are_rounded_up(keys, directive):
    assert directive in _directives(job.on_ranks(Profile(**keys), ["solve"]))


def test_no_memory_is_asked_for_unless_given():
    assert "--mem" not in job.on_ranks(Profile(), ["solve"])


def test_all_that_is_wrong_with_a_profile_is_listed(tmp_path):
    path = tmp_path / "wrong.toml"
    path.write_text(
        'partiton = "a"\ntime = 10\nnodes = 0\nmemory = "3 kW"\naccount = "a\\nb"\noptions = ["-N 3"]'
    )
    with pytest.raises(InputError) as refusal:
        load_profile(path)
    for words in "is partition", "10 has no unit", "nodes: should", "wrong dimension", "newline", "`nodes`":
        assert words in str(refusal.value)


@pytest.mark.parametrize(
    "keys",
    [
        {"options": ["--comment=a\nreboot"]},
        {"options": ["qos"]},
        {"partition": "a\r"},
        {"save_time": "2 h"},
        {"options": ["--array=1-4"]},
        {"options": ["-a1-4"]},
        {"options": ["--arr 3"]},
        {"options": ["--tim=5"]},
    ],
)
def test_keys_that_would_break_the_script_are_refused(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        Profile(**keys)


@pytest.mark.parametrize(
    ("restarts", "is_replaced", "last"),
    [("0", True, ["--overwrite"]), ("1", True, []), ("1", False, ["--overwrite"])],
)
def test_words_reach_the_command_as_text_and_a_job_overwrites_once(
    tmp_path, monkeypatch, restarts, is_replaced, last
):
    folder = tmp_path / AWKWARD
    folder.mkdir()
    monkeypatch.chdir(folder)
    echo = [
        str(BIN / "python"),
        "-c",
        "import json, os, sys; print(json.dumps([os.getcwd(), *sys.argv[1:]]))",
    ]
    (folder / "zarr.json").touch()
    os.utime(folder / "zarr.json", (1e9, 1e9))
    text = script.requeueing_script(Profile(), "name", [*echo, AWKWARD], overwrite=True, out=folder)
    if is_replaced:
        (folder / "zarr.json").touch()
    printed = subprocess.check_output(
        ["/bin/bash", "-c", text], cwd=tmp_path, env={"SLURM_RESTART_COUNT": restarts, "PATH": os.defpath}
    )
    assert json.loads(printed) == [str(folder), AWKWARD, *last]
    assert not list(tmp_path.rglob("made"))


def test_a_failing_setup_line_ends_the_job():
    text = script.plain_script(Profile(setup=["(exit 7)"]), "name", ["echo", "ran"])
    done = subprocess.run(["bash", "-c", text], capture_output=True)
    assert (done.returncode, done.stdout) == (7, b"")


@pytest.mark.parametrize("name", ["solve", "refine", "campaign"])
def test_the_shipped_profiles_load(name):
    assert load_profile(ROOT / "jobs" / f"{name}.toml").tasks > 1


def test_the_manual_lists_every_key():
    manual = (ROOT / "docs" / "cluster.md").read_text()
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|([^|]*)", manual, re.MULTILINE)))
    assert set(Profile.model_fields) <= set(listed)


@pytest.mark.parametrize(
    ("words", "line", "tasks"),
    [
        (["refine", "site", "--cells", "4,8"], r"^srun .*--mpi=pmi2 .* refine site --cells 4,8 &$", 4),
        (["campaign", "paper-scenarios"], r"^/\S+ .* campaign paper-scenarios --scheduler srun:lo &$", 4),
        (["campaign", "pareto", "--scheduler", "srun:ib0"], r"^/\S+ .* pareto --scheduler srun:ib0 &$", 4),
        (["campaign", "pareto", "--workers", "3"], r"^#SBATCH --cpus-per-task=3$", 1),
        (["hpcgreen", "init"], r"^/\S+ .*hpcgreen init$", 1),
    ],
)
def test_each_command_gets_its_kind_of_job(tmp_path, words, line, tasks):
    text = _dry_run(tmp_path, words)
    assert re.search(line, text, re.MULTILINE)
    assert f"--ntasks={tasks}" in _directives(text)
    assert not list(tmp_path.iterdir())


def _dry_run(folder, words):
    return json.loads(
        run("submit", "--cluster", LOCAL, "--dry-run", "--json", "--", *words, cwd=folder).stdout
    )["script"]


@pytest.mark.parametrize(
    ("words", "status", "reason"),
    [
        (["solve", "site", "--wrokers", "2"], 2, "--workers"),
        (["submit"], 2, "not a command to submit"),
        (["solve", "site", "--set", "qos.epsilon=2"], 2, "qos.epsilon"),
        (
            ["solve", "site", "--set", "fading.floor=0.001", "--set", 'station.max_transmit_power="1 W"'],
            3,
            "full power",
        ),
        (["solve", "site", "--out", "a\nb.zarr"], 2, "newline"),
        (["solve", "site", "--out", "."], 2, "not an hpcgreen result"),
        (["refine", "site", "--cells", "2,4"], 2, "ranks"),
        (["solve", "site", "--out", "mine.toml/a.zarr"], 2, "cannot write"),
        (["solve", "site", "--workers", "2", "--scheduler", "srun:lo"], 2, "give one of them"),
        (["backtest", "site", "--days", "2"], 2, "outlasts its inputs"),
        (["series", "missing.csv"], 2, "missing.csv"),
        (["campaign", "mine.toml"], 2, "mine.toml"),
        (["report", "missing.zarr"], 2, "missing.zarr"),
    ],
)
@pytest.mark.long
def test_bad_input_is_refused_before_it_is_queued(tmp_path, words, status, reason):
    (tmp_path / "mine.toml").write_text('scenario = "site"\nmethods = ["best"]')
    done = run("submit", "--cluster", LOCAL, "--dry-run", "--", *words, cwd=tmp_path, status=status)
    assert reason in done.stderr and not done.stdout


def test_too_little_memory_for_the_ranks_is_a_warning(tmp_path):
    (tmp_path / "small.toml").write_text('memory = "500 MB"\ntasks_per_node = 4')
    done = run("submit", "--cluster", "small.toml", "--dry-run", "--", "solve", "site", cwd=tmp_path)
    assert "the profile's `memory` is 500 MB" in done.stderr and "--mem=477M" in done.stdout


def test_a_machine_without_slurm_is_told_so(tmp_path):
    done = run("submit", "--cluster", LOCAL, "--", "init", cwd=tmp_path, env={"PATH": str(BIN)}, status=2)
    assert "login node" in done.stderr
