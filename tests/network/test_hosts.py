"""Ranks and Dask workers that reach each other only over TCP, and lose a host on the way."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest

import hpcgreen
from hpcgreen.store.directory import read_attributes
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import describe_status
from hpcgreen.studies.campaign.running.study import run_campaign
from tests.backtest.days import PATHS, backtest, write_station
from tests.campaign.tiny import sampled
from tests.comparing import assert_same_result
from tests.network.hosts import INTERFACE
from tests.support import BIN, HPCGREEN, SHORT, as_options
from tests.tasks import wait_until

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("network")]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
SETTINGS = SHORT | {"grid.cells": [24, 12, 10], "solver.tolerance": 0.3}


def on_ranks(hosts, ranks, *words, silence=300):
    """Hydra reaches a host through a script, in the place of ssh."""
    cases = "".join(f'{host.address}) shift; exec {shlex.join(host.enter)} sh -c "$*";;\n' for host in hosts)
    Path("enter").write_text(f"#!/bin/sh\ncase $1 in\n{cases}esac\nexit 1\n")
    Path("enter").chmod(0o755)
    options = ["-launcher", "rsh", "-launcher-exec", Path("enter").absolute(), "-iface", INTERFACE]
    places = ["-hosts", ",".join(host.address for host in hosts), "-n", ranks]
    environment = os.environ | {"UCX_TLS": "self,tcp", "UCX_NET_DEVICES": INTERFACE}
    environment["HPCGREEN_SILENCE_SECONDS"] = str(silence)
    command = [BIN / "mpiexec.hydra", *options, *places, HPCGREEN, *words]
    return hosts[0].start(*command, env=environment, **PIPES)


def test_ranks_lose_a_host_and_eight_on_the_others_resume_to_the_serial_bits(network):
    expected = hpcgreen.solve(hpcgreen.load_scenario("site", SETTINGS))
    words, (first, second, third) = ["solve", "site", *as_options(SETTINGS)], network.hosts
    job = on_ranks(network.hosts, 3, *words, silence=5)
    assert any("Pass 2" in line for line in job.stderr)
    network.lose(third)
    wait_until(lambda: not any(host.runs("hpcgreen") for host in (first, second)))
    first.kill_all()  # Hydra itself waits for the lost host for ever
    second.kill_all()
    (message,) = [line for line in job.stderr if line.startswith("hpcgreen:")]
    assert f"rank 2 on {third.address} has been silent" in message
    assert read_attributes(Path("site.zarr"))["status"] == "incomplete"

    sent, job = second.bytes_sent(), on_ranks([first, second], 8, *words)
    said = job.communicate()[1]
    assert job.returncode == 0 and "Pass 1" not in said, said
    assert read_attributes(Path("site.zarr"))["ranks"] == 8
    assert second.bytes_sent() - sent > expected["value"].nbytes / 4
    assert_same_result(Path("site.zarr"), expected)


def test_a_campaign_outlasts_the_host_of_a_worker_and_a_backtest_takes_what_is_left(network, tmp_path):
    source, runs = sampled(tmp_path, 120), 120
    run_campaign(load_campaign(source), Path("alone.zarr"))
    login, *nodes = network.hosts
    # Dask would take half a minute to give a silent host up.
    environment = os.environ | {
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s",
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s",
    }
    quiet = {"env": environment, "stderr": subprocess.DEVNULL}
    common = ["--scheduler-file", "dask.json", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    login.start(BIN / "dask", "scheduler", "--host", login.address, *common, **quiet)
    logs = [Path(f"{node.address}.log") for node in nodes]
    for node, log in zip(nodes, logs, strict=True):
        with log.open("w") as file:
            options = ["--host", node.address, "--nthreads", 1, "--no-nanny", *common]
            node.start(BIN / "dask", "worker", *options, env=environment, stderr=file)
    wait_until(lambda: all("Registered to" in log.read_text() for log in logs))

    out, sent = Path("campaign.zarr"), nodes[1].bytes_sent
    command = login.start(HPCGREEN, "campaign", source, "--scheduler", "dask.json", "--json", **PIPES)
    wait_until(lambda: command.poll() is not None or sent() > 40_000)
    network.lose(nodes[1])
    assert describe_status(out)["left"]
    printed, said = command.communicate()
    assert command.returncode == 0 and "Traceback" not in said, said
    assert json.loads(printed)["completed"] == runs
    assert_same_result(out, Path("alone.zarr"))

    words = ["backtest", write_station(tmp_path), "--days", 2, "--paths", PATHS, "--scheduler", "dask.json"]
    before, command = nodes[0].bytes_sent(), login.start(HPCGREEN, *words, **PIPES)
    said = command.communicate()[1]
    assert command.returncode == 0 and nodes[0].bytes_sent() - before > 50_000, said
    assert_same_result(Path("station-backtest.zarr"), backtest(Path("days.zarr"), 2))
