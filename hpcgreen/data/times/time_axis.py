"""Each row's start and length, and the calendar that they belong to."""

from typing import NamedTuple

import numpy as np

from hpcgreen.data.providers.conventions import Conventions, find_site, is_typical_year
from hpcgreen.data.series import laying
from hpcgreen.data.series.file_series import Calendar
from hpcgreen.data.series.intervals import distinct_times
from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times import clock
from hpcgreen.data.times.clock import Remarks, Zones
from hpcgreen.data.times.time_columns import TimeColumns
from hpcgreen.data.times.wall_times import WallTimes, read_wall_times
from hpcgreen.data.times.zone_names import offset_name, standard_offset
from hpcgreen.data.times.zones import NEVER
from hpcgreen.errors import InputError

# No country's clock is further from its sun.
_MOST_HOURS_FROM_SUN = 3.2


class TimeAxis(NamedTuple):
    starts: np.ndarray
    """In UTC for a dated file, and otherwise on a stand-in for its wall clock. NEVER drops a row."""
    lengths: np.ndarray
    calendar: Calendar
    zone: str
    own_year: int | None
    written: WallTimes


def read_time_axis(
    table: Table,
    roles: TimeColumns,
    calendar: Calendar,
    values: np.ndarray,
    usual: Conventions,
    user: Zones,
    settings: ReadSettings,
    remarks: Remarks,
) -> TimeAxis:
    notes, cautions = remarks
    times = read_wall_times(table, roles, usual.marks_end, settings, notes, cautions)
    zone, is_assumed = clock.choose_zone(table, roles, times, usual.zone, user, remarks)
    if user.given and not is_assumed:
        clock.check_against_given(times, zone, user.given, cautions)
    has_years = calendar == "dated"
    if has_years and _is_one_typical_year(table, times):
        calendar = "typical"
    if calendar == "typical" and is_assumed and zone != (fixed := offset_name(standard_offset(zone))):
        notes.append(f"A typical year has no summer time, so that is {fixed}.")
        zone = fixed
    if is_assumed:
        _check_longitude(table, zone, cautions)
    is_end = calendar != "undated rows" and clock.marks_end(times, roles.marks_end, usual, settings, remarks)
    starts, lengths = clock.row_starts(times, is_end, zone if has_years else "UTC", values, table, cautions)
    if (skipped := np.flatnonzero((starts == NEVER) & ~np.isnan(values))).size:
        if settings.skipped_hour == "drop":
            notes.append(f"{skipped.size} row(s) in the hour that the clock skips are left out.")
        else:
            others = [i for i in range(len(table.names)) if i not in roles.every]
            clock.check_skipped_hour(skipped, times, table, others, zone, cautions)
    if is_assumed and calendar == "dated":
        clock.check_other_clock_changes(starts, zone, cautions)
    own_year = None
    if calendar == "typical" or settings.typical_year is not None:
        if (times.zones != "").all():
            zone = offset_name((times.seconds - starts).min()) if not is_end else zone
        starts, own_year = _as_typical_year(starts, zone if has_years else None, settings.typical_year)
        calendar = "typical"
    return TimeAxis(starts, lengths, calendar, zone, own_year, times)


def _is_one_typical_year(table: Table, times: WallTimes) -> bool:
    if not is_typical_year(table.metadata):
        return laying.mixes_years(times.seconds - times.ends_at_24)
    # The last second of a day lies in its year; the first of the next may not.
    folded = laying.into_leap_year(times.seconds - times.ends_at_24)
    return len(distinct_times(folded)) == len(distinct_times(times.seconds))


def _as_typical_year(
    starts: np.ndarray, zone: str | None, chosen: int | None
) -> tuple[np.ndarray, int | None]:
    """The stand-in times, and the year of the first. `zone` is None where the file has no years."""
    if zone is None and chosen is not None:
        raise InputError("the file has no years to choose from: drop `typical_year`")
    kept = starts != NEVER
    wall = np.where(kept, starts, 0) + (standard_offset(zone) if zone else 0)
    years = laying.years_of(wall)
    if chosen is not None:
        if chosen not in years[kept]:
            span = f"{years[kept].min()} to {years[kept].max()}"
            raise InputError(f"typical_year = {chosen} is not among the file's years, {span}")
        kept &= years == chosen
    return np.where(kept, laying.into_leap_year(wall), NEVER), int(years[kept][0]) if zone else None


def _check_longitude(table: Table, zone: str, cautions: list[str]) -> None:
    longitude = find_site(table).longitude
    if longitude is None or not standard_offset(zone):
        return
    if abs((standard_offset(zone) / 3600 - longitude / 15 + 12) % 24 - 12) > _MOST_HOURS_FROM_SUN:
        cautions.append(
            f"the site lies at longitude {longitude:g}, near {offset_name(3600 * round(longitude / 15))}, "
            f"but its times are read in {zone}: check `timezone`"
        )
