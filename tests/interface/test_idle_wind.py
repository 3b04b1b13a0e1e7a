"""Without an uncertain wind, `value` has the axis `renewable` if release 1.0 could describe the site."""

import os

import numpy as np
import pytest
import xarray as xr

from hpcgreen import load_policy, load_scenario, solve
from tests.stored.archives import invoke
from tests.stored.cases import INPUTS

CERTAIN = {"renewable.alpha": 0, "solver.method": "unconstrained", "solver.certify": False}


def scenario(**more):
    return load_scenario(INPUTS / "small.toml", CERTAIN | {key.replace("__", "."): more[key] for key in more})


@pytest.fixture(scope="module")
def without_the_axis():
    """The same solve, with its cells given in a form that release 1.0 lacked."""
    return solve(scenario(grid__cells={"charge": 4, "fading": 4}))


@pytest.mark.parametrize("kept", ["in memory", "stored", "thinned", "zipped", "without hard links"])
def test_scripts_of_both_releases_read_the_same_values(kept, without_the_axis, tmp_path, monkeypatch):
    out = None if kept == "in memory" else tmp_path / "run.zarr"
    if kept == "without hard links":
        link = os.link

        def refusing(source, target, **options):
            if source.name.startswith("c."):
                raise PermissionError
            link(source, target, **options)

        monkeypatch.setattr(os, "link", refusing)
    result = solve(scenario(run__keep_every=4 if kept == "thinned" else None), out)
    if kept == "zipped":
        assert invoke("export", out, tmp_path / "run.zip").status == 0
        out = tmp_path / "run.zip"
    elif out:
        result = xr.open_zarr(out, chunks=None)
    value, expected = result["value"].sel(time=0), without_the_axis["value"].sel(time=0)
    assert result["value"].dims == ("time", "fading", "renewable", "charge")
    assert expected.dims == ("fading", "charge")
    assert result["renewable"].values == pytest.approx([0, 1 / 3, 2 / 3, 1])
    np.testing.assert_allclose(value.interp(renewable=0.5), expected, rtol=1e-14)
    np.testing.assert_array_equal(value.isel(renewable=-1), expected)
    asked = (0.5, [0.1, 0.8], None, 3)
    np.testing.assert_array_equal(load_policy(out or result)(*asked), load_policy(without_the_axis)(*asked))


def test_the_axis_takes_no_room(tmp_path):
    solve(scenario(), tmp_path / "run.zarr")
    files = {file.stat().st_ino: file.stat().st_size for file in tmp_path.glob("run.zarr/value/c.*")}
    assert sum(files.values()) == 8 * 7 * 5 * 5
