"""What reaches a scenario from a file is held against the site, and nothing unknown passes as the usual."""

import numpy as np
import pandas as pd
import pytest

from hpcgreen import InputError, InputWarning, load_scenario
from tests.data.writing import lines

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")

HOURS = pd.date_range("2024-12-10", periods=72, freq="h")
SUN = np.sin((np.arange(72) % 24 - 5.5) * np.pi / 12).clip(0)
SITE = {
    "horizon": {"start": "2024-12-11 00:00", "timezone": "UTC", "length": "24 h"},
    "station": {"load": "2 kW"},
    "market": {"buy": "30 ct/kWh"},
    "battery": {"capacity": "20 kWh"},
}


def panels(latitude, longitude=0):
    keys = {"capacity": "8 kW", "alpha": 0, "latitude": latitude, "longitude": longitude, "tilt": 20}
    return {f"solar.{key}": value for key, value in (keys | {"azimuth": 180}).items()}


@pytest.fixture
def site(tmp_path):
    def site(key, name, values, others=None, **series):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        rows = zip(HOURS, np.broadcast_to(values, 72), strict=True)
        path.write_text(lines(f"time,{name}", *(f"{time},{value:.6f}" for time, value in rows)))
        return load_scenario(SITE, {key: {"file": path, **series}} | (others or {}))

    return site


def test_a_load_is_held_against_the_supply_and_the_battery(site):
    limited = {"mains.import_limit": "8 kW"}
    assert "station.load: its mean" not in " ".join(site("station.load", "kW", 30, limited).notes())
    with pytest.warns(InputWarning, match=r"station.load: its mean is 200 kW.*at most 8.83 kW"):
        site("station.load", "kW", 200, limited)
    with pytest.raises(InputError, match="its mean is 2 MW, but all the site's supply"):
        site("station.load", "kW", 2000, limited)
    with pytest.raises(InputError, match=r"28 MW, which would empty the battery in 2\.6 s"):
        site("station.load", "kWh", 28_000)
    for name in ("MW", "W"):
        with pytest.warns(InputWarning, match="unlike any cellular site's"):
            site("station.load", name, 2, {"battery.capacity": "0 kWh"})
    with pytest.warns(InputWarning, match="leaps to 2 MW at 2024-12-11 06"):
        site("station.load", "kW", np.where(np.arange(72) == 30, 2000, 2))


def test_typed_values_are_only_remarked_on():
    assert "empty the battery" in " ".join(load_scenario(SITE, {"station.load": "28 MW"}).notes())


def test_the_sun_is_held_against_the_place(site):
    site("solar.forecast", "share", 0.7 * SUN, panels(10))
    with pytest.warns(InputWarning, match=r"never passes 0\.0069 of the capacity"):
        site("solar.forecast", "share", 0.007 * SUN, panels(10))
    with pytest.raises(InputError, match="the sun does not rise at 78° north"):
        site("solar.forecast", "share", 0.7 * SUN, panels(78))
    with pytest.warns(InputWarning, match="of its energy comes in the night"):
        site("solar.forecast", "share", 0.7 * SUN, panels(10, 140))
    # A day under snow, and a day near the polar night, are as they should be.
    site("solar.forecast", "share", np.where(HOURS.day == 11, 0.007, 0.7) * SUN, panels(45))
    site("solar.forecast", "share", 0.007 * (SUN > 0.9), panels(65))


def test_a_unit_that_is_not_understood_is_refused(site):
    with pytest.raises(InputError, match="'kVA', which is not understood"):
        site("station.load", "Load [kVA]", 2)
    with pytest.warns(InputWarning, match="read as kW"):
        assert site("station.load", "Load [kVA]", 2, unit="kW", scale=0.9).station.load(0) == 1800
    with pytest.raises(InputError, match="'A', which is not understood"):
        site("solar.forecast", "PV (A)", SUN, panels(10))


def test_a_column_of_outages_is_not_taken_for_the_mains(site):
    with pytest.raises(InputError, match="scale = -1 and add = 1"):
        site("mains.available", "outage", HOURS.hour == 3)
    mains = site("mains.available", "outage", HOURS.hour == 3, scale=-1, add=1).mains
    assert mains.available([2.5, 3.5]).tolist() == [1, 0]


def test_sunlight_is_known_by_its_name_and_unit(site):
    def shares(name, values=800 * SUN, **keys):
        return site("solar.forecast", name, values, panels(10), **keys).solar.forecast(np.arange(24))

    flat, tilted = shares("GHI (W/m2)"), shares("global_tilted_irradiance (W/m²)")
    assert flat.sum() > 1.05 * tilted.sum()
    assert shares("GHI (MJ/m²)", 800 * SUN * 3600e-6) == pytest.approx(flat, abs=1e-5)
    for name in ("global_tilted_irradiance_previous_day1 (W/m²)", "Module irradiance [W/m2]"):
        assert shares(name) == pytest.approx(tilted)
    for name in ("direct_radiation (W/m²)", "Diffuse (W/m2)", "terrestrial_radiation (W/m²)"):
        with pytest.raises(InputError, match="name the global irradiance"):
            shares(name)
    with pytest.warns(InputWarning, match="plane ="):
        assert shares("Sensor 2 (W/m2)") == pytest.approx(flat)
    assert shares("Sensor 2 (W/m2)", plane="panels") == pytest.approx(tilted)
