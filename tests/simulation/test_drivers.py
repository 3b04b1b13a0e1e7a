"""Each driver's sampler against the law that is stated for it."""

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.integrate import solve_ivp

from hpcgreen import load_scenario
from hpcgreen.compiled.random import Purpose
from hpcgreen.model.site import Site
from tests.model.plain import step_means

PATHS, RISK, STEP = 20_000, 1e-4, 0.5
EVERYTHING = {
    "horizon.start": "2024-04-09 00:00",
    "horizon.length": "36 h",
    "solver.step": f"{STEP} h",
    "renewable.capacity": "2 kW",
    "renewable.forecast": 0.3,
    "mains.failure_rate": "0.3 / h",
    "mains.repair_time": "45 min",
    "users.noise.spread": 0.4,
    "users.noise.reversion": "0.2 / h",
}


def drawn(settings):
    """The scenario, and each driver as users see it, by time and path."""
    site = Site(load_scenario("real-time", EVERYTHING | settings))
    states, keys, seen = site.new_states(PATHS), site.keys(Purpose.VERIFICATION), []
    for time in range(len(site.times)):
        site.draw(time, keys, 0, states)
        seen.append(site.shown(time, states[:, :PATHS].copy()))
    return site.scenario, {name: np.array([each[name] for each in seen]) for name in site.drivers}


@pytest.fixture(scope="module")
def usual():
    return drawn({})


def assert_mean(samples, expected):
    np.testing.assert_array_less(
        np.abs(samples.mean(axis=-1) - expected), 4.5 * stats.sem(samples, axis=-1) + 1e-12
    )


@pytest.mark.parametrize("is_up", [True, False])
def test_the_mains_follows_the_exponential_of_its_chains_matrix(is_up):
    up = drawn({"mains.initial": is_up, "horizon.length": "4 h", "horizon.apply": "1 h"})[1]["mains"]
    rates = np.array([[-1 / 0.75, 1 / 0.75], [0.3, -0.3]])
    assert set(np.unique(up)) == {0, 1}
    assert_mean(up, [linalg.expm(rates * STEP * time)[int(is_up), 1] for time in range(len(up))])
    for before in (0, 1):
        assert_mean(up[1:][up[:-1] == before], linalg.expm(rates * STEP)[before, 1])


@pytest.mark.parametrize(("name", "spread", "reversion"), [("price", 80e-6, 0.5), ("traffic", 0.4, 0.2)])
def test_a_deviation_is_a_stationary_ornstein_uhlenbeck_process(usual, name, spread, reversion):
    seen, kept = usual[1][name], np.exp(-reversion * STEP)
    scores = (np.log(seen) + spread**2 / 2 if name == "traffic" else seen) / spread
    for sample in (scores[0], scores[-1], (scores[8] - kept * scores[7]) / np.sqrt(1 - kept**2)):
        assert stats.kstest(sample, "norm").pvalue > RISK
    assert_mean(seen, name == "traffic")


def test_a_deviation_that_was_seen_at_the_start_fades():
    known = {"market.noise.initial": "200 EUR/MWh", "users.noise.initial": 1.5}
    seen = drawn(known | {"horizon.length": "4 h", "horizon.apply": "1 h"})[1]
    hours = np.arange(9) * STEP
    assert_mean(seen["price"], 200e-6 * np.exp(-0.5 * hours))
    assert_mean(np.log(seen["traffic"]) + 0.08, (np.log(1.5) + 0.08) * np.exp(-0.2 * hours))
    assert seen["price"].std(axis=1) == pytest.approx(80e-6 * np.sqrt(1 - np.exp(-hours)), rel=0.03)


def test_the_sun_has_its_forecasts_mean_and_its_equations_variance_below_the_ceiling(usual):
    scenario, shares = usual[0], usual[1]["solar"][:-1]
    sun, hours = scenario.solar, np.arange(len(shares)) * STEP
    forecast, ceiling = step_means(scenario, sun.forecast), step_means(scenario, sun.ceiling)
    by_day, noise = ceiling > 0, sun.alpha * sun.reversion
    assert (shares >= 0).all() and (shares <= ceiling[:, None] + 1e-12).all() and not by_day.all()
    assert_mean(shares, forecast)

    def clearness(time):
        return np.interp(time, hours[by_day], forecast[by_day] / ceiling[by_day])

    def change(time, variance):
        mean, slope = clearness(time), (clearness(time + 1e-6) - clearness(time - 1e-6)) / 2e-6
        rate = max(sun.reversion, (noise + abs(slope)) / min(mean, 1 - mean))
        return -2 * rate * variance + 2 * noise * (mean * (1 - mean) - variance)

    start = 2 * noise * sun.lead_time * clearness(0) * (1 - clearness(0))
    variance = solve_ivp(change, hours[[0, -1]], [start], t_eval=hours, max_step=STEP / 4).y[0]
    assert_mean((shares - forecast[:, None]) ** 2, variance * ceiling**2)


@pytest.mark.parametrize("shape", [0.5, 0.7, 1])
def test_fading_down_to_the_least_shape_keeps_its_gamma_law(shape):
    fading = drawn({"fading.shape": shape, "horizon.length": "4 h", "horizon.apply": "1 h"})[1]["fading"]
    for time in (0, 8):
        assert stats.kstest(fading[time], stats.gamma(shape, loc=0.5).cdf).pvalue > RISK
    assert np.corrcoef(fading[7], fading[8])[0, 1] == pytest.approx(np.exp(-STEP), abs=0.03)


def test_the_drivers_are_independent(usual):
    noon = np.array([seen[24] for seen in usual[1].values()])
    ranks = stats.rankdata(noon, axis=1)
    assert len(noon) == 6
    for values in (ranks, np.abs(ranks - PATHS / 2)):
        assert np.abs(np.corrcoef(values) - np.eye(6)).max() < 4.5 / np.sqrt(PATHS)
