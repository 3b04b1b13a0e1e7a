"""Campaigns of real, tiny solves."""

import warnings

import numpy as np
import pytest
import xarray as xr

from hpcgreen import InputError, InputWarning, load_scenario
from hpcgreen.parallel.executor import Executor
from hpcgreen.progress import Progress
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign import profiles
from hpcgreen.studies.campaign.analysis.summary import summarize
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import campaign_dataset, describe_status, export_run
from hpcgreen.studies.campaign.running import execution
from hpcgreen.studies.campaign.running.journal import journal_path
from hpcgreen.studies.campaign.running.study import require_resumable, run_campaign
from hpcgreen.studies.solve import run_solve
from tests.campaign.tiny import OUT_OF_REACH, assert_same, run_command, sampled, write
from tests.support import run, run_json

pytestmark = pytest.mark.xdist_group("campaign")


@pytest.fixture(scope="module")
def variants(tmp_path_factory):
    folder = tmp_path_factory.mktemp("variants")
    changes = {"base": {}, "weak": OUT_OF_REACH, "=finer": {"solver.step": "10 min"}}
    path = write(folder, methods=["pointwise", "almost-sure"], variants=changes)
    return path, run_json("campaign", path, "--workers", 0, cwd=folder, status=4), folder / "campaign.zarr"


def test_an_infeasible_run_is_recorded_and_the_rest_go_on(variants):
    _, summary, out = variants
    with warnings.catch_warnings(action="error"):
        dataset = xr.open_zarr(out).load()
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in dataset.variables.values())
    assert dataset["variant"].values.tolist() == ["base", "base", "weak", "weak", "=finer", "=finer"]
    assert dataset["run_status"].values.tolist() == [*["complete"] * 2, "infeasible", *["complete"] * 3]
    assert "max_transmit_power of at least" in dataset["message"].values[2]
    assert np.isnan(dataset["cost"][2]) and dataset["multiplier"][2].isnull().all()
    assert dataset["multiplier"].count("time").values.tolist() == [17, 17, 0, 17, 25, 25]
    assert [summary[key] for key in ("runs", "completed", "failed", "resumed")] == [6, 5, 1, 0]
    assert not (out / "runs").exists()


@pytest.mark.parametrize("number", [1, 4])
def test_an_exported_run_solved_alone_gives_the_same_bits(variants, number, tmp_path):
    source, _, out = variants
    (tmp_path / "alone.toml").write_text(export_run(out, number, {}))
    scenario = load_scenario(tmp_path / "alone.toml")
    assert scenario == load_campaign(source).scenario(number)
    alone, stored = run_solve(scenario, None), open_result(out).isel(run=number)
    for name in ("cost", "grid_value", "max_violation_bound", "constraint_met", "hjb_solves"):
        assert stored[name].item() == alone[name].item()
    for name in ("multiplier", "violation_probability"):
        np.testing.assert_array_equal(stored[name].sel(time=alone["time"], method="nearest"), alone[name])


def test_repeating_reports_and_other_inputs_are_refused(variants):
    source, _, out = variants
    assert "(6 were done already)" in run("campaign", source, "--out", out, status=4).stdout
    with pytest.raises(InputError, match=r"scenario\.qos\.epsilon: 0\.1 stored, 0\.2 given"):
        run_campaign(load_campaign(source, {"qos.epsilon": 0.2}), out)


def test_every_run_carries_its_certificate(variants):
    _, summary, out = variants
    runs = open_result(out).isel(run=[0, 1, 4, 5])
    assert (runs["lower_bound"] <= runs["lagrangian"]).all() and (runs["stake"] < abs(runs["cost"])).all()
    np.testing.assert_allclose(runs["gap_share"], runs["gap"] / runs["stake"])
    assert [group["max_gap_share"] for group in summary["groups"] if "weak" not in group["name"]] == list(
        runs["gap_share"].values
    )


@pytest.mark.parametrize(("floor", "is_warned_of"), [("auto", True), (0.5, False)])
def test_runs_that_compare_different_channels_are_warned_of(floor, is_warned_of, tmp_path):
    powers = {power: {"station.max_transmit_power": power} for power in ("5 kW", "20 kW")}
    source = write(tmp_path, methods=["unconstrained"], variants=powers)
    assert (
        "differ in the fading's floor" in run_command(source, "--set", f"fading.floor={floor}")
    ) == is_warned_of


@pytest.mark.long
def test_a_campaign_under_mpiexec_is_refused(tmp_path):
    assert "Dask, not MPI" in run("campaign", "pareto", ranks=2, status=2, cwd=tmp_path).stderr
    assert not any(tmp_path.iterdir())


def test_check_counts_the_solves_of_a_sobol_design():
    assert "384" in run("check", "sobol").stdout


