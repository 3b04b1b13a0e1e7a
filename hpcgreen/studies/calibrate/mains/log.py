"""The keys of unannounced cuts from a log of the mains, and what the log's long cuts do to ε."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from hpcgreen.data.times.zone_names import find_zone
from hpcgreen.errors import InputError
from hpcgreen.model.drivers.cut_age import CutLengths
from hpcgreen.studies.calibrate import wording
from hpcgreen.studies.calibrate.mains.chain import MOST_CHANGE, ChainLaw, changes, cut_lengths, fit_mains
from hpcgreen.studies.calibrate.mains.cut_table import CutTable, fit_cut_table
from hpcgreen.studies.calibrate.sources import Rows

_LONG_HOURS = (1, 2, 4, 8, 12, 24)
_FINEST_SECONDS = 60
_FEW_CUTS = 30
_FITTED_SHARE = 2 / 3


@dataclass(frozen=True)
class Log:
    """1, 0 or NaN every `step` hours, from the local `times` on."""

    up: np.ndarray
    times: pd.DatetimeIndex
    step: float

    @cached_property
    def hours(self) -> float:
        return float(np.isfinite(self.up).sum() * self.step)

    @cached_property
    def cuts(self) -> np.ndarray:
        return cut_lengths(self.up) * self.step

    def share_beyond(self, reserve: float) -> float:
        """The share of the time spent in a cut that has outlasted so many hours."""
        return float(np.maximum(self.cuts - reserve, 0).sum() / self.hours)

    @property
    def clock_hours(self) -> np.ndarray:
        return (self.times.hour + self.times.minute / 60).to_numpy()

    def part(self, rows: slice) -> "Log":
        return Log(self.up[rows], self.times[rows], self.step)

    def __str__(self) -> str:
        return f"{self.hours / 24:.0f} days, {self.times[0]:%Y-%m-%d} to {self.times[-1]:%Y-%m-%d}"


def log_of(rows: Rows, timezone: str) -> Log:
    """From a state in every interval, or from a row at each change."""
    values = rows.values.to_numpy()
    if (odd := np.isfinite(values) & (values != 0) & (values != 1)).any():
        raise InputError(
            f"{rows.name} has {values[odd][0]:g} at {rows.values.index[odd][0]:%Y-%m-%d %H:%M} UTC: a log "
            "of the mains holds 1 while it is up and 0 in a cut. Choose that column with --column"
        )
    starts, seconds = rows.values.index.as_unit("s").asi8, np.rint(3600 * rows.durations)
    step = max(int(np.median(seconds)), _FINEST_SECONDS)
    spacings = np.diff(starts)
    if len(set(spacings)) > 1 and np.mean(np.abs(np.diff(values)) == 1) > 0.5:
        seconds, step = np.append(spacings, _FINEST_SECONDS), _FINEST_SECONDS
    middles = np.arange(starts[0] + step // 2, starts[-1] + seconds[-1], step).astype(np.int64)
    row = np.searchsorted(starts, middles, "right") - 1
    up = np.where(middles < (starts + seconds)[row], values[row], np.nan)
    if not (changes(up, 1)[0] and changes(up, 0)[0]):
        raise InputError(
            f"{rows.span} shows no cut that both begins and ends: give a longer log, or leave "
            "mains.failure_rate at 0 for a mains that does not fail"
        )
    return Log(up, pd.to_datetime(middles, unit="s", utc=True).tz_convert(find_zone(timezone)), step / 3600)


def _ending_rate(law: ChainLaw, log: Log) -> float:
    """Per hour, of the law's cuts as a log with these rows would show them."""
    return float(-np.log1p(-law.chance_of_repair(log.step)) / log.step)


def _long_cuts(law: ChainLaw, log: Log) -> Iterator[dict[str, float]]:
    expected = log.hours / log.step * law.share_down * law.chance_of_repair(log.step)
    for steps in sorted({max(1, round(hours / log.step)) for hours in _LONG_HOURS}):
        lasting = float(np.exp(-_ending_rate(law, log) * steps * log.step))
        yield {
            "hours": steps * log.step,
            "cuts": int(np.sum(log.cuts > (steps + 0.5) * log.step)),
            "cuts_predicted": expected * lasting,
            "dark": log.share_beyond(steps * log.step),
            "dark_predicted": law.share_down * lasting,
        }


