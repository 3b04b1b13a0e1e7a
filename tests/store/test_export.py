"""A result as one file."""

import pickle
import shutil
import zipfile

import netCDF4
import numpy as np
import pytest
import xarray as xr

from hpcgreen import InputError, load_policy
from hpcgreen.store import netcdf
from tests.report.pages import Parsed
from tests.stored.archives import content, each, invoke, named, unpack

KINDS = named("paper", "refine", "campaign", "sobol", "backtest")
STATE = ("--time", 0.5, "--charge", 0.3, "--renewable", 0.2, "--fading", 2, "--json")


@pytest.fixture
def case(archive, tmp_path):
    return unpack(archive, tmp_path)


def exported(result, name):
    done = invoke("export", result, result.parent / name, "--json")
    assert done.json["bytes"] == (result.parent / name).stat().st_size
    return result.parent / name


def zipped(result, file, root):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in result.rglob("*"):
            archive.write(path, path.relative_to(root))
    return file


def assert_refused(*arguments, saying):
    done = invoke(*arguments)
    assert done.status == 2 and saying in done.stderr, done.stderr


@each(KINDS)
def test_a_zip_stands_in_for_the_folder(case):
    packed = exported(case.result, "one.zip")
    files = {str(name): data for name, data in content(case.result).items() if name.name != ".lock"}
    with zipfile.ZipFile(packed) as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == files
    readings = [["status", "--json"], ["report", "--csv"]]
    readings += {"solve": [["act", *STATE]], "campaign": [["campaign", "--export-run", 1]]}.get(case.kind, [])
    expected = [invoke(command, case.result, *more).stdout for command, *more in readings]
    shutil.rmtree(case.result)
    for (command, *more), text in zip(readings, expected, strict=True):
        assert invoke(command, packed, *more).stdout == text.replace(case.result.name, packed.name) != ""


@each(named("refine"))
def test_a_page_and_the_policies_inside_a_study_are_read_in_place(case):
    packed = exported(case.result, "one.zip")
    assert invoke("report", packed).status == 0 and Parsed(packed.with_suffix(".html")).figures
    levels = invoke("status", packed, "--json").json["levels"]
    policy, state = load_policy(levels[-1]["result"]), (0.5, np.linspace(0, 1, 9), 0.2, 2)
    expected = load_policy(case.result / "levels" / "8.zarr")(*state)
    assert np.array_equal(policy(*state), expected)
    assert np.array_equal(pickle.loads(pickle.dumps(load_policy(levels[-1]["result"])))(*state), expected)
    assert_refused("status", packed / "levels" / "9.zarr", saying="does not exist")


@each(named("lossy"))
def test_a_zip_of_the_folder_that_the_user_made_is_read_too(case):
    packed = zipped(case.result, case.folder / "own.zip", case.folder)
    assert invoke("act", packed, *STATE).json == invoke("act", case.result, *STATE).json


@each(named("lossy"))
def test_a_damaged_zip_is_never_read_as_numbers(case):
    packed, chunk = exported(case.result, "one.zip"), "value/c.1.0.0.0"
    whole, numbers = packed.read_bytes(), (case.result / chunk).read_bytes()
    for damaged in (whole[: len(whole) // 2], whole.replace(numbers, bytes(len(numbers))), b""):
        packed.write_bytes(damaged)
        assert_refused("act", packed, *STATE, saying="is damaged")
    (case.result / chunk).unlink()
    assert_refused("export", case.result, case.folder / "two.zip", saying="lost part of `value`")
    zipped(case.result, packed, case.result)
    with pytest.raises(InputError, match="lost part of `value`"):
        load_policy(packed)


@each(KINDS)
def test_the_netcdf_library_reads_the_same_dataset(case, monkeypatch):
    monkeypatch.setattr(netcdf, "_SLICE_BYTES", 2000)
    file = exported(case.result, "one.nc")
    with netCDF4.Dataset(file) as root:
        assert root.data_model == "NETCDF4"
    for part in [case.result, *sorted(case.result.glob("*/*.zarr"))]:
        group = str(part.relative_to(case.result)).removesuffix(".zarr").strip(".") or None
        with xr.open_dataset(file, engine="netcdf4", group=group) as found:
            expected = xr.open_zarr(part, chunks=None).load()
            xr.testing.assert_identical(found.load(), expected)
            numeric = [name for name in expected.variables if expected[name].dtype.kind in "bif"]
            assert [found[name].dtype for name in numeric] == [expected[name].dtype for name in numeric]
    assert_refused("status", file, saying="for other tools")


@each(named("lossy"))
@pytest.mark.parametrize("name", ["one.zip", "one.nc"])
def test_only_an_export_is_replaced_and_only_when_asked(case, name):
    file = exported(case.result, name)
    assert_refused("export", case.result, file, saying="add --overwrite")
    assert invoke("export", case.result, file, "--overwrite").status == 0
    assert_refused(*case.arguments[:1], "site", "--out", file, "--overwrite", saying="choose another --out")
    file.write_text("notes")
    assert_refused("export", case.result, file, "--overwrite", saying="not a whole export")
    assert file.read_text() == "notes"


@each(named("lossy"))
def test_a_wrong_target_is_refused(case):
    assert_refused("export", case.result, case.folder / "one.tar", saying="must end in .zip")
    assert_refused("export", case.result, case.result / "one.zip", saying="into the result")
    packed = exported(case.result, "one.zip")
    assert_refused("export", packed, packed, "--overwrite", saying="into the result")
    assert exported(packed, "two.zip").read_bytes() == packed.read_bytes()


@each(named("unfinished-campaign"))
def test_an_unfinished_result_is_refused(case):
    assert_refused("export", case.result, case.folder / "one.zip", saying="is not complete")