@pytest.mark.parametrize(("design", "runs_a_sample"), [("random", 1), ("sobol", 4)])
@pytest.mark.long
def test_raising_runs_extends_a_finished_campaign(design, runs_a_sample, tmp_path, monkeypatch):
    source = sampled(tmp_path, 2, design)
    few, many = load_campaign(source), load_campaign(source, {"sampling.runs": 4})
    run_campaign(many, tmp_path / "whole.zarr")
    monkeypatch.setattr(profiles, "_CHUNK_BYTES", 3 * 17 * 8)  # several chunks, as a large campaign has
    run_campaign(few, tmp_path / "grown.zarr")
    seconds = open_result(tmp_path / "grown.zarr")["seconds"].values
    assert run_campaign(many, tmp_path / "grown.zarr") == 2 * runs_a_sample
    assert_same(tmp_path / "grown.zarr", tmp_path / "whole.zarr")
    assert np.array_equal(open_result(tmp_path / "grown.zarr")["seconds"][: len(seconds)], seconds)
    assert bool(summarize(tmp_path / "grown.zarr")["sobol"]) == (design == "sobol")  # too few for a fit
    with pytest.raises(InputError, match="would drop: give at least 4,"):
        require_resumable(few, tmp_path / "grown.zarr", overwrite=False)
    require_resumable(few, tmp_path / "grown.zarr", overwrite=True)
    require_resumable(few, tmp_path / "new.zarr", overwrite=False)


def test_failed_runs_are_solved_again_on_request_and_results_kept(tmp_path):
    sampling = {"design": "grid", "parameters": {"objective.weight": {"values": [0.5, 2]}}}
    source = write(tmp_path, methods=["unconstrained"], sampling=sampling, keep_results=True)
    out = tmp_path / "out.zarr"
    with pytest.warns(InputWarning):
        limited, free = load_campaign(source, {"limits.steps": 1}), load_campaign(source)
    run_campaign(limited, out)
    first, second = describe_status(out)["failures"]
    assert "limits.steps" in first["message"] and "objective.weight" in second["message"]
    assert "weight = 2" in export_run(out, 1, {})
    assert run_campaign(free, out) == 2
    assert run_campaign(free, out, retry_failed=True) == 0
    dataset = open_result(out)
    assert dataset["run_status"].values.tolist() == ["complete", "failed"]
    assert dataset["objective.weight"].values.tolist() == [0.5, 2]
    assert open_result(out / "runs" / "0.zarr")["cost"].item() == dataset["cost"][0].item()


def test_the_runs_so_far_can_be_read_and_a_torn_record_is_solved_again(tmp_path):
    source, out = sampled(tmp_path, 5), tmp_path / "out.zarr"
    campaign = load_campaign(source)

    class StopAtThree(Progress):
        def advance(self, units=1):
            status = describe_status(out)
            assert status["running"] and status["completed"] + status["left"] == 5
            if status["completed"] == 3:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_campaign(campaign, out, progress=StopAtThree())
    journal_path(out).write_bytes(journal_path(out).read_bytes()[:-5])
    partial = campaign_dataset(out)
    assert partial["run_status"].values.tolist() == ["complete"] * 2 + ["pending"] * 3
    with pytest.raises(InputError, match="would drop: give at least 2,"):
        run_campaign(load_campaign(source, {"sampling.runs": 1}), out)
    assert run_campaign(load_campaign(source, {"sampling.runs": 3}), out) == 2  # ends early
    assert run_campaign(campaign, out) == 3
    whole = campaign_dataset(out)
    xr.testing.assert_equal(partial.isel(run=[0, 1]), whole[list(partial)].isel(run=[0, 1]))
    xr.testing.assert_equal(partial["battery.capacity"], whole["battery.capacity"])


@pytest.mark.parametrize("longest_seconds", [0, 1e9])
def test_a_lost_batch_fails_only_its_guilty_run_and_a_slow_one_hands_runs_back(
    longest_seconds, tmp_path, monkeypatch
):
    sizes = []

    class LosesRunFour(Executor):
        distributed = True

        def map_unordered(self, function, tasks, *handles):
            for batch in tasks:
                sizes.append(len(batch))
                yield batch, MemoryError("died") if 4 in batch else function(batch, *handles)

    monkeypatch.setattr(execution, "_BATCH_SECONDS", 1e9)
    monkeypatch.setattr(execution, "_LONGEST_BATCH_SECONDS", longest_seconds)
    campaign = load_campaign(sampled(tmp_path, 16))
    outcomes = list(execution.solve_runs(np.arange(16), campaign, None, LosesRunFour()))
    assert sorted(outcome.run for outcome in outcomes) == list(range(16)) and sizes[:3] == [1, 2, 4]
    assert {o.run: o.message for o in outcomes if o.status != "complete"} == {
        4: "MemoryError: died. It is tried again when the campaign is resumed."
    }
