"""One writer for a result, on a file system that has no `flock`."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import time

import pytest

from hpcgreen import InputError
from hpcgreen.store import directory, locks
from tests.stored.archives import invoke
from tests.stored.cases import INPUTS
from tests.support import ROOT

WITHOUT_FLOCK = """
import fcntl, sys, time
from pathlib import Path
from hpcgreen import InputError
from hpcgreen.store import directory, locks
def refuse(*_):
    raise OSError(524, "Unknown error 524")
fcntl.flock, locks._RENEWAL_SECONDS, out = refuse, 0.02, Path(sys.argv[1])
"""
HOLDER = """
with directory.claim(out, "solve", {}):
    print(flush=True)
    sys.stdin.read()
"""
# Each turn reads a count, waits, and writes it back, so two at once would lose one.
COUNTER = """
print(flush=True)
sys.stdin.readline()
for _ in range(20):
    while True:
        try:
            with directory.locked(out):
                count = int((out / "count").read_text())
                time.sleep(0.002)
                (out / "count").write_text(str(count + 1))
            break
        except InputError:
            pass
"""


def remove_flock(monkeypatch, number=524):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.fixture
def start(tmp_path):
    """Starts a program without `flock`, and waits for its first line."""
    started = []

    def start_one(program):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", WITHOUT_FLOCK + program, tmp_path]
        started.append(process := subprocess.Popen(command, cwd=ROOT, text=True, **pipes))
        assert process.stdout.readline(), process.stderr.read()
        return process

    yield start_one
    for process in started:
        with process:
            process.kill()


def assert_busy(out):
    assert directory.is_running(out)
    with pytest.raises(InputError, match="another run"), directory.claim(out, "solve", {}, overwrite=True):
        pass


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("number", [524, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_claim_excludes_another_until_it_ends(number, tmp_path, monkeypatch):
    remove_flock(monkeypatch, number)
    with directory.claim(tmp_path, "solve", {}, overwrite=True):
        assert_busy(tmp_path)
    assert not directory.is_running(tmp_path) and not list(tmp_path.glob(".lock-*"))


def test_a_study_runs(tmp_path, monkeypatch):
    remove_flock(monkeypatch)
    done = invoke("refine", INPUTS / "small.toml", "--cells", "2,4", "--out", tmp_path, "--json")
    assert done.json["status"] == "complete" and not list(tmp_path.rglob(".lock-*"))


@pytest.mark.parametrize("has_flock", [False, True], ids=["same node", "node with flock"])
def test_a_living_run_is_respected_and_a_killed_one_blocks_nothing(has_flock, start, tmp_path, monkeypatch):
    if not has_flock:
        remove_flock(monkeypatch)
    holder = start(HOLDER)
    assert_busy(tmp_path)
    holder.kill()
    holder.wait()
    assert not directory.is_running(tmp_path)
    with directory.claim(tmp_path, "solve", {}):
        assert len(list(tmp_path.glob(".lock-*"))) == (not has_flock)


def test_a_run_on_another_node_counts_for_as_long_as_it_renews_its_lease(start, tmp_path, monkeypatch):
    remove_flock(monkeypatch)
    monkeypatch.setattr(locks, "_machine", lambda: "0")
    holder = start(HOLDER)
    assert_busy(tmp_path)
    holder.send_signal(signal.SIGSTOP)
    os.waitpid(holder.pid, os.WUNTRACED)
    (lease,) = tmp_path.glob(".lock-*")
    renewed = lease.stat().st_mtime
    monkeypatch.setattr(locks, "_LEASE_SECONDS", 0.5)
    with directory.claim(tmp_path, "solve", {}):
        assert time.time() - renewed > 0.5
        holder.send_signal(signal.SIGCONT)
        assert holder.wait(60) == 1 and "lost its claim" in holder.stderr.read()


def test_the_clock_of_a_node_that_runs_ahead_ends_no_lease(start, tmp_path, monkeypatch):
    remove_flock(monkeypatch)
    start(HOLDER)
    monkeypatch.setattr(locks, "_machine", lambda: "0")
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 3600)
    with pytest.raises(InputError, match="another run"), directory.locked(tmp_path):
        pass


def test_runs_that_start_together_take_turns(start, tmp_path):
    (tmp_path / "count").write_text("0")
    runs = [start(COUNTER) for _ in range(4)]
    for run in runs:
        print(file=run.stdin, flush=True)
    assert [run.wait() for run in runs] == [0] * 4
    assert (tmp_path / "count").read_text() == "80"
