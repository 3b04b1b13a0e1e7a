"""Several commands that write one file at once."""

import subprocess
import sys
import zipfile

import pytest

from hpcgreen import InputError, load_scenario, solve
from hpcgreen.progress import Progress
from hpcgreen.store.datasets import open_result
from hpcgreen.store.export import export_result
from hpcgreen.store.publishing import publishing
from tests.campaign.tiny import TOWER

pytestmark = pytest.mark.xdist_group("publishing")


class Meanwhile(Progress):
    def __init__(self, action):
        self._actions = [action]

    def advance(self, units=1):
        while self._actions:
            self._actions.pop()()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for load in (2, 3):
        solve(load_scenario(TOWER, {"station.load": f"{load} kW"}), folder / f"{load}.zarr")
    return folder / "2.zarr", folder / "3.zarr"


@pytest.mark.parametrize("overwrite", [False, True])
def test_of_two_exports_at_once_each_that_succeeds_leaves_its_own_whole_file(results, tmp_path, overwrite):
    target = tmp_path / "one.zip"

    def assert_holds(load):
        with zipfile.ZipFile(target) as packed:
            assert packed.testzip() is None
        assert (open_result(target)["load"] == load).all()

    def other():
        export_result(results[1], target, overwrite)
        assert_holds(3000)

    if overwrite:
        export_result(results[0], target, overwrite, Meanwhile(other))
    else:
        with pytest.raises(InputError, match="another command has just written it"):
            export_result(results[0], target, overwrite, Meanwhile(other))
    assert_holds(2000 if overwrite else 3000)
    assert list(tmp_path.iterdir()) == [target]


def test_the_draft_of_a_killed_writer_goes_with_the_next(tmp_path):
    program = (
        "import os, pathlib, sys; from hpcgreen.store.publishing import publishing\n"
        "with publishing(pathlib.Path(sys.argv[1])): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "page.html"], check=True)
    assert len(list(tmp_path.iterdir())) == 1
    with publishing(tmp_path / "page.html") as file:
        file.write(b"whole")
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("page.html", b"whole")]