def _at_epsilon(law: ChainLaw, log: Log, epsilon: float) -> dict[str, Any]:
    """For a site that meets each cut with the same reserve, and has nothing else."""
    depth = np.log(law.share_down / epsilon)
    reserve, needed = max(float(depth / _ending_rate(law, log)), 0.0), 0.0
    if log.share_beyond(0) > epsilon:
        needed = optimize.brentq(lambda hours: log.share_beyond(hours) - epsilon, 0, log.cuts.max())
    cautious = None
    if needed > reserve > 0:
        # Longer and rarer cuts, for the same share of the time.
        stretch = needed / reserve
        cautious = _keys(ChainLaw(law.failure_rate / stretch, law.repair_time * stretch))
    return {
        "epsilon": epsilon,
        "reserve_hours": reserve,
        "real_epsilon": log.share_beyond(reserve),
        "needed_reserve_hours": needed,
        "cautious_keys": cautious and {f"mains.{key}": value for key, value in cautious.items()},
    }


def _keys(law: ChainLaw) -> dict[str, str]:
    return {"failure_rate": f"{24 * law.failure_rate:.4g} / day", "repair_time": f"{law.repair_time:.4g} h"}


def _table_keys(table: CutTable) -> dict[str, Any]:
    first, *later = rates = [wording.rounded(24 * rate) for rate in table.rates]
    hours = 24 // len(rates)
    periods = [
        {"value": rate, "hours": f"{hours * place:02d}:00-{hours * (place + 1) % 24:02d}:00"}
        for place, rate in enumerate(later, 1)
    ]
    rate = {"unit": "/ day", "otherwise": first, "periods": periods} if later else f"{first:g} / day"
    return {"failure_rate": rate, "cuts_longer_than": table.shares}


def _held_out_check(fitted: Log, tried: Log) -> list[dict[str, float]]:
    """What both laws, fitted on one log, say of another's long cuts and its time dark."""
    if not tried.hours or (table := fit_cut_table(fitted.up, fitted.clock_hours, fitted.step)) is None:
        return []
    lengths, rows = CutLengths(table.shares), []
    lasting = np.exp(-lengths.exposure(np.arange(0, lengths.ages[-1] + 30 / lengths.hazards[-1], tried.step)))
    failing = -np.expm1(-table.rates * tried.step).mean()
    begins = failing / (1 + failing * lasting.sum())  # the share of all steps in which a cut does
    for row in _long_cuts(fit_mains(fitted.up, fitted.step), tried):
        beyond = lasting[round(row["hours"] / tried.step) :]
        cuts, dark = begins * beyond[:1].sum() * tried.hours / tried.step, begins * beyond.sum()
        exponential = {"cuts_exponential": row["cuts_predicted"], "dark_exponential": row["dark_predicted"]}
        rows.append(row | exponential | {"cuts_predicted": float(cuts), "dark_predicted": float(dark)})
    return rows


def _check_lines(check: list[dict[str, float]]) -> list[str]:
    rows = [
        [
            f"{row['hours']:g} h",
            str(row["cuts"]),
            f"{row['cuts_predicted']:.1f}",
            *(f"{100 * row[name]:.3f} %" for name in ("dark", "dark_predicted", "dark_exponential")),
        ]
        for row in check
    ]
    header = ["reserve", "longer cuts", "by the table", "time dark", "by the table", "exponential"]
    return wording.columns([header, *rows], first=8, others=14)


def _held_out_doubts(check: list[dict[str, float]]) -> Iterator[str]:
    for row in check:
        # The scatter of a count, of which the fit has about half as much again.
        if row["cuts"] - row["cuts_predicted"] > 3 * np.sqrt(1.5 * row["cuts_predicted"] + 1):
            yield (
                f"the held-out days have {row['cuts']} cuts longer than {row['hours']:g} h, where the table "
                f"expects {row['cuts_predicted']:.1f}: the mains changes with the time, so leave a margin"
            )
            return


def _epsilon_lines(figures: dict[str, Any]) -> list[str]:
    asked, real = f"ε = {100 * figures['epsilon']:g} %", f"{100 * figures['real_epsilon']:.2g} %"
    if not figures["reserve_hours"]:
        return wording.paragraph(
            f"An exponential law meets {asked} with no reserve, and the log is down {real} of the time. "
            "Give your own with --epsilon."
        )
    return wording.paragraph(
        f"For {asked} an exponential law asks for a reserve of {figures['reserve_hours']:.1f} h. On this log "
        f"that site is dark {real} of the time, "
        f"{figures['real_epsilon'] / figures['epsilon']:.1f} times ε; the log "
        f"asks for {figures['needed_reserve_hours']:.1f} h."
    )


