"""Weather files, files without dates, other currencies and pandas Series as a scenario's series."""

import pickle

import numpy as np
import pandas as pd
import pvlib
import pytest

import hpcgreen
from hpcgreen import InputError, InputWarning, load_scenario
from hpcgreen.scenario.loading import scenario_from_resolved
from tests.data import writing
from tests.data.writing import LATITUDE, LONGITUDE, WEATHER_FILES, clear_weather, lines

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")

WEATHER = clear_weather("2023-06-28 07:00", 120)
HOURS = np.arange(25.0)
SITE = {
    "horizon": {"start": "2023-06-30 00:00", "timezone": "America/Denver", "length": "24 h"},
    "station": {"load": "2 kW"},
    "market": {"buy": "0.14 USD/kWh"},
}


@pytest.fixture
def site(tmp_path):
    def site(key, text, others=None, **series):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text)
        solar = {"solar.capacity": "8 kW"} if key.startswith("solar") else {}
        return load_scenario(SITE, solar | {key: {"file": path, **series}} | (others or {}))

    return site


def model_chain(tilt, azimuth):
    """pvlib's own chain for the same panels, over the horizon's hours."""
    weather = WEATHER["2023-06-30 06:00":][:24].shift(1, "30min").assign(temp_air=20, wind_speed=1)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=tilt,
        surface_azimuth=azimuth,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 1},
        temperature_model_parameters={"u0": 25.0, "u1": 6.84},
    )
    place = pvlib.location.Location(LATITUDE, LONGITUDE, altitude=0)
    chain = pvlib.modelchain.ModelChain(system, place, aoi_model="physical", spectral_model="no_loss")
    return 0.86 * chain.run_model(weather).results.dc.fillna(0).to_numpy()


@pytest.mark.parametrize("provider", WEATHER_FILES)
def test_every_weather_file_gives_the_panels_share(site, provider):
    angles = {"solar.tilt": 30, "solar.azimuth": 240}
    solar = site("solar.forecast", WEATHER_FILES[provider][0](WEATHER), angles).solar
    # These give only the global irradiance, whose split into beam and sky is an estimate.
    tolerance = 0.06 if provider.startswith(("NASA", "Open")) else 0.01
    assert solar.forecast.means(HOURS) == pytest.approx(model_chain(30, 240), abs=tolerance)
    assert (solar.latitude, solar.longitude) == pytest.approx((LATITUDE, LONGITUDE))


def test_a_pvgis_file_and_a_tariff_describe_a_site_in_any_year(site):
    scenario = site("solar.forecast", writing.pvgis(WEATHER), {"horizon.start": "2031-06-30 00:00"})
    assert scenario.solar.forecast.means(HOURS) == pytest.approx(model_chain(40, 180), abs=0.01)
    assert "tilt of 40°" in scenario.notes()[0]
    assert "clear sky" in scenario.notes()[1]
    assert scenario_from_resolved(scenario.resolved()) == scenario
    turned = scenario.with_overrides({"solar.azimuth": 90})
    assert turned.solar.forecast.means(HOURS) == pytest.approx(model_chain(40, 90), abs=0.01)


def test_a_files_own_panels(site):
    text = lines(
        "Latitude (decimal degrees):\t39.7",
        "Longitude (decimal degrees):\t-105.2",
        "Slope: 35 deg. ",
        "Azimuth: -10 deg. ",
        "Nominal power of the PV system (c-Si) (kWp):\t4.0",
        "time,P,G(i)",
        *(f"{time:%Y%m%d:%H}10,{100 * time.hour},0" for time in WEATHER.index),
    )
    solar = site("solar.forecast", text).solar
    # The reading of 12:10 UTC, 06:10 here, stands for the hour around it.
    assert solar.forecast([5.6, 5.7, 6.6, 6.7]) == pytest.approx(np.array([1100, 1200, 1200, 1300]) / 4000)
    assert (solar.tilt, solar.azimuth) == (35, 170)
    with pytest.raises(InputError, match=r"panels with tilt 35, but solar\.tilt is 10"):
        site("solar.forecast", text, {"solar.tilt": 10})


def test_sunlight_on_the_wrong_clock_is_noticed(site):
    text = lines("time,GHI [W/m2]", *(f"{time:%F %H:%M},{ghi}" for time, ghi in WEATHER.ghi.items()))
    place = {"solar.latitude": LATITUDE, "solar.longitude": LONGITUDE}
    with pytest.raises(InputError, match=r"centred 6\.0 h after the sun's noon"):
        site("solar.forecast", text, place)
    with pytest.raises(InputError, match=r"give solar\.latitude"):
        site("solar.forecast", text, timezone="UTC")
    assert site("solar.forecast", text, place, timezone="UTC").solar.forecast(13) > 0.6


