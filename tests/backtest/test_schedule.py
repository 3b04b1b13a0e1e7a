"""The days' edges, each plan's inputs, and what is refused before any solve."""

import numpy as np
import pandas as pd
import pytest

from hpcgreen.errors import InfeasibleError, InputError
from hpcgreen.studies.backtest.planning import next_multiplier
from hpcgreen.studies.backtest.schedule import Schedule
from tests.backtest.days import BASELINES, backtest, quick_scenario


def hourly_file(path, start, values):
    """In local time with no zone, as providers write it."""
    times = pd.date_range(start, periods=len(values), freq="h", tz="Europe/Berlin")
    pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M"), "MW": values}).to_csv(path, index=False)
    return {"file": str(path), "installed": "1000 MW"}


@pytest.mark.parametrize(("start", "lengths"), [("2024-03-30", [24, 23, 24]), ("2024-10-26", [24, 25, 24])])
def test_a_clock_change_loses_no_hour_and_repeats_none(tmp_path, start, lengths):
    rows = 100 + np.arange(120)
    changes = {
        "horizon.start": start,
        "renewable.forecast": hourly_file(tmp_path / "forecast.csv", start, 2 * rows),
        "renewable.actual": hourly_file(tmp_path / "actual.csv", start, rows[: sum(lengths)]),
        "solver.method": "unconstrained",
    }
    result = backtest(tmp_path / "out.zarr", 3, changes)
    assert result.day_hours.values.tolist() == lengths
    assert result.plan_start.values.tolist() == result.day_start.values.tolist() == [0, 24, sum(lengths[:2])]
    np.testing.assert_array_equal(result.time, np.arange(sum(lengths)))
    np.testing.assert_allclose(result.actual, rows[: sum(lengths)] / 1000)
    np.testing.assert_allclose(result.forecast, rows[: sum(lengths)] / 500)
    clock = pd.date_range(start, periods=sum(lengths), freq="h", tz="Europe/Berlin").hour
    np.testing.assert_array_equal(result.users > 1999.9, np.isin(clock, [9, 21]))
    second_day = result.grid_power_mean.sel(time=slice(24, 24 + lengths[1] - 1)).sum("time")
    np.testing.assert_allclose(result.daily_energy_bought.sel(day=2), second_day)
    assert result.policy.values.tolist() == ["unconstrained", "almost-sure", *BASELINES]


@pytest.mark.parametrize(
    ("start", "apply", "starts", "end"),
    [
        ("2024-04-09 00:00", "10 h", [0, 10, 20, 30, 40], 48),
        ("2024-03-31 00:00", "12 h", [0, 11, 23, 35], 47),
        ("2024-10-27 02:00+01:00", "24 h", [0, 24], 48),
        ("2024-10-26 07:00", "48 h", [0], 49),
    ],
)
def test_plans_follow_the_local_clock(start, apply, starts, end):
    schedule = Schedule(quick_scenario({"horizon.start": start, "horizon.apply": apply}), 2)
    assert schedule.edges[:-1].tolist() == starts
    assert schedule.steps == np.diff([*starts, end]).tolist()


@pytest.mark.parametrize(
    "series",
    [
        {"every": "7 h", "values": [0.1, 0.8, 0.3], "repeat": True},
        {"every": "8 h", "values": [0.1, 0.8, 0.3, 0.5], "repeat": True, "interpolation": "step"},
        {"hours": [-3, 30, 31, 100], "values": [0.1, 0.8, 0.3, 0.5]},
        {"every": "25 h", "values": [0.3, 0.6, 0.3, 0.5, 0.4], "interpolation": "polynomial", "degree": 3},
    ],
)
def test_inline_values_go_on_from_day_to_day(series):
    scenario, hours = quick_scenario({"renewable.forecast": series}), np.arange(0, 48, 0.5)
    for plan in map(Schedule(scenario, 3).plan, range(3)):
        expected = scenario.renewable.forecast(24 * plan.stretch.number + hours)
        np.testing.assert_allclose(plan.scenario.renewable.forecast(hours), expected, atol=1e-12)


def test_the_next_multiplier_keeps_its_hour_of_the_day():
    last = np.arange(49.0)
    assert next_multiplier(last, 24, 49, 1.0).tolist() == [*range(24, 48), *range(24, 48), 24]
    assert next_multiplier(last, 6, 49, 1.0).tolist() == [*range(6, 48), *range(24, 31)]
    assert next_multiplier(last[:5], 2, 5, 1.0).tolist() == [2, 3, 0, 1, 2]


@pytest.mark.parametrize(
    ("days", "changes", "message"),
    [
        (0, {}, "--days is 0"),
        (2, {"renewable.actual.repeat": False}, "renewable.actual: the values cover 30 h of the 48 h"),
        (2, {"users.count": {"every": "48 h", "values": [9, 9]}}, "users.count: .* 48 h of the 72 h"),
        (2, {"horizon.start": "2024-03-30", "solver.step": "2 h"}, "2024-03-31 00:00: solver.step.* 23 h"),
        (1, {"horizon.apply": "1 s"}, "solver.step, 60 min"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, days, changes, message):
    with pytest.raises(InputError, match=message):
        backtest(tmp_path / "out.zarr", days, changes)
    assert not list(tmp_path.iterdir())


def test_a_fault_of_the_last_day_is_found_first(tmp_path):
    actual = hourly_file(tmp_path / "actual.csv", "2024-04-09", np.full(60, 300))
    with pytest.raises(InputError, match=r"plan of 2024-04-11 00:00: renewable.actual: .*actual.csv"):
        backtest(tmp_path / "out.zarr", 3, {"renewable.actual": actual})
    crowd = {"hours": [0, 90, 92, 200], "values": [100, 100, 1e6, 1e6]}
    with pytest.raises(InfeasibleError, match="2024-04-12"):
        backtest(tmp_path / "out.zarr", 3, {"users.count": crowd})
    assert not (tmp_path / "out.zarr").exists()
