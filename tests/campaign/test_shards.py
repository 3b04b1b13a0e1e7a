"""Campaigns in shards, and runs that the machine failed."""

import errno
import os
import subprocess

import numpy as np
import pytest

from hpcgreen import InputError
from hpcgreen.progress import Progress
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import campaign_dataset, describe_status
from hpcgreen.studies.campaign.running.shards import Shard, parse_shard
from hpcgreen.studies.campaign.running.study import run_campaign
from tests.campaign.tiny import OUT_OF_REACH, assert_same, sampled, write
from tests.interruptions import fill_disk_at
from tests.support import HPCGREEN, run, run_json

pytestmark = pytest.mark.xdist_group("shards")
RUNS = 12


class AfterFirstRun(Progress):
    def __init__(self, action):
        self._actions = [action]

    def advance(self, units=1):
        if self._actions:
            self._actions.pop()()


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    source = sampled(tmp_path_factory.mktemp("whole"), RUNS)
    run_campaign(load_campaign(source), source.with_suffix(".zarr"))
    return source, source.with_suffix(".zarr")


@pytest.mark.parametrize("total", [1, 2, 4, 7, 64])
def test_shards_share_all_runs_evenly_and_keep_them_when_runs_are_added(total):
    shares = [Shard(number, total).runs(4000) for number in range(1, total + 1)]
    assert sorted(np.concatenate(shares)) == list(range(4000))
    assert np.ptp([len(share) for share in shares]) <= 1
    for share in shares:  # one of four methods may be far slower than the others
        assert np.mean(share % 4 == 0) == pytest.approx(0.25, abs=0.1)
    assert Shard(1, total).runs(1234).tolist() == shares[0][shares[0] < 1234].tolist()


@pytest.mark.parametrize("text", ["0/4", "5/4", "1/0", "2", "-1/4", "1.5/4", "1/4/2", "²/4", ""])
def test_a_wrong_shard_is_refused(text):
    with pytest.raises(InputError, match="K from 1 to N"):
        parse_shard(text)


@pytest.mark.long
def test_shards_that_start_at_once_replace_another_result_and_complete_their_own(whole, tmp_path):
    source, out = whole[0], tmp_path / "out.zarr"
    run_campaign(load_campaign(source, {"sampling.runs": 1, "qos.epsilon": 0.2}), out)
    command = [HPCGREEN, "campaign", source, "--out", out, "--overwrite", "--quiet", "--shard"]
    shards = [subprocess.Popen([*command, f"{number}/3"], stdout=subprocess.DEVNULL) for number in (1, 2, 3)]
    assert [shard.wait() for shard in shards] == [0, 0, 0]
    assert_same(out, whole[1])
    assert not (out / ".work").exists()


@pytest.mark.long
def test_shards_in_any_order_with_a_stop_between(whole, tmp_path):
    campaign, out = load_campaign(whole[0]), tmp_path / "out.zarr"
    summary = run_json("campaign", whole[0], "--out", out, "--shard", "3/4")
    assert summary["shard"] == {"number": 3, "total": 4, "runs": 3, "completed": 3, "failed": 0}
    assert (summary["status"], summary["left"], summary["shards_left"]) == ("incomplete", 9, "1-2,4/4")
    with pytest.raises(KeyboardInterrupt):
        run_campaign(campaign, out, shard=Shard(1, 4), progress=AfterFirstRun(interrupt))
    with (Shard(1, 4).folder(out) / "journal").open("ab") as file:
        file.write(b"torn")
    so_far = campaign_dataset(out).dropna("run", subset=["cost"])
    expected = open_result(whole[1]).sel(run=so_far["run"])
    assert so_far.sizes["run"] == 4 and so_far["violation_probability"].equals(
        expected["violation_probability"]
    )
    found = [run_campaign(campaign, out, shard=Shard(n, 4), overwrite=True) for n in (4, 3, 1, 2, 2)]
    assert found == [0, 3, 1, 0, 3]
    assert_same(out, whole[1])


