"""Wall-clock times to UTC, through both clock changes."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hpcgreen.data.stamps import ZONE_HOURS, zone_offset
from hpcgreen.errors import InputError

NEVER = np.iinfo(np.int64).min
"""Stands for a wall-clock time that the spring change skips."""
_REGIONS = {
    "CET": "Europe/Berlin", "CEST": "Europe/Berlin", "MEZ": "Europe/Berlin", "MESZ": "Europe/Berlin",
    "EET": "Europe/Helsinki", "EEST": "Europe/Helsinki",
    "WET": "Europe/Lisbon", "WEST": "Europe/Lisbon", "BST": "Europe/London",
}  # fmt: skip
_WINTER_NAMES = ("CET", "MEZ", "EET", "WET")
_ABBREVIATION = re.compile(rf"(?<![a-z])(?:{'|'.join(_REGIONS)})(?![a-z])", re.IGNORECASE)
_FIXED = re.compile(
    r"(?:UTC|GMT|(?<![a-zA-Z])(?:[uU]tc|[gG]mt)(?![a-z])|(?<=[a-z])Utc)(?: ?[+−-]\d\d?(?::?\d\d)?)?"
)
_NAMED = re.compile(r"(?:Europe|America|Asia|Africa|Atlantic|Australia|Pacific)/[\w/-]+")
_ZONE_TITLE = re.compile(r"time ?zone|zeitzone|times (?:are )?in|zeit(?:en|angaben) in", re.IGNORECASE)


def find_zone(name: str) -> tzinfo:
    """A region such as `Europe/Berlin`, or a fixed offset such as `UTC+1`."""
    if name.upper() in _REGIONS or name.upper().split("/")[0] in _WINTER_NAMES:
        return ZoneInfo(_REGIONS[name.upper().split("/")[0]])
    if (offset := zone_offset(name)) is not None:
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"the time zone {name!r} is unknown: write Europe/Berlin, UTC or UTC+1") from None


def zone_in_header(labels: Sequence[str], titles: Sequence[str], default: str) -> str | None:
    """The zone that the time columns' names, or a title about the time zone, give."""
    for text in (*labels, *filter(_ZONE_TITLE.search, titles)):
        if match := _NAMED.search(text):
            return match[0]
        names = [name.upper() for name in _ABBREVIATION.findall(text)]
        fixed = _FIXED.search(text)
        if names and not (fixed and len(names) == 1):
            # "CET" may mean the region's clock or winter time all year; the user's zone can say which.
            winter = find_zone(default).utcoffset(datetime(2024, 1, 1))
            agrees = len(names) == 1 and winter == timedelta(hours=ZONE_HOURS[names[0]])
            return default if agrees and names[0] in _WINTER_NAMES else _REGIONS[names[0]]
        if fixed:
            return fixed[0].upper()
    return None


def _instants(wall: np.ndarray, zone: tzinfo, summer: bool) -> np.ndarray:
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    return index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT").as_unit("s").asi8


def to_utc(wall: np.ndarray, zones: np.ndarray, default: str, cautions: list[str]) -> np.ndarray:
    """Seconds since 1970 in UTC. A row's own zone comes first, and `default` serves the others."""
    early, late = np.empty_like(wall), np.empty_like(wall)
    names = set(zones)
    for name in names:
        rows = zones == name
        if (offset := zone_offset(name)) is not None:
            early[rows] = late[rows] = wall[rows] - offset
            if name.upper() in _WINTER_NAMES:
                _check_winter_name(name, wall[rows], early[rows], cautions)
        else:
            both = [_instants(wall[rows], find_zone(name or default), summer) for summer in (True, False)]
            early[rows], late[rows] = np.minimum(*both), np.maximum(*both)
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


def _check_winter_name(name: str, wall: np.ndarray, utc: np.ndarray, cautions: list[str]) -> None:
    if (_instants(wall, find_zone(name), summer=False) != utc).any():
        cautions.append(
            f"rows in summer are marked {name}, and are read as UTC+{ZONE_HOURS[name.upper()]}; "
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
