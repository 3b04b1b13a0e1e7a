import numpy as np
import pytest
import typer.main

from hpcgreen import InputError, InputWarning, calibrate, load_scenario, read_series
from hpcgreen.cli.main import build_app
from hpcgreen.data.settings import ReadSettings
from hpcgreen.studies.calibrate.deviations import fit_price, fit_traffic
from tests.calibrate.histories import deviation, pasted, series
from tests.calibrate.simulated_wind import write_series
from tests.stored.archives import invoke
from tests.support import PROVIDER_DATA, needs_provider_data

COUNT = 96 * 300
USUAL = 3 + np.sin(np.arange(COUNT) * np.pi / 48)


@pytest.fixture(scope="module")
def noise():
    return deviation(COUNT, 1, 0.5)


@pytest.mark.parametrize("has_forecast", [True, False])
def test_the_price_is_recovered_and_its_keys_load(noise, tmp_path, has_forecast):
    forecast = write_series(tmp_path / "f.csv", USUAL[::4], "h", header="Price (EUR/MWh)", scale=10)
    actual = write_series(tmp_path / "a.csv", USUAL + 8 * noise, header="Price (ct/kWh)", scale=1)
    found = calibrate(forecast if has_forecast else None, actual, driver="price", timezone="UTC")
    keys = pasted(found, tmp_path).market.noise
    # Means over an hour have 92 % of the spread at this reversion, and last longer.
    assert keys.spread == pytest.approx(80e-6 * (0.925 if has_forecast else 1), rel=0.05)
    assert keys.reversion == pytest.approx(0.4 if has_forecast else 0.5, rel=0.15)
    assert found["doubts"] == []


@pytest.mark.parametrize("spread", [0.1, 0.8])
@pytest.mark.parametrize("has_forecast", [True, False])
def test_the_traffic_is_recovered_and_its_keys_load(noise, spread, has_forecast):
    actual = series(USUAL * np.exp(spread * noise - spread**2 / 2))
    found = calibrate(series(USUAL) if has_forecast else None, actual, driver="traffic", timezone="UTC")
    keys = load_scenario("site", found["keys"]).users.noise
    assert keys.spread == pytest.approx(spread, rel=0.05)
    assert keys.reversion == pytest.approx(0.5, rel=0.1)
    assert found["coverage_95"] == pytest.approx(0.95, abs=0.02)
    assert found["doubts"] == []


def test_spikes_a_bias_and_zeros_are_pointed_out(noise):
    def doubts(actual, driver="price"):
        return " ".join(calibrate(series(USUAL), series(actual), driver=driver, unit="EUR/MWh")["doubts"])

    assert "tails are heavy" in doubts(USUAL + noise**3)
    assert "below the forecast" in doubts(USUAL + noise - 1)
    assert "after 24 h" in doubts(USUAL + noise + 2 * np.sin(np.arange(COUNT) / 500))
    assert "a value of 0" in doubts(np.maximum(USUAL + noise, 0), "traffic")
    assert "cut to 1" in doubts(USUAL * np.exp(2 * noise), "traffic")


