"""The page of a solve on each kind of site: what it leaves out, and what someone could act on."""

import io
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hpcgreen import InputError, load_policy, load_scenario, solve
from hpcgreen.report import style
from hpcgreen.report.flows import SOURCES, USES
from hpcgreen.report.solve import page as solve_page
from hpcgreen.report.solve.schedule import schedule_chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.solve.thresholds import probe
from hpcgreen.report.violation import violation_axis
from tests.report.pages import charts, command, drawn, item, text_of
from tests.report.sites import NAMES
from tests.stored.archives import named, unpack
from tests.stored.make import TINY

pytestmark = [
    pytest.mark.xdist_group("report"),
    pytest.mark.filterwarnings("error", "ignore:.*a daily cycle counts"),
]
build_page = cache(solve_page.build_page)
RADIO = "fading|users|channel|transmit"
ABSENT = {
    "weak-grid": f"wind|{RADIO}|sold|selling",
    "diesel": f"wind|{RADIO}|mains|EUR|bought",
    "load-shedding": f"wind|{RADIO}",
    "backup": f"wind|{RADIO}|sun|solar|generator|fuel",
    "macro": "wind|generator|fuel|reserve|sold",
    "real-time": "wind|generator|fuel|reserve",
}


def hourly(path):
    return pd.read_csv(io.StringIO(command("report", path, "--hourly")))


def layers(axes):
    """The area of each layer of the stacked picture, by its name."""
    labels = {looks["label"]: name for name, looks in (SOURCES | USES).items()}
    outlines = {labels[each.get_label()]: each for each in axes.collections if each.get_label() in labels}
    corners = {name: outline.get_paths()[0].vertices.T for name, outline in outlines.items()}
    return {name: abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for name, (x, y) in corners.items()}


@pytest.mark.parametrize("name", NAMES)
def test_a_page_has_no_word_of_what_the_site_lacks(name, sites):
    page = build_page(sites[name])
    assert not re.findall(rf".*\b(?:{ABSENT[name]}|nan)\b.*|± 0\.0+\b", text_of(page), re.IGNORECASE)
    assert ("generator" in charts(page)) == (name in ("weak-grid", "diesel", "load-shedding"))
    assert ("reserve" in charts(page)) == (name in ("weak-grid", "backup", "load-shedding"))
    assert ("Chance of going dark" in text_of(page)) == (name not in ("macro", "real-time"))


@pytest.mark.parametrize("name", NAMES)
def test_the_stacked_picture_balances_and_holds_the_stored_energies(name, sites):
    areas, result = layers(charts(build_page(sites[name]))["schedule"].axes[0]), xr.open_zarr(sites[name])
    given, used = (sum(areas.get(flow, 0) for flow in side) for side in (SOURCES, USES))
    assert given == pytest.approx(used)
    stored = {"consumed_power": "consumed", "grid_power": "bought", "generator_power": "generator"}
    for flow, energy in (stored | {"solar_power": "solar"}).items():
        assert areas.get(flow, 0) == pytest.approx(float(result[f"energy_{energy}"]) / 1e3, abs=1e-6)


def test_the_battery_of_a_first_release_result_is_found_from_the_other_flows(tmp_path):
    solved = Solved.at(unpack(*named("lossless"), tmp_path).result)
    gained = np.cumsum(solved.flows["charge_power"] - solved.flows["discharge_power"]) * solved["time"][1]
    stored = (solved["charge_mean"][1:] - solved["charge_mean"][0]) * solved.scenario.battery.capacity
    np.testing.assert_allclose(gained, stored, atol=1e-3)


def test_announced_cuts_are_hatched(sites):
    axes = charts(build_page(sites["load-shedding"]))["schedule"].axes[0]
    (cuts,) = (each for each in axes.collections if each.get_label() == "Announced cut")
    assert [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in cuts.get_paths()] == [(2, 8)]


