"""One small file of each kind that people download, with the options and the answer in `expected.tsv`."""

import csv
import shlex
from pathlib import Path

import pandas as pd
import pytest

import hpcgreen
from hpcgreen import InputError
from tests.data.writing import as_settings

SAMPLES = Path(__file__).parent / "samples"
CASES = list(csv.reader((SAMPLES / "expected.tsv").read_text().splitlines(), delimiter="\t"))[1:]
WARNED = {
    "spring_hour_copied.tsv": "copies the rows",
    "date_once_position.csv": "taken as 15 min",
    "split_date_no_year.csv": "count from 0",
    "omitted_equal_prices.csv": "the value before",
    "autumn_start_mislabelled.csv": "an hour earlier",
    "ends-with-holes.csv": "3 gap(s) filled",
}


@pytest.mark.parametrize(
    ("name", "options", "first", "value", "rows"), CASES, ids=[case[0] for case in CASES]
)
def test_sample(name, options, first, value, rows, recwarn):
    words = shlex.split(options)
    options = as_settings(words)
    if first.startswith("("):
        with pytest.raises(InputError, match="--year 2025"):
            hpcgreen.read_series(SAMPLES / name, **options)
        options["year"], first = 2025, "2025" + first.partition(")")[2]
    series = hpcgreen.read_series(SAMPLES / name, **options)
    assert (series.index[0], series.iloc[0], len(series)) == (pd.Timestamp(first), float(value), int(rows))
    assert (series.index.diff()[1:].nunique() > 1) == (name in ("cuts-stage.csv", "solar-period.json"))
    assert {WARNED.get(name, "no warning") in str(warning.message) for warning in recwarn} == (
        {True} if name in WARNED else set()
    )


def test_the_public_reader_gives_a_pandas_series(tmp_path):
    rows = [f"09.04.2024 {hour:02}:00;{hour},5\n" for hour in (2, 3, 4, 10, 11, 12)]
    (tmp_path / "f.csv").write_text("Zeit;Last [kW]\n" + "".join(rows))
    with pytest.warns(hpcgreen.InputWarning, match="no values from"):
        series = hpcgreen.read_series(str(tmp_path / "f.csv"))
    assert str(series.index.tz) == "UTC"
    assert dict(zip(series.index.hour, series.fillna(-1), strict=True)) == {
        0: 2.5, 1: 3.5, 2: 4.5, 3: -1, 8: 10.5, 9: 11.5, 10: 12.5,
    }  # fmt: skip
    assert series.attrs["unit"] == "kW"
    assert "Europe/Berlin" in series.attrs["assumptions"][0]
    assert "start of its interval" in series.attrs["assumptions"][1]
    assert hpcgreen.read_series(tmp_path / "f.csv", start="09.04.2024 11:00").tolist() == [11.5, 12.5]
    with pytest.raises(InputError, match="colour"):
        hpcgreen.read_series(tmp_path / "f.csv", colour="red")
