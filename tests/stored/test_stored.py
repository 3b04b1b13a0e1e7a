"""Results that earlier releases stored still open whole."""

import warnings

import numpy as np
import pytest
import xarray as xr

from tests.report.pages import Parsed
from tests.stored.archives import FINISHED, UNFINISHED, content, each, invoke, leaves, named, of_every_release

LATER_KINDS = ("thinned-weak-grid", "past", "fleet", "sizing")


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
    assert status[key] == (0 if case.result.stem == "backup" else done)  # it stopped in its first march


@each(named("lossy", "paper", "refine", "campaign", "backtest", "unfinished-campaign", *LATER_KINDS))
@pytest.mark.long
def test_it_gives_a_page(case):
    assert invoke("report", case.result).status == 0
    page = Parsed(case.result.with_suffix(".html"))
    assert page.figures and " EUR" in page.texts["answer"][0]


@each(FINISHED)
@pytest.mark.long
def test_it_gives_a_table(case):
    assert len(invoke("report", case.result, "--csv").stdout.splitlines()) > 2


@each(of_every_release("zipped"))
def test_a_zipped_one_reads_as_its_folder_does(case):
    packed, before = case.result.with_suffix(".zip"), content(case.folder)
    for command, *options in (["status", "--json"], ["act", "--time=1", "--charge=0.4", "--json"]):
        given, expected = (invoke(command, path, *options).json for path in (packed, case.result))
        assert given | {"result": None} == expected | {"result": None}
    assert invoke("report", packed, "--csv").stdout == invoke("report", case.result, "--csv").stdout != ""
    assert content(case.folder) == before
