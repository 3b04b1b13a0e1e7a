"""The Euler–Maruyama paths and their bridges, against the laws that they must have."""

import numpy as np
import pytest
from scipy import stats

from hpcgreen import load_scenario
from hpcgreen.dual.paper.euler import EulerPaths, count_violations
from hpcgreen.dual.paper.euler_route import build_route, euler_steps
from hpcgreen.hjb.grid import build_grid
from hpcgreen.simulation.control.decision import Decider
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.paths import ForwardMarch, Parallelism, run
from tests.model.plain import forecast
from tests.support import SHORT


def route_of(settings, level=1, example="site"):
    scenario = load_scenario(example, settings)
    return scenario, build_route(build_grid(scenario), level)


def value_of(route, worth=1.0):
    """A value function in which a full battery is worth so many EUR."""
    return -worth * np.broadcast_to(route.grid.charge, route.grid.shape)


def walk(route, paths, worth=1.0):
    """Charge, renewable share and z, each by stop and path."""
    lookahead, visited = Lookahead([value_of(route, worth)] * 2, route.grid), []
    decider = Decider(lookahead, np.zeros(1), hours=route.step_hours)
    rows = [route.grid.site.rows.index(name) for name in ("charge", "renewable", "fading")]
    march = ForwardMarch(
        EulerPaths(route, range(paths)),
        lambda _, group: decider(0, group),
        [lambda _, group: visited.append(group.states[rows, :paths])],
    )
    run([march], [0] * len(route.stops), lookahead)
    return np.stack(visited, axis=1)


@pytest.mark.parametrize(
    ("example", "settings", "steps"),
    [
        ("paper", {}, 64),
        ("paper", {"fading.reversion": "2 / day"}, 64),
        ("paper", {"fading.reversion": "2.01 / day"}, 128),
        ("site", {}, 1024),
        ("site", {"solver.paper.euler_steps": 50}, 50),
    ],
)
def test_the_step_count_doubles_until_it_resolves_the_fading(example, settings, steps):
    assert euler_steps(load_scenario(example, settings)) == steps


def test_the_stops_are_the_steps_and_the_left_ends_of_the_quadrature():
    _, route = route_of(SHORT | {"solver.paper.euler_steps": 4, "solver.paper.quadrature_points": 3}, level=2)
    # Hours 0, 2/3, 1, 4/3, 2, 8/3, 3 and 10/3 of 4, with a decision every quarter of an hour.
    assert route.stops["elapsed"] == pytest.approx([1, 2 / 3, 1, 1 / 3, 1, 2 / 3, 1, 1 / 3])
    assert route.stops["counted"].tolist() == [1, 1, 0, 1, 1, 1, 0, 1]
    assert route.stops["interval"].tolist() == [0, 0, 0, 0, 1, 1, 1, 1]
    assert route.stops["decision"].tolist() == [0, 2, 4, 5, 8, 10, 12, 13]


def test_the_noise_between_the_steps_is_a_brownian_motion():
    # Far from the edges, so that no path is cut off there.
    calm = {"fading.shape": 50, "fading.reversion": "0.05 / h", "renewable.forecast": 0.5}
    calm |= {"renewable.alpha": 0.02, "renewable.reversion": "0.1 / h"}
    _, route = route_of(SHORT | calm | {"solver.paper.euler_steps": 4, "solver.paper.quadrature_points": 14})
    _, r, z = walk(route, paths := 40_000)
    # The second step runs from hour 1, the stop 4, over 8/7, 10/7 and 12/7 to hour 2.
    hours = np.array([1, 3, 5, 7])[:, None] / 7
    gusts = (r[5:9] - r[4] + 0.1 * (r[4] - 0.5) * hours) / np.sqrt(2 * 0.02 * 0.1 * r[4] * (1 - r[4]))
    fades = (z[5:9] - z[4] - 0.05 * (50 - z[4]) * hours) / np.sqrt(2 * 0.05 * z[4])
    noise = np.vstack([gusts, fades])
    np.testing.assert_allclose(noise.mean(axis=1), 0, atol=4 / np.sqrt(paths))
    exact = np.kron(np.eye(2), np.minimum(hours, hours.T))
    np.testing.assert_allclose(np.cov(noise), exact, atol=4 * np.sqrt(2 / paths))


