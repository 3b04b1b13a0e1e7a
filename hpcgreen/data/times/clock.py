"""From the times that a file shows to each row's start in UTC: which zone, and starts or ends."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcgreen.data.providers.conventions import Conventions
from hpcgreen.data.series.intervals import distinct_times, lengths_up_to
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times import stated_zone, zones
from hpcgreen.data.times.numbered_times import DAY, HOUR, place_on_long_and_short_days
from hpcgreen.data.times.time_columns import TimeColumns
from hpcgreen.data.times.wall_times import WallTimes
from hpcgreen.data.times.zone_names import (
    SHARED_NAMES,
    WINTER_NAMES,
    offset_name,
    standard_offset,
    zone_offset,
)
from hpcgreen.data.times.zones import NEVER, to_utc
from hpcgreen.errors import InputError


class Zones(NamedTuple):
    given: str | None
    """The setting `timezone`."""
    usual: str
    """What serves where neither the file nor the setting names one."""

    @property
    def default(self) -> str:
        return self.given or self.usual


class Remarks(NamedTuple):
    notes: list[str]
    cautions: list[str]


def choose_zone(
    table: Table, roles: TimeColumns, times: WallTimes, stated: str | None, user: Zones, remarks: Remarks
) -> tuple[str, bool]:
    """The zone of the times that carry none, and whether it is merely assumed."""
    columns = [i for i in (roles.clock, roles.date) if i is not None]
    labels, names = [table.labels[i] for i in columns], [table.names[i] for i in columns]
    said = table.metadata
    if (times.zones != "").all():
        remarks.notes.append("Each time carries its own zone.")
        # A title may say whose CST or IST it is.
        is_shared = SHARED_NAMES.keys() & set(times.zones)
        return (is_shared and stated_zone.stated_zone([], [], said, user.default)) or user.default, False
    stated = stated_zone.stated_zone([times.closing_zone, *labels], names, said, user.default) or stated
    if stated:
        remarks.notes.append(f"The file shows its time zone: times are read in {stated}.")
        for name in set(re.findall("|".join(WINTER_NAMES), " ".join([*labels, *said.lines]))):
            if zone_offset(stated) == zone_offset(name) and not user.given:
                zones.check_winter_name(
                    name, times.seconds, times.seconds - standard_offset(stated), remarks.cautions
                )
        return stated, False
    zone = user.default
    if stated_zone.says_standard_time([*labels, *said.lines]):
        zone = offset_name(standard_offset(zone))
        remarks.notes.append(f"The file is in standard time, taken as that of {user.default}: {zone}.")
    else:
        remarks.notes.append(f"Times with no zone in the file are read in {zone} (setting `timezone`).")
    if mention := stated_zone.unused_mention(said, table.labels, zone):
        remarks.cautions.append(
            f"the file mentions {mention}, but its times are read in {zone}: check `timezone`"
        )
    return zone, True


def check_against_given(times: WallTimes, zone: str, given: str, cautions: list[str]) -> None:
    utc = to_utc(times.seconds, times.zones, zone, [])
    wall, utc = times.seconds[utc != NEVER], utc[utc != NEVER]
    if (rows := np.flatnonzero(wall - utc != zones.offsets_at(utc, given))).size:
        cautions.append(
            f"the file says that {_shown(wall[rows[0]])} is in {offset_name((wall - utc)[rows[0]])}, which "
            f"contradicts timezone = {given!r}; the file is believed"
        )


def marks_end(
    times: WallTimes, named: bool, usual: Conventions, settings: ReadSettings, remarks: Remarks
) -> bool:
    """Whether each time is its row's end; `named` says that the column's name calls it one."""
    if times.numbered:
        return False
    has_ends = not np.isnan(times.lengths).all()
    is_end = settings.time_marks == "end" or (settings.time_marks is None and (named or usual.marks_end))
    if has_ends and settings.time_marks is None and not named:
        remarks.notes.append("Each row gives its start and its end.")
        return False
    if not is_end and settings.time_marks is None and usual.instant is None:
        is_end = _days_end_at_midnight(times, remarks.cautions)
    if usual.instant is not None and not is_end:
        remarks.notes.append("Each time is the start of a row that holds a reading, not a mean.")
    else:
        edge = "end" if is_end else "start"
        remarks.notes.append(f"Each time is taken as the {edge} of its interval (setting `time_marks`).")
    return is_end


def _days_end_at_midnight(times: WallTimes, cautions: list[str]) -> bool:
    """A day that runs from 00:05 to 24:00 is made of ends."""
    if times.ends_at_24:
        return True
    wall = distinct_times(times.seconds)
    step = wall[1] - wall[0] if len(wall) > 2 else 0
    if not 0 < step <= HOUR or wall[0] % DAY != step or wall[-1] % DAY:
        return False
    # From 01:00 to 00:00 is also how a day in UTC looks on the clock of central Europe.
    if step == HOUR and (times.zones == "").all():
        cautions.append(
            "the times run from 01:00 to midnight, and are taken as starts; if they are the ends of their "
            f"hours, set {spelled('time_marks', 'end')}"
        )
    return step < HOUR


def row_starts(
    times: WallTimes, is_end: bool, zone: str, values: np.ndarray, table: Table, cautions: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start, and its length where the times give it."""
    second = _marked_as_repeated(table, times, zone)
    if is_end:
        return _starts_from_ends(times, zone, second, cautions)
    said: list[str] = []
    starts = to_utc(times.seconds, times.zones, zone, said, second)
    if times.numbered and second is None and (times.zones == "").all():
        placed = place_on_long_and_short_days(starts, times.numbered, ~np.isnan(values), zone, table.lines)
        if (placed != starts).any():
            return placed, times.lengths
    cautions.extend(said)
    return starts, times.lengths


