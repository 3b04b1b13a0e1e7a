"""Forecasts from the past alone, and the laws of their errors."""

from typing import Any, NamedTuple

import numpy as np

from hpcgreen.studies.backtest.record import DAYS_REMEMBERED, Record
from hpcgreen.studies.calibrate.deviations import fit_price, fit_traffic
from hpcgreen.studies.calibrate.mains.chain import fit_mains
from hpcgreen.studies.calibrate.weather.shares import fit_shares

# A day this many days off counts half. The one that would have forecast the past best is taken.
_HALF_LIVES = (14.0, 4.0, 1.5)
# So is the weight of the days on another side of the weekend.
_OTHER_DAYS = (1.0, 0.1)
# In judging a spell, an hour this many hours ago counts half.
_SPELL_HALF_LIFE = 8.0
# Four weeks say little about how much of a spell lasts a day, so a usual share counts as much as they do.
_USUAL_PERSISTENCE, _ITS_WORTH_IN_DAYS = 0.3, 28
# A forecast that touched its ceiling would count as certain.
ROOM = 1.1


class History(NamedTuple):
    """The last weeks of one series by local day and time of day, NaN where it is not known."""

    table: np.ndarray
    first_day: int
    steps: slice  # of the record

    @classmethod
    def of(cls, record: Record, values: np.ndarray) -> "History":
        """`values` are those from the record's first step on, as far as they are known."""
        first = max(len(values) - round(DAYS_REMEMBERED * 24 / record.step), 0)
        steps = slice(first + int(np.argmax(np.isfinite(values[first:]))), len(values))
        days = record.days[steps]
        table = np.full((days.max() - days.min() + 1, record.slots.max() + 1), np.nan)
        table[days - days.min(), record.slots[steps]] = values[steps]
        return cls(table, int(days.min()), steps)

    def highest(self) -> np.ndarray:
        """By time of day."""
        return np.nan_to_num(self.table).max(axis=0)


class Forecast(NamedTuple):
    ahead: np.ndarray  # by step of the plan
    behind: np.ndarray  # by step of the history: each day's from the other days alone


def _weighted_means(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A row for each row of weights."""
    total, mass = (np.einsum("ij,jk", weights, each) for each in (np.nan_to_num(table), np.isfinite(table)))
    return np.divide(total, mass, out=np.full_like(total, np.nan), where=mass > 0)


def _spell(came: np.ndarray, expected: np.ndarray, step: float) -> tuple[float, float]:
    """The share by which the last hours were above their forecast, and how much of that lasts a day."""
    a_day = max(round(24 / step), 1)
    is_known = np.isfinite(came + expected)
    errors, sizes = (
        np.where(is_known, each, 0.0)[len(came) % a_day :].reshape(-1, a_day)
        for each in (came - expected, expected)
    )

    def excess(weights: np.ndarray) -> np.ndarray:
        size = (sizes * weights).sum(axis=1)
        return np.divide((errors * weights).sum(axis=1), size, out=0 * size, where=size > 0).clip(-1, 1)

    lately, next_day = (
        excess(0.5 ** (np.arange(a_day)[::-1] * step / _SPELL_HALF_LIFE)),
        excess(np.ones(a_day))[1:],
    )
    if not (scatter := np.square(lately[:-1]).sum()):
        return 0.0, 0.0
    fitted, days = np.clip((lately[:-1] * next_day).sum() / scatter, 0, 1), len(next_day)
    persistence = (days * fitted + _ITS_WORTH_IN_DAYS * _USUAL_PERSISTENCE) / (days + _ITS_WORTH_IN_DAYS)
    return float(lately[-1]), float(persistence)


def forecast(
    record: Record, history: History, steps: slice, weekday: int | None, has_spells: bool = False
) -> Forecast:
    """The mean at each time of day, in which near days count most.

    `weekday` is that of the record's day 0, for a series that may know of weekends. With `has_spells`, the
    last hours' excess over their own forecast fades day by day.
    """
    table, known = history.table, len(history.table)
    days = np.arange(max(record.days[steps].max() - history.first_day + 1, known))
    apart = days[:, None] - days[:known]
    is_weekend = (days + history.first_day + (weekday or 0)) % 7 >= 5
    is_alike = is_weekend[:, None] == is_weekend[:known]
    choices = [
        0.5 ** (np.abs(apart) / half_life) * np.where(is_alike, 1.0, other)
        for other in (_OTHER_DAYS if weekday is not None else _OTHER_DAYS[:1])
        for half_life in _HALF_LIVES
    ]
    weights = min(
        choices,
        key=lambda each: np.nansum((_weighted_means(table, (each * (apart > 0))[:known]) - table) ** 2),
    )

    def at(means: np.ndarray, steps: slice) -> np.ndarray:
        return means[record.days[steps] - history.first_day, record.slots[steps]]

    ahead = at(_weighted_means(table, weights), steps)
    behind = at(_weighted_means(table, weights * (apart != 0)), history.steps)
    ahead = np.where(np.isnan(ahead), np.nanmean(table), ahead)
    if has_spells:
        expected = at(_weighted_means(table, weights * (apart > 0)), history.steps)
        excess, persistence = _spell(at(table, history.steps), expected, record.step)
        days_on = (np.arange(steps.start, steps.stop) - history.steps.stop) * record.step // 24
        ahead = ahead * (1 + excess * persistence ** (1 + days_on))
    return Forecast(ahead, behind)


def fitted_noise(
    key: str, expected: np.ndarray, came: np.ndarray, step: float, ceiling: np.ndarray | None
) -> dict[str, Any]:
    """The keys of the noise that goes with the series `key`. The first is its size."""
    law: NamedTuple
    if key == "mains.available":
        table, law = "mains", fit_mains(came, step)
    elif key == "renewable.forecast":
        table, law = "renewable", fit_shares(expected, came, np.ones(len(came)), step)
    elif ceiling is not None:
        table, law = "solar", fit_shares(expected, came, ceiling, step)
    elif key.startswith("market."):
        table, law = "market.noise", fit_price(expected, came, step)
    else:
        table, law = "users.noise", fit_traffic(expected, came, step)
    return {f"{table}.{name}": value for name, value in law._asdict().items()}
