import numpy as np
import pytest

from hpcgreen import InputError, calibrate, load_scenario
from hpcgreen.studies.calibrate.periods import Pair, split_periods
from hpcgreen.studies.calibrate.sources import Reading, read_rows
from hpcgreen.studies.calibrate.weather.ceilings import default_ceilings, panels_at
from hpcgreen.studies.calibrate.weather.shares import fit_shares, history_of
from tests.calibrate.histories import pasted, series, sunny_days
from tests.calibrate.simulated_wind import simulate, write_series
from tests.support import PROVIDER_DATA, needs_provider_data, run_json

PLACE = {"latitude": 5.0, "longitude": 0.0, "tilt": 10.0, "azimuth": 180.0}


@pytest.fixture(scope="module")
def month():
    return sunny_days(30, 0.1, 6)


@pytest.mark.parametrize(("alpha", "reversion"), [(0.2, 6), (0.03, 12)])
def test_the_sun_is_recovered(alpha, reversion):
    forecast, actual, ceiling = (series(values, "h") for values in sunny_days(600, alpha, reversion, 1))
    found = calibrate(forecast, actual, driver="solar", ceiling=ceiling, timezone="UTC")
    assert (found["alpha"], found["reversion_per_day"]) == pytest.approx((alpha, reversion), rel=0.2)
    for name in "coverage_95", "coverage_95_from_observation":
        assert abs(found[name] - 0.95) < 3 * found["standard_errors"][name] < 0.04
    assert found["doubts"] == []


def test_the_wind_is_recovered_from_arrays_around_a_flat_forecast():
    forecast = np.full((300, 48), 0.5)
    actual = simulate(forecast, 0.5, 0.05, 6, 1, np.random.default_rng(0))[:, 12:]
    actual[:, :2] = np.nan  # The paths do not join.
    law = fit_shares(np.full(actual.size, 0.5), actual.ravel(), np.ones(actual.size), 1)
    assert law[:2] == pytest.approx((0.05, 0.25), rel=0.2)
    assert 2 * law.alpha * law.reversion * law.lead_time == pytest.approx(np.nanvar(actual) / 0.25, rel=0.2)


def test_the_forecast_is_clipped_and_runs_straight_across_the_night():
    history = history_of([0.1, 0, 0, 0.4, 0.5], [0.2, 0, 0, 0.2, 0.5], [0.5, 0, 0, 0.5, 0.5], 1)
    assert history.forecast == pytest.approx([0.2, 0.4, 0.6, 0.8, 0.98])
    assert history.actual == pytest.approx([0.4, np.nan, np.nan, 0.4, 1], nan_ok=True)


@pytest.mark.parametrize(("day", "place"), [(25, {}), (9, {}), (0, {}), (9, PLACE)])
def test_the_ceiling_is_that_of_a_scenario(month, tmp_path, day, place):
    settings = {"horizon.timezone": "UTC", "horizon.start": f"2023-01-{day + 1:02d} 00:00"}
    settings |= {"horizon.length": "24 h", "solver.step": "15 min", "solar.capacity": "1 kW"}
    settings |= {f"solar.{name}": value for name, value in place.items()}
    rows = []
    for name, values in ("forecast", month[0]), ("actual", month[1]):
        path = write_series(tmp_path / f"{name}.csv", values, header="share", scale=1)
        settings[f"solar.{name}"] = {"file": str(path)}
        rows.append(read_rows(path, name, None, Reading()))
    periods = split_periods([Pair(*rows)], "UTC", 0.25)
    ours = default_ceilings(periods, panels_at(place)).clip(0, 1)
    theirs = load_scenario("site", settings).solar.ceiling.means(np.arange(97) / 4)
    assert ours[periods.dates == np.datetime64("2023-01-01") + np.timedelta64(day, "D")] == pytest.approx(
        theirs, abs=1e-9
    )


