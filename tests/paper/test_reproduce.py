"""The paper's tables, on the bundled series and on the providers' files."""

import re

import numpy as np
import pytest
import xarray as xr

from hpcgreen import InputError, load_scenario
from hpcgreen.studies.reproduce.cases import DataFiles, load_runs
from hpcgreen.studies.reproduce.study import exchanged_value, reproduce
from tests.support import PROVIDER_DATA, SHORT, as_options, needs_provider_data, run, run_json

PUBLISHED_COSTS = {"base": -667.83, "A": -564.9, "B": -660.27, "C": -1338.8, "D": -92.69}
PUBLISHED_CONSUMED = {"base": 4199.6, "A": 4040, "B": 4584.3, "C": 4402.8, "D": 3883.3, "E": 3870.8}
REAL = DataFiles(
    forecast=PROVIDER_DATA / "50hertz" / "Windenergie_Prognose_2024.csv",
    prices=PROVIDER_DATA / "smard" / "Day-ahead_prices_202401010000_202408310000_Hour.csv",
    price_column="Germany",
)
both_series = pytest.mark.parametrize(
    "files", [DataFiles(), pytest.param(REAL, marks=needs_provider_data)], ids=["bundled", "real"]
)


def rows_of(files, cases, method, paths):
    runs = load_runs(files, {"solver.verification_paths": paths}, list(cases), [method])
    return {row["case"]: row for row in reproduce(runs)}


@both_series
def test_with_no_constraint_the_exchanged_value_is_within_2_percent_of_the_published_costs(files):
    rows = rows_of(files, PUBLISHED_COSTS, "unconstrained", 16)
    assert {case: row["exchanged_value"] for case, row in rows.items()} == pytest.approx(
        PUBLISHED_COSTS, rel=0.02
    )
    assert {case: row["published_cost"] for case, row in rows.items()} == PUBLISHED_COSTS
    assert all(row["grid_value"] < row["exchanged_value"] - 15 for row in rows.values())


@both_series
@pytest.mark.long
def test_on_the_papers_8_intervals_the_energy_consumed_is_within_7_percent_of_the_published(files):
    rows = rows_of(files, PUBLISHED_CONSUMED, "paper-8", 4096)
    consumed = {case: row["energy_w_day"]["consumed"] for case, row in rows.items()}
    assert consumed == pytest.approx(PUBLISHED_CONSUMED, rel=0.07)
    assert all(row["constraint_met"] and row["intervals"] == 8 for row in rows.values())


@needs_provider_data
def test_the_real_files_give_the_values_of_an_independent_implementation():
    exchanged, expected = [-671.1, -571.9, -665.1, -1340.5, -93.0], [-694.4, -654.2, -689.2, -1368.5, -111.3]
    rows = rows_of(REAL, PUBLISHED_COSTS, "unconstrained", 16).values()
    assert [row["exchanged_value"] for row in rows] == pytest.approx(exchanged, abs=0.5)
    assert [row["grid_value"] for row in rows] == pytest.approx(expected, abs=0.5)


def test_the_exchanged_point_takes_the_wind_for_the_charge_and_the_charge_for_the_wind():
    axes = {"fading": np.linspace(1, 7, 5), "renewable": np.linspace(0, 1, 4), "charge": np.linspace(0, 1, 3)}
    result = xr.Dataset({"start": ("time", [0.0]), "fading_floor": 1.0}, axes)
    value = result["start"] + 100 * result["fading"] + 10 * result["renewable"] + result["charge"]
    scenario = load_scenario("paper", {"renewable.forecast": 0.146})
    assert exchanged_value(scenario, result.assign(value=value)) == pytest.approx(405.146)


def test_prices_from_a_file_become_the_papers_polynomial_in_its_unit(tmp_path):
    hours = np.arange(49)
    prices = 50 + 30 * np.sin(hours / 3)
    times = np.datetime64("2024-04-08T23:00") + hours * np.timedelta64(1, "h")
    lines = (f"{time}:00Z,{price},3000" for time, price in zip(times, prices, strict=True))
    (file := tmp_path / "days.csv").write_text("\n".join(["time,price [EUR/MWh],wind [MW]", *lines]))
    files = DataFiles(file, "wind", "10 GW", file, "price")
    scenario = load_runs(files, {}, ["base"], ["paper"])[0].scenario
    fitted = np.polynomial.Polynomial.fit(hours, prices, 7)(hours)
    assert 24 * scenario.market.sell(hours) == pytest.approx(1e-4 * fitted)
    assert scenario.renewable.forecast(hours) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((DataFiles(), {}, ["F"]), "--case F: choose from base, A"),
        ((DataFiles(), {}, None, ["fixed"]), "--method fixed: choose from paper"),
        ((DataFiles(), {"solver.method": "paper"}), "with --method"),
        ((DataFiles(price_column="Germany"), {}), "--prices"),
        ((DataFiles(installed="1 GW"), {}), "--forecast:"),
        ((DataFiles(prices="absent.csv"), {}), "absent.csv"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        load_runs(*arguments)


def test_the_command_prints_each_method_beside_the_published_figures():
    text = run("reproduce", "--case", "D", *as_options(SHORT)).stdout
    costs = {
        "paper": -80.52,
        "paper-8": -80.52,
        "pointwise": -80.52,
        "unconstrained": -92.69,
        "almost-sure": 1209.5,
    }
    for method, published in costs.items():
        assert re.search(rf"^D +{method} +{published:.2f} ", text, re.M)
    assert re.search(r"^D +published +3883.3 +3811.6 +71.6 +51.0$", text, re.M)


def test_the_command_exits_with_3_if_a_method_breaks_its_promise():
    settings = SHORT | {"solver.paper.max_iterations": 0, "solver.tolerance": 0.001}
    printed = run_json("reproduce", "--case", "A", "--method", "paper", *as_options(settings), status=3)
    assert [(row["case"], row["constraint_met"]) for row in printed["rows"]] == [("A", False)]
