"""Users' controllers as `evaluate` measures them, against the solve itself and closed forms."""

import numpy as np
import pytest

from hpcgreen import InputError, InputWarning, evaluate, load_policy, load_scenario, solve
from tests.campaign.tiny import TOWER
from tests.sites.short import short_site
from tests.support import FEW_PATHS, SHORT

pytestmark = pytest.mark.xdist_group("evaluate")


@pytest.fixture(scope="module")
def ours():
    return solve(load_scenario("site", SHORT | FEW_PATHS))


def test_our_own_policy_gets_the_figures_of_its_solve(ours):
    found = evaluate(ours, load_policy(ours))
    assert found["constraint_met"] and found["paths"] == ours["verification_paths"]
    for name in ("cost", "gap", "lower_bound"):
        assert found[name].item() == pytest.approx(ours[name].item(), abs=1e-9)
    # The same violations, by an estimate that may switch between its two forms at another risk.
    np.testing.assert_allclose(found["violation_probability"], ours["violation_probability"], atol=0.01)


@pytest.mark.parametrize("kind", ["a generator and no fading", "a reserve"])
def test_so_it_does_with_a_generator_and_cuts(kind):
    result = solve(short_site(kind))
    found = evaluate(result, load_policy(result), paths=500)
    # At night a controller cannot see how clear the sky is, and the solve's own paths can.
    assert abs(found["extra_cost"]) < 0.005 * result["stake"] and found["corrected_share"] == 0


def test_an_idle_battery_costs_the_plain_bill():
    found = evaluate(TOWER, lambda hours, charge: {"battery_outflow": 0})
    assert found["cost"] == found["purchase_cost"] == pytest.approx(1.6) and found["constraint_met"]
    assert found["gap"] == pytest.approx(0.2, abs=2e-3) and found["extra_cost"] == pytest.approx(
        0.2, abs=1e-3
    )


def test_a_controller_for_one_state_at_a_time_gives_the_same(ours):
    def by_path(t, a, wind, gain):
        return {"battery_outflow": 50.0 if a > 0.49 and gain > 0 else 0.0}

    def by_array(hours, charge, **_):
        return {"battery_outflow": np.where(charge > 0.49, 50.0, 0.0)}

    first, second = (evaluate(ours, each, paths=40) for each in (by_path, by_array))
    assert first["cost"] == second["cost"] > ours["cost"] and first["max_violation"] == 0


def test_saving_by_violating_is_charged_for(ours):
    unbound = load_policy(
        solve(load_scenario("site", SHORT | FEW_PATHS | {"solver.method": "unconstrained"}))
    )
    found = evaluate(ours, unbound)
    assert found["cost"] < found["lower_bound"] and found["gap"] > 0 and found["constraint_broken"]


def test_energy_from_nowhere_is_refused_or_corrected():
    def greedy(hours, charge):
        return {"battery_outflow": 2000}

    with pytest.raises(InputError, match=r"charge 0, the controller's `battery_outflow` is 2000.* is -?0\."):
        evaluate(TOWER, greedy)
    with pytest.warns(InputWarning, match="100 % of the controller's decisions"):
        assert evaluate(TOWER, greedy, clip=True)["cost"] == pytest.approx(1.6)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"battery_outflow": 0, "grid_power": 0}, "`grid_power` is 0, and the bus settles at 2000"),
        ({"battery_outflow": 0, "generator_on": True}, "`generator_on` is 1"),
        ({"battery_outflow": np.nan}, "not finite"),
        ({"battery_outflow": "full"}, "no number"),
        (3.0, "a float without `battery_outflow`"),
    ],
)
def test_an_answer_that_cannot_be_is_named(answer, message):
    with pytest.raises(InputError, match=message):
        evaluate(TOWER, lambda hours, charge: answer)
