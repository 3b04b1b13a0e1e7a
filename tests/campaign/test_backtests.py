"""Campaigns whose runs are backtests."""

import pandas as pd
import pytest

from hpcgreen import backtest, load_scenario, run_campaign, write_report
from tests.campaign.tiny import TOWER, run_command, write
from tests.report.pages import Parsed

# Each day has six cheap spells, each followed by a dear one.
DAILY = TOWER | {"horizon": {"start": "2024-04-09 00:00", "length": "24 h"}, "grid": {"cells": 40}}
DAILY |= {"station": {"load": "2 kW", "actual_load": "2.5 kW"}}
KEYS = {"scenario": DAILY, "command": "backtest", "days": 2, "warm_up": 1}


def test_a_fleet_has_each_sites_own_backtest_and_ranks_them(tmp_path):
    sites = pd.DataFrame({"name": ["small", "large"], "battery.capacity": ["1 kWh", "2 kWh"]})
    runs = run_campaign(KEYS | {"sampling": {"design": "table", "file": sites}}, tmp_path / "fleet.zarr")
    alone = backtest(load_scenario(DAILY, {"battery.capacity": "2 kWh"}), 2, warm_up=1)
    assert runs["cost"][1] == alone["cost"][0] and runs["score"][1] == alone["score"]
    assert runs["saving"].values == pytest.approx([12 * 0.2, 12 * 0.4], rel=0.01)
    assert runs["rule_cost"].values == pytest.approx(48 * 2.5 * 0.2) and (runs["hours"] == 48).all()
    page = write_report(tmp_path / "fleet.zarr")
    assert "large gains most" in page.read_text() and "ranking" in Parsed(page).figures


def test_sizing_by_backtests_finds_the_battery_that_carries_a_dear_spell(tmp_path):
    sizes = {"battery.capacity": {"values": ["1 kWh", "5 kWh", "10 kWh"]}}
    prices = {"investment.battery_price": "500 EUR/kWh", "investment.battery_life": "10 year"}
    prices |= {"investment.discount_rate": 0.08}
    source = write(tmp_path, **KEYS, set=prices, sampling={"design": "grid", "parameters": sizes})
    assert "Best: battery.capacity = 5 kWh" in run_command(source)
    assert Parsed(write_report(source.with_suffix(".zarr"))).figures


def test_sobol_indices_of_backtests(tmp_path):
    laws = {"battery.capacity": {"uniform": ["1 kWh", "2 kWh"]}, "qos.epsilon": {"uniform": [0.1, 0.2]}}
    keys = KEYS | {"days": 1, "sampling": {"design": "sobol", "runs": 2, "parameters": laws}}
    with pytest.warns(match="not resolved"):
        runs = run_campaign(keys, tmp_path / "sobol.zarr")
    assert runs["sobol_total"].sel(output="net_cost", parameter="qos.epsilon") == pytest.approx(0, abs=1e-9)
    assert "sobol" in Parsed(write_report(tmp_path / "sobol.zarr")).figures
