"""The pages of grid studies, campaigns and backtests."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from hpcgreen.progress import Progress
from hpcgreen.report.backtest import page as backtest
from hpcgreen.report.campaign import page as campaign
from hpcgreen.report.campaign.pareto import undominated
from hpcgreen.report.refine import page as refine
from hpcgreen.report.refine.charts import error_chart
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.running.study import run_campaign
from tests.report.pages import Parsed, amount, charts, command, drawn, table
from tests.stored.make import make_campaign

pytestmark = [pytest.mark.xdist_group("report"), pytest.mark.filterwarnings("error")]


def test_a_grid_study_lists_its_levels(results):
    study, page = xr.open_zarr(results / "refine.zarr"), refine.build_page(results / "refine.zarr")
    rows = table(page, "The grids")
    assert [row[0].split() for row in rows] == [[cells, "×", "3", "×", "4"] for cells in "248"]
    assert [amount(row[1]) for row in rows] == pytest.approx(study["grid_value"].values, abs=5e-5)
    assert set(charts(page)) == {"error", "values"}


@pytest.mark.parametrize(
    ("limit", "label"), [(7, "Fitted order 2.00"), (np.nan, "Fitted order 2.00, not settled")]
)
def test_the_fitted_line_follows_a_known_error(limit, label):
    cells = np.array([4, 8, 16, 32])
    levels = {"refined_cells": cells, "grid_value": 7 + 3 / cells**2, "hjb_seconds": cells**4}
    scalars = {"extrapolated_value": limit, "observed_order": 2.0}
    study = xr.Dataset(
        {name: ("level", each) for name, each in levels.items()} | scalars, attrs={"axis": "all"}
    )
    between, errors = drawn(error_chart(study).figure.axes[0], label)
    np.testing.assert_allclose(errors, 3 / between**2 - np.isnan(limit) * 3 / 32**2)


def test_a_campaign_shows_its_front_and_why_runs_failed(results):
    runs, page = (
        xr.open_zarr(results / "campaign.zarr").load(),
        campaign.build_page(results / "campaign.zarr"),
    )
    assert page.kind == "Campaign" and page.warnings[0].startswith("3 of 6 runs failed")
    ((listed, settings, status, reason),) = table(page, "Failed runs")
    assert (listed, settings.split()[0], status) == ("1, 3, 5", "weak", "infeasible")
    assert reason == runs["message"].values[1]
    done = runs.isel(run=[0, 2, 4])
    emission, money = charts(page)["pareto"].axes[0].lines[0].get_xydata().T
    weight = done["objective.weight"].values
    np.testing.assert_allclose((1 - weight) * emission - weight * money, done["net_cost"])


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1))
def test_the_front_is_what_no_point_beats(points):
    unbeaten = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    assert sorted(points[index] for index in undominated(*np.array(points).T)) == sorted(unbeaten)


@pytest.mark.long
def test_sobol_indices_stand_beside_their_parameters(tmp_path):
    laws = {"battery.initial_charge": {"uniform": [0.4, 0.41]}, "users.max": {"uniform": [500, 2000]}}
    sampling = {"design": "sobol", "runs": 4, "parameters": laws}
    out = make_campaign(tmp_path / "sobol.zarr", methods=["unconstrained"], sampling=sampling)
    figures = charts(campaign.build_page(out))
    assert set(figures) == {"distributions", "sobol", "parameters", "runs"}
    axes = figures["sobol"].axes[0]
    names = [label.get_text() for label in axes.get_yticklabels()]
    bars = [bar for each in axes.containers if each.get_label().startswith("In all") for bar in each]
    totals = [bar.get_width() for bar in sorted(bars, key=lambda bar: bar.get_y())]
    stored = xr.open_zarr(out)["sobol_total"].sel(output="net_cost", parameter=names).values.ravel()
    assert names == ["users.max", "battery.initial_charge"]
    np.testing.assert_allclose(totals, stored)


def test_a_running_or_stopped_campaign_gives_a_partial_report(results, tmp_path):
    out, pages = tmp_path / "partial.zarr", []

    class Onlooker(Progress):
        def begin(self, label, total):
            self.advance()

        def advance(self, units=1):
            pages.append(campaign.build_page(out))
            if len(pages) == 4:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_campaign(load_campaign(results / "campaign.toml"), out, progress=Onlooker())
    for done, page in enumerate(pages):
        expected = f"Partial report: {6 - done} of 6 runs not solved yet. The campaign is still running."
        assert (page.kind, page.warnings[0]) == ("Campaign, partial", expected)
    command("report", out)
    assert (
        "3 of 6 runs not solved yet. The campaign has stopped"
        in Parsed(out.with_suffix(".html")).texts["warning"][0]
    )
    assert command("report", out, "--csv").count(",pending,") == 3


def test_a_backtest_is_set_against_its_baselines(results):
    test, page = (
        xr.open_zarr(results / "backtest.zarr").load(),
        backtest.build_page(results / "backtest.zarr"),
    )
    # With no generator, cycle charging is the rule itself, and is not shown.
    figures, costs = charts(page), test["cost"].to_series().drop("cycle-charging")
    assert set(figures) == {"saving", "totals", "days", "operation", "conditions"}
    assert [row[0] for row in table(page, "The policies' totals")] == list(costs.index)
    assert f"the plans save {costs['rule'] - costs['pointwise']:.2f} ±" in page.answer[0]
    widths = [bar.get_width() for bar in figures["totals"].axes[0].patches]
    np.testing.assert_allclose(widths, costs - costs["pointwise"], atol=1e-9)
    spent = np.sum(drawn(figures["days"].axes[0], "rule")[1])
    assert spent == pytest.approx(-float(test["money"].sel(policy="rule")))
