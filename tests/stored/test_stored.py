"""Results that earlier releases stored still open whole."""

import warnings

import numpy as np
import pytest
import xarray as xr

from hpcgreen import load_policy
from tests.report.pages import Parsed
from tests.stored.archives import ARCHIVES, FINISHED, UNFINISHED, each, invoke, leaves, named

# Far below what another reading of a price or a limit would change, and above another order of rounding.
SAME_CONTROL = {"rel": 1e-7, "abs": 1e-6}


@each(FINISHED)
def test_plain_xarray_reads_every_variable(case):
    with warnings.catch_warnings(action="error"):
        dataset = xr.open_zarr(case.result, chunks=None).load()
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in dataset.variables.values())
    assert np.isfinite(dataset["cost"]).any()


@each(FINISHED)
def test_status_gives_the_figures_that_were_printed(case):
    status = invoke("status", case.result, "--json").json
    assert (status["kind"], status["status"], status["running"]) == (case.kind, "complete", False)
    printed = {key: value for key, value in leaves(case.printed).items() if not key.endswith("/result")}
    if case.kind == "campaign":
        printed = {key: printed[key] for key in ("/runs", "/completed", "/failed")}
    assert printed.items() <= leaves(status).items()


@each(UNFINISHED)
def test_status_says_how_far_an_unfinished_one_came(case):
    status = invoke("status", case.result, "--json").json
    assert (status["kind"], status["status"], status["running"]) == (case.kind, "incomplete", False)
    key, done = {
        "solve": ("hjb_solves_saved", 1),
        "refine": ("levels_completed", 1),
        "campaign": ("completed", 2),
        "backtest": ("plans_done", 1),
    }[case.kind]
    assert status[key] == done


@each(named("lossy", "paper", "refine", "campaign", "backtest", "unfinished-campaign"))
def test_it_gives_a_page(case):
    assert invoke("report", case.result).status == 0
    page = Parsed(case.result.with_suffix(".html"))
    assert page.figures and " EUR" in page.texts["answer"][0]


@each(FINISHED)
def test_it_gives_a_table(case):
    assert len(invoke("report", case.result, "--csv").stdout.splitlines()) > 2


@each([archive for archive in ARCHIVES if archive not in named("sobol", "backtest", "backtest-files")])
def test_its_policies_give_the_recorded_controls(case):
    assert case.policies or case.printed is None
    for path, records in case.policies.items():
        policy = load_policy(case.folder / path)
        for record in records:
            given = policy(record["hours"], *record["states"])._asdict()
            for name, expected in record["controls"].items():
                where = f"{name} of {path} at {record['hours']} h"
                assert given[name].tolist() == pytest.approx(expected, **SAME_CONTROL), where


@each(named("lossy", "paper", "curtailed", "certain-wind"))
def test_act_and_a_dataset_give_them_too(case):
    record = case.policies[case.result.name][2]
    state = [row[0] for row in record["states"]]
    expected = {name: row[0] for name, row in record["controls"].items()}
    flags = zip(("--time", "--charge", "--renewable", "--fading"), [record["hours"], *state], strict=True)
    for given in (
        invoke("act", case.result, *(f"{flag}={value}" for flag, value in flags), "--json").json,
        load_policy(xr.open_zarr(case.result))(record["hours"], *state)._asdict(),
    ):
        assert {name: given[name] for name in expected} == pytest.approx(expected, **SAME_CONTROL)
