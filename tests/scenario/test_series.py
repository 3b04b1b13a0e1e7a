import pickle

import numpy as np
import pandas as pd
import pytest

from hpcgreen import InputError, load_scenario
from hpcgreen.scenario.loading import scenario_from_resolved
from tests.support import PROVIDER_DATA, needs_provider_data

FOUR_HOURS = {"horizon.length": "4 h"}


def count(**series):
    return load_scenario("site", FOUR_HOURS | {"users.count": series}).users.count


def test_linear_step_and_repeat():
    assert count(every="2 h", values=[10, 30, 20])([0, 1, 3, 4]).tolist() == [10, 20, 25, 20]
    assert count(every="2 h", values=[10, 30], interpolation="step")([0, 1.9, 2, 4]).tolist() == [
        10,
        10,
        30,
        30,
    ]
    assert count(every="1 h", values=[10, 30], repeat=True)([1.5, 2, 3.5]).tolist() == [20, 10, 20]
    assert count(hours=[-1, 1, 4], values=[10, 30, 60])([0, 2]).tolist() == [20, 40]
    assert count(every="4 h", values=[10, 30], scale=2, add=5)(2) == 45


def test_a_step_is_taken_at_its_time_despite_rounding():
    series = count(every="5 min", values=list(range(1, 8)), interpolation="step", repeat=True)
    times = np.cumsum(np.full(47, 1 / 12))
    assert series(times).tolist() == [step % 7 + 1 for step in range(1, 48)]


def test_a_polynomial_is_the_least_squares_fit():
    values = np.random.default_rng(0).uniform(100, 200, 17)
    fit = np.polyval(np.polyfit(np.arange(17) / 4, values, 7), [0.1, 2.2, 4])
    assert count(every="15 min", values=values, interpolation="polynomial")([0.1, 2.2, 4]) == pytest.approx(
        fit
    )


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"every": "1 h", "values": [1, 2, 3, 4]}, "cover 3 h of the horizon's 4 h: add 1 more"),
        ({"every": "2 h", "values": [1, -2, 3]}, r"at least 0, but is -2 at 2024-04-09 02:00"),
        ({"every": "2 h", "values": [1, float("nan"), 3]}, "values: .*finite"),
        ({"every": "2 h", "values": [1, 2, 3], "interpolation": "polynomial"}, "too few for degree 7"),
        ({"every": "2 h", "values": [1, 2, 3], "degree": 1}, "degree: needs"),
        ({"every": "2 h", "values": [1, 2, 3], "unit": "kW"}, "pure number"),
        ({"every": "2 h", "values": [1, 2, 3], "installed": "1 kW"}, "the wind and the sun only"),
        ({"every": "2 h", "values": [1, 2, 3], "reapeat": True}, "nearest valid name is repeat"),
        ({"values": [1, 2, 3]}, "every: give the time"),
        ({"hours": [0, 5, 4], "values": [1, 2, 3]}, "hours: should rise"),
        ({"file": "a.csv", "values": [1]}, "values: does not go with `file`"),
        ({"file": "a.csv", "decimal": ";"}, "decimal: should be"),
        ({"file": "no such.csv"}, "cannot read .*no such.csv"),
    ],
)
def test_faulty_series(series, words):
    with pytest.raises(InputError, match=rf"users\.count.*{words}"):
        count(**series)


def test_an_override_changes_one_part_of_a_series():
    assert load_scenario("site", {"market.buy.add": "20 ct/kWh"}).market.buy(0) == pytest.approx(260e-6)


@pytest.fixture
def folder(tmp_path):
    """Three days of quarter-hours from 9 April 2024, local time. Row n holds n MWh and n ct/kWh."""
    times = pd.date_range("2024-04-09", periods=288, freq="15min")
    rows = "".join(f"{time:%Y-%m-%d %H:%M},{n},{n}\n" for n, time in enumerate(times))
    (tmp_path / "data.csv").write_text("time,Wind [MWh],Price [ct/kWh]\n" + rows)
    (tmp_path / "files.toml").write_text("""
        horizon.start = "2024-04-09 01:00"
        renewable.forecast = { file = "data.csv", column = "wind", installed = "2 GW" }
        market.buy = { file = "data.csv", column = "price", add = "100 EUR/MWh" }""")
    return tmp_path


