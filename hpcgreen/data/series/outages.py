"""Lists of cuts and logs of changes, as the mains' state at every time: 1 for up and 0 for down."""

import re

import numpy as np

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.series.file_series import utc_text
from hpcgreen.data.series.spans import Margin, Spans
from hpcgreen.data.tables.columns import holds_numbers, is_identifier, words_of
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times.numbered_times import DAY, HOUR
from hpcgreen.data.times.stamps import split_interval
from hpcgreen.data.times.time_axis import TimeAxis
from hpcgreen.data.times.time_columns import TimeColumns, column_kinds
from hpcgreen.data.times.zones import NEVER, to_utc
from hpcgreen.data.values.states import FAILURE, holds_states
from hpcgreen.data.values.units import is_price, read_unit
from hpcgreen.errors import InputError

_EVENTS = re.compile(r"\bstage\b|cleared|restor|occurred|recover|power off")
_NO_END = re.compile(r"ack|updat|modif|report|receiv|last|utc|gmt|local")


def speaks_of_cuts(table: Table) -> bool:
    first_row = [tidy(column[0]) for column in table.columns]
    words = words_of(" ".join([*table.labels, *table.metadata.lines[:10], *first_row]))
    return bool(FAILURE.search(words) or _EVENTS.search(words))


def measured_columns(table: Table, roles: TimeColumns, among: list[int]) -> list[int]:
    return [
        i for i in among if i != roles.duration and holds_numbers(table, i) and not is_identifier(table, i)
    ]


def has_amounts(table: Table, measured: list[int]) -> bool:
    """Whether there are more than bare whole numbers, such as a cut's level or the customers affected."""
    has_units = any(
        any(read_unit(label)) or is_price(label, None) or "unit" in label.lower() for label in table.labels
    )
    return bool(measured) and (
        has_units or not all(text.isdigit() for i in measured for text in table.sample(i))
    )


def lists_supply(table: Table, measured: list[int]) -> bool:
    """Whether some rows are times with mains, and not without."""
    return any(
        re.search(r"avail|\bup\b", words_of(table.labels[i])) and "1" in table.sample(i) for i in measured
    )


def with_an_end(table: Table, roles: TimeColumns, may_guess: bool) -> TimeColumns | None:
    """The time columns of a list of events; None if its rows have neither an end nor a duration.

    With `may_guess`, the only other column of times is the end, whatever its name.
    """
    start = roles.date if roles.clock is None else roles.clock
    is_range = any(split_interval(text, roles.clock is not None)[1] for text in table.sample(start)[:3])
    if roles.end is not None or (not roles.marks_end and (is_range or roles.duration is not None)):
        return roles
    kinds = column_kinds(table)
    others = [i for i, kind in enumerate(kinds) if kind == kinds[start] and i not in (start, roles.duration)]
    others = [i for i in others if not _NO_END.search(words_of(table.names[i]))]
    if not may_guess or len(others) != 1 or any(holds_states(table, i) for i in range(len(kinds))):
        return None
    if not roles.marks_end:
        return roles._replace(end=others[0])
    swapped = {"date" if roles.clock is None else "clock": others[0]}
    return roles._replace(end=start, marks_end=False, **swapped)  # type: ignore[arg-type]


def ends_of(axis: TimeAxis, durations: np.ndarray | None) -> np.ndarray:
    """In UTC, as the clock may change during a cut. NaN where there is none."""
    times, ends = axis.written, axis.starts + axis.lengths
    if axis.calendar == "dated" and (known := ~np.isnan(ends)).any():
        zones = np.where(times.end_zones == "", times.zones, times.end_zones)[known]
        wall = (times.seconds + times.lengths)[known].astype(np.int64)
        # An end before its start lies in the second pass of autumn's repeated hour.
        utc, later = (to_utc(wall, zones, axis.zone, [], np.full(len(wall), x)) for x in (False, True))
        ends[known] = np.select([utc == NEVER, utc < axis.starts[known]], [ends[known], later], utc)
    return ends if durations is None else np.where(np.isnan(ends), axis.starts + np.rint(durations), ends)


