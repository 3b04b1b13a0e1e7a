"""Real mounts: one where an open file outlives its removal, as on NFS, and one that is full."""

import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest
import xarray as xr

from hpcgreen import load_policy, load_scenario, solve
from hpcgreen.store.files import discard
from tests.comparing import assert_same_result
from tests.stored.archives import invoke
from tests.stored.cases import INPUTS
from tests.support import run

SMALL = INPUTS / "small.toml"


def mounted(folder, command, unmount):
    folder.mkdir()
    if not (shutil.which(command[0]) and shutil.which(unmount[0])):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run([*command, folder], capture_output=True, text=True)
    if done.returncode:
        pytest.skip(f"mounting is not allowed here: {done.stderr.strip()}")
    yield folder
    subprocess.run([*unmount, folder], check=True)


@pytest.fixture
def like_nfs(tmp_path):
    (source := tmp_path / "source").mkdir()
    yield from mounted(tmp_path / "mount", ["bindfs", "--no-allow-other", source], ["fusermount", "-uz"])


@pytest.fixture
def tiny_disk(tmp_path):
    yield from mounted(
        tmp_path / "mount", ["mount", "-t", "tmpfs", "-o", "size=24k", "tmpfs"], ["umount", "-l"]
    )


def hold_all_open(stack, folder):
    for file in [file for file in folder.rglob("*") if file.is_file()]:
        stack.enter_context(file.open("rb"))


def test_a_folder_with_an_open_file_frees_its_name(like_nfs):
    (folder := like_nfs / "folder").mkdir()
    with (folder / "file").open("w"):
        with pytest.raises(OSError, match="not empty"):
            shutil.rmtree(folder)
        discard(folder)
        assert not folder.exists()


@pytest.mark.long
def test_a_campaign_ends_and_grows_while_a_reader_has_its_files_open(like_nfs):
    out = like_nfs / "out.zarr"
    command = ["campaign", INPUTS / "sobol.toml", "--workers", 0, "--out", out, "--json"]
    assert invoke(*command, "--set", "sampling.runs=2").json["completed"] == 6
    assert not (out / ".work").exists()
    with ExitStack() as stack:
        hold_all_open(stack, out)
        assert invoke(*command).json["completed"] == 12
    assert xr.open_zarr(out).sizes["run"] == invoke("status", out, "--json").json["completed"] == 12


@pytest.mark.long
def test_a_result_that_a_reader_has_open_is_overwritten(like_nfs):
    out, scenario = like_nfs / "out.zarr", load_scenario(SMALL, {"battery.capacity": "5 kWh"})
    solve(SMALL, out)
    with ExitStack() as stack:
        hold_all_open(stack, out)
        solve(scenario, out, overwrite=True)
    assert_same_result(out, solve(scenario))


def test_what_is_kept_of_a_replaced_chunk_is_not_counted_as_part_of_the_result(like_nfs, monkeypatch):
    out, replace = like_nfs / "out.zarr", os.replace
    with ExitStack() as stack, monkeypatch.context() as patch:

        def replace_under_a_reader(draft, file):
            if os.path.exists(file):  # noqa: PTH110
                stack.enter_context(open(file, "rb"))  # noqa: PTH123
            replace(draft, file)

        patch.setattr(os, "replace", replace_under_a_reader)
        solve(SMALL, out)
        assert list((out / "value").glob(".fuse_hidden*"))
    for ghost in (out / "value").glob(".fuse_hidden*"):  # FUSE may take a moment
        ghost.unlink(missing_ok=True)
    assert load_policy(out)(0, 0.5, 0.2, 3).transmit_power > 0


@pytest.mark.parametrize("name", ["out.zip", "out.nc"])
def test_an_export_to_a_full_disk_says_so_and_leaves_nothing(tiny_disk, tmp_path, name):
    solve(SMALL, tmp_path / "out.zarr")
    done = run("export", tmp_path / "out.zarr", tiny_disk / name, status=1)
    assert "No space left" in done.stderr and not list(tiny_disk.iterdir())
