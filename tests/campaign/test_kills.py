"""Real kills of a real campaign on a local Dask cluster."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager

import psutil
import pytest

from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import describe_status
from hpcgreen.studies.campaign.running.journal import journal_path, read_journal
from hpcgreen.studies.campaign.running.study import run_campaign
from tests.campaign.tiny import assert_same, sampled
from tests.support import HPCGREEN


@contextmanager
def started(*arguments):
    command = [HPCGREEN, "campaign", "--json", "--quiet", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def finished(out):
    if not journal_path(out).exists():
        return []
    with journal_path(out).open("rb") as file:
        return [outcome for _, outcome in read_journal(file)]


def wait_for_runs(process, out, count):
    while len(finished(out)) < count:
        assert process.poll() is None
        time.sleep(0.02)


@pytest.mark.long
def test_a_campaign_survives_kills_of_a_worker_and_of_itself(tmp_path):
    runs = 120
    source, out = sampled(tmp_path, runs), tmp_path / "out.zarr"
    with started(source, "--out", out, "--workers", 2) as process:
        wait_for_runs(process, out, 3)
        children = psutil.Process(process.pid).children(recursive=True)
        max(children, key=lambda child: child.cpu_times().user).kill()
        wait_for_runs(process, out, len(finished(out)) + 10)
        process.kill()
    assert not psutil.wait_procs(children, timeout=60)[1], "workers outlived the campaign"
    status = describe_status(out)
    assert not status["running"] and status["failed"] == 0 and status["left"] > 0

    with started(source, "--out", out, "--workers", 0) as process:
        wait_for_runs(process, out, status["completed"] + 1)
        process.terminate()
        assert process.wait() == 75
    seconds = {outcome.run: outcome.scalars["seconds"] for outcome in finished(out)}

    with started(source, "--out", out, "--workers", 1) as process:
        wait_for_runs(process, out, len(seconds) + 1)
        max(psutil.Process(process.pid).children(recursive=True), key=lambda c: c.cpu_times().user).kill()
        summary = json.loads(process.communicate()[0])
    assert (process.returncode, summary["completed"], summary["resumed"]) == (0, runs, len(seconds))
    assert open_result(out)["seconds"].values[list(seconds)].tolist() == list(seconds.values())
    run_campaign(load_campaign(source), tmp_path / "whole.zarr")
    assert_same(out, tmp_path / "whole.zarr")
