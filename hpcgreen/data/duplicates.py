"""Rows in any order, some perhaps for the same time, to one value a time."""

import numpy as np
import pandas as pd

from hpcgreen.data.cells import tidy
from hpcgreen.data.file_series import utc_text
from hpcgreen.data.numbers import is_number
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.table import Table
from hpcgreen.errors import InputError


def one_row_a_time(
    rows: pd.DataFrame, table: Table, labels: list[int], settings: ReadSettings, notes: list[str]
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
            f"time(s) in all). {_remedy(table, labels, first, second)}"
        )
    kept = settings.duplicates if clashes.any() else "first"
    how = f"the {kept} of the values is taken" if clashes.any() else "their values agree"
    notes.append(f"{np.sum(groups.size() > 1)} time(s) have several rows; {how}.")
    return groups.agg({"value": kept, "length": "min"})


def _remedy(table: Table, labels: list[int], first: int, second: int) -> str:
    choose = f'{spelled("duplicates", "first")}, "last" or "mean"'
    for column in labels:
        name, one, other = table.names[column], *(tidy(table.columns[column][row]) for row in (first, second))
        if one != other and (not is_number(one) or "seq" in name.lower()):
            return (
                f"They differ in {name!r} ({one!r}, {other!r}): keep one kind of row with "
                f'where = {{ "{name}" = "{one}" }} (--where "{name}={one}"), or set {choose}'
            )
    return (
        f"Remove one, or set {choose}. If the clock goes back then, check `timezone`, and keep "
        "that night's rows in their order, which alone tells the two hours apart"
    )
