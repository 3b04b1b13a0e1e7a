"""The pointwise method on the three whole cases, checked again by an independent simulation."""

import json
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from hpcgreen import load_policy, load_scenario, solve
from tests.model.plain import Instant, final_worth, forecast, wind_dynamics
from tests.support import CASES

EXPECTED = json.loads((CASES / "expected.json").read_text())
COST_MARGINS = {"paper": 1e-3, "site": 1e-3, "printed": 0.1}
PLAIN_PATHS = 2048
EULER_STEPS = 3


def simulate_plainly(scenario, policy, floor):
    """Each path's cost, and the violations at each time, from the four controls alone."""
    random, step, wind, fading = (
        np.random.default_rng(1),
        scenario.solver.step,
        scenario.renewable,
        scenario.fading,
    )
    mean, concentration = forecast(scenario, 0.0), 1 / (2 * wind.alpha * wind.reversion * wind.lead_time) - 1
    share = random.beta(mean * concentration, (1 - mean) * concentration, PLAIN_PATHS)
    excess, charge = (
        random.gamma(fading.shape, size=PLAIN_PATHS),
        np.full(PLAIN_PATHS, scenario.battery.initial_charge),
    )
    kept, costs, violations = np.exp(-fading.reversion * step), 0.0, []
    for hours in np.arange(round(scenario.horizon.length / step)) * step:
        instant, controls = Instant(scenario, hours), policy(hours, charge, share, floor + excess)
        power = controls.transmit_power * instant.users
        violations.append(
            np.sum(instant.outage(power, floor + excess) > scenario.qos.outage_threshold * (1 + 1e-9))
        )
        costs += step * instant.energy_cost(controls.grid_power, controls.sold_power)
        costs -= step * instant.revenue(power, floor + excess)
        charge = charge + step * instant.charge_rate(
            controls.battery_power + controls.sold_power - share * wind.capacity
        )
        assert charge.min() > -1e-12 and charge.max() < 1 + 1e-12
        charge = charge.clip(0, 1)
        excess = (
            random.noncentral_chisquare(2 * fading.shape, 2 * excess * kept / (1 - kept)) * (1 - kept) / 2
        )
        ends = forecast(scenario, hours + np.linspace(0, step, EULER_STEPS + 1))
        for start, end in pairwise(ends):
            drift, diffusion = wind_dynamics(
                scenario, share + (end - start) / 2, start, end, step / EULER_STEPS
            )
            noise = np.sqrt(2 * diffusion.clip(0) * step / EULER_STEPS) * random.normal(size=PLAIN_PATHS)
            share = (share + drift * step / EULER_STEPS + noise).clip(0, 1)
    return costs - final_worth(scenario) * charge, np.array(violations)


@pytest.mark.parametrize(
    ("case", "scheme"), [("paper", "upwind"), ("site", "central"), ("printed", "spline")]
)
@pytest.mark.long
def test_the_constraint_is_met_in_few_solves_at_the_reference_cost(case, scheme):
    scenario = load_scenario(CASES / f"{case}.toml", {"grid.scheme": scheme, "solver.certify": False})
    result, reference = solve(scenario), EXPECTED[case]["pointwise"]["cost"]
    cost, allowed = float(result["cost"]), 1.1 * scenario.qos.epsilon
    assert result["constraint_met"] and result["max_violation"] <= result["max_violation_bound"] <= allowed
    assert result["hjb_solves"] <= 10
    assert cost <= reference + COST_MARGINS[case] * abs(reference)

    costs, violations = simulate_plainly(scenario, load_policy(result), float(result["fading_floor"]))
    assert costs.mean() == pytest.approx(
        cost, abs=4 * np.hypot(stats.sem(costs), float(result["cost_standard_error"]))
    )
    # No time has more violations than the bound explains, nor fewer.
    lower, upper = (result[f"violation_{side}_bound"].values[:-1] for side in ("lower", "upper"))
    assert stats.binom.sf(violations - 1, PLAIN_PATHS, upper).min() > 1e-3 / len(violations)
    assert stats.binom.cdf(violations, PLAIN_PATHS, lower).min() > 1e-3 / len(violations)
