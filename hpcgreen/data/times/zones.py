"""Wall-clock times to UTC, through both clock changes."""

from datetime import tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from hpcgreen.data.times.zone_names import (
    SHARED_NAMES,
    WINTER_NAMES,
    find_zone,
    offset_name,
    shared_offset,
    zone_offset,
)

NEVER = np.iinfo(np.int64).min
"""Stands for a wall-clock time that the spring change skips."""
# One zone for each of the usual moments at which clocks change.
_CHANGING = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney",
    "Pacific/Auckland",
)  # fmt: skip


def zones_changing_at(wall: np.ndarray) -> list[str]:
    """Zones whose clocks skip or repeat the most of these wall-clock times."""
    counts = {name: int(is_skipped_or_repeated(wall, name).sum()) for name in _CHANGING}
    return [name for name, count in counts.items() if count == max(counts.values()) > 0]


def is_skipped_or_repeated(wall: np.ndarray, zone: str) -> np.ndarray:
    summer, winter = (_instants(wall, find_zone(zone), flag) for flag in (True, False))
    return (summer != winter) | (summer == NEVER)


def midnights(days: np.ndarray, zone: str) -> np.ndarray:
    """When these days, counted from 1970, begin, in seconds since then."""
    index = pd.DatetimeIndex((days * 86_400).astype("datetime64[s]"))
    first = np.ones(len(days), dtype=bool)
    return index.tz_localize(find_zone(zone), ambiguous=first, nonexistent="shift_forward").as_unit("s").asi8


def offsets_at(utc: np.ndarray, zone: str) -> np.ndarray:
    index = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC")
    return index.tz_convert(find_zone(zone)).tz_localize(None).as_unit("s").asi8 - utc


def _instants(wall: np.ndarray, zone: tzinfo, summer: bool) -> np.ndarray:
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    return index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT").as_unit("s").asi8


def to_utc(
    wall: np.ndarray,
    zones: np.ndarray,
    default: str,
    cautions: list[str],
    second_pass: np.ndarray | None = None,
) -> np.ndarray:
    """Seconds since 1970 in UTC. A row's own zone comes first, and `default` serves the others.

    In autumn's repeated hour, the order of the rows decides unless `second_pass` does.
    """
    early, late = np.empty_like(wall), np.empty_like(wall)
    names = set(zones)
    for name in names:
        rows = zones == name
        meant = "America/Chicago" if name.upper() == "CST" and "CDT" in names else default
        offset = shared_offset(name, meant) if name.upper() in SHARED_NAMES else zone_offset(name)
        if offset is not None:
            early[rows] = late[rows] = wall[rows] - offset
            if name.upper() in WINTER_NAMES:
                check_winter_name(name, wall[rows], early[rows], cautions)
        else:
            both = [_instants(wall[rows], find_zone(name or default), summer) for summer in (True, False)]
            early[rows], late[rows] = np.minimum(*both), np.maximum(*both)
    if second_pass is not None:
        return np.where(second_pass, late, early)
    if len(names) > 1:
        _mend_stray_offsets(wall, early, late, cautions)
    repeated = np.flatnonzero(early != late)
    for run in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1) if repeated.size else ():
        second = _second_pass(wall, run, cautions)
        early[run[second]] = late[run[second]]
    return early


def _mend_stray_offsets(wall: np.ndarray, early: np.ndarray, late: np.ndarray, cautions: list[str]) -> None:
    """Energy-Charts writes a wrong offset for a few hours, a month before each clock change.

    Such rows are known by a clock that ticks on evenly while their offset leaves and comes back,
    so that, as written, they would fall on other rows' times and leave a gap at their own.
    """
    offsets = wall - early
    edges = np.flatnonzero(np.diff(offsets)) + 1
    for first, stop in pairwise(edges):
        steps = np.diff(wall[first - 1 : stop + 1])
        comes_back = offsets[first - 1] == offsets[stop] != offsets[first]
        brief = abs(wall[stop] - wall[first]) <= 6 * 3600
        if comes_back and brief and (steps == steps[0]).all() and steps[0] and NEVER not in early[first:stop]:
            cautions.append(
                f"{stop - first} row(s) from "
                f"{wall[first].astype('datetime64[s]').item():%Y-%m-%d %H:%M} have the "
                f"offset {offsets[first] / 3600:+g} h, which puts them on other "
                "rows' times; they are read with "
                f"{offsets[stop] / 3600:+g} h, as the rows around them are"
            )
            offsets[first:stop] = offsets[stop]
            early[first:stop] = late[first:stop] = wall[first:stop] - offsets[stop]


def check_winter_name(name: str, wall: np.ndarray, utc: np.ndarray, cautions: list[str]) -> None:
    if (_instants(wall, find_zone(WINTER_NAMES[name.upper()]), summer=False) != utc).any():
        cautions.append(
            f"rows in summer are marked {name}, and are read as {offset_name(wall[0] - utc[0])}; "
            "if they show the local clock, remove the mark"
        )


def _second_pass(wall: np.ndarray, run: np.ndarray, cautions: list[str]) -> np.ndarray:
    """Which of these neighbouring rows in autumn's repeated hour belong to its second pass.

    Only the order of the rows tells. Where they have none, all count as the first pass, and
    then they clash as two values for one time.
    """
    times = wall[run]
    before = wall[run[0] - 1] - times[0] if run[0] > 0 else None
    after = wall[run[-1] + 1] - times[-1] if run[-1] + 1 < len(wall) else None
    steps = [step for step in (before and -before, after) if step is not None]
    near = [step for step in steps if abs(step) <= 3 * 3600]
    rising, falling = all(step > 0 for step in near), all(step < 0 for step in near)
    if (steps and not near) or not (rising or falling):
        return np.zeros(len(run), dtype=bool)
    if not rising:
        times, before, after = times[::-1], after, before
    turns = np.flatnonzero(np.diff(times) < 0)
    if len(turns) == 1:
        second = np.arange(len(times)) > turns[0]
    elif len(set(times)) < len(times):
        same = pd.Series(times).groupby(times)
        second = (2 * same.cumcount() >= same.transform("size")).to_numpy()
    else:
        second = np.full(len(times), before is None and after is not None)
        if before is not None and after is not None:
            cautions.append(
                "the hour that the clock repeats on "
                f"{times[0].astype('datetime64[s]').item():%Y-%m-%d} is there "
                "once, and is taken as the first of the two; if the file has no summer time, set `timezone`"
            )
    return second if rising else second[::-1]
