"""Weather files give the same hours in every layout, and as pvlib reads them; years and days can be laid."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from hpcgreen import InputError, InputWarning
from hpcgreen.data.reader import DataFile, read_series
from tests.data import writing
from tests.data.writing import WEATHER_FILES, clear_weather, lines, times

pytestmark = pytest.mark.filterwarnings("error::hpcgreen.errors.InputWarning")


def span(*days):
    return tuple(datetime(*day, tzinfo=UTC) for day in days)


@pytest.mark.parametrize("provider", WEATHER_FILES)
def test_every_provider_gives_the_same_hours(read, provider):
    weather = clear_weather("2023-06-29 07:00", 72)
    write, column = WEATHER_FILES[provider]
    series = read(write(weather), column, span=span((2023, 6, 30), (2023, 7, 1)))
    middles = series.values.index + pd.Timedelta(seconds=1800 if series.instant is None else series.instant)
    assert middles.equals((weather.index + pd.Timedelta("30min")).as_unit("ns"))
    assert series.values.tolist() == weather.ghi.tolist()
    assert series.unit in ("W/m2", "Wh/m2")


@pytest.mark.parametrize(
    ("provider", "peer", "options"),
    [("EPW", "read_epw", {"coerce_year": 2023}), ("NSRDB", "read_nsrdb_psm4", {}), ("CAMS", "read_cams", {})],
)
def test_pvlib_reads_the_same(read, tmp_path, provider, peer, options):
    write, column = WEATHER_FILES[provider]
    ours = read(write(clear_weather("2023-02-27 07:00", 96)), column, span=span((2023, 3, 1), (2023, 3, 2)))
    theirs = getattr(pvlib.iotools, peer)(tmp_path / "f.csv", **options)[0].ghi
    assert ours.values.to_dict() == theirs.to_dict()


def test_a_real_tmy3_year_agrees_with_pvlib():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    theirs = pvlib.iotools.read_tmy3(path, coerce_year=2023)[0].ghi
    assert read_series(path, "GHI", year=2023).values.to_dict() == theirs.shift(-1, "h").to_dict()


def test_a_typical_year_lies_on_any_horizon(read, tmp_path):
    weather = clear_weather("2023-01-01", 8760)
    text = writing.pvgis(weather)
    series = read(text, "G(h)", span=span((2027, 12, 30), (2028, 3, 2)))
    theirs = pvlib.iotools.read_pvgis_tmy(tmp_path / "f.csv")[0].ghi
    assert series.values["2027"].tolist() == theirs.tolist() == weather.ghi.tolist()
    assert not series.gaps()
    assert series.values["2028-02-29"].tolist() == weather.ghi["2023-02-28"].tolist()
    assert series.values["2028-03-01"].tolist() == weather.ghi["2023-03-01"].tolist()
    # Without its header it is still known, by its years.
    bare = read(text[text.index("time(UTC)") :], "G(h)", year=2025)
    assert bare.values["2025"].tolist() == weather.ghi.tolist()


def test_one_year_of_a_dated_file_can_stand_for_any(read):
    text = writing.nsrdb(clear_weather("2020-02-28 07:00", 72))
    with pytest.raises(InputError, match="typical_year = 2020"):
        read(text, "GHI").window(*span((2027, 3, 1), (2027, 3, 2)))
    series = read(text, "GHI", typical_year=2020, year=2027)
    assert times(series)[::24] == ["2027-02-28 07:30", "2027-03-01 07:30"]


def test_a_year_without_a_zone_keeps_standard_time(read):
    text = writing.pvwatts(clear_weather("2023-07-01 07:00", 24))
    assert times(read(text, "AC System", "America/Denver", year=2025))[0] == "2025-07-01 07:00"
    with pytest.warns(InputWarning, match="longitude -105.2, near UTC-7"):
        read(text, "AC System", year=2025)


def test_quirks_of_providers(read):
    weather = clear_weather("2023-06-29 07:00", 24)
    with pytest.raises(InputError, match="true solar time"):
        read(writing.cams(weather).replace("Universal time (UT)", "True solar time (TST)"), "GHI")
    from_pvgis = writing.epw(weather).replace("Town,CO,USA,TMYx", "unknown,-,unknown,ECMWF/ERA")
    assert times(read(from_pvgis, "ghi"))[0] == "2010-06-29 00:00"
    assert np.isnan(read(writing.nasa(weather).replace(",0.5\n", ",-999\n"), "WS10M").values.iloc[0])
    assert np.isnan(read(writing.epw(weather).replace(",0.5,", ",999,"), "wind_speed").values.iloc[0])


def test_rows_without_dates(read):
    days = lines(
        "Site,Day,Hour,kWh", *(f"{s},{d},{h},{d * 100 + h}" for s in "ab" for d in (1, 2) for h in range(24))
    )
    with pytest.raises(InputError, match="--origin"):
        read(days, where={"Site": "a"})
    series = read(days, where={"Site": "a"}, origin="2024-03-31")
    assert (times(series)[::47], series.values.iloc[-1]) == (["2024-03-30 23:00", "2024-04-01 22:00"], 223)
    assert times(read("kW\n1\n2\n3\n", every="15 min", origin="2024-01-01 06:00Z"))[2] == "2024-01-01 06:30"
    assert read("id,plan\na,[true false true]\n", every="1 h", origin="2024-01-01").values.tolist() == [
        1,
        0,
        1,
    ]
    year = read(lines(*(f"{hour}.5" for hour in range(8760))), timezone="UTC", year=2025)
    assert year.values["2025-02-01 03:00"] == 31 * 24 + 3.5
    with pytest.raises(InputError, match="left out before line 5"):
        read("kW\n1\n2\n\n4\n", every="1 h", origin="2024-01-01")
    with pytest.raises(InputError, match="no row has a date"):
        read("when,kW\nday 1 at 5,1\nday 1 at 7,2\n", every="1 h", origin="2024-01-01")


def test_the_place_as_providers_mean_it(tmp_path):
    def site(*head):
        (tmp_path / "f.csv").write_text(lines(*head, "time,electricity", "2024-06-01 00:00,0"))
        return DataFile(tmp_path / "f.csv").site

    for more in ([], ["Lat (deg N):,35.0", "Long (deg W):,100.0"]):
        assert site('Location:,"Lat, Lon: 35.0, -100.0"', *more)[:2] == (35, -100)
    ninja = '# Renewables.ninja {{"lat": "{}", "lon": "15.0", "azim": "180"}}'
    assert [site(ninja.format(latitude)).azimuth for latitude in (30, -30)] == [180, 0]
