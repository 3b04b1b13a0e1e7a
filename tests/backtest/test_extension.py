"""More days for a finished backtest, and data files that change under one."""

import numpy as np
import pandas as pd
import pytest

from hpcgreen import InputError, load_scenario
from hpcgreen.progress import Progress
from hpcgreen.studies.backtest import study
from hpcgreen.studies.backtest.study import run_backtest
from tests.backtest import days, tower
from tests.campaign.tiny import TOWER
from tests.comparing import assert_same_result

pytestmark = pytest.mark.xdist_group("backtest-extension")


@pytest.fixture
def planned(monkeypatch):
    """The numbers of the plans that are solved."""
    numbers, apply_plan = set(), study.apply_plan

    def noting(schedule, plan, *others):
        numbers.add(plan.stretch.number)
        apply_plan(schedule, plan, *others)

    monkeypatch.setattr(study, "apply_plan", noting)
    return numbers


def metered(folder, hours, edited=None, **changes):
    """A site whose file has just these hours of rows."""
    times = pd.date_range("2024-04-09", periods=hours, freq="h", tz="Europe/Berlin", name="time")
    count = np.arange(hours)
    rows = {"load [kW]": 2 + count % 5 / 10, "price [ct/kWh]": 20 + count % 7 + 9 * (count == edited)}
    pd.DataFrame(rows | {"wind": count % 3 / 4}, times).to_csv(file := folder / "meter.csv")
    load, price = ({"file": str(file), "column": name} for name in rows)
    keys = {"station.load": load, "station.actual_load": load, "market.buy": price, "grid.cells": 8}
    return load_scenario(TOWER, keys | {"horizon.length": "24 h", "horizon.apply": "24 h"} | changes)


def assert_extended(shorter, longer, out, planned, expected_plans, first=3, **options):
    run_backtest(shorter(), first, out=out, **options)
    planned.clear()
    extended = run_backtest(scenario := longer(), first + 1, out=out, **options)
    assert planned == expected_plans
    assert_same_result(extended, run_backtest(scenario, first + 1, **options))


def test_only_the_day_whose_rows_were_appended_is_planned(tmp_path, planned):
    out = tmp_path / "out.zarr"
    assert_extended(lambda: metered(tmp_path, 72), lambda: metered(tmp_path, 96), out, planned, {3})
    planned.clear()
    run_backtest(metered(tmp_path, 120), 4, out=out)
    assert not planned
    with pytest.raises(
        InputError, match=r"cannot be extended(.|\n)*market\.buy: other values in .*meter\.csv"
    ):
        run_backtest(metered(tmp_path, 120, edited=80), 5, out=out)
    with pytest.raises(InputError, match=r"battery\.taper"):
        run_backtest(metered(tmp_path, 120, **{"battery.taper": 0.1}), 5, out=out)
    (out / ".plans.zip").unlink()
    with pytest.raises(InputError, match="lacks its plans"):
        run_backtest(metered(tmp_path, 120), 5, out=out)


@pytest.mark.long
def test_a_last_plan_that_was_cut_short_is_made_again(tmp_path, planned):
    def site():
        return metered(tmp_path, 120, **{"horizon.apply": "20 h"})

    assert_extended(site, site, tmp_path / "out.zarr", planned, {1, 2}, first=1)


@pytest.mark.long
def test_so_is_one_whose_wind_now_runs_on_to_the_next_row(tmp_path, planned):
    wind = {"renewable.capacity": "1 kW", "renewable.forecast": 0.3, "renewable.alpha": 0}
    wind |= {
        "renewable.actual": {"file": str(tmp_path / "meter.csv"), "column": "wind"},
        "solver.step": "30 min",
    }
    sites = (lambda: metered(tmp_path, 48, **wind), lambda: metered(tmp_path, 72, **wind))
    assert_extended(*sites, tmp_path / "out.zarr", planned, {1, 2}, first=2)


@pytest.mark.long
def test_a_radio_and_a_site_with_forecasts_from_the_past_are_extended_to_the_bit(tmp_path, planned):
    radio = days.quick_scenario
    assert_extended(radio, radio, tmp_path / "radio.zarr", planned, {2}, first=2, paths=days.PATHS)
    past = tower.from_the_past(tower.history())
    options = {"first": 1, "warm_up": tower.WARM_UP}
    assert_extended(lambda: past, lambda: past, tmp_path / "past.zarr", planned, {1}, **options)


def test_a_forecast_that_is_edited_meanwhile_stops_it_and_rows_that_are_appended_do_not(tmp_path):
    progress, out = Progress(), tmp_path / "out.zarr"
    progress.advance = lambda: metered(tmp_path, 48, edited=30)
    with pytest.raises(InputError, match=r"meter\.csv was changed while the backtest ran"):
        run_backtest(metered(tmp_path, 48), 2, out=out, progress=progress)
    progress.advance = lambda: metered(tmp_path, 60)
    resumed = run_backtest(metered(tmp_path, 48), 2, out=out, progress=progress)
    assert_same_result(resumed, run_backtest(metered(tmp_path, 48), 2))
