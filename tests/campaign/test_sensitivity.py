"""Sobol indices of real campaigns, in the dataset, the summary and the report."""

import json

import numpy as np
import pytest
import xarray as xr

from hpcgreen import InputWarning, run_campaign
from hpcgreen.report.campaign.page import build_page
from tests.campaign.tiny import TINY, TOWER, run_command, write
from tests.report.pages import charts, table

# The tower's bill is 0.8 EUR a kW of load, less 0.2 EUR a kWh of battery: their variances are as 1 to 9 here.
LAWS = {
    "station.load.scale": {"uniform": [1, 1.125]},
    "battery.capacity": {"uniform": ["0.5 kWh", "3.5 kWh"]},
}
LOAD = {"station.load": {"every": "1 h", "unit": "kW", "values": [2], "repeat": True}}
PRICES = {
    "investment.battery_price": "2191.5 EUR/kWh",
    "investment.battery_life": "10 year",
    "investment.discount_rate": 0,
}


def totals(runs, output):
    return runs["sobol_total"].sel(output=output).values


@pytest.mark.long
def test_the_cost_the_saving_and_the_yearly_cost_have_indices_and_curves(tmp_path):
    sampling = {"design": "latin-hypercube", "runs": 20, "parameters": LAWS}
    variants = {"base": {}, "dear": {"market.buy.scale": 2}}
    source = write(tmp_path, scenario=TOWER, set=LOAD | PRICES, sampling=sampling, variants=variants)
    said, runs = run_command(source), xr.open_zarr(source.with_suffix(".zarr"))
    np.testing.assert_allclose(totals(runs, "net_cost"), [[0.1, 0.9]] * 2, atol=0.005)
    np.testing.assert_allclose(totals(runs, "saving"), [[0, 1]] * 2, atol=0.005)
    # The battery's annuity takes back a half of what it saves, or a quarter at the dearer prices.
    yearly = [np.array([1, 9 * left**2]) / (1 + 9 * left**2) for left in (0.5, 0.75)]
    np.testing.assert_allclose(totals(runs, "yearly_cost"), yearly, atol=0.005)
    assert "Shares of the yearly cost's variance" in said and said.count("leave-one-out error is 0.0") == 6
    summary = json.loads(run_command(source, "--json"))
    assert summary["sobol"] == summary["sobol_by_output"]["net_cost"]
    assert summary["sobol_by_output"]["saving"]["dear"]["battery.capacity"]["total"] > 0.99
    assert summary["sobol_leave_one_out_error"]["saving"]["base"] < 1e-3
    page = build_page(source.with_suffix(".zarr"))
    figures = charts(page)
    assert {"sobol-1", "effects", "effects-saving", "effects-yearly-cost"} <= set(figures)
    for line, price in zip(figures["effects"].axes[1].lines, (1, 2), strict=True):
        kwh, cost = line.get_xydata().T
        np.testing.assert_allclose(cost, price * (1.6 * 1.0625 - 0.2 * kwh), atol=0.01)
    assert table(page, "The polynomial fits")[0][:3] == ["base", "Objective, net of stored energy", "good"]


@pytest.mark.long
def test_backtests_have_indices_though_some_fail():
    day = TOWER | {"horizon": {"start": "2024-04-09 00:00", "length": "24 h"}, "grid": {"cells": 40}}
    laws = LAWS | {"battery.capacity": {"uniform": ["-0.3 kWh", "2.7 kWh"]}}
    sampling = {"design": "latin-hypercube", "runs": 20, "parameters": laws}
    with pytest.warns(InputWarning) as caught:
        runs = run_campaign(
            {"scenario": day, "set": LOAD, "command": "backtest", "days": 1, "sampling": sampling}
        )
    assert any("2 of 20 runs failed. The indices" in str(warning.message) for warning in caught)
    np.testing.assert_allclose(totals(runs, "net_cost"), [[0.1, 0.9]], atol=0.01)
    np.testing.assert_allclose(totals(runs, "saving"), [[0, 1]], atol=0.01)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")
def test_a_fit_to_few_runs_agrees_with_saltellis_design():
    settings = TINY | {"solver.method": "unconstrained", "solver.certify": False, "solver.step": "1 h"}
    fitted, sampled = (
        run_campaign("sobol", overrides=settings | {"sampling.design": design, "sampling.runs": runs})
        .isel(group=0)
        .sel(output=["net_cost", "energy_bought"])
        for design, runs in (("latin-hypercube", 100), ("sobol", 128))
    )
    for kind in ("sobol_first_order", "sobol_total"):
        difference = abs(fitted[kind] - sampled[kind])
        assert (difference < fitted[f"{kind}_confidence"] + sampled[f"{kind}_confidence"]).all()
        assert difference.max() < 0.05
