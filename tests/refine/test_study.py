"""Grid studies from end to end."""

import json
import shutil

import numpy as np
import pytest
import tomli_w
import xarray as xr
from typer.testing import CliRunner

import hpcgreen
from hpcgreen.cli.main import build_app
from hpcgreen.errors import InputError, Stopped
from hpcgreen.signals import deferred_stop
from hpcgreen.studies.refine.ladder import Ladder, level_path, parse_cells
from hpcgreen.studies.refine.results import describe_status
from hpcgreen.studies.refine.study import run_refine
from hpcgreen.studies.solve import run_solve
from tests.comparing import assert_same_result
from tests.interruptions import Listener
from tests.support import SHORT, as_options

pytestmark = [pytest.mark.xdist_group("refine"), pytest.mark.filterwarnings("error::UserWarning")]
SETTINGS = SHORT | {"solver.tolerance": 0.3}
CELLS = (4, 6, 9)


def ladder(cells=CELLS, axis="all", changes=()):
    return Ladder(hpcgreen.load_scenario("site", SETTINGS | dict(changes)), cells, axis)


def refine(out, *words, status=0):
    done = CliRunner().invoke(
        build_app(), ["refine", "site", *as_options(SETTINGS), "--out", str(out), *words]
    )
    assert done.exit_code == status, done.exception
    return done.stdout


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("refine") / "study.zarr"
    run_refine(ladder(), out)
    return out


def test_the_store_opens_with_xarray_and_holds_each_levels_figures(study):
    stored = xr.open_zarr(study)
    assert all({"units", "long_name"} <= set(each.attrs) for each in stored.variables.values())
    for index, cells in enumerate(CELLS):
        level = xr.open_zarr(level_path(study, cells))
        assert level["value"].shape[1:] == (cells + 1,) * 3
        for name in ("grid_value", "cost", "hjb_solves"):
            assert stored[name].values[index] == level[name].values


def test_a_level_starts_from_the_last_ones_multiplier(study):
    coarse, fine = (xr.open_zarr(level_path(study, cells)) for cells in CELLS[:2])
    started = run_solve(ladder().level(CELLS[1]), None, first_multiplier=coarse["multiplier"].values)
    cold = run_solve(ladder().level(CELLS[1]), None)
    assert fine["history_dual_value"][0] == started["history_dual_value"][0] != cold["history_dual_value"][0]


@pytest.mark.long
def test_the_extrapolation_along_one_axis_foretells_a_much_finer_grid(tmp_path):
    changes = {"solver.method": "unconstrained", "solver.verification_paths": 100, "solver.certify": False}
    changes["grid.scheme"] = "central"  # whose order along the charge is known
    words = [*as_options(changes), "--cells", "20,40,80", "--axis", "charge"]
    found = json.loads(refine(tmp_path, *words, "--json"))
    assert [level["cells"] for level in found["levels"]] == [[20, 5, 6], [40, 5, 6], [80, 5, 6]]
    truth = float(run_solve(ladder(axis="charge", changes=changes).level(480), None)["grid_value"])
    error = abs(found["levels"][-1]["grid_value"] - truth)
    assert found["asymptotic"] and found["observed_order"] == pytest.approx(1, abs=0.25)
    assert abs(found["extrapolated_value"] - truth) < error / 3
    assert error < found["error_estimate"] < 2 * error
    text = " ".join(refine(tmp_path, *words).split())
    for phrase in (
        "Extrapolated value",
        "end of the fading axis",
        "decision step",
        "error along fading and renewable",
    ):
        assert phrase in text


@pytest.mark.long
def test_levels_outside_the_asymptotic_range_give_no_extrapolation(tmp_path):
    words = ["--set", "solver.method=unconstrained", "--set", "grid.scheme=central", "--cells", "2,3,4"]
    found, text = json.loads(refine(tmp_path, *words, "--json")), refine(tmp_path, *words)
    assert found["extrapolated_value"] is None and np.isnan(xr.open_zarr(tmp_path)["extrapolated_value"])
    assert "not yet in the asymptotic range" in text and "Extrapolated" not in text


def test_a_level_that_misses_the_constraint_gives_status_3(tmp_path):
    words = ["--set", "solver.verification_paths=2", "--cells", "3,4", "--json"]
    assert not json.loads(refine(tmp_path, *words, status=3))["levels"][0]["constraint_met"]


class StopsInSecondLevel(Listener):
    def advance(self, units=1):
        if self.lines[-1].startswith("Level 2"):
            super().advance(units)


@pytest.mark.long
def test_a_stopped_study_resumes_inside_its_level(study, tmp_path):
    with deferred_stop(), pytest.raises(Stopped):
        run_refine(ladder(), tmp_path, progress=StopsInSecondLevel("Pass 1: backward", 5))
    status = describe_status(tmp_path)
    assert (status["status"], status["levels_completed"], status["levels_left"]) == ("incomplete", 1, 2)
    listener = Listener()
    assert_same_result(run_refine(ladder(), tmp_path, progress=listener), study)
    assert listener.resumed_hours == [2.5] and listener.stages.count("Writing the result") == 2
    assert describe_status(tmp_path)["levels_left"] == 0


