"""Repeating a command on a result of another release: report it, resume it exactly, or keep it and refuse."""

import json

import numpy as np
import pytest
import xarray as xr

from hpcgreen import InputWarning, load_scenario, solve
from hpcgreen.store import releases
from tests.comparing import assert_same_result
from tests.stored.archives import FINISHED, UNFINISHED, content, each, invoke, leaves, named, unpack
from tests.support import as_options, run

pytestmark = pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")
ONE_OF_EACH_KIND = named("lossless", "refine", "campaign", "backtest")


@pytest.fixture(autouse=True)
def numerics_0_had_the_defaults_of_the_archives(monkeypatch):
    monkeypatch.setitem(releases.FORMER_DEFAULTS, 0, releases.FORMER_DEFAULTS[1])


def rewrite(case, change):
    file = case.result / "zarr.json"
    metadata = json.loads(file.read_text())
    change(metadata["attributes"])
    file.write_text(json.dumps(metadata))


def rewrite_scenario(case, change):
    def in_inputs(attributes):
        inputs = json.loads(attributes["inputs"])
        change(inputs.get("scenario", inputs))
        attributes["inputs"] = json.dumps(inputs)

    rewrite(case, in_inputs)


def from_other_numerics(case):
    rewrite(case, lambda attributes: attributes.update(numerics=0, hpcgreen_version="0.9.1"))


def has_our_numerics(case):
    return releases.has_our_numerics(json.loads((case.result / "zarr.json").read_text())["attributes"])


def assert_reported(case, *more):
    before, done = content(case.result), case.repeat("--json", *more)
    assert done.status == case.exit_status, done.stderr
    printed = {key: value for key, value in leaves(case.printed).items() if key != "/resumed"}
    assert printed.items() <= leaves(done.json).items()
    assert content(case.result) == before


def assert_refused(case, *more, saying):
    before, done = content(case.result), case.repeat(*more)
    assert done.status == 2 and all(words in done.stderr for words in saying), done.stderr
    assert content(case.result) == before


@each(FINISHED)
def test_a_finished_result_is_reported_unchanged(case):
    assert_reported(case)


