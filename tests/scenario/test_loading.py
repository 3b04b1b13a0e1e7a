import json
import pickle
from datetime import UTC, datetime

import numpy as np
import pytest

from hpcgreen import InputError, load_scenario
from hpcgreen.scenario.keys.names import KEYS
from hpcgreen.scenario.loading import scenario_from_resolved
from hpcgreen.scenario.overrides import parse_settings
from hpcgreen.scenario.reference import renewed
from tests.support import CASES, ROOT, run, run_json

MINIMAL = '[renewable]\nforecast = 0.3\n[market]\nbuy = "200 EUR/MWh"\n'


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize("name", ["site", "paper", "printed"])
def test_examples_are_the_reference_cases_and_survive_every_round_trip(name, tmp_path):
    scenario = load_scenario(name)
    # The reference cases name their grid, leave the floor to `auto`, and say nothing of their prices' ramps.
    changes = {"grid.cells": None, "grid.scheme": None, "fading.floor": scenario.fading.floor}
    changes |= {f"market.{side}.interpolation": "linear" for side in ("buy", "sell")}
    copies = [
        load_scenario(CASES / f"{name}.toml", changes),
        scenario_from_resolved(json.loads(json.dumps(scenario.resolved()))),
        load_scenario(write(tmp_path / "copy.toml", scenario.to_toml())),
        pickle.loads(pickle.dumps(scenario)).with_overrides({}),
    ]
    assert all(dict(copy) == dict(scenario) for copy in copies)
    assert scenario != scenario.with_overrides({"solver.seed": 2})


def test_values_are_in_the_products_units():
    paper = load_scenario("paper")
    assert (paper.battery.capacity, paper.fading.reversion, paper.solver.step) == (240_000, 1 / 24, 1 / 12)
    assert paper.horizon.start == datetime(2024, 4, 8, 23, tzinfo=UTC)
    assert paper.market.buy(2) == pytest.approx(67e-6 * 4.1667)
    assert paper.objective.emission_quadratic == pytest.approx(1e-4 / 24)


def test_defaults_are_those_of_site_and_sell_follows_buy(tmp_path):
    minimal = load_scenario(write(tmp_path / "minimal.toml", MINIMAL))
    prices = dict.fromkeys(["market.buy", "market.sell"], "200 EUR/MWh")
    assert minimal == load_scenario("site", {"renewable.forecast": 0.3, "fading.floor": "auto", **prices})
    assert minimal.with_overrides({"market.buy": "1 EUR/kWh"}).market.sell(5) == 1e-3


def test_extends_merges_tables_and_replaces_values_whole(tmp_path):
    write(
        tmp_path / "bases" / "base.toml", 'extends = "site"\nbattery.taper = 0.1\nbattery.capacity = "1 kWh"'
    )
    text = """extends = "bases/base.toml"
    battery.capacity = "2 kWh"
    market.buy = { every = "48 h", values = [300, 300], unit = "EUR/MWh" }"""
    scenario = load_scenario(
        write(tmp_path / "top.toml", text), {"battery": {"initial_charge": np.float32(1)}}
    )
    assert (scenario.battery.taper, scenario.battery.capacity, scenario.battery.initial_charge) == (
        0.1,
        2e3,
        1,
    )
    assert scenario.market.buy(0) == 300e-6
    assert scenario.market.sell(0) == 60e-6


