from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, signal

from hpcgreen import calibrate
from hpcgreen.errors import InputWarning
from hpcgreen.studies.calibrate.weather.days import Days
from hpcgreen.studies.calibrate.weather.fitting import fit
from hpcgreen.studies.calibrate.weather.moments import Rates, through_the_day
from hpcgreen.studies.calibrate.weather.scores import day_ahead_band, interval_score, negative_log_likelihood
from hpcgreen.studies.calibrate.weather.wind import calibrate_wind
from tests.calibrate.simulated_wind import simulate, simulated_days
from tests.support import PROVIDER_DATA, needs_provider_data


def test_moments_solve_the_published_equations_on_a_calm_morning():
    hours = np.arange(24) / 4
    forecast = np.interp(hours, [0, 1, 2, 6], [0.05, 0.02, 0.02, 0.3])
    rates = Rates(reversion=2 / 24, noise=0.05 / 24)

    def change(time, moments, slope):
        p = np.interp(time, hours, forecast)
        theta = max(rates.reversion, (rates.noise + abs(slope)) / min(p, 1 - p))
        source = 2 * rates.noise * ((1 - 2 * p) * moments[0] + p * (1 - p))
        return [-theta * moments[0], -2 * (theta + rates.noise) * moments[1] + source]

    exact = [[-0.045, 0.045**2]]
    for time, slope in zip(hours, 4 * np.diff(forecast), strict=False):
        span = (time, time + 0.25)
        exact.append(
            integrate.solve_ivp(change, span, exact[-1], args=(slope,), rtol=1e-9, atol=1e-14).y[:, -1]
        )
    first, second = np.transpose(exact[1:])
    day = Days(np.zeros(1), forecast[None], forecast[None] - 0.045, 0.25, "UTC")
    mean, variance = through_the_day(day, rates)
    assert mean[0] == pytest.approx(first, rel=0.01)
    assert variance[0] == pytest.approx(second - first**2, rel=0.01)


def test_the_band_holds_95_percent_of_simulated_paths():
    forecast = np.tile(np.linspace(0.04, 0.5, 24), (4000, 1))
    actual = simulate(forecast, 0.08, 0.1, 2, 1, np.random.default_rng(0))
    days = Days(np.zeros(4000), forecast, actual, 1, "UTC")
    lower, upper, _ = day_ahead_band(days[np.arange(1)], Rates(2 / 24, 0.2 / 24))
    assert np.mean(actual[:, 1:] < lower) == pytest.approx(0.025, abs=0.006)
    assert np.mean(actual[:, 1:] > upper) == pytest.approx(0.025, abs=0.006)


@pytest.mark.parametrize(("alpha", "reversion"), [(0.34, 2.3948), (0.012, 4)])
def test_the_likelihood_recovers_simulated_parameters(alpha, reversion):
    found = fit(simulated_days(200, alpha, reversion), negative_log_likelihood)
    assert 24 * found.noise.value == pytest.approx(alpha * reversion, rel=0.05)
    for estimate, true in (found.alpha, alpha), (found.reversion, reversion / 24), (found.lead_time, 1.2):
        assert abs(estimate.value - true) < 3 * estimate.standard_error < true


def test_the_band_fit_recovers_simulated_parameters():
    found = fit(simulated_days(1000, 0.03, 3, hours=2), interval_score)
    assert 24 * found.noise.value == pytest.approx(0.09, rel=0.1)
    assert abs(24 * found.reversion.value - 3) < 3 * 24 * found.reversion.standard_error < 1


def test_standard_errors_match_the_scatter_of_repeated_fits():
    days = simulated_days(30 * 40, 0.03, 3, hours=1)
    fits = [fit(days[chosen], negative_log_likelihood) for chosen in np.split(np.arange(len(days)), 30)]
    for name in "alpha", "reversion", "noise", "lead_time":
        scatter = np.std([getattr(each, name).value for each in fits], ddof=1)
        stated = np.mean([getattr(each, name).standard_error for each in fits])
        assert stated == pytest.approx(scatter, rel=0.4), name  # Three times the noise of 30 repeats.


def test_smooth_errors_defeat_the_likelihood_and_not_the_band_fit():
    days = simulated_days(200, 0.02, 4, hours=1)
    smooth = signal.lfilter([0.3], [1, -0.7], days.error - days.error[:, :1]) + days.error[:, :1]
    calibration = calibrate_wind(replace(days, actual=days.forecast + smooth))
    assert calibration.chosen == "band"
    assert calibration.step_correlation > 0.3
    assert calibration.trials["band"].coverage.value == pytest.approx(0.95, abs=0.03)
    assert calibration.trials["likelihood"].coverage.value < 0.9


def test_held_out_days_do_not_move_the_fit_and_a_bad_coverage_is_pointed_out():
    days = simulated_days(40, 0.02, 3, hours=2)
    stormy = days.actual.copy()
    stormy[4::5, 1:] += 0.2
    with pytest.warns(InputWarning, match="does not describe them"):
        spoiled = calibrate_wind(replace(days, actual=stormy))
    plain = calibrate_wind(days)
    assert [trial.fit for trial in spoiled.trials.values()] == [trial.fit for trial in plain.trials.values()]
    assert len(plain.held_out) == 8


def test_a_forecast_of_other_turbines_is_pointed_out():
    days = simulated_days(20, 0.02, 3, hours=2)
    with pytest.warns(InputWarning) as warned:
        calibrate_wind(replace(days, actual=0.6 * days.forecast + 0.1 * days.error))
    assert "averages 60 % of the forecast" in str(warned[0].message)


def test_errors_that_never_fade_leave_the_reversion_undetermined():
    forecast = np.full((60, 24), 0.5)
    drift = np.linspace(-0.004, 0.004, 60)[:, None]
    walk = np.cumsum(drift + np.random.default_rng(0).normal(0, 0.01, forecast.shape), axis=1)
    days = Days(np.arange(60), forecast, forecast + walk - walk[:, :1], 1, "UTC")
    with pytest.warns(InputWarning) as warned:
        found = calibrate_wind(days, method="likelihood").trials["likelihood"].fit
    assert "do not determine alpha and the reversion apart" in str(warned[0].message)
    assert found.noise.value == pytest.approx((0.01**2 + drift.var()) / (2 * 0.25), rel=0.15)
    assert found.noise.standard_error < found.reversion.standard_error == np.inf
    assert found.lead_time.value == 0


@needs_provider_data
def test_trained_on_50hertz_2023_the_band_covers_2024():
    forecast, actual, later_forecast, later_actual = (
        PROVIDER_DATA / "50hertz" / f"Windenergie_{kind}_{year}.csv"
        for year in (2023, 2024)
        for kind in ("Prognose", "Hochrechnung")
    )
    found = calibrate(
        forecast, actual, "22430 MW", holdout_forecast=later_forecast, holdout_actual=later_actual
    )
    assert (found["fit"], found["training_days"], found["held_out_days"]) == ("band", 365, 239)
    assert 0.92 <= found["coverage_95"] <= 0.98
    assert found["fits"]["likelihood"]["coverage_95"] < 0.92