@pytest.mark.long
def test_other_shards_and_a_whole_command_carry_on_where_some_shards_ended(whole, tmp_path):
    out = tmp_path / "out.zarr"
    few, campaign = load_campaign(whole[0], {"sampling.runs": 2}), load_campaign(whole[0])
    for number in (1, 2, 3):  # one of them has no run
        run_campaign(few, out, shard=Shard(number, 3))
    assert describe_status(out)["status"] == "complete"
    run_campaign(campaign, out, shard=Shard(2, 3))
    run_campaign(campaign, out, shard=Shard(1, 2))
    done = {0, 1, *Shard(2, 3).runs(RUNS), *Shard(1, 2).runs(RUNS)}
    assert run_campaign(campaign, out) == len(done) < RUNS
    assert_same(out, whole[1])


@pytest.mark.long
def test_only_its_fellows_may_join_a_running_shard(whole, tmp_path):
    campaign, out = load_campaign(whole[0]), tmp_path / "out.zarr"
    other, longer = (load_campaign(whole[0], {key: 20}) for key in ("sampling.seed", "sampling.runs"))

    def intrude():
        assert describe_status(out)["running"]
        for intruder, options, message in [
            (campaign, {}, "shard 1/2 is writing"),
            (campaign, {"overwrite": True}, "shard 1/2 is writing"),
            (campaign, {"shard": Shard(1, 2)}, "shard 1/2 is already writing"),
            (campaign, {"shard": Shard(2, 3)}, "shard 1/2 is writing"),
            (longer, {"shard": Shard(2, 2)}, "with sampling.runs = 12"),
            (other, {"shard": Shard(2, 2)}, "different inputs"),
            (other, {"shard": Shard(2, 2), "overwrite": True}, "shard 1/2 is writing"),
        ]:
            with pytest.raises(InputError, match=message):
                run_campaign(intruder, out, **options)
        run_campaign(campaign, out, shard=Shard(2, 2))
        assert describe_status(out)["shards_left"] == "1/2"

    run_campaign(campaign, out, shard=Shard(1, 2), progress=AfterFirstRun(intrude))
    assert_same(out, whole[1])


def test_a_shard_does_not_wait_for_a_whole_campaign(whole, tmp_path):
    def intrude():
        with pytest.raises(InputError, match="another run is writing"):
            run_campaign(campaign, out, shard=Shard(1, 2))

    campaign, out = load_campaign(whole[0], {"sampling.runs": 1}), tmp_path / "out.zarr"
    run_campaign(campaign, out, progress=AfterFirstRun(intrude))


def test_a_shard_with_a_failed_run_says_so_in_its_status(tmp_path):
    source = write(tmp_path, variants={"weak": OUT_OF_REACH, "base": {}})
    said = run("campaign", source, "--shard", "1/2", cwd=tmp_path, status=4).stdout
    assert "0 of its 1 runs completed, 1 failed" in said and "shards 2/2" in said


@pytest.mark.parametrize("shards", [1, 2])
@pytest.mark.long
def test_a_run_that_met_a_full_disk_is_tried_again_and_an_infeasible_one_is_not(shards, tmp_path):
    variants = {"weak": OUT_OF_REACH, "base": {}, "big": {"battery.capacity": "20 kWh"}}
    campaign = load_campaign(write(tmp_path, variants=variants, keep_results=True))
    out = tmp_path / "out.zarr"

    def fill_disk():
        with directory.claim(out / "runs/1.zarr", "solve", campaign.scenario(1).inputs()):
            fill_disk_at(out / "runs/1.zarr/zarr.json")

    run_campaign(campaign, out, progress=AfterFirstRun(fill_disk))
    infeasible, unlucky = describe_status(out)["failures"]
    assert os.strerror(errno.ENOSPC) in unlucky["message"] and "tried again" in unlucky["message"]
    assert sum(run_campaign(campaign, out, shard=Shard(n + 1, shards)) for n in range(shards)) == 2
    assert describe_status(out)["failures"] == [infeasible]
    run_campaign(campaign, tmp_path / "whole.zarr")
    assert_same(out, tmp_path / "whole.zarr")


def test_a_run_too_large_for_this_machine_is_tried_again(tmp_path):
    campaign = load_campaign(write(tmp_path, variants={"huge": {"grid.cells": 4000}}))
    assert [run_campaign(campaign, tmp_path / "out.zarr") for _ in range(2)] == [0, 0]
    assert "memory" in describe_status(tmp_path / "out.zarr")["failures"][0]["message"]
