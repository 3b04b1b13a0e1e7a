"""The kernel cache: it notices whatever a kernel can inline, and no fault of its own stops a run."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from hpcgreen.compiled.sources import source_digest
from tests.support import ROOT

# The kernel's file imports neither the device nor its constant: they come in through an overload.
SOURCES = {
    "__init__.py": "",
    "model/__init__.py": "",
    "model/devices/__init__.py": "",
    "model/devices/rates.py": "RATE = 2.0\n",
    "shapes.py": """
from typing import NamedTuple
class Lamp(NamedTuple):
    watts: float
    hours: float
""",
    "model/devices/lamp.py": """
from numba.extending import overload
from ..answer import answer
from . import rates
@overload(answer)
def _lamp(device):
    return lambda device: rates.RATE * device.watts
""",
    "model/answer.py": "def answer(device): ...\n",
    "march.py": """
from hpcgreen.compiled.jit import kernel
from hpcgreen.model.answer import answer
@kernel
def total(device):
    return answer(device)
""",
}
PROGRAM = """
import hpcgreen.model.devices.lamp
from hpcgreen.shapes import Lamp
from hpcgreen.march import total
print([total(Lamp(watts=3.0, hours=5.0)), len(total.stats.cache_hits)])
"""


def write(package, sources):
    for name, text in sources.items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text)


@pytest.fixture
def package(tmp_path):
    write(tmp_path / "hpcgreen", SOURCES)
    shutil.copytree(ROOT / "hpcgreen" / "compiled", tmp_path / "hpcgreen" / "compiled")
    shutil.copy(ROOT / "hpcgreen" / "errors.py", tmp_path / "hpcgreen")
    return tmp_path / "hpcgreen"


def call(package, before="", **settings):
    """The kernel's answer, whether it came from the cache, and the warnings."""
    folders = {"HOME": str(package.parent / "home"), "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": ""}
    done = subprocess.run(
        [sys.executable, "-B", "-c", before + PROGRAM],
        cwd=package.parent,
        env=os.environ | folders | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return *json.loads(done.stdout), done.stderr


def cached(package):
    return sorted(file for file in (package.parent / "home").rglob("*") if file.is_file())


def test_an_edit_to_anything_that_a_kernel_inlines_takes_effect(package):
    assert call(package) == (6, False, "")
    write(package, {"cli.py": "from hpcgreen.march import total\n"})
    assert call(package) == (6, True, "")
    write(package, {"model/devices/rates.py": "RATE = 4.0\n"})
    assert call(package) == (12, False, "")
    reordered = SOURCES["shapes.py"].replace("    hours: float\n", "")
    write(package, {"shapes.py": reordered.replace("    watts", "    hours: float\n    watts")})
    assert call(package) == (12, False, "")


@pytest.mark.parametrize(
    "line",
    [
        "from hpcgreen.far.away.rates import RATE",
        "from hpcgreen.far.away import other, rates as r",
        "from hpcgreen.far.away import (\n    other,  # (unused)\n    rates,\n)",
        "from hpcgreen.far.away.rates import *",
        "import os, hpcgreen.far.away.rates as rates",
        "from ..far.away.rates import RATE",
        "from . import relay",
        "from ..far import RATE",
        "def late():\n    from ..far.away import rates",
    ],
)
@pytest.mark.parametrize(
    ("folder", "mark"),
    [("model", ""), ("studies", "import numba"), ("studies", "from ..compiled import jit")],
)
def test_every_form_of_import_is_followed(tmp_path, folder, mark, line):
    package = tmp_path / "hpcgreen"
    relays = {f"{folder}/relay.py": "from hpcgreen.far.away.rates import RATE" * ("relay" in line)}
    relays["far/__init__.py"] = "from .away.rates import RATE" * ("far import" in line)
    write(package, relays | {f"{folder}/user.py": f"{mark}\n{line}\n", "far/away/rates.py": "RATE = 1"})
    before = source_digest(package)
    write(package, {"far/away/unused.py": "RATE = 2"})
    assert source_digest(package) == before
    write(package, {"far/away/rates.py": "RATE = 2"})
    assert source_digest(package) != before


def test_an_edit_to_a_module_that_only_names_the_type_of_arrays_compiles_nothing(tmp_path):
    package, user = tmp_path / "hpcgreen", "from hpcgreen.compiled.lanes import Floats"
    write(package, {"studies/user.py": f"{user}\n"})
    before = source_digest(package)
    write(package, {"studies/user.py": f"{user}\nRATE = 2\n"})
    assert source_digest(package) == before
    write(package, {"studies/user.py": f"{user}, intrinsic\n"})
    assert source_digest(package) != before


def test_a_damaged_file_is_compiled_again_and_replaced(package):
    call(package)
    (file,) = cached(package)
    whole = file.read_bytes()
    middle = len(whole) // 2
    for damaged in (whole[:middle], whole[:middle] + bytes(64) + whole[middle + 64 :]):
        file.write_bytes(damaged)
        assert call(package) == (6, False, "")
    assert call(package) == (6, True, "")


def test_different_cpus_share_no_file(package):
    call(package)
    (own,) = cached(package)
    content = own.read_bytes()
    assert call(package, NUMBA_CPU_NAME="generic") == (6, False, "")
    assert len(cached(package)) == 2 and own.read_bytes() == content


def test_a_cache_without_room_costs_a_warning_and_leaves_nothing(package):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    answer, _, said = call(package, no_room)
    assert answer == 6 and "NUMBA_CACHE_DIR" in said and str(package.parent / "home") in said
    assert cached(package) == []