def test_wind_speed_through_a_power_curve(site):
    speeds = [7.2, 18, 36, 54, 108] * 10
    rows = (f"{time:%FT%H:%M}Z,1,{speed}" for time, speed in zip(WEATHER.index[47:], speeds, strict=False))
    text = lines("time,wind_speed_100m (km/h),wind_speed_10m (km/h)", *rows)
    curve = [[3, 0], [13, 5000], [25, 5000]]
    wind = site(
        "renewable.forecast", text, hub_height="20 m", shear=0.2, power_curve=curve
    ).renewable.forecast
    lift = 2**0.2
    assert wind(HOURS[:5] + 0.5) == pytest.approx([0, (5 * lift - 3) / 10, (10 * lift - 3) / 10, 1, 0])
    with pytest.raises(InputError, match="hub_height"):
        site("renewable.forecast", text)
    inline = {
        "every": "24 h",
        "values": [7.5, 12],
        "unit": "m/s",
        "hub_height": "9 m",
        "measured_height": "9 m",
    }
    usual = load_scenario(SITE, {"renewable.forecast": inline}).renewable.forecast
    assert usual([0, 24]) == pytest.approx([(7.5**3 - 27) / (12**3 - 27), 1])
    with pytest.raises(InputError, match="hub_height: is for wind speed"):
        load_scenario(SITE, {"renewable.forecast": inline | {"unit": "", "values": [0, 1]}})


def test_numbered_days_start_with_the_horizon_and_stay_there(site):
    text = lines(
        "Day,Hour,kWh", *(f"{day},{hour},{day + hour / 100}" for day in (1, 2, 3) for hour in range(24))
    )
    scenario = site("station.load", text, {"horizon.start": "2023-06-30 06:00"})
    assert scenario.station.load([0, 18]) == pytest.approx([1060, 2000])
    assert scenario.with_overrides({"horizon.start": "2023-07-01 06:00"}).station.load(0) == pytest.approx(
        2060
    )
    with pytest.raises(InputError, match="repeat = true"):
        site("station.load", text, {"horizon.length": "96 h"})
    assert site("station.load", text, {"horizon.length": "96 h"}, repeat=True).station.load(73) == 1010


def hourly_file(header, value):
    return lines(header, *(f"{time:%FT%H:%M}Z,{value}" for time in WEATHER.index))


def test_a_file_keeps_its_currency(site):
    pounds = hourly_file("time,Price (£/MWh)", 50)
    assert site("market.buy", pounds).currency == "GBP"
    with pytest.raises(InputError, match="one currency"):
        site("market.buy", pounds, {"battery.wear_cost": "0.03 EUR/kWh"})
    with pytest.warns(InputWarning), pytest.raises(InputError, match="rate of exchange"):
        site("market.buy", pounds, unit="EUR/MWh")
    with pytest.warns(InputWarning):
        exchanged = site("market.buy", pounds, unit="EUR/MWh", scale=1.2)
    assert (exchanged.currency, exchanged.market.buy(0)) == ("EUR", pytest.approx(60e-6))


def test_carbon_intensity_with_a_carbon_price(site):
    text = hourly_file("time,Carbon Intensity", 400)
    scenario = site("objective.emission_linear", text, unit="gCO2/kWh", carbon_price="80 USD/t")
    assert (scenario.currency, scenario.objective.emission_linear(0)) == ("USD", pytest.approx(32e-6))
    with pytest.raises(InputError, match="carbon_price"):
        site("objective.emission_linear", text, unit="gCO2/kWh")


def test_the_zone_and_the_edge_that_were_assumed_are_stated(site):
    (note,) = site("station.load", hourly_file("time,kW", 2).replace("Z", "")).notes()[:1]
    assert "read in America/Denver" in note
    assert "start of its interval" in note


def test_a_pandas_series_is_taken_like_a_file(site, tmp_path):
    load = pd.Series(np.arange(120.0), WEATHER.index.tz_convert("Asia/Tokyo"))
    scenario = load_scenario(SITE | {"station": {"load": {"values": load, "unit": "kW"}}})
    load[:] = 0
    assert scenario.station.load([0, 0.9, 23.5]).tolist() == [47_000, 47_000, 70_000]
    assert scenario_from_resolved(scenario.resolved()) == scenario
    later = pickle.loads(pickle.dumps(scenario)).with_overrides({"horizon.start": "2023-07-01 00:00"})
    assert later.station.load(0) == 71_000
    naive = pd.Series(np.arange(24.0), pd.date_range("2023-06-30", periods=24, freq="h"))
    assert load_scenario(SITE, {"station.load": {"values": naive, "unit": "W"}}).station.load(5) == 5
    with pytest.raises(InputError, match="have no unit"):
        load_scenario(SITE, {"station.load": naive})
    with pytest.raises(InputError, match="does not cover"):
        load_scenario(SITE, {"users.count": naive[:5], "station.load": None})
    from_file = site("market.buy", hourly_file("time,Price (£/MWh)", 50))
    assert load_scenario(SITE, {"market.buy": hpcgreen.read_series(tmp_path / "0.csv")}) == from_file


