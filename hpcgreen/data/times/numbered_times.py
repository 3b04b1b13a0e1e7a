"""Hours and settlement periods that a file numbers within each day, also on days of 23 and 25 hours."""

from typing import NamedTuple

import numpy as np

from hpcgreen.data.times.zones import NEVER, midnights, zones_changing_at
from hpcgreen.errors import InputError

DAY, HOUR = 86_400, 3600


class Numbered(NamedTuple):
    days: np.ndarray
    seconds: np.ndarray
    """From midnight to each row's start, if the day had no clock change."""
    step: int
    from_one: bool
    is_period: bool
    """Periods are counted on through a clock change; hours may also be named after the clock."""


def place_on_long_and_short_days(
    starts: np.ndarray, numbered: Numbered, known: np.ndarray, zone: str, lines: np.ndarray
) -> np.ndarray:
    """Correct `starts`, which take each number for a time on the clock, on days where it is a count."""
    days, which = np.unique(numbered.days, return_inverse=True)
    begins = midnights(days, zone)
    lengths = midnights(days + 1, zone) - begins
    starts, seconds = starts.copy(), numbered.seconds
    # Hours from 0 to 24 give both midnights.
    beyond = (seconds >= DAY + (not numbered.from_one and not numbered.is_period)) & (lengths[which] <= DAY)
    for day in np.flatnonzero(lengths != DAY):
        rows = np.flatnonzero(which == day)
        is_plain = starts[rows] == begins[day] + seconds[rows]
        elapsed = _elapsed(numbered, rows, known[rows], starts[rows] == NEVER, is_plain, int(lengths[day]))
        if elapsed is not None:
            starts[rows] = begins[day] + elapsed
            beyond[rows] = elapsed >= lengths[day]
    if (wrong := np.flatnonzero(beyond & known)).size:
        row = wrong[0]
        others = (
            zones_changing_at(numbered.days[row] * DAY + HOUR * np.arange(1, 4))
            if seconds[row] >= DAY
            else []
        )
        raise InputError(
            f"line {lines[row]} lies beyond the end of {_date(numbered.days[row])}, which has "
            f"{lengths[which[row]] / HOUR:g} hours in {zone}: set `timezone` (--timezone) to the file's zone"
            + (
                f". That day is longer in {', '.join(others)}"
                if others and lengths[which[row]] == DAY
                else ""
            )
        )
    return np.where(beyond, NEVER, starts)


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _elapsed(
    numbered: Numbered,
    rows: np.ndarray,
    known: np.ndarray,
    skipped: np.ndarray,
    plain: np.ndarray,
    length: int,
) -> np.ndarray | None:
    """The seconds from midnight to each of a day's rows, or None where the numbers follow the clock."""
    seconds, step = numbered.seconds[rows], numbered.step
    distinct, rank = np.unique(seconds, return_inverse=True)
    if length > DAY and seconds.max() < DAY and len(distinct) < len(seconds) < 2 * len(distinct):
        # Providers differ in which number they repeat, so a whole day goes by the order of its rows.
        is_whole = len(seconds) * step == length and len(distinct) * step == DAY
        return step * np.arange(len(rows)) if is_whole and (np.diff(seconds) >= 0).all() else None
    if len(distinct) * step == length:
        usual, extra = seconds[seconds < DAY], np.flatnonzero(seconds >= DAY)
        # The extra hour may be numbered 25 and stand where it happens.
        in_place = extra.size and len(seconds) == len(distinct) and (np.diff(usual) > 0).all()
        return step * (np.arange(len(rows)) if in_place and 0 < extra[0] < len(usual) / 4 else rank)
    if length < DAY and skipped.any() and not known[skipped].any() and known[seconds >= length].any():
        return None
    if numbered.is_period or seconds.max() >= DAY:
        return seconds
    if length < DAY and known[skipped].any():
        ends_early = seconds[known].max() + step == length
        if not numbered.from_one or seconds[known].max() >= length:
            return None
        if ends_early:
            return seconds
    # 24 hours on the long day are all there are only if the file goes on.
    goes_on = numbered.days.max() > numbered.days[rows[0]]
    steps_over = (
        plain.any() and not skipped.any() if length < DAY else len(distinct) * step == DAY and goes_on
    )
    if numbered.from_one and not (plain.all() or steps_over or seconds.max() >= length):
        raise InputError(
            f"the clock changes on {_date(numbered.days[rows[0]])}, and the part of that day in the file "
            "does not show whether its hours are counted or named after the clock: export the whole day"
        )
    return None
