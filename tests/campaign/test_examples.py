"""The bundled campaigns, on a short horizon."""

import numpy as np
import pytest

from hpcgreen.cli.campaign_summary import print_summary
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.analysis.summary import summarize
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.running.study import run_campaign
from tests.support import FEW_PATHS, SHORT

DEFAULT_PATHS = dict.fromkeys(FEW_PATHS)


@pytest.fixture
def solved(tmp_path):
    def solve(name, overrides=None):
        run_campaign(load_campaign(name, SHORT | FEW_PATHS | (overrides or {})), tmp_path / "out.zarr")
        summary = summarize(tmp_path / "out.zarr")
        assert summary["failed"] == 0, summary["failures"]
        return open_result(tmp_path / "out.zarr"), summary

    return solve


def test_more_weight_on_money_earns_more_and_emits_more(solved):
    dataset, summary = solved("pareto")
    assert dataset["constraint_met"].all()
    first, last = summary["groups"][0], summary["groups"][-1]
    assert (first["name"], last["name"]) == ("objective.weight = 0.02", "objective.weight = 1")
    assert first["mean_money"] < last["mean_money"]
    assert first["mean_emission_cost"] < last["mean_emission_cost"]
    assert last["mean_cost"] == pytest.approx(-last["mean_money"] - dataset["terminal_worth"][-1].item())


@pytest.mark.long
def test_each_nine_is_kept_and_the_first_ones_cost_most(solved):
    dataset, _ = solved("reliability", DEFAULT_PATHS | {"solver.certify": False})
    assert (dataset["max_violation_bound"] <= 1.1 * 10.0 ** -np.arange(1, 7)).all()
    second, third, *later = np.diff(dataset["cost"])
    assert second > third > abs(sum(later))


def test_the_constraint_costs_something_and_less_than_never_violating(solved):
    dataset, _ = solved("paper-scenarios", {"methods": ["unconstrained", "pointwise", "almost-sure"]})
    assert (np.diff(dataset["cost"].values.reshape(6, 3)) > 0).all()


@pytest.mark.long
def test_randomized_runs_meet_the_constraint_by_both_methods(solved):
    _, summary = solved("paper-random", {"sampling.runs": 3, "methods": ["pointwise", "paper"]})
    assert {group["name"]: group["constraint_met"] for group in summary["groups"]} == {
        "pointwise": 3,
        "paper": 3,
    }


@pytest.mark.long
def test_an_input_with_no_effect_has_no_share_in_the_variance(solved, capsys):
    """The fee on bought power does not enter an objective of emissions alone."""
    overrides = {"sampling.runs": 4, "solver.method": "almost-sure", "objective.weight": 0}
    dataset, summary = solved("sobol", overrides | {"solver.verification_paths": 500})
    totals = {key: row["total"] for key, row in summary["sobol"]["base"].items()}
    assert dataset.sizes["run"] == 24 and totals.pop("market.buy.add") == 0
    assert min(totals.values()) > 0
    print_summary(summary | {"resumed": 0})
    said = capsys.readouterr().out
    assert said.count("not resolved") == 8 + 8 + 1  # the cost's table, the saving's, and the note
    assert "About sampling.runs =" in " ".join(said.split())


@pytest.mark.long
def test_the_fleet_runs_sites_of_every_kind(solved):
    dataset, summary = solved(
        "fleet", {"grid.cells": {"charge": 40, "solar": 4, "fading": 4}, "qos.epsilon": 0.1}
    )
    assert np.isfinite(dataset["gap_share"]).all() and len(summary["sites"]) == 7


@pytest.mark.long
def test_more_panels_cost_more_to_own_and_no_more_to_run(solved):
    dataset, _ = solved("sizing", {"grid.cells": 40, "horizon.length": "14 h", "solver.step": "30 min"})
    by_size = {name: dataset[f"yearly_{name}_cost"].values.reshape(4, 4) for name in ("capital", "operating")}
    assert (np.diff(by_size["capital"]) > 0).all()
    assert (by_size["operating"][:, -1] < by_size["operating"][:, 0]).all()
