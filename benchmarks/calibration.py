"""Why likelihoods misjudge real wind, what counts as daylight, and how long the fits on arrays take.

    python -m benchmarks.calibration FOLDER

FOLDER holds 50Hertz's {Wind,Solar}energie_{Prognose,Hochrechnung}_{2023,2024}.csv.
Every fit sees 2023 alone.
"""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hpcgreen.cli.output import print_table
from hpcgreen.model.drivers.forecast_error import reversion_rate
from hpcgreen.studies.calibrate.deviations import fit_traffic
from hpcgreen.studies.calibrate.periods import Pair, split_periods
from hpcgreen.studies.calibrate.sources import Reading, read_rows
from hpcgreen.studies.calibrate.weather.ceilings import default_ceilings
from hpcgreen.studies.calibrate.weather.days import Days, read_days
from hpcgreen.studies.calibrate.weather.fitting import best_rates, first_guess
from hpcgreen.studies.calibrate.weather.moments import Moments, Rates
from hpcgreen.studies.calibrate.weather.scores import (
    day_ahead_band,
    interval_score,
    negative_log_likelihood,
    step_correlation,
    transition_loss,
)
from hpcgreen.studies.calibrate.weather.shares import bands, fit_history, fit_shares, history_of


def euler_moments(days: Days, rates: Rates, substeps: int) -> Moments:
    """The equations for E[V] and E[V²] as they are published, by Euler steps."""
    first, second = days.error[:, :-1], days.error[:, :-1] ** 2
    slope, step = np.diff(days.forecast) / days.step, days.step / substeps
    for index in range(substeps):
        forecast = days.forecast[:, :-1] + slope * step * index
        rate = reversion_rate(forecast, slope, rates.alpha, rates.reversion)
        source = rates.noise * ((1 - 2 * forecast) * first + forecast * (1 - forecast))
        first, second = (
            first - step * rate * first,
            second + 2 * step * (source - (rate + rates.noise) * second),
        )
    return Moments(first, second - first**2)


def euler_loss(days: Days, rates: Rates, substeps: int) -> np.ndarray:
    mean, variance = euler_moments(days, rates, substeps)
    return transition_loss(days, Moments(mean, np.maximum(variance, 1e-12)))


def joined(days: Days) -> Days:
    """Consecutive days as one row, so that steps cross midnight."""
    midnights = pd.date_range(days.dates[0], periods=len(days) + 1, tz=days.timezone)
    rows = (midnights[1:] - midnights[:-1]).total_seconds().to_numpy() / 3600 / days.step
    kept = np.arange(days.actual.shape[1]) < rows[:, None]
    return replace(
        days, dates=days.dates[:1], forecast=days.forecast[kept][None], actual=days.actual[kept][None]
    )


def compare_fits(training: Days, later: Days, substeps: list[int]) -> None:
    exact = best_rates(training, negative_log_likelihood, first_guess(training))
    fits = {"the paper's values": (Rates(2.3948 / 24, 0.34 * 2.3948 / 24), "")}
    for label, days in ("one series", joined(training)), ("day by day", training):
        for count in substeps:
            rates = best_rates(days, partial(euler_loss, substeps=count), Rates(2 / 24, 1 / 24))
            negative = np.sum(euler_moments(days, exact, count).variance < 0)
            fits[f"{label}, {count} Euler steps"] = rates, str(negative)
    fits["one series, exact"] = best_rates(joined(training), negative_log_likelihood, exact), "0"
    fits["likelihood"] = exact, "0"
    fits["band"] = best_rates(training, interval_score, exact), ""
    transitions = np.isfinite(np.diff(training.error)).sum()
    rows = [
        [
            name,
            *(f"{24 * rate:.3g}" for rate in rates),
            negative,
            f"{-negative_log_likelihood(training, rates).sum() / transitions:.2f}",
            *(f"{100 * day_ahead_band(days, rates).coverage:.1f} %" for days in (training, later)),
            f"{100 * day_ahead_band(later, rates).mean_width:.1f} %",
        ]
        for name, (rates, negative) in fits.items()
    ]
    print(f"{len(training)} and {len(later)} days; {transitions} transitions to fit")
    print_table(
        ["fit", "θ0/day", "αθ0/day", "variances < 0", "log-likelihood", "2023", "2024", "width"], rows
    )
    inside, across = np.diff(training.forecast), training.forecast[1:, 0] - training.forecast[:-1, -1]
    print(f"\nthe forecast's RMS step: {inside.std():.4f} within a day, {across.std():.4f} at midnight")
    print(f"correlation of successive steps: {step_correlation(training, exact):.2f}")


def compare_spacings(training: Days) -> None:
    """If the model held, the spacing of the rows would not change the likelihood's answer."""
    rows = []
    for every in 1, 4, 16:
        kept = slice(None), slice(None, None, every)
        thinned = replace(
            training,
            forecast=training.forecast[kept],
            actual=training.actual[kept],
            step=training.step * every,
        )
        rates = best_rates(thinned, negative_log_likelihood, first_guess(thinned))
        coverage = day_ahead_band(training, rates).coverage
        rows.append(
            [f"{thinned.step:g} h", *(f"{24 * rate:.3g}" for rate in rates), f"{100 * coverage:.1f} %"]
        )
    print_table(["likelihood on rows every", "θ0/day", "αθ0/day", "2023"], rows)


def compare_daylight(folder: Path) -> None:
    """The sun's coverage in 2024, by the least ceiling that counts as daylight."""
    pairs = [
        Pair(
            read_rows(folder / f"Solarenergie_Prognose_{year}.csv", "forecast", None, Reading()),
            read_rows(folder / f"Solarenergie_Hochrechnung_{year}.csv", "actual", None, Reading()),
        )
        for year in (2023, 2024)
    ]
    periods = split_periods(pairs, "Europe/Berlin", 0.25)
    ceiling = default_ceilings(periods, None)
    history = history_of(periods.forecast, periods.actual, ceiling, periods.step)
    law = fit_history(replace(history, actual=np.where(periods.training, history.actual, np.nan)), 0.01)
    lit = np.flatnonzero(periods.held_out & (ceiling > 0))
    floors, rows = (0, 0.01, 0.02, 0.05, 0.1), []
    for alpha in law.alpha, 1.0:
        band, _ = bands(history, Rates(law.reversion, alpha * law.reversion), lit, lit[:0])
        inside, height = band.holds(history.actual[lit]), ceiling[lit] / ceiling[lit].max()
        rows.append([f"{alpha:.3g}", *(f"{100 * inside[height >= floor].mean():.1f} %" for floor in floors)])
    print_table(["sun's α", *(f"ceiling ≥ {100 * floor:g} %" for floor in floors)], rows)

    fortnight = slice(150 * 96, 164 * 96)
    values = periods.forecast[fortnight], periods.actual[fortnight]
    for name, fit in ("sun", partial(fit_shares, ceiling=ceiling[fortnight])), ("traffic", fit_traffic):
        start = time.process_time()
        fit(*values, step=periods.step)
        print(f"the {name}'s fit on 14 days: {1000 * (time.process_time() - start):.1f} ms of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    training, later = (
        read_days(
            arguments.folder / f"Windenergie_Prognose_{year}.csv",
            arguments.folder / f"Windenergie_Hochrechnung_{year}.csv",
            Reading("22430 MW"),
        )
        for year in (2023, 2024)
    )
    if arguments.quick:
        training = training[np.arange(40)]
    compare_fits(training, later, [4] if arguments.quick else [1, 3, 16])
    compare_spacings(training)
    compare_daylight(arguments.folder)


if __name__ == "__main__":
    main()
