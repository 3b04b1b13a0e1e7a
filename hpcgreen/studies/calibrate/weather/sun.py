"""The sun's keys, how well their band holds on other days, and where it does not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.site_tables import Solar
from hpcgreen.studies.calibrate import wording
from hpcgreen.studies.calibrate.periods import Periods
from hpcgreen.studies.calibrate.sources import Rows, as_power
from hpcgreen.studies.calibrate.weather.ceilings import default_ceilings
from hpcgreen.studies.calibrate.weather.moments import LEVEL, TAIL, Rates
from hpcgreen.studies.calibrate.weather.shares import DAYLIGHT, History, bands, fit_history, history_of

_LARGEST_BIAS = 0.1


def over_peak(sources: Sequence[Rows]) -> list[Rows]:
    """With no installed power: it cancels in S, so any scale serves at which no ceiling reaches 1."""
    powers = [as_power(rows) for rows in sources]
    peak = max(rows.values.max() for rows in powers)
    for rows in powers:
        if not rows.values.max() > 0 or rows.values.min() < -0.05 * peak:
            raise InputError(
                f"{rows.name} runs from {rows.values.min():.6g} to {rows.values.max():.6g} W: choose the "
                "column of generated power, or, if a value marks a gap, name it with --missing"
            )
    return [replace(rows, values=rows.values.clip(0) / (2 * peak), unit="") for rows in powers]


def _ceiling(periods: Periods, panels: Solar | None, given: Rows | None) -> tuple[np.ndarray, str]:
    if given is None:
        origin = (
            "the clear sky at this place" if panels else "the highest of solar.actual in the weeks before"
        )
        return default_ceilings(periods, panels).clip(0, 1), origin
    ceiling = given.means(periods.edges)
    for steps, fault in (
        (np.isnan(ceiling) & (periods.training | periods.held_out), "has no value"),
        (periods.forecast > ceiling + 1e-6, "is below the forecast"),
    ):
        if steps.any():
            raise InputError(f"{given.name} {fault} at {periods.edges[steps.argmax()]:%Y-%m-%d %H:%M} UTC")
    return ceiling, "the one given"


def _doubts(periods: Periods, figures: dict[str, Any]) -> Iterator[str]:
    if (above := figures["above_ceiling"]) > TAIL:
        yield (
            f"{100 * above:.1f} % of the daylight values are above the ceiling, where the law never goes: "
            "a plan does not count on that power"
        )
    if (with_twilight := figures["coverage_95_with_twilight"]) < min(LEVEL, figures["coverage_95"]) - 0.03:
        yield (
            f"with twilight the band covers {100 * with_twilight:.0f} %: forecast ÷ ceiling jumps there, and "
            f"the law then allows little error. Twilight has {100 * figures['twilight_energy']:.1f} % of "
            "the energy"
        )
    ratio = periods.actual[periods.training].sum() / periods.forecast[periods.training].sum()
    if abs(ratio - 1) > _LARGEST_BIAS:
        yield f"the actual power averages {100 * ratio:.0f} % of the forecast, and the law has no bias"


def _on(history: History, steps: np.ndarray) -> History:
    return replace(history, actual=np.where(steps, history.actual, np.nan))


def calibrate_sun(periods: Periods, panels: Solar | None, given_ceiling: Rows | None) -> dict[str, Any]:
    ceiling, origin = _ceiling(periods, panels, given_ceiling)
    history = history_of(periods.forecast, periods.actual, ceiling, periods.step)
    law, held_out = fit_history(_on(history, periods.training), 0.01), _on(history, periods.held_out)
    if not law.alpha or not (daylight := held_out.daylight()).size:
        raise InputError(
            "the forecast equals the actual power, or there is no daylight, so there is no error to fit: "
            "check the files, --forecast-column and --actual-column"
        )
    later = held_out.seen_before(daylight)
    rates = Rates(law.reversion, law.alpha * law.reversion)
    # Power under no ceiling at all is a miss too.
    lit = np.flatnonzero(periods.held_out & ((ceiling > 0) | (periods.actual > 0)))
    band, later_band = bands(held_out, rates, lit, later)
    inside, bright = band.holds(held_out.actual[lit]), np.isin(lit, daylight)
    coverages = {
        "coverage_95": periods.coverage(daylight, inside[bright]),
        "coverage_95_from_observation": periods.coverage(later, later_band.holds(held_out.actual[later])),
        "coverage_95_with_twilight": periods.coverage(lit, inside),
    }
    figures: dict[str, Any] = {
        "alpha": law.alpha,
        "reversion_per_day": 24 * law.reversion,
        "alpha_reversion_per_day": 24 * rates.noise,
        "lead_time_days": law.lead_time / 24,
        **{name: estimate.value for name, estimate in coverages.items()},
        "standard_errors": {name: estimate.standard_error for name, estimate in coverages.items()},
        "band_width": float(np.average((band.upper - band.lower)[bright], weights=ceiling[daylight])),
        "above_ceiling": float(np.mean(held_out.actual[daylight] > 1)),
        "twilight_energy": float(1 - periods.actual[daylight].sum() / max(periods.actual[lit].sum(), 1e-300)),
    }
    doubts = [*wording.coverage_doubts(coverages["coverage_95"]), *_doubts(periods, figures)]
    labels = (
        "held-out coverage of the 95 % band",
        f"the same, {history.rows_ahead * periods.step:g} h after an observation",
        "the first, with twilight",
    )
    table = [[label, wording.percent(c)] for label, c in zip(labels, coverages.values(), strict=True)]
    comments = [
        *periods.heading(),
        f"Twilight is where the ceiling is below {100 * DAYLIGHT:g} % of its highest.",
        *wording.columns([*table, ["mean width, of the ceiling", f"{100 * figures['band_width']:.1f} %"]]),
        *wording.doubt_lines(doubts),
        *wording.paragraph(f"Put the keys in [solar]. They hold only with the same ceiling: {origin}."),
    ]
    keys = {
        "alpha": wording.rounded(law.alpha),
        "reversion": f"{24 * law.reversion:.4g} / day",
        "lead_time": f"{law.lead_time:.4g} h",
    }
    if panels:
        keys |= {name: getattr(panels, name) for name in ("latitude", "longitude", "tilt", "azimuth")}
    return figures | periods.counts() | {"doubts": doubts} | wording.to_paste("solar", keys, comments)