def test_bridges_leave_the_steps_alone_and_the_charge_runs_straight_between_them():
    steps = SHORT | {"solver.paper.euler_steps": 8}
    plain = walk(route_of(steps)[1], 100)
    bridged = walk(route_of(steps | {"solver.paper.quadrature_points": 8}, level=2)[1], 100)
    np.testing.assert_array_equal(bridged[:, ::2], plain)
    assert np.abs(np.diff(plain[0], axis=0)).mean() > 0.01
    np.testing.assert_allclose(bridged[0, 1:-1:2], (plain[0, :-1] + plain[0, 1:]) / 2, atol=1e-12)


def test_a_long_step_cannot_draw_more_than_the_battery_holds():
    _, route = route_of(SHORT | {"solver.paper.euler_steps": 2, "solver.paper.quadrature_points": 4})
    # Worthless charge is sold at once: 30 kW would empty the battery in 10 minutes of the step's 2 hours.
    charge = walk(route, 50, worth=0.0)[0]
    np.testing.assert_allclose(charge[:3].T, np.tile([0.5, 0.25, 0.0], (50, 1)), atol=1e-12)


def test_the_default_steps_keep_the_laws_and_the_papers_64_do_not():
    settings = {"horizon.length": "16 h", "horizon.apply": "1 h", "solver.paper.quadrature_points": 16}
    scenario, route = route_of(settings)
    _, r, z = walk(route, paths := 8000)
    times = np.arange(len(r)) * route.step_hours
    assert stats.kstest(z[0], stats.gamma(3).cdf).pvalue > 1e-3
    assert np.abs(r.mean(axis=1) - forecast(scenario, times)).max() < 5 * r.std(axis=1).max() / paths**0.5
    # The scheme's own stationary variance is shape / (1 − θ·Δt / 2).
    assert (z[100:].mean(), z[100:].var()) == pytest.approx((3, 3 / (1 - 1 / 32)), rel=0.02)
    deep_fade = stats.gamma(3).ppf(0.1)
    assert (z[100:] < deep_fade).mean() == pytest.approx(0.1, abs=0.01)
    coarse = walk(route_of({"solver.paper.euler_steps": 64})[1], 2000)[2]
    assert (coarse < deep_fade).mean() > 0.15


def test_a_step_does_not_overshoot_the_forecast_on_a_calm_day():
    calm = {"renewable.forecast": 0.02, "renewable.initial": 0.3, "renewable.alpha": 1e-5}
    _, route = route_of(calm | {"renewable.reversion": "4 / h"}, example="paper")
    assert walk(route, 500)[1, 1:].mean(axis=1) == pytest.approx(0.02, abs=0.005)


def test_with_a_huge_multiplier_only_the_paths_out_of_reach_violate():
    weak = {"users.count": 2000, "station.max_transmit_power": "1.5 kW", "fading.floor": 0.1}
    scenario, route = route_of(SHORT | weak | {"solver.paper.euler_steps": 512})
    values, radio = [value_of(route)] * 17, scenario.radio
    counts = count_violations(values, route, np.array([1e12]), 8192, range(8))
    needed = 2000 * radio.noise_power * 10**1.5 * 2 * 300**2 * np.log(1000) / 1500
    exact = stats.gamma(3).cdf(needed - 0.1)
    assert 0.1 < exact < 0.9
    assert counts.mean() / 8192 == pytest.approx(exact, abs=0.012)


def test_blocks_and_threads_change_no_count():
    _, route = route_of(SHORT | {"solver.paper.quadrature_points": 5}, level=4)
    arguments = ([value_of(route)] * 17, route, np.array([0.0, 0.01, 0.1, 1.0]), 2500)
    whole = count_violations(*arguments, range(3))
    assert len(set(whole)) > 20 and whole.max() <= 2500
    parts = [count_violations(*arguments, blocks) for blocks in (range(0), range(1), range(1, 3))]
    np.testing.assert_array_equal(sum(parts), whole)
    np.testing.assert_array_equal(
        count_violations(*arguments, range(3), parallelism=Parallelism(threads=2)), whole
    )
