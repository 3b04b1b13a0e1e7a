import re
import tomllib

import numpy as np
import pytest
from scipy import stats

from hpcgreen import calibrate
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.studies.calibrate.sources import Reading
from hpcgreen.studies.calibrate.weather.days import read_days
from tests.calibrate.simulated_wind import simulated_days, write_series
from tests.support import run_json

IN_UTC = Reading("100 MW", "UTC")


@pytest.fixture(scope="module")
def wind():
    return simulated_days(30, 0.05, 3)


@pytest.fixture
def files(tmp_path, wind):
    return write_series(tmp_path / "f.csv", wind.forecast), write_series(tmp_path / "a.csv", wind.actual)


def test_the_command_recovers_simulated_files(files):
    options = "--forecast", files[0], "--actual", files[1], "--installed", "0.1 GW", "--timezone", "UTC"
    printed = run_json("calibrate", *options)
    assert printed["alpha"] * printed["reversion_per_day"] == pytest.approx(0.15, rel=0.1)
    lowest, highest = stats.chi2(24).interval(0.999)  # A variance from the first errors of 24 days.
    assert lowest < 24 * printed["lead_time_days"] / 0.05 < highest
    assert 0 < printed["standard_errors"]["alpha_reversion_per_day"] < 0.015
    assert printed["coverage_95"] == printed["fits"]["likelihood"]["coverage_95"] > 0.85
    assert (printed["fit"], printed["training_days"], printed["held_out_days"]) == ("likelihood", 24, 6)


def test_the_printed_block_loads_when_pasted_into_a_scenario(files, tmp_path):
    found = calibrate(*files, "100 MW", timezone="UTC", fit="band")
    block, fit = found["toml"], found["fits"]["band"]
    (tmp_path / "mine.toml").write_text(f'extends = "site"\n\n{block}\n', encoding="utf-8")
    renewable = load_scenario(tmp_path / "mine.toml").renewable
    assert (renewable.alpha, renewable.reversion, renewable.lead_time) == pytest.approx(
        (fit["alpha"], fit["reversion_per_day"] / 24, 24 * fit["lead_time_days"]), rel=1e-3
    )
    assert list(tomllib.loads(block)) == ["renewable"]
    assert re.search(r"likelihood fit +band fit", block)


def test_days_follow_the_local_clock_through_both_changes(tmp_path):
    ramp = np.linspace(0.1, 0.9, 96)
    for start, date, rows in ("2023-03-25 23:00", "2023-03-26", 23), ("2023-10-28 22:00", "2023-10-29", 25):
        forecast = write_series(tmp_path / "f.csv", ramp, "h", start)
        days = read_days(
            forecast, write_series(tmp_path / "a.csv", ramp + 0.01, "h", start), Reading("100 MW")
        )
        assert days.dates[0] == np.datetime64(date)
        assert np.isfinite(days.actual).sum(axis=1)[:2].tolist() == [rows, 24]
        assert days.forecast[1, 0] == pytest.approx(ramp[rows])


def test_hourly_energy_meets_quarter_hourly_power(tmp_path, wind):
    def hourly(shares):
        return shares.reshape(30, 24, 4).mean(axis=2)

    forecast = write_series(tmp_path / "f.csv", hourly(wind.forecast), "h")
    actual = write_series(tmp_path / "a.csv", wind.actual, header="Energy (kWh)", scale=25_000)
    days = read_days(forecast, actual, IN_UTC)
    assert days.step == 1
    assert days.error == pytest.approx(hourly(wind.error), abs=1e-6)


def test_gaps_are_left_out_and_never_filled(tmp_path, wind):
    forecast, actual = wind.forecast.copy(), wind.actual.copy()
    forecast[1, 50] = actual[2, 0] = actual[3, 20:] = actual[4, 10:20] = np.nan
    days = read_days(
        write_series(tmp_path / "f.csv", forecast), write_series(tmp_path / "a.csv", actual), IN_UTC
    )
    assert days.actual == pytest.approx(np.delete(actual, [1, 2, 3], axis=0), abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("installed", "message"),
    [
        ("100", '--installed: "100" has no unit'),
        ("100 MWh", "wrong dimension"),
        ("0 MW", "must be above 0"),
        ("100 kW", "above the installed 0.1 MW"),
        ("100 GW", "never reaches 2 %"),
    ],
)
def test_a_wrong_installed_power_is_refused(files, installed, message):
    with pytest.raises(InputError, match=message):
        read_days(*files, Reading(installed, "UTC"))


def test_a_doubtful_installed_power_is_pointed_out(files):
    with pytest.warns(InputWarning, match="is --installed right"):
        read_days(*files, Reading("1 GW", "UTC"))


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"header": "Price (EUR/MWh)"}, "not a power or an energy"),
        ({"header": "value"}, "--unit MW"),
        ({"scale": -100}, "--missing"),
        ({"start": "2020-01-01"}, r"\(2020-01-01 to 2020-01-30\) have no whole day in common"),
        ({"start": "2023-01-26"}, "needs 8 whole days .* and has 4"),
        ({"every": "D"}, "rows last up to 24 h"),
    ],
)
def test_unusable_files_are_refused(files, wind, written, message):
    with pytest.raises(InputError, match=message):
        calibrate(files[0], write_series(files[1], wind.actual, **written), "100 MW", timezone="UTC")


def test_mixed_up_files_are_refused(files):
    with pytest.raises(InputError, match="equals the actual power"):
        calibrate(files[0], files[0], "100 MW")
    with pytest.raises(InputError, match="another period"):
        calibrate(*files, "100 MW", holdout_forecast=files[0], holdout_actual=files[1])
    with pytest.raises(InputError, match="give both"):
        calibrate(*files, "100 MW", holdout_forecast=files[0])
