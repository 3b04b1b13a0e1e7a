"""Rows in any order, some perhaps for the same time, to one value a time."""

import re
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.series.file_series import utc_text
from hpcgreen.data.settings import spelled
from hpcgreen.data.tables.columns import is_identifier
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times.stamps import parse_numbered
from hpcgreen.data.times.time_axis import TimeAxis
from hpcgreen.data.times.zones import NEVER, is_skipped_or_repeated, zones_changing_at
from hpcgreen.data.values.numbers import is_number
from hpcgreen.errors import InputError

_DAY = 86_400
_ROWS_FOR_ADVICE = 50_000
# What a site's owner most likely wants: the first auction, and what the site draws.
_USUAL_KIND = re.compile(r"^(sequence )?1$|^E\d$|^GC$|import|consum|deliver|afname|bezug", re.IGNORECASE)
_CORRECTION = f'if one corrects the other, set {spelled("duplicates", "last")}, "first" or "mean"'


class ClashError(Exception):
    """Two values for one time."""


def one_row_a_time(
    starts: np.ndarray, values: np.ndarray, lengths: np.ndarray, rule: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sorted by start, without the rows that start NEVER, and with equal starts merged by the `rule`."""
    if NEVER in starts:
        kept = starts != NEVER
        starts, values, lengths = starts[kept], values[kept], lengths[kept]
    if (starts[1:] < starts[:-1]).any():
        notes.append("The rows are not in order of time, and are sorted.")
        order = np.argsort(starts, kind="stable")
        starts, values, lengths = starts[order], values[order], lengths[order]
    first = np.flatnonzero(np.append(True, starts[1:] != starts[:-1]))
    if len(first) >= len(starts):
        return starts, values, lengths
    merged = np.fmax.reduceat(values, first)
    how = "their values agree"
    if rule == "sum" or (merged > np.fmin.reduceat(values, first)).any():
        if rule == "refuse":
            raise ClashError
        groups = pd.Series(values).groupby(starts)
        merged = (groups.sum(min_count=1) if rule == "sum" else groups.agg(rule)).to_numpy()
        how = f"the {rule} of the values is taken"
    notes.append(f"{np.sum(np.diff(first, append=len(starts)) > 1)} time(s) have several rows; {how}.")
    return starts[first], merged, np.fmin.reduceat(lengths, first)


def explain_clash(table: Table, labels: list[int], axis: TimeAxis, values: np.ndarray) -> InputError:
    """The columns `labels` may tell the rows apart."""
    known = np.flatnonzero((axis.starts != NEVER) & ~np.isnan(values))
    known = known[np.argsort(axis.starts[known], kind="stable")]
    starts = axis.starts[known]
    differs = np.flatnonzero((starts[1:] == starts[:-1]) & (np.diff(values[known]) != 0))
    first, second = known[differs[0]], known[differs[0] + 1]
    count = 1 + np.count_nonzero(np.diff(starts[differs]))
    if len(known) > _ROWS_FOR_ADVICE:
        times = starts[np.append(True, starts[1:] != starts[:-1])]
        some = np.random.default_rng(0).choice(times, 1 + _ROWS_FOR_ADVICE * len(times) // len(known))
        known = known[np.isin(starts, np.append(some, axis.starts[first]))]
    rows = pd.DataFrame({"start": axis.starts[known], "value": values[known]}, index=known).sort_index()
    return InputError(
        f"lines {table.lines[first]} and {table.lines[second]} give two values, {values[first]:.15g} and "
        f"{values[second]:.15g}, for {utc_text(axis.starts[first])} ({count} such duplicate time(s) in all). "
        + _remedy(rows, table, labels, axis)
    )


def _clashing(rows: pd.DataFrame, *labels: pd.Series) -> pd.Series:
    groups = rows.value.groupby([rows.start, *labels])
    return groups.transform("max") > groups.transform("min")


def _remedy(rows: pd.DataFrame, table: Table, labels: list[int], axis: TimeAxis) -> str:
    """Only what keeps a value for each time: never the choice of one row a day."""
    wall, clashing = axis.written.seconds[rows.index], _clashing(rows)
    has_no_clock = not (wall % _DAY).any()
    choices: dict[int, pd.Series] = {}
    for column in labels:
        texts = pd.Series(list(map(tidy, table.columns[column][rows.index.to_numpy()])), rows.index, object)
        name, kinds = table.names[column], texts[clashing].unique()
        if len(kinds) < 2 or (any(map(is_number, kinds)) and not all(map(str.isdigit, kinds))):
            continue
        separates = not _clashing(rows, texts).any()
        if column in table.filtered:
            if separates:
                return (
                    f"They differ in {name!r}: keep one kind, or add them with {spelled('duplicates', 'sum')}"
                )
        elif is_identifier(table, column):
            choices[column] = texts
        elif has_no_clock and all(map(parse_numbered, kinds)) and separates:
            if sorted(map(int, filter(str.isdigit, kinds))) in ([*range(s, s + len(kinds))] for s in (0, 1)):
                return f"If {name!r} numbers the parts of the day, set {spelled('time_column', name)}"
        elif has_no_clock and len(kinds) > 3 and all(re.search(r"\d", kind) for kind in kinds):
            return f"If {name!r} holds the times of day, write them as 13:15"
        elif not is_number(kinds[0]) or (2 * len(kinds) <= len(rows) and separates):
            choices[column] = texts
    if advice := _rows_to_keep(rows, table, choices):
        return advice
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
    if table.parts > 1:
        return f"Choose one of the file's tables, as with table = 1 (--table 1), or, {_CORRECTION}"
    return f"Remove one, or, {_CORRECTION}"


def _rows_to_keep(rows: pd.DataFrame, table: Table, choices: dict[int, pd.Series]) -> str:
    """A `where` on as many columns as it takes to leave one value for each time."""
    conditions: dict[int, list[str]] = {}
    differences = []
    while choices and (clashing := _clashing(rows)).any():
        options = {}
        for column, texts in choices.items():
            kinds = _kinds_to_keep(rows, texts[rows.index], table.names[column] == "Sequence")
            left = rows[texts[rows.index].isin(kinds)]
            cover, clashes = left.start.nunique() / rows.start.nunique(), _clashing(left).sum()
            if clashes < clashing.sum() and (cover >= 0.5 or not clashes or is_identifier(table, column)):
                options[column] = (cover >= 0.9, -clashes), kinds, left
        if not options:
            break
        column = max(options, key=lambda column: options[column][0])
        shown = ", ".join(map(repr, choices.pop(column)[rows.index].unique()[:4]))
        differences.append(f"{table.names[column]!r} ({shown})")
        _, conditions[column], rows = options[column]
    if not conditions:
        return ""
    advice = f"They differ in {' and '.join(differences)}: keep one kind of row, as with "
    return advice + table.spelled_where(conditions) + f". Then, {_CORRECTION}" * bool(_clashing(rows).any())


def _kinds_to_keep(rows: pd.DataFrame, texts: pd.Series, alone: bool) -> list[str]:
    """The likeliest, and those that take turns with it, as a meter's registers for day and night do."""
    counts = texts.groupby(texts, sort=False).size()
    best = max(counts.index, key=lambda kind: (bool(_USUAL_KIND.search(kind)), counts[kind]))
    kinds, taken = [best], rows.start[texts == best]
    others = sorted(counts.index[:50], key=lambda kind: -SequenceMatcher(None, best, kind).ratio())
    for kind in () if alone or not re.search("[a-z]{3}", best, re.IGNORECASE) else others:
        if not (times := rows.start[texts == kind]).isin(taken).any():
            kinds, taken = [*kinds, kind], pd.concat([taken, times])
    return kinds
