"""A meter's running total: how it is told from energy for each row, and the energy between its readings."""

import re

import numpy as np
import pandas as pd

from hpcgreen.data import limits
from hpcgreen.data.series.file_series import utc_text
from hpcgreen.data.series.spans import Spans
from hpcgreen.data.settings import spelled
from hpcgreen.data.tables.columns import words_of
from hpcgreen.data.times.numbered_times import DAY, HOUR
from hpcgreen.data.times.zones import offsets_at
from hpcgreen.errors import InputError

_SAYS_COUNTER = re.compile(
    r"cumul|kumul|accum|acumul|counter|z(ä|ae?)hlerst|meterstand|life ?time|odometer|register read|to date"
    r"|running total|compteur|\bindex\b|\b[12] 8 \d\b|\b[my]td\b"
)
_SAYS_DAILY = re.compile(r"today|heute|vandaag|\bhoy\b|\be ?day\b")
_MAY_SAY_COUNTER = re.compile(r"total|reading|meter|z(ä|ae?)hler|stand\b|daily|yield|\bsum\b|gesamt|register")
_SAYS_EACH_ROW = re.compile(r"interval|period|delta|average|\bmean\b")
_STATISTICS = ("MWh", "GWh", "TWh")
"""The units of a country's or a market's figures, in which a site's meter seldom counts."""
# The sizes of decimal dials and of binary registers, the latter also with decimal places.
_WRAPS = np.array(
    [10.0**n for n in range(2, 13)] + [2**n / 10**d for n in (16, 24, 31, 32) for d in range(4)]
)
_MOST_JUMP = 50
"""So many times the high steps of a counter are no consumption, but another meter."""


def is_counter(
    label: str, unit: str | None, has_ends: bool, times: np.ndarray, readings: np.ndarray, cautions: list[str]
) -> bool:
    """Energy for each row falls about as often as it rises, while a counter falls only to start again.

    `unit` is one of energy, or None. `times` are on the wall clock.
    `has_ends` says that the rows give their intervals, as few counters do.
    """
    words, is_energy = words_of(label), unit is not None
    if len(readings) < 2 or _SAYS_EACH_ROW.search(words):
        return False
    kept = ~_false_readings(readings)
    times, readings = times[kept], readings[kept]
    steps = np.diff(readings)
    step = float(np.median(np.abs(steps[steps != 0]))) if steps.any() else np.inf
    falls = np.flatnonzero(steps < -0.1 * step)
    rises, height = int(np.count_nonzero(steps > 0)), readings[falls].max(initial=np.median(readings)) / step
    resets = falls[readings[falls + 1] <= readings[falls] / 2]
    only_resets = len(falls) - len(resets) <= rises // 20 + (len(resets) > 1)
    is_daily = _SAYS_DAILY.search(words) and np.median(np.diff(times)) < DAY / 2
    if _SAYS_COUNTER.search(words) or is_daily:
        # A meter that counts export backward falls often, but little against its total.
        if (
            (only_resets and len(falls) <= rises)
            or (rises >= 3 * len(falls))
            or np.median(readings) >= 100 * step
        ):
            return bool(is_energy or rises)
        return False
    seldom_falls = rises >= 3 * len(falls) and len(falls) <= 1 + rises // 20
    is_hinted = bool(_MAY_SAY_COUNTER.search(words))
    if seldom_falls and rises >= 3 and height >= (1000 if is_energy or is_hinted else 10_000):
        return True
    if is_energy and not falls.size and rises and len(readings) > 3 and height >= 10_000:
        return True
    if not is_energy or readings.min() < 0:
        return False
    if unit in _STATISTICS and not is_hinted:
        _doubt_values(label, len(falls) == 0 and rises >= 12, cautions)
        return False
    at_midnight = _midnight_share(times[resets], times[resets + 1]) >= 0
    daily = only_resets and 3 * len(falls) <= rises >= 5 and (np.diff(times[resets]) > 0.75 * DAY).all()
    daily = daily and (len(resets) > 1 or (len(resets) == 1 and at_midnight.all()))
    # Made-up rows often rise by one and the same step, which no meter does for long.
    is_ramp = len(set(steps[:50].round(9))) <= 2
    days = 3 if has_ends and is_ramp else 1
    if times[-1] - times[0] >= days * DAY and rises >= 12 and (seldom_falls or daily):
        return True
    if has_ends:
        _doubt_values(label, bool(daily or not falls.size) and rises >= 12 and not is_ramp, cautions)
        return False
    is_high = height >= (30 if is_hinted else 100) and rises >= (2 if is_hinted else 4)
    if daily or (seldom_falls and is_high) or (not falls.size and rises >= (5 if is_hinted else 12)):
        cautions.append(
            f"{label!r} looks like a counter, and is read as one, but the file is too short to be sure; if "
            f"each row has its own energy, set {spelled('read_as', 'values')}"
        )
        return True
    _doubt_values(label, len(falls) == 0 and rises >= 5, cautions)
    return False


