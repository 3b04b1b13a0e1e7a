"""Rows in any order, some perhaps for the same time, to one value a time."""

import re

import numpy as np
import pandas as pd

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.series.file_series import utc_text
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables.columns import spelled_where
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times.stamps import parse_numbered
from hpcgreen.data.times.time_axis import TimeAxis
from hpcgreen.data.times.zones import is_skipped_or_repeated, zones_changing_at
from hpcgreen.data.values.numbers import is_number
from hpcgreen.errors import InputError

_DAY = 86_400


def one_row_a_time(
    rows: pd.DataFrame,
    table: Table,
    labels: list[int],
    axis: TimeAxis,
    settings: ReadSettings,
    notes: list[str],
) -> pd.DataFrame:
    """Sort `rows` (start, value, length; indexed as the table's) by start, and merge equal starts.

    The table's columns `labels` may tell clashing rows apart.
    """
    if not rows.start.is_monotonic_increasing:
        notes.append("The rows are not in order of time, and are sorted.")
    if rows.start.is_unique:
        return rows.set_index("start").sort_index()
    groups = rows.groupby("start")
    clashes = groups.value.max() > groups.value.min()
    if clashes.any() and settings.duplicates == "refuse":
        clash = rows[rows.start == clashes.idxmax()].dropna(subset="value").drop_duplicates("value")
        first, second = clash.index[:2]
        raise InputError(
            f"lines {table.lines[first]} and {table.lines[second]} give two values, "
            f"{clash.value[first]:.15g} and "
            f"{clash.value[second]:.15g}, for {utc_text(clashes.idxmax())} ({clashes.sum()} such duplicate "
            f"time(s) in all). {_remedy(rows, table, labels, axis, rows.start.map(clashes))}"
        )
    kept = settings.duplicates if clashes.any() else "first"
    how = f"the {kept} of the values is taken" if clashes.any() else "their values agree"
    notes.append(f"{np.sum(groups.size() > 1)} time(s) have several rows; {how}.")
    return groups.agg({"value": kept, "length": "min"})


def _remedy(rows: pd.DataFrame, table: Table, labels: list[int], axis: TimeAxis, clashing: pd.Series) -> str:
    """Only what keeps a value for each time: never the choice of one row a day."""
    wall = axis.written.seconds[rows.index]
    has_no_clock = not (wall % _DAY).any()
    for column in labels:
        name, texts = table.names[column], pd.Series([tidy(table.columns[column][row]) for row in rows.index])
        kinds = texts[clashing.to_numpy()].unique()
        clashes_left = rows.assign(kind=texts.to_numpy()).groupby(["start", "kind"]).value.nunique() > 1
        if len(kinds) < 2 or (any(map(is_number, kinds)) and not all(map(str.isdigit, kinds))):
            continue
        if has_no_clock and all(map(parse_numbered, kinds)) and not clashes_left.any():
            if sorted(map(int, filter(str.isdigit, kinds))) in ([*range(s, s + len(kinds))] for s in (0, 1)):
                return f"If {name!r} numbers the parts of the day, set {spelled('time_column', name)}"
        elif has_no_clock and len(kinds) > 3 and all(re.search(r"\d", kind) for kind in kinds):
            return f"If {name!r} holds the times of day, write them as 13:15"
        elif not is_number(kinds[0]) or (2 * len(kinds) <= len(rows) and not clashes_left.any()):
            return (
                f"They differ in {name!r} ({', '.join(map(repr, kinds[:4]))}): keep one kind of row, as with "
                + spelled_where(name, kinds[0])
            )
    times = np.unique(wall[clashing])
    if has_no_clock:
        return "The rows have dates but no time of day that could be read: add one, written as 13:15"
    if (wall % _DAY).min() >= 3600 and (wall % _DAY).max() < 13 * 3600 and 2 * clashing.sum() > len(rows):
        return "The hours run from 1 to 12 twice a day: export them with AM and PM, or from 0 to 23"
    if is_skipped_or_repeated(times, axis.zone).all():
        return (
            "The clock goes back then: keep that night's rows in their order, which tells the two hours apart"
        )
    if (others := zones_changing_at(times)) and is_skipped_or_repeated(times, others[0]).all():
        return (
            f"The clock goes back then in {' and '.join(others)}, but not in {axis.zone}: set `timezone` "
            "(--timezone) to the file's own zone"
        )
    return (
        f'Remove one, or, if one corrects the other, set {spelled("duplicates", "last")}, "first" or "mean"'
    )