def test_ramps_between_inline_prices_are_pointed_out():
    prices = {"every": "12 h", "unit": "EUR/MWh", "values": [50, 90, 70]}
    scenario = load_scenario(SITE, {"market.buy": prices})
    assert scenario.market.buy(6) == pytest.approx(70e-6)
    assert "market.buy: Inline prices are joined by straight lines" in scenario.notes()[0]
    for kind in ("step", "linear"):
        assert "Inline" not in str(scenario.with_overrides({"market.buy.interpolation": kind}).notes())


@pytest.mark.parametrize(
    "start", ["30.06.2023 00:00", "6/30/2023 12:00 AM", "30 Jun 2023", "2023/06/30 06:00 UTC"]
)
def test_times_and_words_as_people_type_them(start):
    typed = {"horizon.start": start, "horizon.timezone": "america/denver", "solver.method": " Pointwise"}
    assert load_scenario(SITE, typed) == load_scenario(SITE)


def test_a_start_that_may_be_two_days_is_refused():
    with pytest.raises(InputError, match='write "2024-04-09 00:00" or "2024-09-04 00:00"'):
        load_scenario(SITE, {"horizon.start": "09/04/2024 00:00"})


def test_a_scenario_copied_from_a_page(tmp_path):
    text = '```toml\nextends = “site”\n[users]\nmax\u00a0= "1500"\nlayout = "UNIFORM"\n'
    text += '[renewable]\nforecast = "0.35"\n```\n'
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    typed = {"users.max": 1500, "users.layout": "uniform", "renewable.forecast": 0.35}
    assert load_scenario(tmp_path / "s.toml") == load_scenario("site", typed)
    with pytest.raises(InputError, match=r"users\.max"):
        load_scenario("site", {"users.max": "1.500"})


def test_temperatures_in_any_scale(site):
    def shares(unit, air):
        text = writing.open_meteo(WEATHER).replace("(W/m²)", f"(W/m²),temperature_2m ({unit})")
        head, body = text.split(f"({unit})\n")
        body = body.replace("\n", f",{air}\n")
        return site("solar.forecast", f"{head}({unit})\n{body}").solar.forecast.means(HOURS)

    assert shares("°F", 41) == pytest.approx(shares("°C", 5))
    assert shares("K", 278.15) == pytest.approx(shares("°C", 5))
    assert shares("°C", 5).sum() > 1.1 * shares("°C", 41).sum()


def test_nasa_in_megajoules_and_with_no_time_standard(site):
    usual = site("solar.forecast", writing.nasa(WEATHER)).solar.forecast.means(HOURS)
    in_joules = writing.nasa(WEATHER.assign(ghi=WEATHER.ghi * 0.0036)).replace("Wh/m^2", "MJ/hr")
    for text in (in_joules, writing.nasa(WEATHER).replace(" in LST", "")):
        assert site("solar.forecast", text).solar.forecast.means(HOURS) == pytest.approx(usual)


def test_open_meteo_with_two_places_and_a_section_of_days(site):
    top, place, _, header, *rows = writing.open_meteo(WEATHER).splitlines()
    text = lines(
        *(f"location_id,{top}", "0,48.0,15.0,200.0,7200,Europe/Vienna,GMT+2", f"1,{place}", ""),
        *(f"location_id,{header}", *(f"{n},{row}" for n in (0, 1) for row in rows), ""),
        *("location_id,time,shortwave_radiation_sum (MJ/m²)", "0,2023-06-30,22.0", "1,2023-06-30,22.0"),
    )
    solar = site("solar.forecast", text, where={"location_id": "1"}).solar
    alone = site("solar.forecast", writing.open_meteo(WEATHER)).solar
    assert (solar.longitude, solar.forecast) == (alone.longitude, alone.forecast)


def test_a_power_curve_in_any_unit_peaks_at_the_capacity(site):
    text = lines("time,wind_speed_10m (m/s)", *(f"{time},12" for time in WEATHER.index))
    curve = [[3, 0], [11, 0.6], [25, 0.6]]
    assert site("renewable.forecast", text, hub_height="10 m", power_curve=curve).renewable.forecast(1) == 1
