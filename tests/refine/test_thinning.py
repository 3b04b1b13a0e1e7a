"""A value function that is stored at only some times."""

import numpy as np
import pytest
import xarray as xr

import hpcgreen
from hpcgreen import InputError
from hpcgreen.progress import Progress
from hpcgreen.simulation.control import values
from hpcgreen.store.export import export_result
from hpcgreen.studies import solve
from hpcgreen.studies.refine.ladder import level_path
from tests.support import SHORT

pytestmark = pytest.mark.xdist_group("refine")
QUICK = SHORT | {"solver.certify": False, "solver.tolerance": 0.3, "horizon.apply": "1 h"}
STATES = {
    "site": {"renewable": np.linspace(0, 1, 50), "fading": np.linspace(9, 2, 50)},
    "weak-grid": {"solar": np.linspace(0, 0.2, 50), "mains": np.arange(50) % 2},
}


def scenario(example="site", every=None, **changes):
    return hpcgreen.load_scenario(example, QUICK | {"run.keep_every": every} | changes)


@pytest.mark.filterwarnings("ignore:fading is below")
@pytest.mark.parametrize(
    ("example", "changes", "every", "kept"),
    [
        ("site", {}, 5, [0, 5, 10, 15, 16]),
        ("site", {"grid.scheme": "upwind", "horizon.length": "2 h"}, 4, [0, 4, 8]),
        ("site", {"solver.method": "almost-sure", "horizon.length": "1 h"}, 3, [0, 3, 4]),
        ("site", {"solver.method": "paper", "horizon.length": "1 h"}, 3, [0, 3, 4]),
        ("weak-grid", {"qos.epsilon": 0.2}, 1000, [0, 16]),
    ],
)
def test_dropped_times_read_as_nan_and_give_the_same_controls(example, changes, every, kept, tmp_path):
    whole = hpcgreen.solve(scenario(example, **changes))
    hpcgreen.solve(scenario(example, every, **changes), tmp_path / "thin.zarr")
    thin = xr.open_zarr(tmp_path / "thin.zarr")
    xr.testing.assert_equal(thin.isel(time=kept), whole.isel(time=kept))
    assert thin["value"].drop_isel(time=kept).isnull().all()
    stored = sum(file.stat().st_size for file in tmp_path.glob("thin.zarr/value/c.*"))
    assert stored == len(kept) * whole["value"][0].nbytes
    export_result(tmp_path / "thin.zarr", tmp_path / "thin.zip")
    ours, theirs = hpcgreen.load_policy(tmp_path / "thin.zip"), hpcgreen.load_policy(whole)
    for time in np.random.default_rng(0).permutation(whole.sizes["time"]):
        np.testing.assert_array_equal(ours.values[time], whole["value"][time])
        state = (whole["time"][time].item(), np.linspace(0.2, 1, 50))
        np.testing.assert_array_equal(ours(*state, **STATES[example]), theirs(*state, **STATES[example]))


def test_a_solve_that_dies_after_thinning_resumes_to_any_other_thinning(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(solve, "write_variables", lambda *_: 1 / 0)
        hpcgreen.solve(scenario(every=3), tmp_path)
    xr.testing.assert_equal(hpcgreen.solve(scenario(), tmp_path), hpcgreen.solve(scenario()))


def test_a_march_that_misses_the_stored_values_is_refused(tmp_path):
    thin = hpcgreen.solve(scenario(every=4), tmp_path).load()
    thin["grid_multiplier"] *= 2
    with pytest.raises(InputError, match="cannot be recomputed"):
        hpcgreen.load_policy(thin).values[6]


def test_dropped_times_never_reach_the_disk_and_two_levels_of_recomputing_change_no_bit(
    tmp_path, monkeypatch
):
    class Watching(Progress):
        most = 0

        def advance(self, units=1):
            self.most = max(self.most, len(list(tmp_path.glob("value/*c.*"))))

    monkeypatch.setattr(values, "_MOST_SPAN_BYTES", 0)
    certified, watching = scenario(every=11, **{"solver.certify": True}), Watching()
    thin, whole = solve.run_solve(certified, tmp_path, progress=watching), hpcgreen.solve(certified)
    assert watching.most == 3
    xr.testing.assert_equal(thin.isel(time=[0, 11, 16]), whole.isel(time=[0, 11, 16]))


def test_a_study_needs_room_for_only_the_times_that_it_keeps(tmp_path):
    settings = {"limits.disk": "2 MB", "solver.method": "unconstrained", "solver.verification_paths": 100}
    with pytest.raises(InputError, match="all levels together"):
        hpcgreen.refine(scenario(**settings), tmp_path, cells=(18, 19, 20))
    hpcgreen.refine(scenario(every=8, **settings), tmp_path, cells=(18, 19, 20))
    assert sum(file.stat().st_size for file in tmp_path.rglob("value/c.*")) == 3 * 8 * (19**3 + 20**3 + 21**3)
    assert np.isfinite(hpcgreen.load_policy(level_path(tmp_path, 20))(1.3, 0.5, 0.3, 5.0).grid_power)