def test_held_out_days_do_not_move_the_fit(noise):
    actual = np.exp(0.1 * noise[: 96 * 20]).reshape(20, 96)
    plain = calibrate(actual=series(actual), driver="traffic", timezone="UTC")
    actual[4::5] *= 2
    spoiled = calibrate(actual=series(actual), driver="traffic", timezone="UTC")
    assert spoiled["keys"] == plain["keys"]
    assert "does not describe them" in spoiled["doubts"][0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fit", [fit_price, fit_traffic])
@pytest.mark.parametrize("actual", [[], [2], [np.nan] * 9, [1] * 9, [2] * 9, [0] * 9, [0.5, 2] * 20])
def test_little_or_degenerate_data_give_usable_keys(fit, actual):
    spread, reversion = fit(np.ones(len(actual)), actual, 0.25)
    assert 0 <= spread <= 1
    assert 0.01 <= reversion <= 20


def test_units_are_kept_or_refused(noise, tmp_path):
    def file(header, values=USUAL + 0.2 * noise):
        return write_series(tmp_path / f"{len(list(tmp_path.iterdir()))}.csv", values[:1200], header=header)

    dollars = calibrate(actual=file("Price (USD/MWh)"), driver="price", timezone="UTC+3")
    assert dollars["keys"]["market.noise.spread"].endswith(" USD/MWh")
    as_series = read_series(file("Price (USD/MWh)"))
    assert calibrate(actual=as_series, driver="price", timezone="UTC+3") == dollars
    for driver, forecast, actual, message in [
        ("price", file("Price (USD/MWh)", USUAL), file("Price (EUR/MWh)"), "in EUR and USD"),
        ("price", None, file("Power (MW)"), "not a price"),
        ("price", None, file("value"), "--unit EUR/MWh"),
        ("traffic", file("users", USUAL), file("Power (MW)"), "in one unit"),
        ("traffic", None, file("users", noise), "is negative"),
        ("traffic", None, file("users", USUAL), "no deviation to fit"),
        ("traffic", None, file("users", USUAL[:500]), "needs 8 whole days"),
        ("traffic", series(USUAL, start="2020-01-01"), file("users"), "no time in common"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate(forecast, actual, driver=driver, timezone="UTC")


@needs_provider_data
@pytest.mark.filterwarnings("ignore:.*-999 is read as a number")
def test_belgiums_imbalance_price_has_heavy_tails():
    files = (PROVIDER_DATA / "belgium" / f"BE_{name}.csv" for name in ("dam_prices", "imbalance_actual"))
    found = calibrate(*files, driver="price", column="price")
    assert found["spread"] == pytest.approx(155, rel=0.03)
    assert found["correlations"][1]["data"] == pytest.approx(0.32, abs=0.02)
    assert "tails are heavy" in found["toml"]


@needs_provider_data
def test_barcelonas_traffic_needs_no_forecast():
    actual = PROVIDER_DATA / "traffic" / "barcelona_PobleSec.csv"
    found = calibrate(actual=actual, driver="traffic", column="rnti_count")
    assert 0.92 <= found["coverage_95"] <= 0.98


def test_every_setting_of_the_reader_is_an_option_of_calibrate_and_of_series():
    commands = typer.main.get_command(build_app()).commands
    for name in ("calibrate", "series"):
        assert {option.name for option in commands[name].params} >= ReadSettings.model_fields.keys()


def test_rows_left_out_where_the_price_repeats_count_once_they_are_held(noise, tmp_path):
    prices = series(np.round(2 * noise[: 96 * 20]) * 20).rename("Price (EUR/MWh)")
    kept = prices.diff().ne(0) | (np.arange(len(prices)) % 96 > 90)
    prices.to_csv(tmp_path / "whole.csv", index_label="time")
    prices.where(kept).to_csv(tmp_path / "thinned.csv", index_label="time")

    def keys(name, *flags):
        words = ["--driver", "price", "--timezone", "UTC", "--actual", tmp_path / name, "--json"]
        return invoke("calibrate", *words, *flags).json["keys"]

    with pytest.warns(InputWarning, match="filled by the value before"):
        assert keys("thinned.csv", "--fill", "hold", "--max-gap", "24 h") == keys("whole.csv")
    assert keys("thinned.csv") != keys("whole.csv")


def test_a_typical_year_is_the_forecast_of_a_dated_file(noise, tmp_path):
    usual = 3 + np.sin(np.arange(8760) / 50)
    (typical := tmp_path / "typical.csv").write_text("\n".join(["Load (kW)", *map(str, usual)]))
    actual = series(usual[:1000] * np.exp(0.1 * noise[:4000:4]), "h").rename("Load (kW)")
    actual.to_csv(tmp_path / "actual.csv", index_label="time")
    words = ["--driver", "traffic", "--forecast", typical, "--actual", tmp_path / "actual.csv", "--json"]
    found = invoke("calibrate", *words, "--timezone", "UTC", "--year", 2023).json
    assert (
        found["keys"]
        == calibrate(series(usual, "h"), actual, driver="traffic", timezone="UTC", unit="kW")["keys"]
    )