@each(ONE_OF_EACH_KIND)
def test_one_of_other_numerics_too_with_its_version_and_the_way_to_solve_anew(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(releases, "NUMERICS", releases.NUMERICS + 1)
        with pytest.warns(InputWarning, match=r"made by hpcgreen \d+\.\d+.*solve anew.*--overwrite"):
            assert_reported(case)


@each(named("paper"))
def test_the_command_says_so_once_even_when_quiet(case):
    from_other_numerics(case)
    done = run(*case.arguments, "--quiet", "--json", cwd=case.folder)
    assert done.stderr.count("made by hpcgreen 0.9.1") == 1
    assert json.loads(done.stdout)["cost"] == case.printed["cost"]


@each(ONE_OF_EACH_KIND)
def test_other_inputs_are_still_refused_by_name(case):
    setting = "battery.taper=0.3"
    assert_refused(
        case, "--set", setting, saying=["different inputs", "battery.taper: 0.2 stored, 0.3 given"]
    )
    assert case.repeat("--set", setting).stderr.count("battery.taper") == 1
    assert_refused(case, "--set", "users.count=500", saying=["users.count"])
    assert_refused(case, "--set", "market.buy.values=[210,340,160,261]", saying=["market.buy"])
    assert_refused(case, "--set", "grid.cells=[5,6,7]", saying=["grid.cells"])


@each(named("campaign"))
def test_so_is_a_change_to_one_variant(case):
    file = case.folder / "campaign.toml"
    file.write_text(file.read_text().replace('"fading.floor" = 0.01', ""))
    assert_refused(case, saying=["variants.weak.fading.floor: 0.01 stored"])


@each(ONE_OF_EACH_KIND)
def test_a_key_or_table_that_the_release_lacked_differs_only_away_from_its_default(case):
    rewrite_scenario(case, lambda tables: (tables["battery"].pop("taper"), tables.pop("station")))
    rewrite(case, lambda stored: stored.update(inputs=stored["inputs"].replace('"users.tariff"', '"gone"')))
    assert_reported(case)
    assert_refused(case, "--set", "battery.taper=0.3", saying=["battery.taper"])
    assert_refused(case, "--set", "station.offset_power=1 kW", saying=["station.offset_power"])


@each(ONE_OF_EACH_KIND)
def test_a_default_that_has_changed_is_no_difference(case, monkeypatch):
    former = releases.FORMER_DEFAULTS[1] | {"battery.taper": 0.1, "solver.paths": 999}
    rewrite_scenario(
        case, lambda tables: (tables["battery"].update(taper=0.1), tables["solver"].update(paths=999))
    )
    from_other_numerics(case)
    assert_refused(case, saying=["battery.taper: 0.1 stored", "solver.paths: 999 stored, unset given"])
    monkeypatch.setitem(releases.FORMER_DEFAULTS, 0, former)
    assert_reported(case)
    assert_reported(case, "--set", "battery.taper=0.1")
    assert_refused(case, "--set", "battery.taper=0.3", saying=["battery.taper: 0.1 stored, 0.3 given"])


@each(named("example"))
def test_nor_is_a_value_that_a_bundled_example_has_changed(case, monkeypatch):
    rewrite_scenario(case, lambda tables: tables["battery"].update(taper=0.1))
    from_other_numerics(case)
    examples = releases.FORMER_EXAMPLES[1]
    other = releases.FormerExample("site", {"battery.taper": 0.1}, {"solver.seed": 7})
    monkeypatch.setitem(releases.FORMER_EXAMPLES, 0, (*examples, other))
    assert_refused(case, saying=["battery.taper"])
    monkeypatch.setitem(releases.FORMER_EXAMPLES, 0, (*examples, other._replace(mark={"solver.seed": 1})))
    assert_reported(case)
    assert_refused(case, "--set", "battery.taper=0.3", saying=["battery.taper"])


@each(named("refine"))
def test_nor_are_the_default_cells_along_the_axes_that_a_study_leaves(case, monkeypatch):
    rewrite_scenario(case, lambda tables: tables["grid"].update(cells=[2, 7, 9]))
    from_other_numerics(case)
    assert_refused(case, saying=["grid.cells"])
    monkeypatch.setitem(releases.FORMER_DEFAULTS, 0, releases.FORMER_DEFAULTS[1] | {"grid.cells": [30, 7, 9]})
    assert_reported(case)
    assert_refused(case, "--set", "grid.cells=12", saying=["grid.cells"])


@each(UNFINISHED)
@pytest.mark.long
def test_an_unfinished_one_is_finished_exactly_or_kept_whole_and_restarted(case, archive, tmp_path_factory):
    whole = unpack(
        archive.with_name(archive.name.removeprefix("unfinished-")), tmp_path_factory.mktemp("whole")
    )
    expected = xr.open_zarr(whole.result, chunks=None)
    if has_our_numerics(case):
        assert case.repeat().status == whole.exit_status
        resumed = xr.open_zarr(case.result, chunks=None)
        for name in {"cost", "grid_value", "multiplier", "value"} & set(expected):
            xr.testing.assert_allclose(resumed[name], expected[name], rtol=1e-9)
    else:
        before = content(case.result)
        assert_refused(case, saying=["cannot be resumed", "started by hpcgreen", "another --out"])
        assert case.repeat("--out", "anew.zarr").status == whole.exit_status
        anew = xr.open_zarr(case.folder / "anew.zarr", chunks=None)
        assert anew.attrs["status"] == "complete" and content(case.result) == before
        assert np.isfinite(anew["cost"]).sum() >= np.isfinite(expected["cost"]).sum() > 0


@each(UNFINISHED)
def test_one_of_other_numerics_is_kept_and_refused_with_the_remedy(case):
    status = invoke("status", case.result, "--json").json
    from_other_numerics(case)
    assert_refused(case, saying=["kept", "hpcgreen 0.9.1", "Finish it with", "another --out", "--overwrite"])
    assert invoke("status", case.result, "--json").json == status | {
        "numerics": 0,
        "hpcgreen_version": "0.9.1",
    }
    said = invoke("status", case.result).stdout
    assert "Finish it with" in said and "it resumes" not in said


@each(named("unfinished-campaign"))
def test_the_finished_runs_of_such_a_campaign_stay_readable(case):
    from_other_numerics(case)
    assert_refused(case, "--retry-failed", saying=["finished runs"])
    assert invoke("report", case.result, "--csv").stdout.count(",complete,") == 2
    assert "[battery]" in invoke("campaign", case.result, "--export-run", "1").stdout


@each(named("refine", "campaign"))
def test_nothing_is_added_to_a_finished_study_of_other_numerics(case, monkeypatch):
    monkeypatch.setattr(releases, "NUMERICS", releases.NUMERICS + 1)
    additions = {
        "refine": [["--cells", "2,4,8,16"]],
        "campaign": [["--retry-failed"], ["--set", "sampling.runs=3"]],
    }
    for more in additions[case.kind]:
        assert_refused(case, *more, saying=["nothing can be added", "another --out"])


@each(named("unfinished-lossless", "lossy"))
def test_overwrite_solves_anew(case):
    from_other_numerics(case)
    assert case.repeat("--overwrite").status == 0
    assert xr.open_zarr(case.result).attrs["numerics"] == releases.NUMERICS


@each(named("unfinished-lossless"))
def test_and_takes_nothing_over_from_the_checkpoints_that_it_replaces(case):
    settings = {"battery.capacity": "3 kWh", "grid.cells": 4}
    assert case.repeat("--overwrite", *as_options(settings)).status == 0
    assert_same_result(case.result, solve(load_scenario(case.folder / "station.toml", settings)))


@each(named("unfinished-campaign"))
def test_so_does_a_shard(case):
    from_other_numerics(case)
    assert_refused(case, "--shard", "1/6", saying=["cannot be resumed"])
    assert case.repeat("--shard", "1/6", "--overwrite").status == 0
    status = invoke("status", case.result, "--json").json
    assert (status["numerics"], status["completed"]) == (releases.NUMERICS, 1)
