"""No saving or loss is claimed against a policy that serves less, without saying so."""

from pathlib import Path

import pytest
import tomli_w

from tests.report.pages import Parsed
from tests.stored.archives import each, invoke, named, unpack

SITE = Path(__file__).with_name("rule-goes-dark.toml")
DAILY = {"station.load.repeat": True, "horizon.length": "24 h", "solver.step": "1 h"}


def told(tmp_path, *command):
    """The JSON, and the texts of the terminal and the page."""
    out = tmp_path / "run.zarr"
    printed = invoke(*command, "--out", out)
    assert printed.status == 0, printed.stderr
    assert invoke("report", out).status == 0
    texts = Parsed(out.with_suffix(".html")).texts
    page = " ".join(text for some in texts.values() for text in some)
    return invoke(*command, "--out", out, "--json").json, [
        " ".join(text.split()) for text in (printed.stdout, page)
    ]


def campaign(tmp_path, **keys):
    (tmp_path / "runs.toml").write_text(tomli_w.dumps({"scenario": str(SITE)} | keys))
    return told(tmp_path, "campaign", tmp_path / "runs.toml", "--workers=0")


def test_a_solve(tmp_path):
    summary, texts = told(tmp_path, "solve", SITE)
    figures = [summary[name] for name in ("cost", "rule_cost", "hours_dark", "rule_hours_dark")]
    assert figures == pytest.approx([4.8, 1.2, 0, 2], abs=1e-4)
    assert "dark for 2 h, against 0 h with the plan. Being dark is counted as free" in summary["saving_note"]
    assert all(summary["saving_note"] in text for text in texts)


@pytest.mark.parametrize(
    ("setting", "said"), [("station.downtime_cost=9EUR/h", "counted at"), ("mains.import_limit=7kW", None)]
)
def test_the_note_follows_the_price_of_the_dark_and_is_absent_where_both_serve(setting, said, tmp_path):
    note = invoke("solve", SITE, "--set", setting, "--out", tmp_path / "run.zarr", "--json").json[
        "saving_note"
    ]
    assert said in note if said else note is None


def test_a_plan_that_saves_by_risking_the_dark_says_so_too(tmp_path):
    backup = Path(__file__).parents[1] / "stored/inputs/backup.toml"
    summary = invoke("solve", backup, "--set=qos.epsilon=0.15", "--out", tmp_path / "run.zarr", "--json").json
    assert summary["saving"] > 0 and summary["saving_note"].startswith("With the plan the site serves less")


@pytest.mark.long
def test_a_backtest(tmp_path):
    settings = [f"--set={key}={str(value).lower()}" for key, value in DAILY.items()]
    summary, texts = told(tmp_path, "backtest", SITE, "--days=1", *settings)
    assert (summary["hours_dark"], summary["rule_hours_dark"]) == pytest.approx((0, 8))
    assert all(
        "dark for 8 h, against 0 h with the plan" in text and "wear_cost = 0" in text for text in texts
    )


@pytest.mark.parametrize(("keys", "hours"), [({}, 2), ({"command": "backtest", "days": 1, "set": DAILY}, 8)])
@pytest.mark.long
def test_a_fleet(keys, hours, tmp_path):
    (tmp_path / "sites.csv").write_text("name,mains.import_limit\nStrong,7 kW\nWeak,\n")
    summary, texts = campaign(tmp_path, sampling={"design": "table", "file": "sites.csv"}, **keys)
    assert {site["name"]: site["rule_hours_dark"] for site in summary["sites"]} == {
        "Strong": 0,
        "Weak": hours,
    }
    for text in [summary["saving_note"], *texts]:
        assert f"In 1 run the rule serves less: Weak is dark for {hours} h with the rule" in text
    assert all("battery.wear_cost = 0" in text for text in texts)


@pytest.mark.long
def test_a_sizing_against_equipment_that_goes_dark(tmp_path):
    prices = {"battery_price": "1 EUR/kWh", "battery_life": "10 year", "discount_rate": 0}
    changes = {"investment": prices, "solver.method": "unconstrained", "station.downtime_cost": "9 EUR/h"}
    summary, texts = campaign(
        tmp_path,
        set=changes | {"battery.capacity": "0 kWh"},
        sampling={"design": "grid", "parameters": {"battery.capacity": {"values": ["0 kWh", "10 kWh"]}}},
    )
    for text in [summary["sizing"][0]["saving_note"], *texts]:
        assert "With today's equipment the site serves less: it is dark for 2 h, against 0 h" in text


@each(named("backup", "fleet"))
def test_a_result_that_did_not_record_the_rules_service_says_that(archive, tmp_path):
    assert "did not record" in unpack(archive, tmp_path).repeat("--json").json["saving_note"]