@pytest.mark.long
def test_a_stopped_level_can_be_finished_by_itself(study, tmp_path):
    with deferred_stop(), pytest.raises(Stopped):
        run_refine(ladder(), tmp_path, progress=StopsInSecondLevel("Pass 1: backward", 5))
    assert_same_result(hpcgreen.solve(ladder().level(6), level_path(tmp_path, 6)), level_path(study, 6))


@pytest.mark.long
def test_a_finer_level_is_added_to_a_finished_study(study, tmp_path):
    run_refine(ladder(CELLS[:2]), tmp_path)
    listener = Listener()
    assert_same_result(run_refine(ladder(), tmp_path, progress=listener), study)
    assert listener.stages.count("Writing the result") == 1


def test_a_finished_study_stands_without_its_levels(study, tmp_path):
    shutil.copytree(study, tmp_path / "copy", ignore=shutil.ignore_patterns("levels"))
    assert_same_result(run_refine(ladder(), tmp_path / "copy"), study)
    assert describe_status(tmp_path / "copy")["levels_completed"] == 3
    assert not (tmp_path / "copy" / "levels").exists()


@pytest.mark.parametrize(
    ("other", "said"),
    [
        ({"cells": (4, 6)}, "--cells 4,6,9"),
        ({"cells": (4, 7, 9, 12)}, "--cells 4,6,9"),
        ({"cells": (3, 6, 9)}, "grid.cells"),
        ({"axis": "charge"}, "axis"),
        ({"changes": {"qos.epsilon": 0.2}}, "qos.epsilon"),
    ],
)
def test_another_study_on_the_same_out_is_refused(study, other, said):
    with pytest.raises(InputError, match=said):
        run_refine(ladder(**other), study)
    assert describe_status(study)["status"] == "complete"


@pytest.mark.long
def test_overwrite_replaces_all_levels(study, tmp_path):
    shutil.copytree(study, tmp_path / "copy")
    run_refine(ladder((3, 4), changes={"qos.epsilon": 0.2}), tmp_path / "copy", overwrite=True)
    assert sorted(path.name for path in (tmp_path / "copy" / "levels").iterdir()) == ["3.zarr", "4.zarr"]


@pytest.mark.parametrize(
    ("cells", "changes", "said"),
    [
        ((4, 8, 5000), {}, "the level of 5000 cells"),
        ((18, 19, 20), {"limits.disk": "2 MB"}, r"all levels together.* 3\.\d+ MB of disk"),
    ],
)
def test_what_a_late_level_would_lack_is_refused_before_the_first(tmp_path, cells, changes, said):
    with pytest.raises(InputError, match=said):
        run_refine(ladder(cells, changes=changes), tmp_path / "study.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "axis"), [("10", "all"), ("10,10", "all"), ("1,2", "all"), ("10;20", "all"), ("4,8", "time")]
)
def test_a_bad_ladder_names_its_option(text, axis):
    with pytest.raises(InputError, match="--cells" if axis == "all" else "--axis"):
        ladder(parse_cells(text), axis)


@pytest.mark.long
def test_a_metered_site_is_refined_along_its_own_axes_and_judged_in_its_own_money(tmp_path):
    site = {
        "horizon": {"start": "2024-04-09 09:00", "length": "3 h"},
        "station": {"load": "3 kW"},
        "solar": {"capacity": "6 kW", "forecast": 0.5, "ceiling": 0.9},
        "battery": {"capacity": "4 kWh", "terminal_value": "20 KES/kWh"},
        "market": {"buy": "30 KES/kWh", "sell": "5 KES/kWh"},
        "solver": {"step": "30 min"},
    }
    (tmp_path / "site.toml").write_text(tomli_w.dumps(site))
    words = ["refine", str(tmp_path / "site.toml"), "--cells", "3,5,8", "--out", str(tmp_path / "out.zarr")]
    text = CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout
    found = hpcgreen.refine(site, cells=np.array([3, 5, 8]))
    xr.testing.assert_equal(*(each.drop_vars("hjb_seconds") for each in (found, xr.open_zarr(words[-1]))))
    share = found["error_estimate"].item() / found["stake"][-1].item()
    assert "charge × solar; money in KES" in text and "EUR" not in text
    assert f"{100 * share:.2g} % of the stake" in text and f"{found['gap'][0].item():.3g}" in text
    assert found["gap"].attrs["units"] == "KES"


def test_a_ladder_below_the_grid_that_a_generator_needs_says_so():
    scenario = hpcgreen.load_scenario("load-shedding", {"horizon.length": "4 h"})
    own = hpcgreen.solve(scenario.with_overrides({"solver.gap": 0.5})).sizes["charge"] - 1
    assert f"--cells {own // 2},{own},{2 * own}" in hpcgreen.refine(scenario).attrs["verdict"]
    assert not Ladder(scenario, (10, own)).shortfall()


@pytest.mark.parametrize("cells", [20, "10,20", [4.5, 9]])
def test_cells_in_python_are_whole_numbers(cells):
    with pytest.raises(InputError, match="give whole numbers"):
        hpcgreen.refine("site", cells=cells)
