"""The result's format, and who may write to its folder."""

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import hpcgreen
from hpcgreen.cli.main import build_app
from hpcgreen.errors import InputError
from hpcgreen.store import directory
from hpcgreen.store.reference import renewed
from hpcgreen.store.values import chunk_times
from hpcgreen.store.variables import DECLARATIONS
from tests.support import ROOT, SHORT

pytestmark = pytest.mark.xdist_group("store")


def command(*words):
    return CliRunner().invoke(build_app(), list(map(str, words)))


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    out = tmp_path_factory.mktemp("solved")
    hpcgreen.solve(hpcgreen.load_scenario("site", SHORT | {"solver.method": "unconstrained"}), out)
    return out


def test_the_page_lists_the_declared_variables():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert page == renewed(page), "run: python -m hpcgreen.store.reference docs/results.md"


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_page_names_every_attribute_and_xarray_needs_nothing_else(solved):
    page, result = (ROOT / "docs" / "results.md").read_text(encoding="utf-8"), xr.open_zarr(solved)
    assert [name for name in result.attrs if f"`{name}`" not in page] == []
    for name, variable in result.variables.items():
        dimensions = ("time", "…", "charge") if name == "value" else variable.dims
        assert (dimensions, variable.attrs["units"], variable.attrs["long_name"]) == DECLARATIONS[name]
    assert result["value"].dims == ("time", "fading", "renewable", "charge")


@pytest.mark.parametrize(
    "words",
    [
        ["status"],
        ["report"],
        ["act", "--time", "0", "--charge", "0.5", "--renewable", "0.5", "--fading", "3"],
        ["solve", "site", "--out"],
        ["refine", "site", "--out"],
        ["campaign", "pareto", "--out"],
    ],
    ids=lambda words: words[0],
)
def test_a_newer_format_is_refused_whatever_else_it_changed(tmp_path, words):
    directory.write_attributes(tmp_path, {"generator": "hpcgreen", "format_version": 2})
    before, error = (tmp_path / "zarr.json").read_bytes(), command(*words, tmp_path).exception
    assert isinstance(error, InputError) and "format version 2" in str(error) and "upgrade" in str(error)
    assert (tmp_path / "zarr.json").read_bytes() == before


@pytest.mark.parametrize(
    ("attributes", "said"), [({"format_version": 2}, "upgrade"), ({"status": "incomplete"}, "not complete")]
)
def test_a_dataset_that_the_user_opened_is_checked_too(solved, attributes, said):
    with pytest.raises(InputError, match=said):
        hpcgreen.load_policy(xr.open_zarr(solved).assign_attrs(attributes))


@pytest.mark.parametrize("content", ["notes", '{"attributes": {"generator": "other"}}', "[]"])
def test_overwrite_leaves_what_is_not_a_result(tmp_path, content):
    (tmp_path / "zarr.json").write_text(content)
    with (
        pytest.raises(InputError, match="not an hpcgreen result"),
        directory.claim(tmp_path, "solve", {}, True),
    ):
        pass
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("zarr.json", content)]


def test_a_claim_excludes_another_until_it_ends(tmp_path):
    with directory.claim(tmp_path, "solve", {}):
        with pytest.raises(InputError, match="another run"), directory.claim(tmp_path, "solve", {}):
            pass
        assert directory.is_running(tmp_path)
    assert not directory.is_running(tmp_path)
    with directory.claim(tmp_path, "solve", {}) as is_complete:
        assert not is_complete


@given(st.integers(2, 10**6), st.integers(3, 2000))
def test_the_value_function_never_has_more_than_1500_files(times, nodes):
    assert times / 1500 <= chunk_times((times, nodes, nodes, nodes)) <= times
