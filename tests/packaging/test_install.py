"""The wheel and a git URL, installed outside the checkout. The dependencies are this environment's."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from hpcgreen import load_scenario, solve
from tests.support import FEW_PATHS, ROOT, SHORT, as_options

pytestmark = pytest.mark.xdist_group("packaging")
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, target):
    call(sys.executable, "-m", "pip", "install", *OFFLINE, "--no-compile", "--target", target, source)
    return target


def package_files(target):
    files = (file for file in (target / "hpcgreen").rglob("*") if file.is_file() and file.suffix != ".pyc")
    return {file.relative_to(target): file.read_bytes() for file in files}


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A repository of the sources as they are now, whether or not they are committed."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("hpcgreen", "configs"):
        shutil.copytree(ROOT / name, folder / name)
    for file in filter(lambda path: path.is_file() and path.name != ".git", ROOT.iterdir()):
        shutil.copy(file, folder)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    for arguments in (("init",), ("add", "."), (*identity, "commit", "--no-verify", "-m", "Sources")):
        call("git", *arguments, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(checkout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, checkout)
    (wheel,) = folder.glob("hpcgreen-*.whl")
    return install(wheel, folder / "installed")


def test_the_installed_command_solves_a_bundled_example_and_compiles_nothing_twice(from_wheel, tmp_path):
    # Equal sources share their kernels, so it finds those of the checkout, and writes none of its own.
    solve(load_scenario("site", SHORT | FEW_PATHS))
    homes = filter(None, map(os.environ.get, ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")))
    settings = {"PYTHONPATH": str(from_wheel), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    outside = {"cwd": tmp_path, "env": os.environ | settings | {"XDG_CACHE_HOME": next(homes, "")}}
    examples = call(sys.executable, "-c", "from hpcgreen.scenario.files import *; print(EXAMPLES)", **outside)
    assert examples.strip() == str(from_wheel / "hpcgreen" / "configs")

    command = from_wheel / "bin" / "hpcgreen", "solve", "site", *as_options(SHORT | FEW_PATHS), "--json"
    assert json.loads(call(*command, **outside))["constraint_met"]
    assert not list((tmp_path / "cache").rglob("*.nbc"))


def test_a_git_url_installs_the_same_files_as_the_wheel_and_none_is_left_out(checkout, from_wheel, tmp_path):
    files = package_files(install(f"git+{checkout.as_uri()}", tmp_path))
    assert files == package_files(from_wheel)
    assert package_files(checkout).items() <= files.items()
    examples = {file.stem for file in files if file.parent.name == "configs"}
    assert {"site", "paper", "printed"} <= examples
