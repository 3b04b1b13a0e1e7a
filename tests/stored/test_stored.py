"""Results that earlier versions stored still open whole."""

import json
import warnings

import pytest
import xarray as xr

from hpcgreen import load_policy
from hpcgreen.store.directory import FORMAT_VERSION
from tests.report.pages import Parsed, command, new_results
from tests.stored.make import HERE, KINDS, unpack

pytestmark = pytest.mark.xdist_group("report")
VERSIONS = range(1, FORMAT_VERSION + 1)


def each(names):
    pairs = [(version, name) for version in VERSIONS for name in names]
    return pytest.mark.parametrize(("version", "name"), pairs)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """By version and name: the result, and what was recorded of it when it was made."""
    found = {}
    for version in VERSIONS:
        source, folder = HERE / f"format-{version}", tmp_path_factory.mktemp("stored")
        for name, recorded in json.loads((source / "recorded.json").read_text()).items():
            found[version, name] = unpack(source / f"{name}.zarr.tar.xz", folder), recorded
    return found


@each(KINDS)
def test_plain_xarray_reads_every_variable(stored, version, name):
    result, recorded = stored[version, name]
    with warnings.catch_warnings(action="error"):
        dataset = xr.open_zarr(result).load()
    assert dataset.attrs["format_version"] == version
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in dataset.variables.values())
    assert float(dataset["cost"].sum()) == pytest.approx(recorded["total_cost"], rel=1e-12)


@each(KINDS)
def test_status_finds_it_complete(stored, version, name):
    status = json.loads(command("status", stored[version, name][0], "--json"))
    assert (status["kind"], status["status"], status["running"]) == (KINDS[name], "complete", False)


@each(KINDS)
def test_it_gives_a_page_and_a_table(stored, version, name):
    result = stored[version, name][0]
    command("report", result)
    page = Parsed(result.with_suffix(".html"))
    assert len(page.figures) >= 2 and " EUR" in page.texts["answer"][0]
    assert len(command("report", result, "--csv").splitlines()) > 3


@each(["solve", "paper"])
def test_its_policy_gives_the_recorded_controls(stored, version, name):
    result, recorded = stored[version, name]
    policy = load_policy(result)
    for record in recorded["controls"]:
        controls = {key: value for key, value in record.items() if key != "state"}
        flags = ("--time", "--charge", "--renewable", "--fading")
        options = [f"{flag}={value}" for flag, value in zip(flags, record["state"], strict=True)]
        for given in (
            policy(*record["state"])._asdict(),
            json.loads(command("act", result, *options, "--json")),
        ):
            assert {key: given[key] for key in controls} == pytest.approx(controls, rel=1e-9, abs=1e-9)


def test_new_results_keep_all_that_their_format_held(stored, tmp_path_factory):
    def layout(result):
        dataset = xr.open_zarr(result)
        variables = {(name, item.dims, item.attrs["units"]) for name, item in dataset.variables.items()}
        return variables | set(dataset.attrs)

    folder = new_results(tmp_path_factory.getbasetemp())
    for name in KINDS:
        assert not layout(stored[FORMAT_VERSION, name][0]) - layout(folder / f"{name}.zarr")
