"""The page of a solve shows what the result holds."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import xarray as xr

from hpcgreen import load_policy, load_scenario, solve
from hpcgreen.report.clock import local_ticks
from hpcgreen.report.solve.accounts import cost_parts
from hpcgreen.report.solve.page import build_page
from hpcgreen.report.solve.slices import take_slices
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import money, typewritten
from tests.report.pages import Parsed, amount, charts, drawn, item, table, text_of, words
from tests.stored.make import TINY

pytestmark = [pytest.mark.xdist_group("report"), pytest.mark.filterwarnings("error")]
COMMON = {"schedule", "violation", "costs", "inputs", "model", "value", "policy"}


@pytest.fixture(scope="module")
def dataset(results):
    return xr.open_zarr(results / "solve.zarr").load()


@pytest.fixture(scope="module")
def page(results):
    return build_page(results / "solve.zarr")


def test_it_opens_with_the_bill_and_needs_no_other_file(solve_page, dataset):
    page = Parsed(solve_page)
    bill = money(dataset["purchase_cost"] - dataset["sales_revenue"])
    assert f"9 April 2024, 07:00 CEST. The bill is {bill} EUR" in page.texts["answer"][0]
    assert page.texts["dt"] == ["Bill", "Saving", "Emissions", "Chance of outage"]
    figures = [amount(page.texts["value"][index]) for index in (1, 2)]
    assert figures == pytest.approx([dataset[name].item() for name in ("saving", "emission_cost")], 0.05)
    assert f"could save more than {money(dataset['gap'])} EUR" in page.texts["answer"][1]
    assert "The constraint holds at every decision time." in " ".join(page.texts["detail"])
    assert set(page.figures) == COMMON | {"ranges", "multiplier", "passes"}
    assert {"Wind", "Mains", "Local time (Europe/Berlin)", "09:00"} <= set(page.figures["schedule"])
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert not page.tags & {"script", "link"}


def test_the_ranges_are_the_means_the_bands_and_the_applied_hours(page, dataset):
    names = ("consumed_power", "grid_power")  # nothing is sold in this rush hour
    for axes, name in zip(charts(page)["ranges"].axes, names, strict=True):
        np.testing.assert_allclose(drawn(axes, "Mean"), [dataset["time"], dataset[f"{name}_mean"] / 1e3])
        (band,) = (each for each in axes.collections if each.get_label() == "95 % of paths")
        edges = dataset[f"{name}_band"].sel(quantile=[0.025, 0.975]).values / 1e3
        np.testing.assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(edges))
        (ahead,) = axes.patches
        assert (ahead.get_x(), ahead.get_width()) == (2, 2)


def test_the_depth_of_outages_stands_under_their_frequency(page, dataset):
    depth = drawn(charts(page)["violation"].axes[1], "Outage during a violation")[1][:-1] / 100
    mean = np.average(depth, weights=dataset["violated_mean"][:-1])
    assert depth.min() > 1e-3 and mean == pytest.approx(float(dataset["violation_outage"]))
    assert "the dotted line: ε and 50 % of it more" in typewritten(item(page, "violation").caption)


def test_the_violation_is_drawn_against_epsilon(page, dataset):
    axes = charts(page)["violation"].axes[0]
    np.testing.assert_array_equal(drawn(axes, "Estimate")[1], dataset["violation_probability"])
    assert set(drawn(axes, "Allowed (ε)")[1]) == {0.1}
    assert (axes.yaxis.get_major_formatter()(0.1, 0), axes.get_ylabel()) == (
        "10",
        "Violation probability (%)",
    )


def test_the_energies_are_those_of_the_applied_and_of_all_steps(page, dataset):
    applied, whole = map(amount, {row[0]: row[2:] for row in table(page, "Expected energy")}["The station"])
    assert whole == pytest.approx(float(dataset["energy_consumed"]) / 1e3, abs=0.05)
    assert applied == pytest.approx(float(dataset["consumed_power_mean"][:4].sum()) / 2e3, abs=0.05)


def test_slices_are_those_of_the_stored_value_and_policy(results, dataset):
    slices, policy = take_slices(Solved.at(results / "solve.zarr")), load_policy(dataset)
    for name in ("charge", "renewable", "fading"):
        others = {key: value for key, value in slices.held.items() if key != name}
        np.testing.assert_array_equal(slices.values[name], dataset["value"].sel(others)[:-1])
        controls = policy(1.5, **others, **{name: slices.points[name]})
        np.testing.assert_array_equal(slices.controls[name]["grid_power"][3], controls.grid_power)


def test_the_papers_method_shows_its_search(results):
    dataset, page = xr.open_zarr(results / "paper.zarr").load(), build_page(results / "paper.zarr")
    figures = charts(page)
    assert set(figures) == COMMON | {"ranges", "multiplier", "search", "levels", "multipliers"}
    assert "promises nothing at single times" in text_of(page)
    assert drawn(figures["search"].axes[1], "Chosen")[1] == dataset["residual"].item()
    assert sum(int(row[2]) for row in table(page, "The stages")) == dataset.sizes["iteration"]
    *levels, _ = figures["multipliers"].axes[0].patches
    assert len(levels) == len(np.unique(dataset["history_level"]))
    amplitudes, edges, _ = levels[-1].get_data()
    np.testing.assert_array_equal(amplitudes, dataset["multiplier"].sel(time=edges[:-1]))


LIMITS = {
    "bare site": {"battery.capacity": "0 Wh", "renewable.capacity": "0 W", "solver.method": "unconstrained"},
    "one step": {
        "solver.step": "4 h",
        "horizon.apply": "4 h",
        "objective.weight": 0,
        "solver.method": "almost-sure",
    },
    "rare": {
        "qos.epsilon": 1e-5,
        "users.layout": "uniform",
        "objective.weight": 0.3,
        "objective.weigh_terminal_value": False,
        "market.sell": "-20 EUR/MWh",
        "renewable.curtail": True,
        "renewable.actual": {"every": "1 h", "values": [0.1, 0.3]},
        "users.tariff": {"every": "4 h", "values": [0.01, 0.02], "unit": "EUR/h"},
    },
}


@pytest.mark.parametrize("case", LIMITS)
def test_limiting_cases_draw_cleanly_and_their_parts_add_up(case, tmp_path):
    dataset = solve(load_scenario("site", TINY | LIMITS[case]), tmp_path / "run.zarr")
    figures = {name: words(figure) for name, figure in charts(build_page(tmp_path / "run.zarr")).items()}
    assert set(figures) >= COMMON
    assert ("Charge (%)" in figures["schedule"]) == (case != "bare site")
    assert ("What came" in figures["inputs"]) == (case == "rare")
    assert ("Violation probability (per million)" in figures["violation"]) == (case == "rare")
    parts = cost_parts(Solved.at(tmp_path / "run.zarr"))
    assert sum(part.weight * part.amount for part in parts) == pytest.approx(float(dataset["cost"]), abs=1e-5)


def test_an_unverified_policy_is_flagged_first(tmp_path):
    few = {"solver.paths": 20, "solver.verification_paths": 5, "solver.tolerance": 0.01}
    assert not solve(load_scenario("site", TINY | few), tmp_path / "run.zarr")["constraint_met"]
    assert build_page(tmp_path / "run.zarr").warnings[0].startswith("The constraint is NOT verified.")


@pytest.mark.parametrize("start", ["2024-03-30 22:10", "2024-10-26 22:10"])
@pytest.mark.parametrize("length", [1, 8, 48])
def test_ticks_show_the_local_clock_across_a_clock_change(start, length):
    zone, horizon = ZoneInfo("Europe/Berlin"), load_scenario("site", {"horizon.start": start}).horizon
    first = datetime.fromisoformat(start).replace(tzinfo=zone).timestamp()
    hours, labels = local_ticks(horizon, length, 12)
    clocks = [f"{datetime.fromtimestamp(round(first + 3600 * each), zone):%H:%M}" for each in hours]
    assert [label[:5] for label in labels] == clocks and 6 <= len(labels) <= 13
