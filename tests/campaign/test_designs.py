"""Campaign files, laws and designs: all that needs no solve."""

import tomllib

import numpy as np
import pytest
from scipy import stats

from hpcgreen import InputError, InputWarning, load_scenario
from hpcgreen.scenario.files import example_names
from hpcgreen.scenario.loading import scenario_from_resolved
from hpcgreen.studies.campaign.definition.design import Design
from hpcgreen.studies.campaign.definition.loading import is_campaign_file, load_campaign
from hpcgreen.studies.campaign.definition.parameters import parse_parameter
from hpcgreen.studies.campaign.results import export_run


@pytest.fixture
def load(tmp_path):
    def load_text(text, overrides=None):
        (tmp_path / "campaign.toml").write_text('scenario = "site"\n' + text)
        return load_campaign(tmp_path / "campaign.toml", overrides)

    return load_text


def design(kind, size, laws):
    return Design(("base",), (None,), kind, tuple(parse_parameter(*law) for law in laws.items()), size)


def test_the_examples_load():
    runs = {name: load_campaign(name).design.runs for name in example_names() if is_campaign_file(name)}
    assert runs == {
        "fleet": 7, "paper-random": 50, "paper-scenarios": 24, "pareto": 9, "reliability": 6, "sizing": 16,
        "sobol": 384,
    }  # fmt: skip
    scenario_b = {"fading.floor": 0.2487, "solver.method": "almost-sure"}
    scenario_b |= {"grid.scheme": "upwind", "grid.cells": [10, 10, 10]}
    assert load_campaign("paper-scenarios").scenario(11) == load_scenario("paper", scenario_b)


@pytest.mark.parametrize(
    ("key", "law", "expected"),
    [
        ("battery.capacity", {"uniform": ["500 Wh", "2 kWh"]}, stats.uniform(500, 1500)),
        ("battery.capacity", {"log_uniform": ["1 Wh", "1 MWh"], "max": "1 kWh"}, stats.loguniform(1, 1e3)),
        ("renewable.alpha", {"normal": [1, 2], "min": 0, "max": 4}, stats.truncnorm(-0.5, 1.5, 1, 2)),
        ("market.buy.add", {"normal": ["1 EUR/kWh", "1 EUR/MWh"]}, stats.norm(1e-3, 1e-6)),
    ],
)
def test_a_latin_hypercube_has_one_draw_in_each_stratum_of_the_truncated_law(key, law, expected):
    draws = design("latin-hypercube", 200, {key: law, "objective.weight": {"uniform": [0, 1]}}).draws
    assert sorted(np.floor(expected.cdf(draws[:, 0]) * 200)) == list(range(200))
    assert abs(np.corrcoef(draws.T)[0, 1]) < 0.3


@pytest.mark.parametrize("kind", ["random", "sobol"])
def test_more_runs_start_with_the_same_samples(kind):
    laws = {"objective.weight": {"uniform": [0, 1]}, "grid.scheme": {"values": ["central", "upwind"]}}
    few, many = design(kind, 4, laws).draws, design(kind, 1024, laws).draws
    assert np.array_equal(few, many[: len(few)])
    assert many.mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.06)


def test_a_grid_has_every_combination_of_any_kind_of_value(load):
    campaign = load("""
        sampling.design = "grid"
        [sampling.parameters]
        battery.capacity = { values = ["1 kWh", "2000 Wh"] }
        "grid.cells" = { values = [4, [5, 6, 7]] }
        market.buy.scale = { values = [2] }""")
    scenarios = [campaign.scenario(run) for run in range(campaign.design.runs)]
    expected = [(capacity, cells) for capacity in (1e3, 2e3) for cells in ((4, 4, 4), (5, 6, 7))]
    assert [(scenario.battery.capacity, scenario.grid.cells) for scenario in scenarios] == expected
    assert scenarios[0].market.buy(0) == pytest.approx(270e-6)


