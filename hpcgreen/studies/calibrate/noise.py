"""The keys of the price's and the traffic's noise, and where the data differ from their law."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from hpcgreen.data.times.zone_names import find_zone
from hpcgreen.errors import InputError
from hpcgreen.scenario import currency
from hpcgreen.studies.calibrate import wording
from hpcgreen.studies.calibrate.deviations import (
    WIDEST_TRAFFIC,
    DeviationLaw,
    correlation,
    fit_price,
    fit_traffic,
    log_factor,
)
from hpcgreen.studies.calibrate.periods import Periods
from hpcgreen.studies.calibrate.sources import Rows
from hpcgreen.studies.calibrate.weather.moments import TAIL

_LAG_HOURS = (1, 4, 24)
_FAR = 4  # spreads
_FAR_IN_THE_LAW = float(2 * special.ndtr(-_FAR))


def as_prices(sources: Sequence[Rows]) -> list[Rows]:
    """For a MWh, in the sources' one currency."""
    with currency.watching() as seen:
        factors = [rows.factor_to("EUR/MWh") for rows in sources]
    if len(names := currency.distinct(seen) or [currency.MONEY]) > 1:
        raise InputError(f"the prices are in {' and '.join(names)}: give them all in one currency")
    prices = []
    for rows, ratio in zip(sources, factors, strict=True):
        if ratio is None:
            found = f"is in {rows.unit}, not a price of energy" if rows.unit else "names no unit"
            raise InputError(f"{rows.name} {found}: choose another column, or give --unit EUR/MWh")
        prices.append(replace(rows, values=rows.values * ratio, unit=f"{names[0]}/MWh"))
    return prices


def as_traffic(sources: Sequence[Rows]) -> list[Rows]:
    """Any one unit serves, as only ratios count."""
    traffic = [rows.in_watts() or rows for rows in sources]
    for given, rows in zip(sources, traffic, strict=True):
        if rows.unit != traffic[0].unit:
            units = " and ".join(f"{r.name} is in {r.unit or 'no unit'}" for r in (sources[0], given))
            raise InputError(f"{units}: give them in one unit")
        if rows.values.min() < 0:
            raise InputError(
                f"{rows.name} is negative at {rows.values.idxmin():%Y-%m-%d %H:%M} UTC, which traffic and "
                "loads never are: choose another column, or, if that marks a gap, name it with --missing"
            )
    return traffic


