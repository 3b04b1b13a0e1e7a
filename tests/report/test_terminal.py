"""The summary of a solve, `act`, and the numbers that they share with the page."""

import json
import math

import pytest
import xarray as xr

from hpcgreen import load_policy
from hpcgreen.cli.solve_summary import print_summary
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.report import wording
from hpcgreen.studies.stored import stored_scenario
from hpcgreen.studies.summary import summarize
from tests.report.pages import command
from tests.report.sites import NAMES
from tests.stored.archives import named, unpack

pytestmark = pytest.mark.xdist_group("report")


@pytest.fixture
def told(capsys):
    def summary_of(path, **changes):
        print_summary(summarize(path) | changes, stored_scenario(xr.open_zarr(path)))
        return " ".join(capsys.readouterr().out.split())

    return summary_of


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wording.with_error(27.361, 3e-15, "EUR"), "27.36 EUR"),
        (wording.with_error(-155.8404, 0.003), "-155.840 ± 0.003"),
        (wording.with_error(1, math.nan), "1.00"),
        (wording.money(-1e-12, "$"), "0.00 $"),
        (wording.money(0.00812), "0.0081"),
        (wording.money(1234567.891, "NGN"), "1,234,567.89 NGN"),
        (wording.money(math.nan, "EUR"), "–"),
        (wording.quantity(8e-5, "NGN/Wh"), "80 NGN/MWh"),
        (wording.quantity(3e-13, "Wh"), "0 Wh"),
        (wording.probability(2e-5), "20 per million"),
    ],
)
def test_numbers_read_as_people_write_them(text, expected):
    assert wording.typewritten(text) == expected


@pytest.mark.parametrize("name", NAMES)
def test_the_summary_opens_with_the_bill_and_tells_the_gap_and_the_outage(name, sites, told):
    text, result = told(sites[name]), xr.open_zarr(sites[name]).load()
    paid = sum(result[f"{part}_cost"].item() for part in ("purchase", "fuel"))
    currency = "NGN" if name == "diesel" else "EUR"
    assert f"pointwise Bill The bill is {paid - result['sales_revenue'].item():.2f} {currency}" in text
    assert f"{result['stake'].item():.2f} {currency}" in text and "The mean outage is" in text
    if name in ("backup", "real-time"):
        assert "is not known: solver.certify is false" in text
    else:
        assert f"could save more than {float(result['gap']):.2g}" in text
        assert f"gap is {100 * float(result['gap_share']):.2g} %" in text
        assert f"lower bound {result['lower_bound'].item():.2f}" in text
    saving = wording.with_error(abs(result["saving"].item()), result["saving_standard_error"].item())
    assert saving in text.partition("Saving The plan")[2][:40]
    assert ("The fading's floor is 0.5." in text) == (name in ("macro", "real-time"))
    assert ("burns" in text) == (name in ("weak-grid", "diesel", "load-shedding"))


def test_a_diesel_towers_summary_has_only_what_it_has(sites, told):
    text = told(sites["diesel"])
    assert f"burns {xr.open_zarr(sites['diesel'])['fuel_litres'].values:.3g} L" in text
    assert not [word for word in ("EUR", "wind", "fading", "users", "mains", "± 0.0") if word in text]


def test_the_depth_of_violations_and_each_warning_are_printed(sites, told):
    text = told(sites["macro"], warnings=["First doubt.", "Second doubt."], violation_outage=0.97)
    assert "in a violation it is 97 %" in text and "Warning First doubt. Second doubt." in text


@pytest.mark.parametrize("archive", named("lossy", "paper", "negative"), ids=lambda archive: archive.name)
def test_a_result_of_the_first_release_is_summarised(archive, told, tmp_path):
    text = told(unpack(archive, tmp_path).result)
    assert "The bill is" in text and "is not known: the release that made it" in text


@pytest.mark.parametrize(
    ("name", "flags", "state"),
    [
        ("weak-grid", "--solar 0.1 --mains false --generator true", {"mains": False, "generator": True}),
        ("real-time", "--solar 0.1 --fading 2 --traffic 1.2 --price=-200EUR/MWh", {"price": -2e-4}),
    ],
)
def test_act_hands_each_state_to_the_policy(name, flags, state, sites):
    state = state | {"solar": 0.1} | ({"fading": 2, "traffic": 1.2} if name == "real-time" else {})
    found = json.loads(command("act", sites[name], "--time", 5, "--charge", 0.45, *flags.split(), "--json"))
    policy = load_policy(sites[name])
    assert found == pytest.approx(
        policy(5, 0.45, **state)._asdict() | {"decision_time": 5, "plan_age_hours": 5, "fallback": False}
    )
    assert found["battery_outflow"] != policy(5, 0.45, solar=0.1, fading=state.get("fading")).battery_outflow


def test_act_says_when_to_start_the_generator_and_when_the_site_is_dark(sites):
    text = command("act", sites["diesel"], "--time", 0, "--charge", 0.2)
    assert "Start the generator." in text and "take from the generator" in text
    assert "buy" not in text and "transmit" not in text
    assert "The site is dark" in command(
        "act", sites["backup"], "--time", 0, "--charge", 0, "--mains", "down"
    )


def test_act_warns_of_a_fading_below_the_floor(sites):
    with pytest.warns(InputWarning, match="below the floor, 0.5"):
        command("act", sites["macro"], "--time", 0, "--charge", 0.5, "--fading", 0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "needs `fading`"),
        ("--fading 1 --mains perhaps", "--mains is 'perhaps'"),
        ("--fading 1 --generator true", "has no generator"),
        ("--fading 1 --price 80", "--price: "),
        ("--fading 1 --price 80USD/MWh", "counts in EUR"),
    ],
)
def test_act_names_a_state_that_is_missing_or_wrong(flags, message, sites):
    with pytest.raises(InputError, match=message):
        command("act", sites["macro"], "--time", 0, "--charge", 0.5, *flags.split())