def test_the_commands_keys_load_and_need_no_installed_power(month, tmp_path):
    forecast, actual = write_series(tmp_path / "f.csv", month[0]), write_series(tmp_path / "a.csv", month[1])
    printed = run_json("calibrate", "--driver", "solar", "--forecast", forecast, "--actual", actual)
    solar = pasted(printed, tmp_path, 'capacity = "1 kW"\nforecast = 0.3').solar
    assert (solar.alpha, 24 * solar.reversion, solar.lead_time / 24) == pytest.approx(
        (printed["alpha"], printed["reversion_per_day"], printed["lead_time_days"]), rel=1e-3
    )
    assert calibrate(forecast, actual, "120 MW", driver="solar")["keys"] == printed["keys"]


def test_more_panels_in_the_held_out_period_change_nothing_once_named(month):
    def run(scale, **options):
        later = [series(scale * values, start="2023-03-01") for values in month[:2]]
        return calibrate(
            *map(series, month[:2]), "1 kW", driver="solar", unit="kW", timezone="UTC",
            holdout_forecast=later[0], holdout_actual=later[1], **PLACE, **options,
        )  # fmt: skip

    assert run(2, holdout_installed="2 kW")["toml"] == run(1)["toml"]
    with pytest.raises(InputError, match="correct --holdout-installed"):
        run(2)


@pytest.mark.filterwarnings("error")
def test_little_or_degenerate_data_give_keys_that_load(month):
    forecast, actual, ceiling = (values[:192] for values in month)
    nothing = [
        ([], [], []),
        (forecast, forecast, ceiling),
        (forecast, np.nan * actual, ceiling),
        (0 * forecast, 0 * actual, 0 * ceiling),
        (forecast[40:43], actual[40:43], ceiling[40:43]),
    ]
    assert [fit_shares(*arrays, 0.25).alpha for arrays in nothing] == [0] * 5
    for wild in 0 * actual, 5 * actual, np.where(np.arange(192) % 7, np.nan, actual):
        law = fit_shares(forecast, wild, ceiling, 0.25)
        assert law == fit_shares(forecast, wild, ceiling, 0.25)
        assert 0 < 2 * law.alpha * law.reversion * law.lead_time < 1


def test_unusable_input_is_refused(month):
    forecast, actual, ceiling = map(series, month)
    for options, message in [
        ({"forecast": None}, "--forecast is missing"),
        ({"actual": forecast}, "no error to fit"),
        ({"ceiling": ceiling / 2}, "is below the forecast at 2023-01-01"),
        ({"ceiling": ceiling[:960]}, "has no value at 2023-01-11"),
        ({"ceiling": ceiling, **PLACE}, "exclude each other"),
        ({"latitude": 5}, "also needs --longitude, --tilt, --azimuth"),
        (PLACE | {"latitude": 100}, "--latitude: .* 90"),
        (PLACE | {"unit": "kW"}, "--installed"),
        ({"epsilon": 0.1}, "--epsilon is for --driver mains"),
        ({"step": "50 min"}, "do not fill a day"),
        ({"actual": actual.reset_index(drop=True)}, "index of times"),
        ({"actual": month[1]}, "a path, or a pandas Series"),
        ({"colum": "MW"}, "no argument 'colum'"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate(**{"forecast": forecast, "actual": actual, "driver": "solar"} | options)


@needs_provider_data
def test_trained_on_50hertz_2023_the_band_covers_2024s_daylight():
    files = {
        prefix + role: PROVIDER_DATA / "50hertz" / f"Solarenergie_{kind}_{year}.csv"
        for prefix, year in (("", 2023), ("holdout_", 2024))
        for role, kind in (("forecast", "Prognose"), ("actual", "Hochrechnung"))
    }
    found = calibrate(driver="solar", **files)
    assert (found["training_days"], found["held_out_days"]) == (365, 366)
    assert 0.92 <= found["coverage_95"] <= 0.98
    assert 0.92 <= found["coverage_95_from_observation"] <= 0.98
    assert found["twilight_energy"] < 0.01
    assert any("twilight" in doubt for doubt in found["doubts"])