def with_usual_day(periods: Periods, timezone: str) -> Periods:
    """The forecast becomes the mean of the other training days at the same time on the local clock."""
    local = periods.edges[:-1].tz_convert(find_zone(timezone))
    slot = ((3600 * local.hour + 60 * local.minute + local.second) // round(3600 * periods.step)).to_numpy()
    own = np.where(periods.training, periods.actual, 0)
    total, count = np.bincount(slot, own)[slot] - own, np.bincount(slot, periods.training)[slot]
    count = count - periods.training
    return replace(periods, forecast=np.divide(total, count, out=np.full(len(own), np.nan), where=count > 0))


def _correlations(deviation: np.ndarray, law: DeviationLaw, step: float) -> list[dict[str, float]]:
    lags = sorted({max(1, round(hours / step)) for hours in (step, *_LAG_HOURS)})
    return [
        {
            "hours": n * step,
            "data": correlation(deviation, n),
            "law": float(np.exp(-law.reversion * n * step)),
        }
        for n in lags
    ]


def _doubts(standard: np.ndarray, law: DeviationLaw, step: float, figures: dict[str, Any]) -> Iterator[str]:
    """`standard` is the training days' deviation in spreads. Chance alone must not raise a doubt."""
    independent = np.isfinite(standard).sum() * np.tanh(law.reversion * step / 2)
    chance = 3 / np.sqrt(independent)
    if abs(bias := np.nanmean(standard)) > max(0.25, chance):
        yield (
            f"the actual lies {abs(bias):.2f} spreads {'above' if bias > 0 else 'below'} the forecast on "
            "average. The law has no bias and takes that for noise: correct the forecast"
        )
    if (far := figures["beyond_4_spreads"]) > max(10 * _FAR_IN_THE_LAW, 3 / np.isfinite(standard).sum()):
        yield (
            f"the tails are heavy: {100 * far:.2g} % of the values are over {_FAR} spreads off, "
            f"{far / _FAR_IN_THE_LAW:.0f} times the law's share, and the furthest is "
            f"{np.nanmax(np.abs(standard)):.0f}. A plan does not expect such spikes"
        )
    for row in figures["correlations"]:
        if abs(row["data"] - row["law"]) > max(0.1, chance):
            yield (
                f"after {row['hours']:g} h the correlation is {row['data']:.2f}, not {row['law']:.2f}: "
                f"errors last {'longer' if row['data'] > row['law'] else 'less long'} than a plan expects"
            )


def _report(
    periods: Periods, deviation: np.ndarray, law: DeviationLaw, more_doubts: Sequence[str] = ()
) -> tuple[dict[str, Any], list[str]]:
    standard = deviation / law.spread
    training = np.where(periods.training, standard, np.nan)
    held_out = periods.held_out & np.isfinite(standard)
    coverage = periods.coverage(held_out, np.abs(standard[held_out]) <= -special.ndtri(TAIL))
    figures: dict[str, Any] = {
        "spread": law.spread,
        "reversion_per_hour": law.reversion,
        "coverage_95": coverage.value,
        "standard_errors": {"coverage_95": coverage.standard_error},
        "beyond_4_spreads": float(np.sum(np.abs(training) > _FAR) / np.isfinite(training).sum()),
        "correlations": _correlations(training, law, periods.step),
    }
    doubts = [*wording.coverage_doubts(coverage), *_doubts(training, law, periods.step, figures)]
    doubts += more_doubts
    table = [
        ["", "data", "law"],
        ["held-out coverage of the 95 % band", wording.percent(coverage), "95 %"],
        *(
            [f"correlation after {row['hours']:g} h", f"{row['data']:.2f}", f"{row['law']:.2f}"]
            for row in figures["correlations"]
        ),
    ]
    comments = [*periods.heading(), *wording.columns(table), *wording.doubt_lines(doubts)]
    return figures | periods.counts() | {"doubts": doubts}, comments


def _require_error(spread: float, scale: float) -> None:
    if not spread > 1e-8 * scale:
        raise InputError(
            "the actual values never differ from the forecast, or from the usual day, so there is no "
            "deviation to fit: check the files and the columns"
        )


def calibrate_price(periods: Periods, unit: str, around: str) -> dict[str, Any]:
    law = fit_price(periods.forecast, np.where(periods.training, periods.actual, np.nan), periods.step)
    _require_error(law.spread, np.nanmax(np.abs(periods.actual)))
    figures, comments = _report(periods, periods.actual - periods.forecast, law)
    comments += wording.paragraph(f"The keys describe the deviation from {around}.")
    keys = {"spread": f"{law.spread:.4g} {unit}", "reversion": f"{law.reversion:.4g} / h"}
    return figures | {"unit": unit} | wording.to_paste("market.noise", keys, comments)


def calibrate_traffic(periods: Periods, around: str) -> dict[str, Any]:
    law = fit_traffic(periods.forecast, np.where(periods.training, periods.actual, np.nan), periods.step)
    _require_error(law.spread, 1)
    logs, doubts = log_factor(periods.forecast, periods.actual), []
    if zeros := np.sum(periods.training & ((periods.actual <= 0) | (periods.forecast <= 0))):
        doubts.append(f"{zeros} of the steps have a value of 0, which no factor gives, and are left out")
    if law.spread == WIDEST_TRAFFIC:
        doubts.append(f"the spread is cut to {WIDEST_TRAFFIC:g}, the most that a scenario takes")
    figures, comments = _report(periods, logs + law.spread**2 / 2, law, doubts)
    comments += wording.paragraph(f"The keys describe the factor on {around}, of users or of a metered load.")
    keys = {"spread": wording.rounded(law.spread), "reversion": f"{law.reversion:.4g} / h"}
    return figures | wording.to_paste("users.noise", keys, comments)