def refuse_unread_ends(table: Table, roles: TimeColumns, ends: np.ndarray) -> None:
    """An end may be absent, or a word such as "active", but one with digits was meant as a time."""
    for row in np.flatnonzero(np.isnan(ends)).tolist() if roles.end is not None else ():
        if re.search("[1-9]", text := tidy(table.columns[roles.end or 0][row])):
            raise InputError(f"{text!r} in line {table.lines[row]} is not a time: correct the line")


def are_apart(starts: np.ndarray, ends: np.ndarray) -> bool:
    """Whether the rows are events. In a series, each row ends as another starts."""
    follows = np.isin(ends, starts) | np.isin(ends + 1, starts) | np.isin(ends + 60, starts)
    return bool(2 * follows.sum() < len(starts))


def _usual_wait(times: np.ndarray) -> float:
    return float(np.diff(times).max(initial=DAY))


def between_cuts(
    starts: np.ndarray, ends: np.ndarray, lines: np.ndarray, notes: list[str], cautions: list[str]
) -> Spans:
    """0 in any cut, and 1 between them, before the first and after the last."""
    if (wrong := np.flatnonzero(ends < starts)).size:
        raise InputError(f"the cut in line {lines[wrong[0]]} ends before it starts: correct the line")
    is_open, count = np.isnan(ends), len(starts)
    latest = max(starts.max(), ends[~is_open].max(initial=0))
    # A cut that was never cleared is over by the time that another begins, but nothing says when.
    distinct = np.unique(starts)
    following = np.append(distinct, latest + HOUR)[np.searchsorted(distinct, starts, "right")]
    ends = np.where(is_open, following, ends).astype(np.int64)
    goes_on = is_open & (starts == distinct[-1])
    edges = np.union1d(starts, ends)
    if len(edges) == 1:
        raise InputError("the only cut has no length: give its end")

    def within(rows: np.ndarray) -> np.ndarray:
        begun, over = (np.searchsorted(np.sort(times[rows]), edges[:-1], "right") for times in (starts, ends))
        return begun > over

    values = np.select([within(~is_open | goes_on), within(is_open)], [0.0, -1.0], 1.0)
    first = np.append(True, values[1:] != values[:-1])
    edges, values = np.append(edges[:-1][first], edges[-1]), np.where(values < 0, np.nan, values)[first]
    notes.append(
        f"The rows are {count} cut(s): 0 during any of them, and 1 at all other times (setting `read_as`)."
    )
    if goes_on.any():
        cautions.append(f"the cut in line {lines[goes_on][0]} has no end, and is taken to go on")
    if (unknown := is_open & ~goes_on).any():
        cautions.append(
            f"the cut in line {lines[unknown][0]} has no end, so the time up to the next is a gap"
        )
    before = Margin(1, sure_for=_usual_wait(edges))
    return Spans(edges[:-1], np.diff(edges), values, before, before._replace(value=int(not goes_on.any())))


def is_log_of_changes(starts: np.ndarray, values: np.ndarray) -> bool:
    """A row at each change, and not one at each tick of a clock, among which a hole would be a gap."""
    known = values[~np.isnan(values)]
    if len(known) < 2 or not (np.isin(known, (0, 1)).all() and known.any() and not known.all()):
        return False
    steps = np.diff(starts)
    is_regular = np.mean(np.abs(steps - np.median(steps)) <= 0.05 * np.median(steps))
    return (
        bool(np.mean(np.diff(known) != 0) > 0.5 and (is_regular < 1 or len(steps) == 1)) or is_regular < 0.3
    )


def between_changes(starts: np.ndarray, values: np.ndarray, notes: list[str]) -> Spans:
    """Each value until the next. The last is given an hour, and holds on as the margin."""
    notes.append(
        f"The rows are changes: each value holds until the next, and the last from {utc_text(starts[-1])} on "
        "(setting `read_as`)."
    )
    wait = _usual_wait(starts)
    is_switch = np.isin(values[~np.isnan(values)], (0, 1)).all()
    # If the first entry is a failure, the mains was up until then.
    before = Margin(1, sure_for=wait) if is_switch and values[0] == 0 else None
    after = (
        None if np.isnan(values[-1]) else Margin(values[-1], sure_for=wait if is_switch and values[-1] else 0)
    )
    return Spans(starts, np.append(np.diff(starts), HOUR), values, before, after)
