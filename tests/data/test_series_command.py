import inspect
import os

from hpcgreen.cli.commands.series import command
from hpcgreen.data.settings import ReadSettings
from tests.support import run, run_json

EXPORT = "Zeit;Wind [MW]\n" + "".join(
    f"09.04.2024 {hour:02}:00;{value}\n"
    for hour, value in enumerate(["1.000,5", "-", "1.002,5", *"----", "7"], 2)
)


def test_csv_fills_short_gaps_and_leaves_long_ones_out(tmp_path):
    (tmp_path / "f.csv").write_text(EXPORT)
    done = run("series", tmp_path / "f.csv", "--csv")
    assert done.stdout.splitlines() == [
        "time,value [MW]",
        "2024-04-09T00:00:00Z,1000.5",
        "2024-04-09T01:00:00Z,1001.5",
        "2024-04-09T02:00:00Z,1002.5",
        "2024-04-09T07:00:00Z,7",
    ]
    for said in ("Europe/Berlin", "filled", "no values from 2024-04-09 03:00 UTC to 2024-04-09 07:00 UTC"):
        assert said in done.stderr


def test_summary_and_window(tmp_path):
    (tmp_path / "f.csv").write_text(EXPORT)
    facts = run_json("series", tmp_path / "f.csv", "--timezone", "UTC")
    assert (facts["start"], facts["unit"], facts["missing"]) == ("2024-04-09T02:00:00Z", "MW", 5)
    assert [gap["filled"] for gap in facts["gaps"]] == [True, False]
    assert "--max-gap" in run("series", tmp_path / "f.csv", "--start", "2024-04-09 04:00", status=2).stderr


def test_letters_that_the_locale_lacks_are_escaped(tmp_path):
    (tmp_path / "f.csv").write_text(EXPORT.replace("Wind", "Böen"), encoding="utf-8")
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert r"B\xf6en" in run("series", tmp_path / "f.csv", env=os.environ | ascii_locale).stdout


def test_every_setting_is_an_option_with_the_same_default():
    options = inspect.signature(command).parameters
    assert {name: options[name].default for name in ReadSettings.model_fields} == ReadSettings().model_dump()
