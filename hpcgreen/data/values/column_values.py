"""The numbers of a chosen column, less the marks for a missing value that look like numbers."""

import numpy as np

from hpcgreen.data.providers.conventions import conventions
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values import states, units
from hpcgreen.data.values.numbers import parse_numbers
from hpcgreen.errors import InputError

_COMMON_SENTINELS = (-999, -9999, -99999)


def read_values(
    table: Table, column: int, others: list[int], settings: ReadSettings, notes: list[str]
) -> tuple[np.ndarray, str]:
    """NaN where missing, and the unit or currency that stands in the cells."""
    if states.holds_states(table, column):
        return states.read_states(table, column, settings.missing or (), notes), ""
    neighbours = [table.columns[other] for other in others if other != column]
    values, affix = parse_numbers(
        table.columns[column], table.lines, neighbours, table.separator, settings, notes
    )
    values[values == conventions(table, column).missing] = np.nan
    if np.isnan(values).all():
        raise InputError(f"the column {table.names[column]!r} has no values: choose another `column`")
    return values, affix


def without_sentinels(values: np.ndarray, table: Table, unit: str | None, cautions: list[str]) -> np.ndarray:
    """50Hertz writes -1 for a missing power. Elsewhere such a number is only pointed out."""
    negatives = set(values[values < 0])
    is_generation = units.is_power(unit) or units.is_energy(unit)
    if is_generation and [name.lower() for name in table.names[:3]] == ["datum", "von", "bis"]:
        # An idle wind farm draws a little power, so other negative values do not rule the mark out.
        if -1 in negatives:
            cautions.append(
                f"-1 is taken as 50Hertz's mark for a missing value in {np.sum(values == -1)} row(s)"
            )
        return np.where(values == -1, np.nan, values)
    suspects = negatives & set(_COMMON_SENTINELS) or (
        negatives if negatives == {-1} and is_generation else ()
    )
    for suspect in suspects:
        mark = f"{suspect:g}"
        cautions.append(
            f"{mark} is read as a number; if it marks a missing value, set {spelled('missing', mark)}"
        )
    return values