def test_settings_variants_and_samples_apply_in_that_order(load):
    text = """
        methods = ["fixed"]
        set = { battery.taper = 0.3, battery.initial_charge = 0.3, qos.epsilon = 0.3 }
        variants.one = { "qos.epsilon" = 0.5 }
        sampling.runs = 1
        [sampling.parameters]
        "solver.multiplier" = { uniform = ["1 EUR/h", "2 EUR/h"] }
        "solver.paths" = { uniform = [10, 20] }"""
    campaign = load(text, {"battery.initial_charge": 0.4, "qos.epsilon": 0.4, "sampling.runs": 3})
    scenario = campaign.scenario(2)
    assert (scenario.battery.taper, scenario.battery.initial_charge, scenario.qos.epsilon) == (0.3, 0.4, 0.5)
    assert [scenario.solver.multiplier(0), scenario.solver.paths] == campaign.design.draws[2].tolist()


def test_paths_are_relative_to_the_campaign_and_changed_data_are_other_inputs(load, tmp_path):
    def prices(price):
        rows = "".join(f"2024-04-{day} 00:00,{price + day}\n" for day in range(10, 20))
        (tmp_path / "prices.csv").write_text("time,EUR/MWh\n" + rows)

    text = """
        set = { market.buy = { file = "prices.csv" } }
        sampling.design = "grid"
        sampling.parameters."horizon.start" = { values = [2024-04-10, 2024-04-15] }"""
    prices(200)
    campaign = load(text)
    before = campaign.inputs()
    assert campaign.scenario(1).market.buy(0) == 215e-6
    (tmp_path / "prices.csv").write_text((tmp_path / "prices.csv").read_text().replace("215", "315"))
    assert load(text).inputs() != before


LAW = "sampling.runs = 4\n[sampling.parameters]\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('method = ["paper"]', "method: unknown key; the nearest valid name is methods"),
        ('methods = ["pointwize"]', "methods: should be 'pointwise'"),
        ('methods = ["paper", "paper"]', "named twice"),
        ('methods = ["pointwise", "fixed"]', "solver.multiplier: the method `fixed` needs it"),
        ('methods = ["paper"]\nset."solver.method" = "fixed"', "no effect beside `methods`"),
        ("[battery]\ntaper = 1", r"battery: .*under \[set\]"),
        ('variants = { a = {}, b = { "qos.epsilom" = 0.2 } }', "variant b of .*qos.epsilom: unknown key"),
        ('variants.a."qos.epsilon" = 0.2\n' + LAW + '"qos.epsilon".values = [0.3]', "sampled too"),
        ('sampling.parameters."qos.epsilon".values = [0.1]', "sampling.runs: is missing"),
        ('sampling.design = "grid"\n' + LAW + '"qos.epsilon".uniform = [0.1, 0.2]', "a grid takes"),
        (LAW + '"battery.capasity".uniform = [1, 2]', "nearest valid name is battery.capacity"),
        (LAW + '"battery.capacity".uniform = [1, 2]', 'no unit: write it like "10 kWh"'),
        (LAW + '"battery.taper".loguniform = [1, 2]', "nearest valid name is log_uniform"),
        (LAW + '"battery.taper".log_uniform = [0, 1]', "positive low end"),
        (LAW + '"battery.taper".uniform = [1, 0]', "low below high"),
        (LAW + '"battery.taper" = { uniform = [0, 1], min = 2 }', "leave nothing"),
        (LAW + '"battery.taper" = 0.5', "needs a law"),
        (LAW + '"battery.taper".uniform = [2, 3]', "battery.taper: should be less than or equal to 1"),
    ],
)
def test_faulty_files_are_refused_before_solving(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def test_a_law_that_strays_out_of_range_is_warned_of(load):
    with pytest.warns(InputWarning, match="1 of 2 runs tried.*objective.weight"):
        load('sampling.design = "grid"\nsampling.parameters."objective.weight".values = [2, 1]')


def test_a_run_is_exported_as_a_scenario():
    exported = scenario_from_resolved(tomllib.loads(export_run("pareto", 2, {})))
    assert exported == load_scenario("site", {"objective.weight": 0.1})
    with pytest.raises(InputError, match="from 0 to 8"):
        export_run("pareto", 9, {})


@pytest.mark.parametrize("law", ["uniform", "log_uniform"])
def test_the_laws_written_out_give_scipys_bits(law):
    parameter = parse_parameter("battery.capacity", {law: ["0.3 kWh", "170 kWh"]})
    shares = np.random.default_rng(0).random(1000)
    assert parameter.draws(shares).tolist() == parameter.distribution().ppf(shares).tolist()