def test_files_give_their_units_and_prices_step(folder):
    scenario = load_scenario(folder / "files.toml")
    assert scenario.renewable.forecast([0, 0.125, 48]) == pytest.approx(np.array([4, 4.5, 196]) * 4 / 2000)
    assert scenario.market.buy([0, 0.2, 0.25]) == pytest.approx([140e-6, 140e-6, 150e-6])
    assert [note.split(":")[0] for note in scenario.notes() if "Europe/Berlin" in note] == [
        "renewable.forecast",
        "market.buy",
    ]


def test_file_series_follow_the_horizon_to_the_files_last_interval(folder):
    scenario = load_scenario(folder / "files.toml")
    moved = scenario.with_overrides({"horizon.start": "2024-04-10 00:00"})
    assert moved.renewable.forecast([0, 48]) == pytest.approx(np.array([96, 287]) * 4 / 2000)
    with pytest.raises(InputError, match=r"(?s)renewable\.forecast: .*2024-04-1.*market\.buy: "):
        scenario.with_overrides({"horizon.start": "2024-04-10 00:15", "market.publication_hour": "always"})


def test_a_loaded_scenario_stands_without_its_files(folder):
    scenario = load_scenario(folder / "files.toml", {"horizon.start": "2024-04-09 01:10"})
    (folder / "data.csv").unlink()
    assert dict(scenario_from_resolved(scenario.resolved())) == dict(scenario)
    changed = pickle.loads(pickle.dumps(scenario)).with_overrides({"qos.epsilon": 0.2})
    assert changed.market == scenario.market


def test_an_edited_file_is_read_again(folder):
    before = load_scenario(folder / "files.toml").market.buy(0)
    (folder / "data.csv").write_text((folder / "data.csv").read_text().replace(",4,4\n", ",4,14\n"))
    assert load_scenario(folder / "files.toml").market.buy(0) == pytest.approx(before + 100e-6)


def test_a_path_in_an_override_is_relative_to_the_working_directory(folder, monkeypatch):
    monkeypatch.chdir(folder)
    series = {"file": "data.csv", "column": "wind"}
    with pytest.raises(InputError, match="add installed"):
        load_scenario("site", {"renewable.forecast": series})
    with pytest.raises(InputError, match=r"at most 1, but is .*check `unit` and `installed`"):
        load_scenario("site", {"renewable.forecast": series | {"installed": "2 MW"}})


def test_a_file_needs_an_explicit_start(folder):
    with pytest.raises(InputError, match=r"horizon\.start: is needed"):
        load_scenario(folder / "files.toml", {"horizon.start": None})


def test_the_actual_wind_need_only_cover_the_times_asked_for(folder):
    actual = {"file": str(folder / "data.csv"), "column": "wind", "installed": "2 GW"}
    last_day = load_scenario("site", {"renewable.actual": actual, "horizon.start": "2024-04-11"})
    assert last_day.renewable.actual([0, 24]) == pytest.approx(np.array([192, 287]) * 4 / 2000)
    with pytest.raises(InputError, match=r"renewable\.actual: .*2024-04-1"):
        last_day.renewable.actual(25)
    future = last_day.with_overrides({"horizon.start": "2025-01-01"})
    assert scenario_from_resolved(future.resolved()) == future
    with pytest.raises(InputError, match=r"renewable\.actual"):
        future.renewable.actual(0)


@needs_provider_data
def test_the_examples_figures_are_the_papers_window_of_the_providers_files():
    wind = {"file": str(PROVIDER_DATA / "50hertz/Windenergie_Prognose_2024.csv"), "installed": "22430 MW"}
    prices = PROVIDER_DATA / "smard/Gro_handelspreise_202301010000_202501010000_Stunde.csv"
    sell = {"file": str(prices), "column": "Deutschland/Luxemburg", "interpolation": "polynomial"}
    series = {"renewable.forecast": wind, "market.sell": sell, "market.buy": "1 EUR/kWh"}
    real = load_scenario("site", series | {"horizon.start": "2024-04-09 01:00"})
    site, hours = load_scenario("site"), np.arange(0, 49, 4)
    assert real.renewable.forecast(hours) == pytest.approx(site.renewable.forecast(hours), abs=0.006)
    assert real.market.sell(hours) == pytest.approx(site.market.sell(hours), abs=0.51e-6)