def _marked_as_repeated(table: Table, times: WallTimes, zone: str) -> np.ndarray | None:
    """ERCOT flags the second pass of autumn's hour. Others flag all of summer under the same name."""
    for name, column in zip(table.names, table.columns, strict=True):
        if re.fullmatch(r"(dst|repeat(ed)? ?hour)[ _]?(flag)?", name, re.IGNORECASE):
            marked = column.matches("^(y|yes|true|1)$")
            near = (zones.is_skipped_or_repeated(times.seconds[marked] - shift, zone) for shift in (0, HOUR))
            if marked.any() and np.logical_or(*near).all():
                return marked
    return None


def _starts_from_ends(
    times: WallTimes, zone: str, second: np.ndarray | None, cautions: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """At a clock change, an end may be written on the new clock or still on the old: take what fits."""
    ends = distinct_times(times.seconds)
    lengths = lengths_up_to(ends)[np.searchsorted(ends, times.seconds)]
    said: list[list[str]] = [[], []]
    on_new_clock = to_utc(times.seconds, times.zones, zone, said[0], second)
    readings = [
        np.where(on_new_clock == NEVER, NEVER, on_new_clock - lengths),
        to_utc(times.seconds - lengths, times.zones, zone, said[1], second),
    ]
    best = max((0, 1), key=lambda i: len(distinct_times(readings[i][readings[i] != NEVER])))
    cautions.extend(said[best])
    return readings[best], lengths.astype(float)


def _shown(wall: int) -> str:
    return f"{pd.Timestamp(wall, unit='s'):%Y-%m-%d %H:%M}"


def check_skipped_hour(
    skipped: np.ndarray, times: WallTimes, table: Table, columns: list[int], zone: str, cautions: list[str]
) -> None:
    """Rows in the hour that spring skips are padding if they copy their neighbours, and else a wrong zone."""
    for run in np.split(skipped, np.flatnonzero(np.diff(skipped) > 1) + 1):
        found = (
            f"line {table.lines[run[0]]} has a value for {_shown(times.seconds[run[0]])}, a time that does "
            f"not exist in {zone}, where the clock skips that hour"
        )
        if not _is_copy(run, table, columns):
            raise InputError(
                f"{found}. So the file keeps another clock, and its provider can say which: give that as "
                "`timezone` (--timezone), be it UTC, a region, or an offset such as UTC+1 if it has no "
                f"summer time. Only if it is in {zone} and pads that hour, set "
                + spelled("skipped_hour", "drop")
            )
        cautions.append(f"{found}; it copies the rows beside it, and is left out")


def _is_copy(run: np.ndarray, table: Table, columns: list[int]) -> bool:
    size = len(run)
    if run[0] < size or run[-1] + size >= len(table.lines):
        return False
    before, block, after = (
        [[table.columns[i][row] for i in columns] for row in (run + shift).tolist()]
        for shift in (-size, 0, size)
    )
    # Where nothing changes anyway, as with the sun at night, equal rows prove nothing.
    return before != after and block in (before, after, before[-1:] * size, after[:1] * size)


def check_other_clock_changes(starts: np.ndarray, zone: str, cautions: list[str]) -> None:
    """An hour that is absent just where another zone's clock skips it shows that zone."""
    utc = distinct_times(starts[starts != NEVER])
    steps = np.diff(utc)
    if not steps.size or steps.min() > HOUR:
        return
    absent = utc[:-1][steps == steps.min() + HOUR] + steps.min()
    absent = absent + zones.offsets_at(absent, zone)
    for time in absent[~zones.is_skipped_or_repeated(absent, zone)][:50]:
        if others := zones.zones_changing_at(np.array([time])):
            cautions.append(
                f"the hour from {_shown(time)} is absent, as on the clock of {' or '.join(others)}, but the "
                f"times are read in {zone}: check `timezone`"
            )
            return
