"""What a release offered is still there. Additions pass; a removal or a renaming fails."""

import shutil

import numpy as np
import pytest
import xarray as xr

from tests.interface.listing import HERE, LISTED, behaviour, commands, keys
from tests.stored.archives import FINISHED, invoke, name_of, unpack
from tests.stored.cases import INPUTS

PROMISED = {line for file in HERE.glob("release-*.txt") for line in file.read_text("utf-8").splitlines()}
# These defaults override what the scenario knows, so to change them is a correction.
PROMISED -= {"python policy takes price=0", "python policy takes traffic=1"}
PROMISED -= {"command act --price is 0 by default", "command act --traffic is 1 by default"}
# Whether a fleet has anything to warn of depends on the numbers.
PROMISED -= {"json campaign (fleet) /warnings[]"}
DEMANDS = " needs at most:"
# One array cannot have the dimensions of both releases. The changelog says what that means for a script.
CONFLICTS = {
    ("release-1.1.0", name): {"value(time, fading, charge) in EUR"} for name in ("certain-wind", "no-wind")
}


def broken(promised, offered):
    parts = (line.partition(DEMANDS) for line in offered if DEMANDS in line)
    needs = {subject: set(names.split()) for subject, _, names in parts}

    def is_kept(line):
        subject, is_demand, names = line.partition(DEMANDS)
        return line in offered or (is_demand and subject in needs and needs[subject] <= set(names.split()))

    return sorted(line for line in promised if not is_kept(line))


def promises(*topics):
    lines = {line for line in PROMISED if line.split()[0] in topics}
    assert lines
    return lines


def test_commands_and_flags():
    assert broken(promises("command"), set(commands())) == []


def test_series_reads_times_without_a_zone_as_berlins():
    """The option's default is applied by the reader, where the listing cannot see it."""
    rows = invoke("series", INPUTS / "made-up.csv", "--column", "Preis", "--csv").stdout.splitlines()
    assert rows[1] == "2024-04-09T02:00:00Z,-25.5"


def test_keys_of_files():
    assert broken(promises("key"), set(keys())) == []


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """Where the cases are run by today's code, once for all tests."""
    return shutil.copytree(INPUTS, tmp_path_factory.mktemp("today"), dirs_exist_ok=True)


@pytest.mark.long
def test_exit_statuses_json_stored_variables_and_python(today):
    assert broken(PROMISED - promises("command", "key"), set(behaviour(today))) == []


def layout(result):
    """The number of nodes is the solver's choice, and so are the ends of an axis that has no natural ones."""
    lines = {
        f"{name}({', '.join(item.dims)}) in {item.attrs['units']}" for name, item in result.variables.items()
    }
    for name, item in result.coords.items():
        lines.add(f"{name} is a coordinate")
        if name in ("charge", "renewable", "solar"):
            lines.add(f"{name} runs from {item.values[0]:.6g} to {item.values[-1]:.6g}")
        elif name not in ("fading", "price", "traffic", "interval"):
            lines |= {
                f"{name} has {np.round(label, 9) if item.dtype.kind == 'f' else label}"
                for label in item.values
            }
        if item.ndim == 1 and item.dtype.kind == "f" and (np.diff(item.values) > 0).all():
            lines.add(f"{name} rises")
    return lines


def quick_or_long(archive):
    """The listing has run most kinds already."""
    is_quick = name_of(archive) in (*LISTED, "certain-wind", "no-wind")
    label = f"{archive.parent.name}-{name_of(archive)}"
    return pytest.param(archive, id=label, marks=() if is_quick else pytest.mark.long)


@pytest.mark.parametrize("archive", [quick_or_long(archive) for archive in FINISHED])
@pytest.mark.long
def test_the_same_command_stores_the_same_dimensions_coordinates_and_units(archive, today, tmp_path):
    case = unpack(archive, tmp_path)
    if not (today / case.result.name).exists():
        assert case._replace(folder=today).repeat().status == case.exit_status
    then, now = (layout(xr.open_zarr(folder / case.result.name, chunks=None)) for folder in (tmp_path, today))
    assert then - now == CONFLICTS.get((archive.parent.name, name_of(archive)), set())


@pytest.mark.parametrize(
    ("offered", "is_broken"),
    [
        ({"key a", "key b", "f needs at most: x"}, False),
        ({"key renamed", "f needs at most: x y"}, True),
        ({"key a", "f needs at most: x y z"}, True),
        ({"key a"}, True),
    ],
)
def test_only_a_loss_or_a_new_demand_breaks_a_promise(offered, is_broken):
    assert bool(broken({"key a", "f needs at most: x y"}, offered)) == is_broken