def test_the_generator_switches_at_the_levels_that_the_table_gives(sites):
    policy, result = load_policy(sites["weak-grid"]), xr.open_zarr(sites["weak-grid"])
    rows = hourly(sites["weak-grid"]).dropna()
    assert len(rows) > 2 and (rows["generator_stop_above"] > rows["generator_start_below"]).any()
    for _, row in rows.iterrows():
        state = {"solar": result["solar_mean"].sel(time=row["time (h)"]).values, "mains": False}
        for column, runs in (("generator_start_below", False), ("generator_stop_above", True)):
            around = policy(row["time (h)"], row[column] + np.array([0, 0.005]), generator=runs, **state)
            assert around.generator_on.tolist() == [True, False]


def test_the_battery_is_drawn_down_to_the_reserve_and_no_further(sites):
    solved = Solved.at(sites["backup"])
    reserve = probe(solved, np.arange(16)).reserve
    assert reserve[0] == 1 and reserve.min() < 0.9  # power is cheap at first
    for hours, level in zip(solved["time"], reserve, strict=False):
        outflow = solved.policy(hours, np.minimum([level, level + 0.00625], 1)).battery_outflow
        assert outflow[0] < 150 and (level == 1 or outflow[1] > 75)


def test_the_reserve_in_hours_is_the_usable_energy_over_a_steady_load(tmp_path):
    steady = {"station.load": "2 kW", "horizon.length": "4 h", "solver.step": "1 h", "grid.cells": 8}
    result = solve(load_scenario("backup", steady | {"solver.method": "unconstrained"}), tmp_path / "a.zarr")
    hours = charts(build_page(tmp_path / "a.zarr"))["reserve"].axes[1].lines[0].get_ydata()
    np.testing.assert_allclose(hours, result["charge_mean"] * 20 * 0.95 / 2)


def test_the_hourly_plan_follows_the_clock_and_adds_up(tmp_path):
    odd = {"horizon.start": "2024-10-27 00:20", "solver.step": "48 min", "solver.method": "unconstrained"}
    result = solve(load_scenario("site", TINY | odd), tmp_path / "a.zarr")
    rows = hourly(tmp_path / "a.zarr")
    clocks = ["00:20:00+02:00", "01:00:00+02:00", "02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00"]
    assert [time[11:] for time in rows["time_local"]] == clocks
    lengths = np.diff([*rows["time (h)"], 4])
    assert rows["consumed_power (W)"] @ lengths == pytest.approx(float(result["energy_consumed"]))
    stored = (rows["final_charge"].iloc[-1] - 0.5) * 1e4
    assert -rows["battery_outflow (W)"] @ lengths == pytest.approx(stored)


def test_the_page_shows_the_applied_hours_and_offers_the_same_csv(sites, results):
    table = item(build_page(sites["diesel"]), "Hour by hour, on average")
    assert [row[0] for row in table.rows] == ["Tue 04:00", "Tue 05:00", "Tue 06:00", "Tue 07:00"]
    assert table.rows[0][1] == "battery" or "generator" in table.rows[0][1]
    assert table.download[1] == command("report", sites["diesel"], "--hourly")
    with pytest.raises(InputError, match="--hourly is for the plan of a solve"):
        command("report", results / "refine.zarr", "--hourly")


def test_a_spike_is_explained(tmp_path):
    peak = {"every": "30 min", "unit": "EUR/MWh", "values": [50] * 5 + [400, 50, 50], "interpolation": "step"}
    night = {"horizon.start": "2024-04-09 00:00", "market.buy": "500 EUR/MWh", "market.sell": peak}
    solve(load_scenario("site", TINY | night | {"solver.method": "unconstrained"}), tmp_path / "a.zarr")
    caption = schedule_chart(Solved.at(tmp_path / "a.zarr")).caption
    assert "on Tue 9 Apr 02:30 is a sale from the battery" in caption


@pytest.mark.parametrize("name", NAMES)
def test_no_axis_of_a_share_runs_past_100(name, sites):
    every = [axes for figure in charts(build_page(sites[name])).values() for axes in figure.axes]
    assert max(axes.get_ylim()[1] for axes in every if "(%" in axes.get_ylabel()) <= 103


@pytest.mark.parametrize("epsilon", [0.01, 0.1, 0.5])
def test_nor_does_that_of_a_certain_violation(epsilon):
    _, (axes,) = style.panels(1)
    axes.plot([0, 1], [0, 1], label="all")
    violation_axis(axes, epsilon)
    assert drawn(axes, "all")[1].max() <= axes.get_ylim()[1] <= 1.03