def _doubt_values(label: str, only_rises: bool, cautions: list[str]) -> None:
    if only_rises:
        cautions.append(
            f"{label!r} hardly falls, and is read as energy for each row; if it is a running total, set "
            + spelled("read_as", "counter")
        )


def _false_readings(readings: np.ndarray) -> np.ndarray:
    """Loggers write 0 or a huge number while they cannot reach the meter, which then counts on as before."""
    first = np.flatnonzero(np.append(True, np.diff(readings) != 0))
    level = readings[first]
    before, own, after = level[:-2], level[1:-1], level[2:]
    step = np.median(np.abs(np.diff(level))) if len(level) > 1 else 0
    is_false = (before > 1.5 * step) & (before <= after) & ((own < before / 2) | (own > 2 * after))
    false = np.repeat(np.pad(is_false, 1)[: len(first)], np.diff(np.append(first, len(readings))))
    return false if 4 * false.sum() <= len(readings) else np.zeros(len(readings), bool)


def _midnight_share(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How much of each interval lies before its last midnight; negative where it has none."""
    return (ends // DAY * DAY - starts) / np.maximum(ends - starts, 1)


def _high(values: np.ndarray) -> float:
    return float(np.quantile(values, 0.9, method="lower")) if values.size else 0.0


def between_readings(
    times: np.ndarray, readings: np.ndarray, zone: str, notes: list[str], cautions: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The amount from each reading to the next, and where it is unknown and had to be estimated."""
    if (false := _false_readings(readings)).any():
        cautions.append(
            f"{false.sum()} reading(s) of the counter, first at {utc_text(times[false][0])}, fit neither "
            "those before nor those after, and are left out"
        )
        readings = np.where(false, np.interp(times, times[~false], readings[~false]), readings)
    before, after, seconds = readings[:-1], readings[1:], np.diff(times)
    amounts = after - before
    moved = np.flatnonzero(amounts)
    # A counter that stood still may catch up in one step.
    rates = np.abs(amounts[moved]) / np.diff(np.append(times[0], times[moved + 1]))
    rising = amounts[moved] > 0
    usual_most = np.maximum(_high(rates[rising]) * seconds, _high(amounts[amounts > 0]))
    wall = times + offsets_at(times, zone)
    midnight = _midnight_share(wall[:-1], wall[1:])
    is_fresh = (midnight >= 0) | (after <= 1.5 * usual_most)
    resets = (amounts < 0) & (after >= 0) & (after <= np.where(is_fresh, 0.9, 0.5) * before)
    is_daily = resets.any() and np.median(before[resets]) <= _high(rates[rising]) * 1.1 * DAY
    is_daily = is_daily and _recur_daily(wall[1:][resets], midnight[resets])
    wraps = np.zeros(len(amounts), bool)
    for row in () if is_daily else np.flatnonzero(resets):
        wrapped = _WRAPS[before[row] < _WRAPS].min(initial=np.inf) + amounts[row]
        if wrapped <= 3 * usual_most[row]:
            amounts[row], wraps[row] = wrapped, True
    resets &= ~wraps
    if is_daily:
        # Across a night without rows, the new day's total may have passed the old one's.
        resets |= (midnight > 0) & (seconds > 6 * HOUR) & (seconds > 2 * np.median(seconds))
    else:
        resets &= after <= 1.5 * usual_most
    replaced = (amounts < -3 * usual_most) & ~resets
    jumps = moved[(rates > _MOST_JUMP * _high(rates[rising])) & rising & (rising.sum() > 3)]
    jumps = jumps[amounts[jumps] > _MOST_JUMP * usual_most[jumps]]
    replaced[jumps] = len(jumps) <= 1 + len(amounts) // 500
    # What was counted between a reading and the reset is lost, so the neighbours' power stands in for it.
    unknown = resets | replaced
    known_rates = np.where(unknown, np.nan, amounts / seconds)
    expected = pd.Series(known_rates).interpolate(limit_direction="both").fillna(0).to_numpy() * seconds
    lost = np.where((after == 0) | ((midnight < 0) & (not is_daily)), 1, midnight.clip(0)) * expected
    lost = np.minimum(lost, expected - after).clip(0)
    rate_before = np.append(np.inf, known_rates[:-1])
    lost[(seconds > 2 * np.median(seconds)) & (rate_before <= 0.35 * _high(rates[rising]))] = 0
    amounts = np.select([resets, replaced], [after + lost, expected], amounts)
    for rows, what in ((resets, "starts again"), (wraps, "rolls over")):
        if rows.any():
            notes.append(f"It {what} {rows.sum()} time(s), first by {utc_text(times[1:][rows][0])}.")
    if (estimated := resets & (lost > 0)).any():
        notes.append("What it counted just before starting again is estimated from the rows around.")
    if replaced.any():
        row = replaced.argmax()
        cautions.append(
            f"the counter jumps {replaced.sum()} time(s), first from {before[row]:.15g} to {after[row]:.15g} "
            f"by {utc_text(times[row + 1])}, as when a meter is replaced; the energy of such a row is "
            "estimated from the rows around"
        )
    if 0 < 10 * np.sum(amounts < 0) <= np.sum(amounts > 0) and -amounts.min() <= _high(amounts) / 2:
        notes.append("Its small steps backward are taken as errors of reading.")
        amounts = np.diff(np.maximum.accumulate(np.append(0, np.cumsum(amounts))))
    elif (amounts < 0).any():
        cautions.append("the counter also runs backward, which is read as energy that is given back")
    # A difference has only as many good digits as the readings.
    digits = 13 - int(np.ceil(np.log10(np.abs(readings).max() + 1)))
    return amounts.round(digits), estimated | replaced


def _recur_daily(times: np.ndarray, midnight: np.ndarray) -> bool:
    if np.mean(midnight >= 0) > 0.5:
        return True
    return len(times) > 1 and abs(np.median(np.diff(times)) - DAY) <= HOUR


def counted_spans(times: np.ndarray, amounts: np.ndarray, estimated: np.ndarray, max_gap: float) -> Spans:
    """Where readings are missing, the amount is spread evenly, or left open beyond `max_gap` seconds."""
    if not amounts.size:
        raise InputError(
            f"a counter needs two readings at least: export more, or set {spelled('read_as', 'values')}"
        )
    seconds = np.diff(times)
    usual = np.quantile(seconds, 0.5, method="lower")
    is_long = seconds > max(1.5 * usual, max_gap)
    # A counter that hardly moved, as an inverter's in the night, leaves no doubt.
    is_idle = is_long & ~estimated & (np.abs(amounts) <= _high(np.abs(amounts[~is_long])))
    is_open = is_long & ~is_idle
    is_regular = np.mean(np.abs(seconds - usual) <= 0.05 * usual) >= 0.5
    counts = np.rint(seconds / (usual if is_regular else max(usual, HOUR))).astype(np.int64).clip(1)
    counts[is_open] = 1
    spans = Spans(times[:-1], seconds, np.where(is_open, np.nan, amounts))
    if not 0 < counts.sum() - len(counts) <= limits.MOST_MADE_ROWS:
        return spans
    parts, source = spans.split(counts)
    is_last = np.append(source[1:] != source[:-1], True)
    shares = np.where(is_idle[source], is_last, parts.lengths / seconds[source])
    return parts._replace(values=parts.values * shares)