def test_faults_of_a_base_file_name_it(tmp_path):
    write(tmp_path / "b.toml", 'extends = "a.toml"')
    with pytest.raises(InputError, match=r"circle: .*a\.toml -> .*b\.toml -> .*a\.toml"):
        load_scenario(write(tmp_path / "a.toml", 'extends = "b.toml"'))
    write(tmp_path / "b.toml", 'extends = "site"\nqos.epsilon = 2')
    with pytest.raises(InputError, match=r"qos\.epsilon: .*set in .*b\.toml"):
        load_scenario(tmp_path / "a.toml")
    (tmp_path / "b.toml").unlink()
    with pytest.raises(InputError, match=r"a\.toml: extends: .*b\.toml does not exist"):
        load_scenario(tmp_path / "a.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_saved_on_windows(encoding, tmp_path):
    text = "# Größe\n" + MINIMAL.replace("EUR", "€")
    (tmp_path / "a.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "a.toml").market.buy(0) == 200e-6


@pytest.mark.parametrize(
    ("text", "words"), [("[battery]\ncapacity = 10 kWh", "go in quotes"), ('extends = ""', "name is empty")]
)
def test_slips_are_named(text, words, tmp_path):
    (tmp_path / "slip.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / "slip.toml")


def test_broken_toml_shows_the_line(tmp_path):
    with pytest.raises(InputError, match=r"(?s)line 2.*capacity = 10 kWh.*in quotes"):
        load_scenario(write(tmp_path / "a.toml", "[battery]\ncapacity = 10 kWh\n"))


FAULTS = [
    ("qos.epsilom", 0.1, "nearest valid name is qos.epsilon"),
    ("solver.epsilon", 0.1, "nearest valid name is qos.epsilon"),
    ("battery.capacity", 10, 'like "10 kWh"'),
    ("battery.max_charge_power", "10 kWh", 'wrong dimension: write it like "7.5 kW"'),
    ("renewable.capacity", "-1 kW", 'not "-1 kW"'),
    ("battery.initial_charge", True, "should be a number"),
    ("objective.weight", float("nan"), "finite"),
    ("fading.shape", 0.4, "greater than or equal to 0.5"),
    ("fading.floor", "automatic", 'nor "auto"'),
    ("qos.epsilon", 0, "greater than or equal"),
    ("grid.cells", [10, 1, 10], "at least 2"),
    ("grid.scheme", "downwind", "'central' or 'upwind'"),
    ("solver.step", "7 min", "whole number of times"),
    ("solver.paths", 10.5, "integer"),
    ("solver.paper.max_iteration", 3, "solver.paper.max_iterations"),
    ("horizon.apply", "49 h", "longer than horizon.length"),
    ("users.min", 3000, "more than users.max"),
    ("users.tariff", 0.01, 'like "0.01 EUR/h"'),
    ("solver.multiplier", "-1 EUR/h", "at least 0"),
    ("renewable.forecast", 30, "at most 1"),
    ("renewable.lead_time", "10 day", "below 1"),
    ("limits.memory", 8, 'like "8 GB"'),
    ("station", 3, "is a table"),
]


def test_all_faults_are_listed_at_once():
    with pytest.raises(InputError) as caught:
        load_scenario("site", {key: value for key, value, _ in FAULTS})
    lines = dict(line.strip().split(": ", 1) for line in str(caught.value).splitlines()[1:])
    assert len(lines) == len(FAULTS)
    for key, _, words in FAULTS:
        assert words in lines[key]


def test_no_value_of_any_key_escapes_as_another_exception():
    site = load_scenario("site")
    refused = 0
    for key in KEYS:
        for value in ("x", [], {}, {"file": 1}, -1e308, 10**400, float("inf"), "1e-320 h", "1e300 h"):
            try:
                site.with_overrides({key: value})
            except InputError as error:
                assert key in str(error)
                refused += 1
    assert refused > 8 * len(KEYS)


def test_what_is_required_is_named(tmp_path):
    with pytest.raises(InputError, match=r"(?s)renewable\.forecast: is missing.*market\.buy: is missing"):
        load_scenario(write(tmp_path / "bare.toml", "[renewable]\nalpha = 0.1"))
    with pytest.raises(InputError, match=r"solver\.multiplier: the method `fixed` needs it"):
        load_scenario("site", {"solver.method": "fixed"})


def test_the_models_limits_are_allowed():
    limits = {"battery.capacity": "0 Wh", "renewable.capacity": "0 W", "renewable.alpha": 0}
    prices = {"market.buy": "-5 EUR/MWh", "market.sell": "-9 EUR/MWh", "battery.terminal_value": "auto"}
    scenario = load_scenario(
        "site", limits | prices | {"objective.weight": 1, "grid.cells": 2, "solver.paths": 1e5}
    )
    assert (scenario.grid.cells, scenario.solver.paths, scenario.market.sell(1)) == (
        (2, 2, 2),
        100_000,
        -9e-6,
    )


def test_an_inherited_apply_is_cut_to_the_horizon():
    short = load_scenario("site", {"horizon.length": "6 h"})
    assert short.horizon.apply == 6
    assert short.with_overrides({"horizon.length": "36 h"}).horizon.apply == 24


def test_limits_and_run_are_no_inputs():
    site = load_scenario("site")
    other = site.with_overrides({"limits.memory": "1 GB", "run.threads": 2})
    assert other.inputs() == site.inputs()
    assert other.limits.memory == 1e9


def test_the_local_clock_across_both_changes():
    spring = load_scenario("site", {"horizon.start": "2024-03-31"}).horizon
    assert spring.clock_hours([0, 1.5, 2, 23]).tolist() == [0, 1.5, 3, 0]
    assert spring.time_at(23).isoformat() == "2024-04-01T00:00:00+02:00"
    autumn = load_scenario("site", {"horizon.start": "2024-10-27 02:30+01:00"})
    assert autumn.horizon.clock_hours([-1, 0, 1]).tolist() == [2.5, 2.5, 3.5]
    assert scenario_from_resolved(autumn.resolved()).horizon.start.timestamp() == 1729992600
    india = {"horizon.start": "2024-04-09T00:00Z", "horizon.timezone": "Asia/Kolkata"}
    assert load_scenario("site", india).horizon.clock_hours(1) == 6.5


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("horizon.start", "2024-03-31 02:30", "does not exist"),
        ("horizon.start", "2024-10-27 02:30", r'twice.*"2024-10-27 02:30:00\+02:00" or'),
        ("horizon.start", "31.04.2024", "not a time"),
        ("horizon.timezone", "Europe/Berln", "not a time zone"),
    ],
)
def test_unclear_times_are_refused(key, value, words):
    with pytest.raises(InputError, match=f"^site: {key}: .*{words}"):
        load_scenario("site", {key: value})


def test_settings_are_toml_or_else_text():
    settings = ["a=0.5", "b=10 kWh", "c=[1, 2]", 'd = { file = "x=y" }', "e=true", "a=1", "f=1\ng=2"]
    expected = {"a": 1, "b": "10 kWh", "c": [1, 2], "d": {"file": "x=y"}, "e": True, "f": "1\ng=2"}
    assert parse_settings(settings) == expected
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_settings(["qos.epsilon"])
    with pytest.raises(InputError, match="single quotes"):
        parse_settings(["market.buy={file=a.csv}"])


def test_init_writes_what_loads_anywhere_and_never_overwrites(tmp_path):
    assert {"site", "paper", "printed"} <= set(run_json("init")["examples"])
    run("init", "paper", cwd=tmp_path)
    assert load_scenario(tmp_path / "paper.toml") == load_scenario("paper")
    assert "exists already" in run("init", "site", "paper.toml", cwd=tmp_path, status=2).stderr
    assert load_scenario(tmp_path / "paper.toml") == load_scenario("paper")


def test_the_reference_page_is_current():
    page = (ROOT / "docs" / "scenario.md").read_text(encoding="utf-8")
    assert page == renewed(page), "run: python -m hpcgreen.scenario.reference docs/scenario.md"
    assert all(field.description for field in KEYS.values())