def _doubts(log: Log) -> Iterator[str]:
    count, mean = len(log.cuts), log.cuts.mean()
    if count < _FEW_CUTS:
        yield f"the log has only {count} cut(s), too few to test the law or to know the long ones"
    # Whole rows of an exponential length have the variance below, and this ratio a scatter of 2/√count.
    elif abs((ratio := log.cuts.var() / max(mean * (mean - log.step), 1e-12)) - 1) > 6 / np.sqrt(count):
        effect = (
            "Without cuts_longer_than a plan expects too few long ones, and a small ε is not kept"
            if ratio > 1
            else "They are more alike, so without cuts_longer_than a plan keeps too much reserve"
        )
        yield (
            f"the cuts' lengths are not exponential: their variance is {ratio:.2g} times that law's, with "
            f"a median of {np.median(log.cuts):.3g} h and a longest of {log.cuts.max():.3g} h. {effect}"
        )
    known = np.isfinite(log.up)
    by_hour = pd.Series(1 - log.up[known]).groupby(log.times.hour[known]).mean()
    usual = log.share_beyond(0)
    if by_hour.max() - usual > max(usual / 4, 4 * np.sqrt(usual * 24 / log.hours)):
        yield (
            f"the mains is down {100 * by_hour.max():.0f} % of the time in the hour from "
            f"{by_hour.idxmax():02d}:00, against {100 * usual:.0f} % in all. If those cuts are "
            "announced, put them in mains.available"
        )
    if known.mean() < 0.9:
        yield f"{100 * (1 - known.mean()):.0f} % of the log is missing, and a logger may fail with the mains"
    if sum(np.divide(*changes(log.up, state)) for state in (0, 1)) > MOST_CHANGE:
        yield "the state changes about as often as there are rows, so the keys are a guess: log more often"


def calibrate_mains(log: Log, held_out: Log | None, epsilon: float) -> dict[str, Any]:
    """The keys are of the whole log. Without `held_out`, a fit on its first days is checked on the rest."""
    if not 0 < epsilon < 1:
        raise InputError(f"--epsilon: {epsilon:g} is not a probability between 0 and 1, such as 0.01")
    law, tried = fit_mains(log.up, log.step), held_out or log
    long_cuts, at_epsilon = list(_long_cuts(law, tried)), _at_epsilon(law, tried, epsilon)
    table, split = fit_cut_table(log.up, log.clock_hours, log.step), round(len(log.up) * _FITTED_SHARE)
    assert table is not None
    fitted, checked = (log, held_out) if held_out else (log.part(slice(split)), log.part(slice(split, None)))
    check = _held_out_check(fitted, checked)
    errors = {
        "failure_rate_per_day": 24 * law.failure_rate / len(log.cuts) ** 0.5,
        "repair_time_hours": float(law.repair_time * log.cuts.std() / log.cuts.mean() / len(log.cuts) ** 0.5)
        if len(log.cuts) > 1
        else np.inf,
    }
    figures = {
        "failure_rate_per_day": 24 * law.failure_rate,
        "repair_time_hours": law.repair_time,
        "standard_errors": errors,
        "cuts": len(log.cuts),
        "share_down": log.share_beyond(0),
        "mean_cut_hours": float(log.cuts.mean()),
        "long_cuts": long_cuts,
        **at_epsilon,
        "cuts_longer_than": table.shares,
        "failure_rate_per_day_by_hour": (24 * table.rate_at(np.arange(24))).tolist(),
        "held_out": check,
        "doubts": (doubts := [*_doubts(log), *_held_out_doubts(check)]),
    }
    comments = [
        f"Fitted on {log}, every {60 * log.step:g} min.",
        f"{len(log.cuts)} cuts, of {log.cuts.mean():.3g} h on average, "
        f"take {100 * log.share_beyond(0):.3g} % of the time.",
        *([f"A fit on {fitted}, checked on {checked}:", *_check_lines(check)] if check else []),
        *wording.doubt_lines(doubts),
        *_epsilon_lines(at_epsilon),
        *wording.paragraph(f"Put the keys in [mains]. Times of day are those of {log.times.tz}."),
    ]
    return figures | wording.to_paste("mains", _keys(law) | _table_keys(table), comments)
